"""Search by manner and by a field, from the command line and over HTTP."""

import csv

import pytest

import motiondb
from tests.support.periodic_signals import fill
from tests.support.server import connect, serving


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("by") / "strokes.mdb"
    with motiondb.open(path) as db:
        with db.batch():
            fill(db, range(40))
        db.update("m010", meta={"pace": "hurried"})
    return path


def test_the_command_line(stored, run, tmp_path):
    assert run("search", stored, "--id", "m001", "--by", "manner", "--json").json[0]["meta"]["pace"] == "hurried"
    assert "The prediction of pace is right" in run("search", stored, "--id", "m001", "--by", "pace").err
    assert "hits of the default search" in run("search", stored, "--id", "m001", "--by", "noise").err
    guess = run("classify", stored, "--id", "m001", "--field", "pace", "--json").json
    assert (guess["label"], guess["predictability"]["hold_out"]) == ("hurried", "subject")
    missed = tmp_path / "missed.csv"
    result = run("evaluate", stored, "--field", "pace", "--by", "pace", "--hold-out", "subject", "--output", missed)
    assert "m010" in result.out
    assert "m010" in [row["id"] for row in csv.DictReader(missed.read_text(encoding="utf-8-sig").splitlines())]
    refused = run("search", stored, "--id", "m001", "--by", "site")
    assert refused.status and "only one value" in refused.err


def test_over_http(stored):
    with serving(stored) as address, connect(address) as client, motiondb.open(stored) as db:
        for by in ("manner", "reach"):
            answer, expected = (
                client.post("/api/search", json={"id": "m001", "by": by}).json(),
                db.search(db.get("m001"), by=by),
            )
            assert [hit["id"] for hit in answer["hits"]] == [hit.id for hit in expected]
        assert answer["predictability"]["summary"] == str(expected.predictability)
        guess = client.post("/api/classify", json={"id": "m001", "field": "reach"}).json()
        assert guess["label"] == db.classify(db.get("m001"), field="reach").label
        assert client.post("/api/search", json={"id": "m001", "by": "absent"}).status_code == 400
