"""The direct search gives what the general one does."""

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import DamageError
from motiondb.search import direct, ranking
from motiondb.store.tables import Snapshot


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Simulated trials, of which the first few are stored twice."""
    with motiondb.open(tmp_path_factory.mktemp("lab")) as db:
        with db.batch():
            for number, (id, motion, label, meta) in enumerate(simulate.collection(people=6, repetitions=2)):
                for name in (f"z{id}", id)[number > 20 :]:
                    db.add(motion, name, label=label, meta=meta)
        yield db


def one_stream_queries():
    trials = [simulate.trial(action, person=person) for person in (0, 9) for action in simulate.ACTIONS]
    return [Motion(**{kind: trial.streams[kind]}) for trial in trials for kind in ("mocap", "emg")]


@pytest.mark.parametrize("options", [{}, {"k": 1}, {"k": 50}, {"k": 500}, {"where": {"label": {"$ne": "walk"}}}])
def test_the_hits_are_those_of_the_general_search(lab, options, monkeypatch):
    queries = [*one_stream_queries(), simulate.trial("walk", person=9)]
    found = [lab.search(query, **options) for query in queries]
    monkeypatch.setattr(direct, "search", lambda *_: None)
    for query, hits in zip(queries, found, strict=True):
        assert hits == lab.search(query, **options)


def test_most_searches_need_nothing_of_the_general_one(lab, monkeypatch):
    calls, queries = [], one_stream_queries()
    monkeypatch.setattr(ranking, "search", lambda *_: calls.append(1) or [])
    assert sum(bool(lab.search(query)) for query in queries) == len(queries) - len(calls) > len(queries) / 2


def test_a_damaged_candidate_is_an_error(lab, monkeypatch):
    def damaged(snapshot, rows):
        *others, last = sound(snapshot, rows)
        return [*others, last[:-9] + bytes([last[-9] ^ 4]) + last[-8:]]

    sound = Snapshot.packed_codes
    monkeypatch.setattr(Snapshot, "packed_codes", damaged)
    for query in one_stream_queries():
        with pytest.raises(DamageError, match="checksum"):
            lab.search(query)
