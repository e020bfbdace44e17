"""Search by manner and by a field, from the command line and over HTTP."""

import csv

import pytest

import motiondb
from tests.support.periodic_signals import add_periodic_motions
from tests.support.server import connect, serving


@pytest.fixture(scope="module")
def db_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("periodic") / "lab.mdb"
    with motiondb.open(path) as db:
        with db.batch():
            add_periodic_motions(db, range(40))
        db.update("m010", meta={"pace": "hurried"})
    return path


def test_the_command_line(db_path, run, tmp_path):
    assert run("search", db_path, "--id", "m001", "--by", "manner", "--json").json[0]["meta"]["pace"] == "hurried"
    assert "The prediction of pace is right" in run("search", db_path, "--id", "m001", "--by", "pace").err
    assert "hits of the default search" in run("search", db_path, "--id", "m001", "--by", "noise").err
    guess = run("classify", db_path, "--id", "m001", "--field", "pace", "--json").json
    assert (guess["label"], guess["predictability"]["hold_out"]) == ("hurried", "subject")
    missed = tmp_path / "missed.csv"
    result = run("evaluate", db_path, "--field", "pace", "--by", "pace", "--hold-out", "subject", "--output", missed)
    assert "m010" in result.out
    assert "m010" in [row["id"] for row in csv.DictReader(missed.read_text(encoding="utf-8-sig").splitlines())]
    refused = run("search", db_path, "--id", "m001", "--by", "site")
    assert refused.status and "only one value" in refused.err


def test_over_http(db_path):
    with serving(db_path) as address, connect(address) as client, motiondb.open(db_path) as db:
        for by in ("manner", "reach"):
            answer = client.post("/api/search", json={"id": "m001", "by": by}).json()
            expected = db.search(db.get("m001"), by=by)
            assert [hit["id"] for hit in answer["hits"]] == [hit.id for hit in expected]
        assert answer["predictability"]["summary"] == str(expected.predictability)
        guess = client.post("/api/classify", json={"id": "m001", "field": "reach"}).json()
        assert guess["label"] == db.classify(db.get("m001"), field="reach").label
        assert client.post("/api/search", json={"id": "m001", "by": "absent"}).status_code == 400
