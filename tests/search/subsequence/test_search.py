"""Finding a movement inside long takes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.body import mirror
from motiondb.errors import InputError, MismatchError
from testkit import datasets, span_scoring

ROUTINES = {
    "morning": ["walk", "wave", "squat", "kick", "wave", "jump"],
    "evening": ["squat", "lift_heavy", "throw", "lift_light", "sit_down", "stand_up"],
}


@pytest.fixture(scope="module")
def takes():
    return {id: simulate.take(actions, person=number) for number, (id, actions) in enumerate(ROUTINES.items())}


@pytest.fixture
def db(takes, tmp_path):
    with motiondb.open(tmp_path / "takes.mdb") as db:
        with db.batch():
            for id, (motion, _) in takes.items():
                db.add(motion, id, meta={"time": id})
        yield db


def actions(takes, hits):
    """The simulated action that each hit lies on."""
    middles = [(hit.id, (hit.start + hit.end) / 2) for hit in hits]
    return [next((s.label for s in takes[id][1] if s.start < middle < s.end), None) for id, middle in middles]


def at_speed(motion, speed):
    return Motion(mocap=replace(motion.mocap, rate=motion.mocap.rate * speed))


@pytest.mark.parametrize("speed", [0.55, 1, 1.9])
def test_a_piece_of_a_take_is_found_where_it_was_cut(db, takes, speed):
    motion, spans = takes["morning"]
    hit = db.find(at_speed(motion.crop(spans[2].start, spans[2].end), speed))[0]
    assert (hit.id, hit.start, hit.end) == pytest.approx(("morning", spans[2].start, spans[2].end), abs=0.4)
    assert speed != 1 or hit.distance < 0.1


def test_every_occurrence_is_found_and_none_overlap(db, takes):
    hits = db.find(simulate.trial("wave", person=5), k=14)
    assert actions(takes, hits[:2]) == ["wave", "wave"] and len(hits) == 14
    assert [hit.distance for hit in hits] == sorted(hit.distance for hit in hits)
    assert [sum(hit.shares.values()) for hit in hits] == pytest.approx([hit.distance for hit in hits])
    for one, other in pairwise(sorted(hits, key=lambda hit: (hit.id, hit.start))):
        assert one.id != other.id or one.end <= other.start
    assert 14 < len(db.find(simulate.trial("wave"), k=10_000)) < 50


def test_filters_streams_and_parts(db, takes):
    assert [hit.id for hit in db.find(simulate.trial("wave"), where={"time": "evening"})] == ["evening"] * 5
    assert db.find(simulate.trial("wave"), where={"time": "noon"}) == []
    for load in ("lift_light", "lift_heavy"):
        lift = simulate.trial(load, person=1, repetition=3)
        assert db.find(Motion(emg=lift.emg)) == db.find(lift, using="emg")
        assert actions(takes, db.find(lift, 1, using="emg")) == [load]
    wave, squat = (simulate.trial(action, person=5).mocap for action in ("wave", "squat"))
    arm = [at for at, name in enumerate(wave.names) if name in ("RightElbow", "RightWrist", "RightHand")]
    shoulder = [wave.names.index("RightShoulder")]
    frames = min(len(wave.data), len(squat.data))
    both = squat.data[:frames].copy()
    both[:, arm] = both[:, shoulder] + _turned(wave, squat)[:frames, arm] - _turned(wave, squat)[:frames, shoulder]
    query = Motion(mocap=replace(squat, data=both))
    assert actions(takes, db.find(query, 2, parts="right arm")) == ["wave", "wave"]
    assert actions(takes, db.find(query, 2, parts="legs")) == ["squat", "squat"]


def _turned(stream, like):
    """The points of ``stream``, facing as those of ``like`` do."""
    own, other = (motiondb.body.orient(motiondb.body.locate(each).positions(each.data)).axes for each in (stream, like))
    return stream.data @ own.T @ other


def test_times_count_from_the_first_sample_of_any_stream(db, takes):
    motion, spans = takes["evening"]
    late_emg = motion.crop(2.0).emg
    db.add(Motion(mocap=replace(motion.mocap, start=100), emg=replace(late_emg, start=102)), "evening", replace=True)
    hit = db.find(motion.crop(spans[2].start, spans[2].end), using="emg")[0]
    assert (hit.start, hit.end) == pytest.approx((spans[2].start, spans[2].end), abs=0.2)


@pytest.mark.parametrize("parts", [None, "left leg"])
def test_mirror(db, takes, parts):
    left_kick = mirror(simulate.trial("kick", person=5))
    hits = db.find(left_kick, 1, mirror=True, parts=parts)
    assert (actions(takes, hits), hits[0].mirrored) == (["kick"], True)
    assert db.find(left_kick, 1, parts=parts)[0].distance > hits[0].distance + 0.1
    db.add(simulate.trial("kick"), "right")
    db.add(mirror(simulate.trial("kick")), "left")
    found = db.search(left_kick, 2, mirror=True, parts=parts)
    assert {hit.id: hit.mirrored for hit in found} == {"left": False, "right": True}


def test_the_indexes_follow_writes_and_are_loaded_by_the_next_handle(db, tmp_path, monkeypatch):
    query = simulate.trial("raise_arm", person=2)
    assert db.find(query)[0].distance > 0.3
    db.add(query, "new")
    assert db.find(query)[0].id == "new"
    db.refit()
    expected = db.find(query)
    assert expected[0].id == "new"
    monkeypatch.setattr(motiondb.index, "build", None)
    with motiondb.open(tmp_path / "takes.mdb", auto_refit=False) as other:
        assert other.find(query) == expected
        other.remove("new")
    assert "new" not in [hit.id for hit in db.find(query, k=20)]


def test_very_short_and_very_long_queries(db, takes):
    motion = takes["morning"][0]
    assert [hit.end - hit.start for hit in db.find(motion.crop(9.0, 9.2))] == pytest.approx([0.2] * 5, abs=0.14)
    (hit, *_) = db.find(motion.crop(1.0, 18.0))
    assert (hit.start, hit.end) == pytest.approx((1.0, 18.0), abs=0.3)
    with pytest.raises(InputError, match="too short"):
        db.find(motion.crop(0, 0.02))


def test_what_cannot_be_searched_says_so(db):
    with pytest.raises(MismatchError):
        db.find(Motion(signals=Stream(np.arange(99.0), 50)))
    db.refit(encoder="classic")
    with pytest.raises(InputError, match="default encoder"):
        db.find(simulate.trial("wave"))


def test_a_real_clip_is_found_in_its_uncut_take(real_data, tmp_path):
    (take,) = datasets.load_takes("hdm05-extra")
    with motiondb.open(tmp_path) as db:
        db.add(take.motion)
        hit = db.find(next(real_data.glob("hdm05-11/*/HDM_bd_throwBasketball_001*")))[0]
    assert (hit.start, hit.end) == pytest.approx(take.segments[0][1:], abs=0.2)


def test_real_actions_are_found_in_other_subjects_takes(real_data, tmp_path):
    takes = datasets.load_takes("utkinect")
    top, precision = span_scoring.score(span_scoring.store_takes(tmp_path, takes), datasets.load("utkinect"), takes)
    assert top >= 82 and precision >= 77
