"""The fixtures that tests in several packages use."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import motiondb
from motiondb.cli import main
from tests.support.encoders import FirstSample
from tests.support.motions import random_signals

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings."""
    if not os.environ.get("MOTIONDB_DATA"):
        pytest.skip("MOTIONDB_DATA does not name a folder of the public recordings")
    return Path(os.environ["MOTIONDB_DATA"])


@pytest.fixture(scope="module")
def dask_client(tmp_path_factory):
    """A client of two worker processes on the loopback address."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def empty_kernel_cache(tmp_path_factory):
    """A folder to give to another process as ``NUMBA_CACHE_DIR``, so that it has to compile every kernel."""
    return tmp_path_factory.mktemp("kernels")


class CommandResult(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(capsys):
    """Run a command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return CommandResult(exit.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def path(tmp_path):
    """Where the test's database is, or will be."""
    return tmp_path / "lab.mdb"


@pytest.fixture
def vector_db(path):
    """An empty database whose signatures are the motions' first samples."""
    with motiondb.open(path, encoder=FirstSample()) as db:
        yield db


@pytest.fixture
def signals_db(path):
    """Twelve motions of random signals, w00 to w11, under the default encoder."""
    with motiondb.open(path) as db:
        with db.batch():
            for number in range(12):
                meta = {"subject": f"s{number % 4}"}
                db.add(random_signals(number), f"w{number:02}", label="abc"[number % 3], meta=meta)
        yield db


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes under a name in the test's folder, and returns the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
