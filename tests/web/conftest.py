"""A server on a database of simulated trials, and files to upload to it."""

import pytest

import motiondb
from motiondb import simulate
from tests.support.server import MARKUP, ODD_ID, connect, serving

ACTIONS = ("walk", "jump", "wave")


@pytest.fixture(scope="session")
def lab_path(tmp_path_factory):
    """Simulated trials of three people, one long take, and one motion whose names hold markup."""
    path = tmp_path_factory.mktemp("web") / "lab.mdb"
    with motiondb.open(path) as db, db.batch():
        for person in range(3):
            for action in ACTIONS:
                meta = {"subject": f"s{person}"}
                db.add(simulate.trial(action, person=person), id=f"s{person}/{action}", label=action, meta=meta)
        db.add(simulate.take(["wave", "walk", "jump"], person=4)[0], id="take")
        db.add(simulate.trial("squat"), id=ODD_ID, label=MARKUP, meta={MARKUP: MARKUP})
    return path


@pytest.fixture(scope="module")
def address(lab_path):
    with serving(lab_path) as address:
        yield address


@pytest.fixture
def client(address):
    with connect(address) as client:
        yield client


@pytest.fixture(scope="session")
def jump_files(tmp_path_factory):
    """The TRC and EMG files of a jump by someone who is not in the database."""
    return motiondb.write(simulate.trial("jump", person=7), tmp_path_factory.mktemp("query") / "jump.trc")
