"""Fits of format 1, imitated by turning off the recognition of the bodies that its release did not know."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion, Stream, body
from motiondb.body import recognition
from motiondb.body.keypoints2d import recognition as recognition_2d
from motiondb.body.layouts import layouts_by_name
from motiondb.signatures.fuzzy.encoder import FuzzyModel
from testkit.filming import as_mediapipe, simulate_points

ACTIONS = ("walk", "wave", "squat")


@contextmanager
def as_in_format_1():
    state = FuzzyModel.state
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            recognition, "_candidate_layouts", lambda stream, _: layouts_by_name(stream.names, stream.parents, ())
        )
        patch.setattr(recognition, "_drop_bad_limb", lambda *_: None)
        patch.setattr(recognition_2d, "has_estimated_depth", lambda _: False)
        patch.setattr(FuzzyModel, "state", lambda model: {"blocks": state(model)["blocks"]})
        yield


def numbered(motion):
    places = body.locate(motion.mocap).positions(motion.mocap.data)
    return Motion(mocap=Stream(places[:, KINECT], motion.mocap.rate))


def with_a_bad_shin(motion):
    data = motion.mocap.data.copy()
    names = motion.mocap.names
    data[:, names.index("LeftAnkle")] = data[:, names.index("LeftKnee")] - 20
    return Motion(mocap=replace(motion.mocap, data=data))


KINECT = [0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 18, 19, 4, 5, 6, 7, 12, 13, 14, 15]


def answers(db, query):
    found = db.search(query, k=9), db.find(query.crop(0.3, 1.3), k=2)
    return [[(hit.id, round(hit.distance, 4)) for hit in hits] for hits in found]


@pytest.mark.parametrize("change", [numbered, with_a_bad_shin, as_mediapipe])
def test_unrecognised_motions_are_found_as_before_until_a_refit_treats_them_as_bodies(change, tmp_path):
    queries = [change(simulate_points("wave", person=2)), simulate_points("wave", person=2)]
    with as_in_format_1(), motiondb.open(tmp_path / "db") as db:
        with db.batch():
            for action in ACTIONS:
                db.add(simulate_points(action), id=action, label=action)
                db.add(change(simulate_points(action, person=1)), id=f"odd {action}", label=action)
        before = [answers(db, query) for query in queries]
    with motiondb.open(tmp_path / "db", readonly=True) as db:
        assert [answers(db, query) for query in queries] == before
    with motiondb.open(tmp_path / "db", auto_refit=False) as db:
        db.add(change(simulate_points("wave", person=3)), id="new")
        assert "odd wave" in [hit.id for hit in db.search(queries[0], k=3)]
        db.refit()
        assert {hit.id for hit in db.search(queries[0], k=3)} == {"wave", "odd wave", "new"}
