"""The routes that compare, review and download."""

import io
import zipfile

import pytest

from tests.support.server import ODD_ID, connect, serving

POSTS = ["compare", "cycles", "annotate", "export", "search.csv", "find.csv"]


def test_compare_takes_one_motion_a_span_or_a_group(client, jump_files):
    one = client.post("/api/compare", json={"id": "s0/walk", "reference": "s0/walk"}).json()
    assert (one["differences"], one["group"], one["typical"]) == ([], 1, "s0/walk")
    files = {"file": jump_files[0].open("rb")}
    group = client.post("/api/compare", files=files, data={"where": "label=jump"}).json()
    assert group["group"] == 3 and group["curves"][0]["spread"] and group["typical"].endswith("/jump")
    span = {"id": "s0/walk", "reference": "s1/walk", "reference_start": 0.2, "reference_end": 1.9}
    assert max(time for _, time in client.post("/api/compare", json=span).json()["times"]) <= 1.71
    assert client.post("/api/compare", json={"id": "s0/walk", "reference_end": 1}).status_code == 400
    assert client.post("/api/compare", json={"id": "s0/walk", "reference": str(jump_files[0])}).status_code == 404


def test_a_download_never_has_the_id_in_a_header(client):
    answer = client.post("/api/export", json={"id": ODD_ID, "start": 0.5, "end": 1, "format": "trc"})
    assert answer.headers["content-disposition"] == 'attachment; filename="span.zip"'
    names = zipfile.ZipFile(io.BytesIO(answer.content)).namelist()
    assert len(names) == 2 and not any("/" in name or "<" in name for name in names)
    assert client.post("/api/export", json={"id": ODD_ID, "format": "exe"}).status_code == 422


def test_the_limits_hold(client):
    assert client.get("/api/outliers", params={"k": 1001}).status_code == 422
    assert len(client.get("/api/outliers", params={"k": 2, "where": "label=walk"}).json()["hits"]) == 2
    assert client.post("/api/search.csv", json={"id": "s0/walk", "k": 1001}).status_code == 422
    assert client.get("/api/info").json()["fields"] == ["subject"]


@pytest.mark.parametrize("route", [*POSTS, "outliers", "duplicates"])
def test_the_guards_hold(lab_path, route):
    method = "POST" if route in POSTS else "GET"
    token = {"Authorization": "Bearer sesame"}
    with serving(lab_path, token="sesame", upload_limit=1000) as address, connect(address) as client:
        statuses = [
            client.request(method, f"/api/{route}").status_code,
            client.request(method, f"/api/{route}", headers=token | {"Origin": "http://other.invalid"}).status_code,
            client.request(method, f"/api/{route}", headers=token, content=bytes(2000)).status_code,
        ]
    assert statuses == [401, 403, 413]
