import os

import pytest
from distributed import Client, LocalCluster

from motiondb.demo import write_recordings


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    return write_recordings(tmp_path_factory.mktemp("recordings"))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    scratch = str(tmp_path_factory.mktemp("dask"))
    with LocalCluster(n_workers=2, local_directory=scratch, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def client(running, tmp_path):
    """Two worker processes, each with a disk of its own: a relative path leads to another folder on each."""
    running.wait_for_workers(2)
    for number, address in enumerate(running.nthreads()):
        (tmp_path / f"disk{number}").mkdir()
        running.run(os.chdir, str(tmp_path / f"disk{number}"), workers=[address])
    return running
