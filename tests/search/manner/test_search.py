"""Search by manner, on simulated motions."""

import pytest

from motiondb.search.manner import model as manner
from tests.support.motions import field_values, ids, without_caches
from tests.support.periodic_signals import HURRIED, add_periodic_motions, periodic_motion


def test_manner_finds_the_same_tempo_within_an_action_and_across_actions(db):
    for where in ({"label": "push"}, {"label": {"$ne": "push"}}):
        for query, pace in ((HURRIED, "hurried"), (periodic_motion("push", 998), "calm")):
            # Their sizes differ as much as their tempos, and that is manner too.
            assert field_values(db.search(query, 10, by="manner", where=where), "pace").count(pace) >= 8


def test_manner_follows_commits_as_a_new_process_would(db, monkeypatch):
    monkeypatch.setattr(manner, "FIT_SAMPLE_SIZE", 20)  # So that most commits leave the model as it is.
    for number in range(150, 156):
        db.search(HURRIED, by="manner")
        add_periodic_motions(db, [number])
        db.remove(ids(db.search(HURRIED, 1, by="manner")))
    followed = db.search(HURRIED, 200, by="manner")
    expected = without_caches(db).search(HURRIED, 200, by="manner")
    assert ids(followed) == ids(expected) and len(followed) == 150
    assert [hit.distance for hit in followed] == pytest.approx([hit.distance for hit in expected], abs=1e-5)


def test_a_large_collection_keeps_its_manner_model_until_a_tenth_of_the_sample_changes(db, monkeypatch):
    def distances():
        return {hit.id: hit.distance for hit in db.search(HURRIED, 300, by="manner")}

    monkeypatch.setattr(manner, "LARGE_COLLECTION", 100)
    before = distances()
    add_periodic_motions(db, range(150, 155))
    db.remove("m003")
    del before["m003"]
    assert distances().items() > before.items() and len(distances()) == 154
    add_periodic_motions(db, range(155, 200))
    moved = distances()
    assert moved["m004"] != before["m004"]
    without_caches(db)
    assert distances() == pytest.approx(moved, abs=1e-5)
