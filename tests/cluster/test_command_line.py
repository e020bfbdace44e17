"""The commands with --scheduler."""

import pytest


def test_the_verbs_take_a_scheduler(client, recordings, tmp_path, run):
    cluster = ["--scheduler", client.scheduler.address]
    query = [recordings.query, "--emg", recordings.query_emg, "--json"]
    result = run("ingest", "lab.mdb", recordings.folder, "--labels", recordings.labels, "--shards", 3, *cluster)
    assert result.status == 0 and "88 added" in result.out
    assert run("remove", "lab.mdb", "s01/walk_1", *cluster).status == 0
    assert sum(run("info", "lab.mdb", "--json", *cluster).json["shards"]) == 87
    assert run("classify", "lab.mdb", *query, *cluster).json["label"] == "lift_heavy"
    assert run("copy", "lab.mdb", tmp_path / "merged", *cluster).status == 0
    sharded, merged = run("search", "lab.mdb", *query, *cluster).json, run("search", tmp_path / "merged", *query).json
    assert [(hit["id"], pytest.approx(hit["distance"], abs=1e-6)) for hit in sharded] == [
        (hit["id"], hit["distance"]) for hit in merged
    ]
    assert "needs --scheduler" in run("search", tmp_path / "merged", *query, "--partial").err
