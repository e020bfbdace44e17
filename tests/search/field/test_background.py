"""A server's learning in the background, on simulated motions."""

import threading
import warnings

import pytest

from motiondb.commit.writer import Writer
from motiondb.errors import MotionDBWarning
from motiondb.search.field.background import BackgroundTrainer
from motiondb.search.field.classifier import FieldClassifier
from tests.support.periodic_signals import add_periodic_motions, periodic_motion
from tests.support.server import connect, serving

QUERY = periodic_motion("push", 999)


@pytest.fixture
def trainer(db):
    trainer = BackgroundTrainer(db._backend.reader)
    with trainer.serving(allow_earlier_fit=True):
        db.classify(QUERY)
        yield trainer
    trainer.wait()


def up_to_date(ask):
    """The answer, which must not come from an earlier classifier."""
    with warnings.catch_warnings(action="error", category=MotionDBWarning):
        return ask()


def add_flails(db):
    with db.batch():
        for number in range(30):
            db.add(periodic_motion("push", 900 + number, tempo=3, size=4), f"odd{number}", label="flail")


@pytest.mark.parametrize("is_refitted", [False, True])
def test_more_examples_are_learned_in_the_background(db, trainer, monkeypatch, is_refitted):
    before = db.classify(QUERY)
    may_finish = threading.Event()
    fit = FieldClassifier.fit
    monkeypatch.setattr(FieldClassifier, "fit", lambda *given: may_finish.wait(60) and fit(*given))
    with db.batch():
        add_periodic_motions(db, range(150, 200))
    if is_refitted:
        db.refit()
    for _ in range(2):
        with pytest.warns(MotionDBWarning, match="still being learned"):
            assert db.classify(QUERY) == before
        db.add(QUERY)  # Requests move on to later commits meanwhile.
    may_finish.set()
    trainer.wait()
    assert up_to_date(lambda: db.classify(QUERY)).predictability.examples == 200


def test_a_new_label_a_correction_and_a_few_examples_count_at_once(db, trainer):
    add_flails(db)
    assert "flail" in up_to_date(lambda: db.classify(QUERY)).probabilities
    with db.batch():
        for number in range(30):
            db.update(f"odd{number}", label="pull")
    assert "flail" not in up_to_date(lambda: db.classify(QUERY)).probabilities
    before = db.classify(QUERY)
    db.add(QUERY, label="pull")
    assert up_to_date(lambda: db.classify(QUERY)).probabilities["pull"] > before.probabilities["pull"]


def test_a_new_label_may_wait_until_the_ingest_is_over(db, trainer, monkeypatch):
    commit = Writer.commit
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "commit", lambda writer, changes, **_: commit(writer, changes, remaining=1))
        add_flails(db)
    with pytest.warns(MotionDBWarning, match="still being learned"):
        assert "flail" not in db.classify(QUERY).probabilities
    db.add(QUERY)
    assert "flail" in up_to_date(lambda: db.classify(QUERY)).probabilities


def test_a_search_by_a_field_needs_a_classifier_of_the_current_fit(db, trainer):
    db.refit()
    with trainer.serving():
        assert up_to_date(lambda: db.search(QUERY, 1, by="label"))[0].label == "push"


def test_an_error_in_the_background_comes_to_the_next_request(db, trainer, monkeypatch):
    monkeypatch.setattr(FieldClassifier, "fit", lambda *_: 1 / 0)
    with db.batch():
        add_periodic_motions(db, range(150, 200))
    with pytest.warns(MotionDBWarning, match="still being learned"):
        db.classify(QUERY)
    trainer.wait()
    with pytest.raises(ZeroDivisionError):
        db.classify(QUERY)


def test_the_server_says_when_it_is_behind(db, path):
    with serving(path) as address, connect(address) as client:
        first = client.post("/api/classify", json={"id": "m003"}).json()
        with db.batch():
            add_periodic_motions(db, range(150, 200))
        behind = client.post("/api/classify", json={"id": "m003"}).json()
    assert not first["notes"] and "still being learned" in behind["notes"][0]
    assert behind["probabilities"] == first["probabilities"]
