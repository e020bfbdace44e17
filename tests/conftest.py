import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import motiondb
from motiondb.cli import main
from tests.support.encoders import FirstSample
from tests.support.motions import wave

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


class Result(NamedTuple):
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
        return Result(exit.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.mdb"


@pytest.fixture
def plain(path):
    """An empty database whose signatures are the motions' first samples."""
    with motiondb.open(path, encoder=FirstSample()) as db:
        yield db


@pytest.fixture
def waves(path):
    """Twelve motions under the default encoder."""
    with motiondb.open(path) as db:
        with db.batch():
            for number in range(12):
                db.add(wave(number), f"w{number:02}", label="abc"[number % 3], meta={"subject": f"s{number % 4}"})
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
