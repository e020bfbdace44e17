"""The database that the tests of ingest fill."""

import pytest

import motiondb


@pytest.fixture
def db(path):
    with motiondb.open(path) as db:
        yield db
