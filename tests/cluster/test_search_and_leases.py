"""The rounds of a search on shards give the hits of one database, at one commit."""

import time
import warnings

import pytest

import motiondb
from motiondb.cluster import database, leases, worker
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Shard
from motiondb.cluster.sharded_collection import ShardedCollection
from motiondb.collection.records import entries
from motiondb.errors import InputError, ShardError
from motiondb.search import ranker, verbs
from tests.support.motions import ids, point, random_signals
from tests.support.spies import spy_on


@pytest.fixture
def pair(client, path):
    """Each motion is stored three times over, so that short lists end in ties."""
    with motiondb.open(path) as local, motiondb.cluster.open(client, "lab.mdb", shards=3) as sharded:
        with local.batch():
            for number in range(120):
                local.add(random_signals(number % 40), f"m{number:03}", meta={"group": number % 7})
        motiondb.cluster.copy(local, sharded)
        yield local, sharded


def assert_alike(found, expected):
    assert list(map(ids, found)) == list(map(ids, expected))
    assert [hit.distance for hits in found for hit in hits] == pytest.approx(
        [hit.distance for hits in expected for hit in hits], abs=1e-5
    )


def test_batches(pair, monkeypatch):
    local, sharded = pair
    queries = [*map(random_signals, range(35, 50)), *map(local.get, ["m003", "m077"])]
    monkeypatch.setattr(verbs, "QUERIES_PER_BATCH", 10)
    for options in (
        {},
        {"k": 40},
        {"k": 200},
        {"where": {"group": 3}},
        {"where": {"id": "m001"}},
        {"parts": "hip"},
        {"radius": 0.9},
        {"k": 4, "rerank": False},
        {"mirror": True},
    ):
        assert_alike(sharded.search_many(queries, **options), local.search_many(queries, **options))
    with pytest.raises(InputError, match=r"queries\[17\]"):
        sharded.search_many([*queries, point(1.0)])


def test_one_round_breaks_the_ties_of_a_whole_batch(pair, monkeypatch):
    _, sharded = pair
    queries = list(map(random_signals, range(40, 60)))
    sharded.search_many(queries)  # The first search also fetches the fit.
    rounds = spy_on(monkeypatch, ShardedCollection, "scatter")
    sharded.search_many(queries)
    assert len(rounds) == 2  # The ties, and the re-ranking.


def remove_after_next_round(monkeypatch, sharded, id, function=None):
    """Remove a motion as soon as a verb has made one round of reads, or one of ``function``."""
    call = Placement.call
    pending = [id]

    def call_and_remove(placement, method, arguments, **options):
        results = call(placement, method, arguments, **options)
        if pending and method is Shard.read_commit and results and function in (None, arguments[min(results)][2]):
            sharded.remove(pending.pop())
        return results

    monkeypatch.setattr(Placement, "call", call_and_remove)


def test_all_rounds_of_a_verb_see_the_same_commits(pair, monkeypatch):
    local, sharded = pair
    expected_hits = local.search_many([random_signals(35)])
    expected_outliers = ids(local.outliers(120))
    monkeypatch.setattr(database, "MAX_SHORT_BATCH", 0)
    remove_after_next_round(monkeypatch, sharded, "m035")
    assert_alike(sharded.search_many([random_signals(35)]), expected_hits)
    assert "m035" in ids(expected_hits[0]) and "m035" not in sharded
    sharded.add(random_signals(35), "m035", meta={"group": 0})
    remove_after_next_round(monkeypatch, sharded, expected_outliers[0])
    assert ids(sharded.outliers(3)) == expected_outliers[:3] and expected_outliers[0] not in sharded


def test_a_search_without_a_lease_begins_again_after_a_commit(pair, monkeypatch):
    local, sharded = pair
    assert "m035" in ids(sharded.search(random_signals(35)))
    remove_after_next_round(monkeypatch, sharded, "m035", ranker._short_lists_on_shard)
    local.remove("m035")
    assert_alike([sharded.search(random_signals(35))], [local.search(random_signals(35))])


def test_a_search_opens_a_lease_only_after_another_clients_commit(client, pair, monkeypatch):
    _, sharded = pair
    released = []
    sharded.search(random_signals(0))
    release = sharded._backend.placement.release
    monkeypatch.setattr(sharded._backend.placement, "release", lambda lease: released.append(release(lease)))
    sharded.add(random_signals(70), "own")
    assert ids(sharded.search(random_signals(70), 1)) == ["own"] and not released
    motiondb.cluster.open(client, "lab.mdb").add(random_signals(71), "other")
    for _ in range(2):
        assert ids(sharded.search(random_signals(71), 1)) == ["other"] and len(released) == 1


def test_no_cached_answer_error_or_warning_outlives_another_clients_commit(client, pair):
    _, sharded = pair
    other = motiondb.cluster.open(client, "lab.mdb")
    with pytest.raises(InputError, match="label"):
        sharded.classify(random_signals(0))
    other.update("m000", label="old")
    assert sharded.classify(random_signals(0)).label == "old"
    other.update("m000", label="new")
    assert sharded.classify(random_signals(0)).label == "new"
    with pytest.warns(motiondb.MotionDBWarning, match="No stored motion passes"):
        assert sharded.search(random_signals(0), where={"group": 9}) == []
    other.update("m001", meta={"group": 9})
    with warnings.catch_warnings(action="error", category=motiondb.MotionDBWarning):
        assert ids(sharded.search(random_signals(0), where={"group": 9})) == ["m001"]


def open_leases():
    return sum(len(shard.leases) for shard in worker._shards.values())


def set_max_idle(seconds):
    leases.MAX_IDLE_SECONDS = seconds


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def test_leases_end_with_their_verb_or_after_a_time(client, pair):
    _, sharded = pair
    with sharded._backend.read() as ended:
        assert sum(client.run(open_leases).values()) >= 3
    assert eventually(lambda: not any(client.run(open_leases).values()))
    entries(ended, None)  # A call that arrives after the release does not open the lease again.
    assert not any(client.run(open_leases).values())

    client.run(set_max_idle, 0)
    try:
        with sharded._backend.read() as abandoned:
            assert not any(client.run(open_leases).values())
            assert len(entries(abandoned, None)) == 120  # Nothing has been committed meanwhile, so it can go on.
            sharded.remove("m000")
            with pytest.raises(ShardError, match="Try it again"):
                entries(abandoned, None)
    finally:
        client.run(set_max_idle, leases.MAX_IDLE_SECONDS)


def test_a_lease_expires_on_a_worker_that_gets_no_more_calls(signals_db, monkeypatch):
    monkeypatch.setattr(leases, "EXPIRY_INTERVAL", 0.05)
    held = leases.Leases(signals_db._backend.reader)
    held.open("abandoned")
    assert len(held) == 1
    monkeypatch.setattr(leases, "MAX_IDLE_SECONDS", 0.1)
    assert eventually(lambda: not held)
