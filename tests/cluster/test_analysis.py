"""Comparisons, outliers and duplicates on a cluster."""

import pytest

import motiondb
from motiondb import simulate


def test_a_cluster_compares_and_finds_outliers_as_a_local_database_does(client, tmp_path):
    with motiondb.open(tmp_path / "local") as local, motiondb.cluster.open(client, "lab.mdb") as sharded:
        for db in (local, sharded):
            for number, action in enumerate(["walk"] * 4 + ["squat"] * 4):
                db.add(simulate.trial(action, person=number), f"m{number}", label="squat" if number > 2 else "walk")
            db.refit()
        one, other = (db.compare(db.get("m0"), where={"label": "walk"}) for db in (local, sharded))
        assert one.group == 2 and one.to_dict() == other.to_dict()
        one, other = (db.outliers(3) for db in (local, sharded))
        assert [(each.id, each.reason) for each in one] == [(each.id, each.reason) for each in other]
        assert (other[0].id, other[0].resembles, other[0].score) == (
            "m3",
            "walk",
            pytest.approx(one[0].score, rel=1e-3),
        )


def test_copies_are_found_across_shards(client):
    throw = simulate.trial("throw")
    with motiondb.cluster.open(client, "lab.mdb", shards=4) as db:
        for action in ("wave", "kick", "squat"):
            db.add(simulate.trial(action), action)
        for number in range(4):
            db.add(throw.crop(0.1 * number), f"throw{number}")
        assert [sorted(group) for group in db.duplicates()] == [[f"throw{number}" for number in range(4)]]
