"""A database for comparisons and outliers."""

import pytest

import motiondb
from testkit import planted_changes
from tests.support.motions import trial


@pytest.fixture(scope="module")
def db_with_outliers(tmp_path_factory):
    """Three actions of five people, with one wrong label and one stiff knee."""
    with motiondb.open(tmp_path_factory.mktemp("lab") / "lab.mdb") as db:
        with db.batch():
            for action in ("walk", "squat", "wave"):
                for person in range(5):
                    db.add(trial(action, person=person), f"{action}{person}", label=action, meta={"person": person})
            db.add(trial("squat", person=6), "wrong", label="wave")
            db.add(planted_changes.stiffen_knee(trial("walk", person=6))[0], "stiff", label="walk")
            db.add(trial("kick"), "lone", label="kick")
        yield db
