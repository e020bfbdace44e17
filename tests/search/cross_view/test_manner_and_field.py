"""Search by manner and by a field, with simulated video."""

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import MismatchError
from testkit.filming import film


def test_video_is_learned_from_and_meets_3d(path):
    actions = ("squat", "jump", "wave")
    bodies = {
        (action, person): Motion(mocap=simulate.trial(action, person=person).mocap)
        for action in actions
        for person in range(5)
    }
    with motiondb.open(path) as db:
        with db.batch():
            for (action, person), motion in bodies.items():
                if person < 4:
                    db.add(motion, f"{action}{person}", label=action, meta={"subject": person})
        for action in actions:
            query = film(bodies[action, 4])
            assert db.classify(query).label == db.search(query, by="label")[0].label == action
        with pytest.raises(MismatchError, match="within video"):
            db.search(query, by="manner")
        with db.batch():
            for (action, person), motion in bodies.items():
                if person < 4:
                    db.add(film(motion), f"video {action}{person}", label=action, meta={"subject": person})
        assert db.classify(query).label == "wave"
        assert all(hit.id.startswith("video") for hit in db.search(query, by="manner"))
        hits = db.search(query, 8, by="label")
        assert {hit.label for hit in hits} == {"wave"} and not all(hit.id.startswith("video") for hit in hits)
        assert db.evaluate(by="label", hold_out="subject").misclassified == 0
