"""A batch whose work the shards divide gives the hits of one database."""

import pytest

import motiondb
from motiondb.cluster import merging, rounds, sharing
from motiondb.cluster.placement import Placement
from motiondb.errors import InputError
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
    with monkeypatch.context() as patch:
        patch.setattr(merging, "best", lambda *_: pytest.fail("A query was searched for on every shard."))
        patch.setattr(sharing, "_MOST", 10)
        for options in (
            {},
            {"k": 40},
            {"k": 200},
            {"where": {"group": 3}},
            {"where": {"id": "m001"}},
            {"parts": "hip"},
        ):
            assert_alike(sharded.search_many(queries, **options), local.search_many(queries, **options))

    with pytest.raises(InputError, match=r"queries\[17\]"):
        sharded.search_many([*queries, point(1.0)])

    def removing_first(placement, calls, **options):
        if any(arguments[:1] == (rounds.hits,) for _, arguments in calls.values()) and "m035" in local:
            for db in pair:
                db.remove("m035")
        return call(placement, calls, **options)

    call = Placement.call
    monkeypatch.setattr(Placement, "call", removing_first)
    assert_alike(sharded.search_many(queries), local.search_many(queries))
    assert "m035" not in sharded
