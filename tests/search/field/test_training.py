"""Which motions a field is learned from, and when it is learned again."""

import pytest

from motiondb.search.field import training
from motiondb.search.field.classifier import FieldClassifier
from tests.support.motions import without_caches
from tests.support.periodic_signals import HURRIED, add_periodic_motions, periodic_motion
from tests.support.spies import spy_on


@pytest.fixture
def fits(monkeypatch):
    """The calls that train a classifier from scratch."""
    return spy_on(monkeypatch, FieldClassifier, "fit")


def test_only_what_passes_the_filter_is_learned_from(db):
    def answers():
        where = {"subject": {"$in": (f"s{number}" for number in range(4))}}
        return db.search(HURRIED, by="pace", where=where), db.classify(HURRIED, where={"subject": {"$ne": "s4"}})

    before = answers()
    with db.batch():
        for entry in db.entries({"subject": "s4"}):
            db.update(entry.id, label="other", meta={"pace": "other"})
    without_caches(db)
    assert answers() == before


@pytest.mark.parametrize("where", [None, {"subject": "s2"}])
def test_a_stored_querys_own_label_does_not_count(db, where):
    db.update("m007", label="its own")
    record = db.get("m007")
    assert "its own" in db.classify(record.motion, where=where).probabilities
    guess = db.classify(record, where=where)
    expected = db.classify(record.motion, where={"$and": [where or {}, {"id": {"$ne": "m007"}}]})
    assert guess.label == "pull" and guess.probabilities == pytest.approx(expected.probabilities, abs=0.01)


def test_stored_queries_and_commits_cause_no_new_learning(db, fits):
    for id in ("m001", "m002", "m003"):
        db.classify(db.get(id))
    db.add(periodic_motion("push", 996, tempo=3, size=4), "odd", label="flail", meta={"subject": "s9"})
    db.update("m004", label="corrected")
    db.remove("m005")
    assert db.classify(periodic_motion("push", 996, tempo=3, size=4)).label == "flail"
    assert "corrected" in db.classify(HURRIED).probabilities
    assert [field for field, *_ in fits] == ["label"]
    add_periodic_motions(db, range(150, 200))
    updated = db.classify(HURRIED)
    assert len(fits) == 2 and updated == without_caches(db).classify(HURRIED)


def test_a_full_sample_waits_for_many_changes_but_not_for_a_new_label_or_a_correction(db, monkeypatch):
    monkeypatch.setattr(training, "MAX_EXAMPLES", 135)
    first = db.classify(HURRIED)
    add_periodic_motions(db, range(150, 156))
    assert db.classify(HURRIED) == first
    db.add(HURRIED, "odd", label="flail")
    assert "flail" in db.classify(HURRIED).probabilities
    db.update("odd", label=None)
    assert "flail" not in db.classify(HURRIED).probabilities
