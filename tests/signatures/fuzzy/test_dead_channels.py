"""Flat streams and dead channels are left out of a search."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.errors import MotionDBWarning
from motiondb.signatures.fuzzy import dead_channels

WALK = simulate.trial("walk")
FLAT = {
    "zero": lambda samples: 0 * samples,
    "constant": lambda samples: 0 * samples + 2048,
    "rounding": lambda samples: (2.5 + 1e-7 * np.sign(samples)).astype(np.float32),
    "gaps too": lambda samples: np.where(samples > 0, 0, np.nan),
}


def with_emg(change, channels=slice(None), motion=WALK):
    data = motion.emg.data.copy()
    data[:, channels] = change(data[:, channels])
    return replace(motion, emg=replace(motion.emg, data=data))


@pytest.fixture(scope="module")
def lab_db(tmp_path_factory):
    with motiondb.open(tmp_path_factory.mktemp("dead")) as db:
        with db.batch():
            for action in ("walk", "wave", "squat", "throw"):
                db.add(simulate.trial(action), action)
        yield db


@pytest.mark.parametrize("kind", FLAT)
def test_a_query_with_dead_emg_is_compared_on_the_rest(lab_db, kind):
    with pytest.warns(MotionDBWarning, match="EMG stream is flat"):
        hits = lab_db.search(with_emg(FLAT[kind]), using={"mocap": 1, "emg": 9})
    assert hits == lab_db.search(WALK, using="mocap")
    assert (hits[0].id, hits[0].distance) == ("walk", 0)


@pytest.mark.parametrize("change", [*FLAT.values(), lambda samples: samples * 1e-5])
def test_a_dead_channel_counts_as_one_that_was_not_recorded(lab_db, change):
    with pytest.warns(MotionDBWarning, match=WALK.emg.names[2]):
        hits = lab_db.search(with_emg(change, [2]))
    assert hits == lab_db.search(with_emg(lambda samples: samples * np.nan, [2]))


def test_a_query_of_dead_emg_alone_says_so(lab_db):
    with pytest.warns(MotionDBWarning, match="mean nothing"):
        lab_db.search(with_emg(FLAT["zero"]), using="emg")


def test_points_all_at_the_origin_are_dead(lab_db):
    with pytest.warns(MotionDBWarning, match="mocap stream is flat"):
        hits = lab_db.search(replace(WALK, mocap=replace(WALK.mocap, data=0 * WALK.mocap.data)))
    assert hits == lab_db.search(WALK, using="emg")


@pytest.mark.filterwarnings("ignore::motiondb.errors.MotionDBWarning")
@pytest.mark.parametrize("weights", [None, {"mocap": 0.0, "emg": 1.0}])
def test_a_stored_motion_with_dead_emg_is_compared_on_the_rest(path, weights):
    with motiondb.open(path) as db:
        with db.batch():
            db.add(with_emg(FLAT["constant"]), "unplugged")
            for action in ("walk", "wave", "squat"):
                db.add(simulate.trial(action, person=1), action)
        db._store.write(lambda draft: setattr(draft.header, "weights", weights))
        for hits in (db.search(WALK), db.search(WALK, rerank=False), db.find(WALK)):
            assert (hits[0].id, list(hits[0].shares), hits[1].id) == ("unplugged", ["mocap"], "walk")
            assert hits[0].distance < 0.01
        assert "unplugged" not in [hit.id for hit in db.search(WALK, using="emg")]
        assert [hit.id for hit in db.search(WALK, where={"id": "wave"})] == ["wave"]
        db.remove("unplugged")
        assert (len(db.search(WALK)), db.check()) == (3, [])


def test_signals_may_rest_where_the_sensors_are_coarse():
    moving = np.sin(np.arange(200) / 20)

    def notes(*channels):
        return " ".join(
            dead_channels.notes(Motion(signals=Stream(np.stack(np.broadcast_arrays(*channels), axis=1), 100)))
        )

    assert notes(moving, -moving, 90).endswith(": 3.")
    assert notes(90 + moving.round(1), moving, 0).endswith(": 3.")
    assert not notes(90 + moving.round(1), moving, 90)  # A glove's finger that stays as it is.
    assert not notes(moving.clip(0), moving, 0)  # A force plate that nobody steps on.
    assert not notes(0 * moving + 30, 90)  # A held posture.


def test_live_recordings_get_no_note(lab_db):
    with warnings.catch_warnings(action="error"):
        for action in simulate.ACTIONS:
            lab_db.search(simulate.trial(action, person=3))
