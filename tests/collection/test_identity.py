"""When a query is a stored motion, and who a motion's subject is."""

import pytest

import motiondb
from motiondb import simulate
from motiondb.search import stream_weights
from tests.support.motions import ids, random_signals
from tests.support.spies import spy_on


@pytest.mark.filterwarnings("ignore:These seem to be different actions")
def test_a_namesake_from_another_database_hides_nothing(signals_db, tmp_path):
    own = signals_db.get("w03")
    similar = motiondb.Motion(signals=motiondb.Stream(own.motion.signals.data * 1.01, **stream_settings(own)))
    with motiondb.open(tmp_path / "other") as other:
        other.add(similar, "w03")
        namesake = other.get("w03")
    assert namesake.motion.duration == own.motion.duration
    for options in ({}, {"by": "manner"}, {"by": "label"}):
        assert ids(signals_db.search(namesake, 1, **options)) == ["w03"]
        assert "w03" not in ids(signals_db.search(own, 20, **options))
    assert ids(signals_db.find(namesake, 1)) == ["w03"] != ids(signals_db.find(own, 1))
    assert signals_db.classify(namesake) == signals_db.classify(similar) != signals_db.classify(own)
    assert (signals_db.compare(namesake).group, signals_db.compare(own).group) == (12, 11)


def test_a_record_from_a_copy_of_the_database_is_the_same_motion(signals_db, tmp_path):
    signals_db.backup(tmp_path / "copy")
    with motiondb.open(tmp_path / "copy") as copy:
        assert "w03" not in ids(signals_db.search(copy.get("w03"), 20))


def test_a_record_that_has_since_been_replaced_is_another_motion(signals_db):
    old = signals_db.get("w03")
    assert "w03" not in ids(signals_db.search(old, 20))
    signals_db.add(random_signals(20), "w03", replace=True)
    assert "w03" in ids(signals_db.search(old, 20))


def stream_settings(record):
    stream = record.motion.signals
    return {"rate": stream.rate, "names": stream.names, "unit": stream.unit}


@pytest.mark.parametrize("spellings", [["Subject"], ["SUBJECT"], ["subject", "Subject"]])
def test_the_subject_is_held_out_everywhere_in_any_letter_case(tmp_path, monkeypatch, spellings):
    def learned(name, spellings):
        with monkeypatch.context() as patch, motiondb.open(tmp_path / name) as db:
            tunings = spy_on(patch, stream_weights, "tune_weights")
            with db.batch():
                for number, (id, motion, label, meta) in enumerate(simulate.collection(people=3, repetitions=1)):
                    db.add(motion, id, label=label, meta={spellings[number % len(spellings)]: meta["subject"]})
            subjects = tunings[0][3]
            assert set(subjects) == {"s01", "s02", "s03"}
            guess = db.classify(simulate.trial("wave", person=5))
            assert guess.predictability.hold_out == "subject"
            evaluation = db.evaluate(hold_out="subject")
            take, _ = simulate.take(["wave", "kick"], person=5)
            return db.info()["weights"], guess, evaluation.mean_average_precision, db.annotate(take)

    assert learned("odd", spellings) == learned("plain", ["subject"])
