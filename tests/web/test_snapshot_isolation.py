"""Each route answers from one commit, whatever is committed meanwhile."""

import pytest

import motiondb
from tests.support.commits import commit_after_first_read
from tests.support.server import connect, serving

WALK = {"id": "s0/walk"}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("info", None),
        ("outliers", None),
        ("duplicates", None),
        ("search", WALK),
        ("find", WALK),
        ("classify", WALK),
        ("annotate", WALK),
        ("signature", WALK),
        ("compare", WALK | {"where": "label=walk"}),
        ("compare", WALK | {"reference": "s1/walk"}),
    ],
)
def test_a_commit_during_a_request_does_not_show(lab_path, path, monkeypatch, route, body):
    def ask(client):
        response = client.request("POST" if body else "GET", f"/api/{route}", json=body)
        assert response.status_code == 200, response.text
        return response.json()

    with motiondb.open(lab_path, readonly=True) as original:
        original.backup(path)
    with motiondb.open(path) as db:
        db.add(db.get("s2/jump").motion, "copy")
        ids = list(db)
        with serving(path) as address, connect(address) as client:
            expected = ask(client)
        with serving(path) as address, connect(address) as client:  # This server has nothing cached.
            commit_after_first_read(monkeypatch, lambda: db.remove(ids))
            assert ask(client) == expected
        assert len(db) == 0
