"""Evaluating searches by a field and by manner."""

import warnings

import numpy as np
import pytest

import motiondb
from motiondb.errors import MotionDBWarning
from tests.support.motions import field_values

ignore_copies_warning = pytest.mark.filterwarnings(
    "ignore:.*one performance twice"
)  # Two plain sine waves can pass for copies.


@ignore_copies_warning
def test_evaluate_by_a_field_lists_the_missed(db):
    db.update("m010", meta={"pace": "hurried"})
    for by, hold_out in [("pace", None), ("manner", "label")]:
        result = db.evaluate(field="pace", by=by, hold_out=hold_out)
        assert result.queries == 150 and len(result.missed) == round(150 * result.misclassified) < 12
        assert ("m010", "hurried", "calm") in [(miss.id, miss.value, miss.found) for miss in result.missed]
    assert {"id", "hit", "subject"} < set(result.missed.to_pandas().columns)
    learned, default = (db.evaluate(field="reach", by=by, hold_out="subject") for by in ("reach", "action"))
    assert learned.error < default.error and learned.tolerance > 0


@ignore_copies_warning
def test_evaluate_gives_what_searching_would(db):
    where = {"subject": {"$in": ["s0", "s1"]}}
    for by in ("manner", "reach"):
        result = db.evaluate(field="noise", by=by, hold_out="subject", k=1, where=where)
        right = []
        for entry in db.entries(where):
            others = {"$and": [where, {"subject": {"$ne": entry.meta["subject"]}}]}
            right += [
                field_values(db.search(db.get(entry.id), 1, by=by, where=others), "noise") == [entry.meta["noise"]]
            ]
        assert result.precision == pytest.approx(np.mean(right))


def test_evaluate_warns_of_a_copy_in_another_fold(lifts_db, path):
    with motiondb.open(path) as db:
        for entry in lifts_db.entries({"label": "throw"}):
            db.add(lifts_db.get(entry.id).motion, entry.id, label=entry.label, meta=entry.meta)
        db.add(lifts_db.get("throw1").motion, "again", label="throw", meta={"subject": 1})
        with warnings.catch_warnings(action="error"):
            db.evaluate(hold_out="subject")
        with pytest.warns(MotionDBWarning, match=r"1 pair .* 'throw1' and 'again'"):
            db.evaluate()
