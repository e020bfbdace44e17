"""When a commit fits the encoder, and on which motions."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.errors import InputError, MismatchError
from motiondb.store import sampling
from tests.support.encoders import Centred
from tests.support.motions import ids, point, random_signals


@pytest.fixture
def fits():
    Centred.fits.clear()
    return Centred.fits


def test_refits_are_amortised(path, fits):
    with motiondb.open(path, encoder=Centred()) as db:
        for number in range(200):
            db.add(point(number), str(number))
    assert fits[-1] > 130 and sum(fits) < 3 * 200


def test_without_auto_refit_only_the_first_commit_and_refit_fit(path, fits):
    with motiondb.open(path, encoder=Centred(), auto_refit=False) as db:
        for number in range(9):
            db.add(point(number), str(number))
        assert (fits, db.get("8").signature) == ([1], [8])
        db.refit()
        assert (fits, db.get("8").signature) == ([1, 9], [4])


def test_a_fit_takes_a_bounded_sample(path, fits, monkeypatch):
    monkeypatch.setattr(sampling, "FIT_SAMPLE_SIZE", 30)
    with motiondb.open(path, encoder=Centred()) as db, db.batch():
        for number in range(100):
            db.add(point(number), str(number))
    assert fits == [30]


def test_an_own_encoder_is_restored_from_data_and_never_imported(path, fits):
    with motiondb.open(path, encoder=Centred()) as db, db.batch():
        db.add(point(0), "a")
        db.add(point(10), "b")
    with motiondb.open(path) as db:
        assert (db.get("b").signature, db.check(), db.info()["encoder"]) == ([5], [], "custom:Centred")
        with pytest.raises(InputError, match="own encoder, 'Centred'"):
            db.search(point(0))
    with motiondb.open(path, encoder=Centred()) as db:
        assert ids(db.search(point(9))) == ["b", "a"]
    assert fits == [2]
    with pytest.raises(InputError, match="methods transform"):
        motiondb.open(path, encoder=object())


def test_the_order_of_insertion_does_not_change_the_fit(tmp_path):
    matrices = []
    for step in (1, -1):
        with motiondb.open(tmp_path / str(step)) as db:
            with db.batch():
                for number in range(10)[::step]:
                    db.add(random_signals(number), str(number))
            matrices.append(db.signatures()[1])
    np.testing.assert_array_equal(*matrices)


def test_a_new_kind_of_recording_is_searchable_at_once(signals_db):
    walk = simulate.trial("walk")
    signals_db.add(walk, "walk")
    assert ids(signals_db.search(walk)) == ["walk"]
    assert len(signals_db.search(random_signals(0), k=99)) == 12


def test_a_motion_that_classic_cannot_take_is_refused_and_nothing_changes(signals_db):
    signals_db.refit(encoder="classic", clusters=5)
    before = signals_db.signatures()[1]
    with pytest.raises(MismatchError, match="'glove'"):
        signals_db.add(Motion(signals=Stream(random_signals(0).signals.data, 50, ["thumb", "index", "ring"])), "glove")
    assert before.shape == (12, 10)
    np.testing.assert_array_equal(signals_db.signatures()[1], before)
