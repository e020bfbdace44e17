"""What holds for a search by manner and for a search by a field alike."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import InputError, MismatchError
from tests.support.motions import ids, point, without_caches
from tests.support.periodic_signals import HURRIED, NAMES, periodic_motion


@pytest.mark.parametrize("by", ["manner", "pace", "reach", "label"])
def test_hits_are_ordered_within_the_radius_and_without_the_stored_query(db, by):
    record = db.get("m007")
    everything = db.search(record, 200, by=by)
    assert sorted(ids(everything)) == [id for id in db if id != "m007"]
    assert [hit.distance for hit in everything] == sorted(hit.distance for hit in everything)
    assert all(sum(hit.shares.values()) == pytest.approx(hit.distance) for hit in everything)
    assert ids(db.search(record, by=by, radius=everything[11].distance + 1e-6)) == ids(everything[:12])
    assert ids(db.search(record, 3, by=by)) == ids(db.search_many([record], 3, by=by)[0]) == ids(everything[:3])
    assert ids(db.search(record.motion, 1, by=by)) == ["m007"]


@pytest.mark.parametrize("by", ["manner", "label"])
def test_streams_parts_and_mirror(lifts_db, by):
    throw = lifts_db.get("throw2").motion
    assert lifts_db.search(Motion(emg=throw.emg), 1, by=by)[0].shares.keys() == {"emg"}
    assert lifts_db.search(throw, 1, by=by, using="mocap")[0].shares.keys() == {"mocap"}
    assert ids(lifts_db.search(throw, 1, by=by, parts="right arm")) == ["throw2"]
    for parts in (None, "left arm"):
        (hit,) = lifts_db.search(motiondb.body.mirror(throw), 1, by=by, mirror=True, parts=parts)
        assert (hit.id, hit.mirrored) == ("throw2", True)
    guess = lifts_db.classify(motiondb.body.mirror(simulate.trial("throw", person=9)), mirror=True)
    assert guess.probabilities["throw"] > 0.9


def test_a_label_whose_motions_lack_the_querys_streams_has_no_chance(path):
    trial = simulate.trial("walk")
    with motiondb.open(path) as db:
        db.add(Motion(mocap=trial.mocap), "a", label="a")
        db.add(Motion(emg=trial.emg), "b", label="b")
        assert db.classify(Motion(emg=trial.emg)).probabilities == {"b": 1, "a": 0}
        assert ids(db.search(Motion(emg=trial.emg), by="manner")) == ["b"]
        with pytest.raises(MismatchError):
            db.classify(Motion(emg=trial.emg), where={"id": "a"})
        with pytest.raises(InputError, match="query itself"):
            db.classify(db.get("a"), where={"id": "a"})


def test_another_encoder_learns_fields_but_has_no_manner(vector_db):
    assert vector_db.search(point(0), by="manner") == []
    for place in range(20):
        vector_db.add(point(place), str(place), meta={"half": place // 10})
    assert vector_db.classify(point(15.5), field="half").label == 1
    with pytest.raises(InputError, match="default encoder"):
        vector_db.search(point(0), by="manner")


def test_one_wild_sample_spoils_nothing_for_the_others(db):
    wild = periodic_motion("push", 995).signals.data.copy()
    wild[40] = 1e12
    before = {by: ids(db.search(HURRIED, 10, by=by)) for by in ("manner", "pace")}
    db.add(Motion(signals=motiondb.Stream(wild, rate=30, names=NAMES)), "wild", meta={"pace": "calm"})
    for by, hits in before.items():
        assert set(ids(without_caches(db).search(HURRIED, by=by))) < set(hits)
        assert all(np.isfinite(hit.distance) for hit in db.search(db.get("wild"), by=by))
