"""Dask workers with separate disks, and simulated recordings to ingest."""

import os

import pytest

from motiondb.demo import write_recordings


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    return write_recordings(tmp_path_factory.mktemp("recordings"))


@pytest.fixture
def client(dask_client, tmp_path):
    """Two worker processes, each with a disk of its own: a relative path leads to another folder on each."""
    dask_client.wait_for_workers(2)
    for number, address in enumerate(dask_client.nthreads()):
        (tmp_path / f"disk{number}").mkdir()
        dask_client.run(os.chdir, str(tmp_path / f"disk{number}"), workers=[address])
    return dask_client
