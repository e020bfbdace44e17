"""Search by manner and by a field on two worker processes, against a local database."""

import pytest

import motiondb
from motiondb.errors import InputError
from tests.support.clusters import comparable
from tests.support.periodic_signals import fill, stroke

QUERY = stroke("push", 999, tempo=1.6)
OPTIONS = [
    {"by": "manner", "k": 12},
    {"by": "manner", "radius": 0.8, "where": {"label": {"$ne": "push"}}},
    {"by": "manner", "parts": "left hip", "mirror": True},
    {"by": "label", "k": 60},
    {"by": "pace", "where": {"subject": {"$in": ["s1", "s2", "s3"]}}},
    {"by": "reach", "rerank": False},
    {"by": "noise"},
]


def test_the_results_are_the_local_ones(client, tmp_path):
    with motiondb.open(tmp_path / "local") as local, motiondb.cluster.open(client, "lab.mdb", shards=3) as sharded:
        with local.batch():
            fill(local, range(140))
        motiondb.cluster.copy(local, sharded)
        for round in range(2):
            query = local.get("m007") if round else QUERY
            for options in OPTIONS:
                expected, found = (db.search(query, **options) for db in (local, sharded))
                assert [{**vars(hit), "shares": None} for hit in found] == comparable(expected), options
                assert str(found.predictability) == str(expected.predictability)
            for field in ("label", "reach"):
                expected = local.classify(query, field=field).probabilities
                assert sharded.classify(query, field=field).probabilities == pytest.approx(expected, abs=1e-5)
            for db in () if round else (local, sharded):
                db.add(QUERY, "without fields")
                db.update("m007", label="its own")
                db.remove("m001")
        assert "its own" not in sharded.classify(sharded.get("m007")).probabilities
        with pytest.raises(InputError, match=r"'pase'.*pace"):
            sharded.search(QUERY, by="pase")
