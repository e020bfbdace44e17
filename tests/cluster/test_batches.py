"""The rounds of a search on shards give the hits of one database, at one commit."""

import time

import pytest

import motiondb
from motiondb.cluster import leases, worker
from motiondb.cluster.placement import Placement
from motiondb.collection.records import entries
from motiondb.errors import InputError, ShardError
from motiondb.search import verbs
from tests.database.samples import ids, point, wave


@pytest.fixture
def pair(client, path):
    """Each motion is stored three times over, so that short lists end in ties."""
    with motiondb.open(path) as local, motiondb.cluster.open(client, "lab.mdb", shards=3) as sharded:
        with local.batch():
            for number in range(120):
                local.add(wave(number % 40), f"m{number:03}", meta={"group": number % 7})
        motiondb.cluster.copy(local, sharded)
        yield local, sharded


def assert_alike(found, expected):
    assert list(map(ids, found)) == list(map(ids, expected))
    assert [hit.distance for hits in found for hit in hits] == pytest.approx(
        [hit.distance for hits in expected for hit in hits], abs=1e-5
    )


def test_batches(pair, monkeypatch):
    local, sharded = pair
    queries = [*map(wave, range(35, 50)), *map(local.get, ["m003", "m077"])]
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


def test_all_rounds_of_a_verb_see_the_same_commits(pair, monkeypatch):
    local, sharded = pair
    expected_hits, expected_outliers = local.search_many([wave(35)]), ids(local.outliers(120))
    doomed = ["m035"]

    def removing_between_rounds(placement, calls, **options):
        answers = call(placement, calls, **options)
        if doomed and options.get("is_follow_up"):
            sharded.remove(doomed.pop())
        return answers

    call = Placement.call
    monkeypatch.setattr(Placement, "call", removing_between_rounds)
    assert_alike(sharded.search_many([wave(35)]), expected_hits)
    assert "m035" in ids(expected_hits[0]) and "m035" not in sharded
    sharded.add(wave(35), "m035", meta={"group": 0})
    doomed.append(expected_outliers[0])
    assert ids(sharded.outliers(3)) == expected_outliers[:3] and expected_outliers[0] not in sharded


def open_leases():
    return sum(len(shard.leases) for shard in worker._shards.values())


def set_max_idle(seconds):
    leases.MAX_IDLE_SECONDS = seconds


def test_leases_end_with_their_verb_or_after_a_time(client, pair):
    _, sharded = pair
    with sharded._backend.read():
        assert sum(client.run(open_leases).values()) >= 3
    deadline = time.monotonic() + 60
    while any(client.run(open_leases).values()) and time.monotonic() < deadline:
        time.sleep(0.05)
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
