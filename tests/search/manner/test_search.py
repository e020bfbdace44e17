"""Search by manner, on simulated motions."""

import pytest

from motiondb.search.manner import model as manner
from tests.support.motions import anew, ids, values
from tests.support.periodic_signals import HURRIED, fill, stroke


def test_manner_finds_the_same_tempo_within_an_action_and_across_actions(db):
    for where in ({"label": "push"}, {"label": {"$ne": "push"}}):
        for query, pace in ((HURRIED, "hurried"), (stroke("push", 998), "calm")):
            # Their sizes differ as much as their tempos, and that is manner too.
            assert values(db.search(query, 10, by="manner", where=where), "pace").count(pace) >= 8


def test_manner_follows_commits_as_a_new_process_would(db, monkeypatch):
    monkeypatch.setattr(manner, "SAMPLE", 20)  # So that most commits leave the measure as it is.
    for number in range(150, 156):
        db.search(HURRIED, by="manner")
        fill(db, [number])
        db.remove(ids(db.search(HURRIED, 1, by="manner")))
    followed = db.search(HURRIED, 200, by="manner")
    expected = anew(db).search(HURRIED, 200, by="manner")
    assert ids(followed) == ids(expected) and len(followed) == 150
    assert [hit.distance for hit in followed] == pytest.approx([hit.distance for hit in expected], abs=1e-5)


def test_a_large_collection_keeps_its_measure_of_manner_until_a_tenth_of_the_sample_changes(db, monkeypatch):
    def apart():
        return {hit.id: hit.distance for hit in db.search(HURRIED, 300, by="manner")}

    monkeypatch.setattr(manner, "LARGE_COLLECTION", 100)
    before = apart()
    fill(db, range(150, 155))
    db.remove("m003")
    del before["m003"]
    assert apart().items() > before.items() and len(apart()) == 154
    fill(db, range(155, 200))
    moved = apart()
    assert moved["m004"] != before["m004"]
    anew(db)
    assert apart() == pytest.approx(moved, abs=1e-5)
