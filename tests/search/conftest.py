"""Fixtures of simulated strokes."""

import shutil

import pytest

import motiondb
from motiondb import simulate
from tests.support.periodic_signals import fill


@pytest.fixture(scope="module")
def stored_strokes(tmp_path_factory):
    path = tmp_path_factory.mktemp("strokes") / "strokes.mdb"
    with motiondb.open(path) as db, db.batch():
        fill(db, range(150))
    return path


@pytest.fixture
def db(stored_strokes, path):
    with motiondb.open(shutil.copytree(stored_strokes, path), auto_refit=False) as db:
        yield db


@pytest.fixture(scope="module")
def lifts_db(tmp_path_factory):
    """Bodies with EMG."""
    with motiondb.open(tmp_path_factory.mktemp("by") / "lab.mdb") as db:
        with db.batch():
            for person in range(6):
                for action in ("lift_light", "lift_heavy", "throw", "wave"):
                    meta = {"subject": person, "load": action[5:] if action.startswith("lift") else None}
                    db.add(simulate.trial(action, person=person), f"{action}{person}", label=action, meta=meta)
        yield db
