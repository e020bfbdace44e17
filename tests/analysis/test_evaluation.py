"""The scores of an evaluation, and what it holds out."""

import pytest

import motiondb
from motiondb import simulate
from motiondb.errors import InputError
from motiondb.search import stream_weights
from tests.support.motions import point
from tests.support.spies import spy_on


@pytest.fixture
def points_on_a_line(vector_db):
    """Points on a line, few enough to score by hand."""
    for place, label, subject in [(0, "a", 1), (1, "a", 1), (3, "b", 2), (7, "a", 2), (12, "b", 1), (50, "c", 2)]:
        vector_db.add(point(place), str(place), label=label, meta={"subject": subject})
    vector_db.add(point(2), "unlabelled")
    return vector_db


def test_leaving_out_the_query(points_on_a_line):
    result = points_on_a_line.evaluate(k=2)
    # The right hits stand at ranks (1, 3), (1, 3), (4), (3, 4) and (2); "c" has none to find.
    assert (result.queries, result.unmatched, result.misclassified, result.precision) == (5, 1, 0.6, 0.3)
    assert result.mean_average_precision == pytest.approx((5 / 6 + 5 / 6 + 1 / 4 + 5 / 12 + 1 / 2) / 5)
    assert result.confusion == {"a": {"a": 2, "b": 1}, "b": {"a": 2}}


def test_leaving_out_the_subject(points_on_a_line):
    result = points_on_a_line.evaluate(hold_out="subject", k=1)
    assert (result.misclassified, result.confusion) == (1.0, {"a": {"b": 3}, "b": {"a": 2}})
    with pytest.raises(InputError, match="no such field"):
        points_on_a_line.evaluate(hold_out="site")


def test_without_labels(vector_db):
    vector_db.add(point(0), "a")
    for verb in (vector_db.evaluate, lambda: vector_db.classify(point(0))):
        with pytest.raises(InputError, match="has a label"):
            verb()


def test_the_weights_never_see_the_held_out_subject(path, monkeypatch):
    with motiondb.open(path) as db:
        with db.batch():
            for id, motion, label, meta in simulate.collection(people=3, repetitions=1):
                db.add(motion, id, label=label, meta=meta)
        tunings = spy_on(monkeypatch, stream_weights, "tune_weights")
        db.evaluate(hold_out="subject")
    seen = [frozenset(arguments[3]) for arguments in tunings]
    assert len(set(seen)) == 3 and all(len(subjects) == 2 for subjects in seen)
