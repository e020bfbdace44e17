"""Search by manner and by a field on two worker processes, against a local database."""

import pytest

import motiondb
from motiondb.errors import InputError
from tests.support.clusters import approximate_hits
from tests.support.periodic_signals import add_periodic_motions, periodic_motion

QUERY = periodic_motion("push", 999, tempo=1.6)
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
            add_periodic_motions(local, range(140))
        motiondb.cluster.copy(local, sharded)
        for is_changed in (False, True):
            query = local.get("m007") if is_changed else QUERY
            for options in OPTIONS:
                expected, found = (db.search(query, **options) for db in (local, sharded))
                assert [{**vars(hit), "shares": None} for hit in found] == approximate_hits(expected), options
                assert str(found.predictability) == str(expected.predictability)
            for field in ("label", "reach"):
                expected = local.classify(query, field=field).probabilities
                assert sharded.classify(query, field=field).probabilities == pytest.approx(expected, abs=1e-5)
            if not is_changed:
                for db in (local, sharded):
                    db.add(QUERY, "without fields")
                    db.update("m007", label="its own")
                    db.remove("m001")
        assert "its own" not in sharded.classify(sharded.get("m007")).probabilities
        with pytest.raises(InputError, match=r"'pase'.*pace"):
            sharded.search(QUERY, by="pase")
