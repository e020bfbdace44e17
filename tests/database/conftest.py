import pytest

import motiondb
from tests.database.samples import FirstSample, wave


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
