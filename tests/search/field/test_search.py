"""Search by a field and classification, on simulated motions."""

import numpy as np
import pytest

from motiondb import simulate
from motiondb.errors import InputError
from tests.support.motions import field_values, ids
from tests.support.periodic_signals import HURRIED, periodic_motion


def test_a_field_is_learned_and_says_how_well(db):
    hits = db.search(HURRIED, 10, by="pace")
    assert field_values(hits, "pace") == ["hurried"] * 10 and {hit.label for hit in hits} == {"push"}
    assert hits.predictability.accuracy > 0.95 and "subject held out" in str(hits.predictability)
    assert db.classify(HURRIED, field="pace").label == db.classify(HURRIED, field="meta.Pace").label == "hurried"
    assert db.search(HURRIED).predictability is None


def test_numbers_are_ordered(db):
    query = periodic_motion("turn", 997, size=1.3)
    hits = db.search(query, by="reach")
    assert np.abs(np.array(field_values(hits, "reach")) - 130).max() < 10
    assert db.classify(query, field="reach").label == pytest.approx(130, abs=6)
    assert hits.predictability.error < hits.predictability.chance_error / 3


def test_a_useless_field_gives_the_default_hits(db):
    hits = db.search(HURRIED, by="noise")
    assert hits == db.search(HURRIED) and not hits.predictability.reliable and hits.predictability.skill < 0.2


def test_motions_without_the_field_are_hits_by_what_they_seem_to_be(db):
    hurried = {entry.id for entry in db.entries({"pace": "hurried"})}
    with db.batch():
        for number in range(30, 150):
            db.update(f"m{number:03}", meta={"pace": None})
    hits = db.search(HURRIED, 10, by="pace")
    assert set(ids(hits)) <= hurried and None in field_values(hits, "pace")


def test_the_load_is_predicted_from_the_emg(lifts_db):
    for load in ("light", "heavy"):
        query = simulate.trial(f"lift_{load}", person=9)
        for using in (None, "emg"):
            hits = lifts_db.search(query, 3, by="load", using=using)
            assert field_values(hits, "load") == [load] * 3 and hits[0].shares["emg"] > hits[0].shares.get("mocap", 0)
            assert lifts_db.classify(query, field="load", using=using).label == load


def test_mistakes_are_named(db):
    verbs = [lambda name, **more: db.search(HURRIED, by=name, **more)]
    verbs += [
        lambda name, **more: db.classify(HURRIED, field=name, **more),
        lambda name, **more: db.evaluate(field=name, **more),
    ]
    for verb in verbs:
        with pytest.raises(InputError, match=r"has the field 'pase'.*pace"):
            verb("pase")
        with pytest.raises(InputError, match="only one value, 'A'"):
            verb("site")
        with pytest.raises(InputError, match=r"only one value, 'calm'.*filter"):
            verb("pace", where={"pace": "calm"})
        with pytest.raises(InputError, match="must be"):
            verb(7)


def test_a_field_called_manner_and_a_nested_one(db):
    db.search(HURRIED, by="pace")
    with db.batch():
        for entry in db.entries():
            db.update(entry.id, meta={"manner": entry.meta["pace"], "exam": {"fast": entry.meta["pace"] == "hurried"}})
    assert db.search(HURRIED, by="meta.manner").predictability.field == "manner"
    assert db.classify(HURRIED, field="exam.fast").label is True
    db.update("m000", meta={"exam": {"fast": "unsure"}})
    assert "unsure" in db.classify(HURRIED, field="exam.fast").probabilities
