"""Databases of simulated motions with labels and metadata to search by."""

import shutil

import pytest

import motiondb
from motiondb import simulate
from tests.support.periodic_signals import add_periodic_motions


@pytest.fixture(scope="module")
def periodic_db_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("periodic") / "lab.mdb"
    with motiondb.open(path) as db, db.batch():
        add_periodic_motions(db, range(150))
    return path


@pytest.fixture
def db(periodic_db_path, path):
    """The test's own copy of a database of 150 periodic motions."""
    with motiondb.open(shutil.copytree(periodic_db_path, path), auto_refit=False) as db:
        yield db


@pytest.fixture(scope="module")
def lifts_db(tmp_path_factory):
    """Six people's bodies and EMG in two lifts, whose field ``load`` is light or heavy, and in two other actions."""
    with motiondb.open(tmp_path_factory.mktemp("lifts") / "lab.mdb") as db:
        with db.batch():
            for person in range(6):
                for action in ("lift_light", "lift_heavy", "throw", "wave"):
                    meta = {"subject": person, "load": action[5:] if action.startswith("lift") else None}
                    db.add(simulate.trial(action, person=person), f"{action}{person}", label=action, meta=meta)
        yield db
