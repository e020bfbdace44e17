"""The routes that list, search and classify."""

import subprocess
import sys
from urllib.parse import quote

import numpy as np
import pytest

import motiondb
from motiondb import simulate
from tests.support.server import MARKUP, ODD_ID, connect, serving


def uploaded(jump_files):
    return {field: (path.name, path.read_bytes()) for field, path in zip(["file", "emg"], jump_files, strict=True)}


def ids(response, key="motions"):
    assert response.status_code == 200, response.text
    return [item["id"] for item in response.json()[key]]


@pytest.mark.parametrize(
    ("filters", "passes"),
    [
        ({}, lambda id: True),
        ({"contains": "WA"}, lambda id: "wa" in id),
        ({"where": ["subject=s0,s2", "label!=jump"]}, lambda id: id[:2] in ("s0", "s2") and "jump" not in id),
        ({"where": '{"label": "jump"}', "contains": "s1"}, lambda id: id == "s1/jump"),
    ],
)
def test_pages_list_each_motion_once(client, lab_path, filters, passes):
    with motiondb.open(lab_path, readonly=True) as db:
        expected = list(filter(passes, db))
    listed = []
    after = ""
    while after is not None:
        response = client.get("/api/motions", params={**filters, "after": after, "limit": 2})
        listed = listed + ids(response)
        after = response.json()["next"]
        assert response.json()["total"] == len(expected)
    assert listed == expected


def test_any_id_reaches_its_motion(client):
    response = client.get(f"/api/motions/{quote(ODD_ID, safe='')}")
    assert (response.json()["id"], response.json()["label"]) == (ODD_ID, MARKUP)
    assert response.headers["content-type"] == "application/json" and "x-injected" not in response.headers
    assert client.get("/api/motions/s0/walk").json()["streams"] == ["mocap", "emg"]
    assert client.get("/api/motions/s0/run").status_code == 404


def test_a_search_answers_as_python_does(client, lab_path, jump_files):
    form = {"k": 3, "where": "subject!=s1", "using": "mocap=1,emg=3"}
    hits = client.post("/api/search", files=uploaded(jump_files), data=form).json()["hits"]
    with motiondb.open(lab_path, readonly=True) as db:
        query = motiondb.read(jump_files[0], emg=jump_files[1])
        expected = db.search(query, 3, where={"subject": {"$ne": "s1"}}, using={"mocap": 1, "emg": 3})
    assert [(hit["id"], hit["distance"], hit["shares"]) for hit in hits] == [
        (hit.id, hit.distance, hit.shares) for hit in expected
    ]


def test_a_stored_motion_is_a_query(client):
    body = {"id": "s0/wave", "k": 2, "where": {"subject": {"$ne": "s0"}}, "parts": ["arms"]}
    assert sorted(ids(client.post("/api/search", json=body), "hits")) == ["s1/wave", "s2/wave"]


def test_a_radius_gives_all_within_it_unless_k_is_given(client):
    body = {"id": "s0/wave", "radius": 10}
    others = client.get("/api/info").json()["motions"] - 1
    assert len(client.post("/api/search", json=body).json()["hits"]) == others > 5
    assert len(client.post("/api/search", json=body | {"k": 5}).json()["hits"]) == 5


def test_find_gives_spans(client):
    jump = simulate.take(["wave", "walk", "jump"], person=4)[1][2]
    (hit,) = client.post("/api/find", json={"id": "s0/jump", "k": 1, "where": "id=take"}).json()["hits"]
    assert jump.start < (hit["start"] + hit["end"]) / 2 < jump.end


def test_classify(client, jump_files):
    guess = client.post("/api/classify", files=uploaded(jump_files)).json()
    assert guess["label"] == "jump" and sum(guess["probabilities"].values()) == pytest.approx(1)


def test_the_signature_of_a_stored_motion_is_the_stored_one(client):
    blocks = client.post("/api/signature", json={"id": "s0/walk"}).json()["blocks"]
    stored = client.get("/api/motions/s0/walk").json()["signature"]
    assert [block["stream"] for block in blocks] == ["mocap", "emg"]
    assert [value for block in blocks for value in block["values"]] == pytest.approx(stored, abs=2e-3)


def test_the_map_follows_the_filter(client):
    assert ids(client.get("/api/map", params={"where": "label=jump"}), "places") == ["s0/jump", "s1/jump", "s2/jump"]


def test_a_warning_goes_to_its_client(lab_path):
    with serving(lab_path) as address, connect(address) as client:
        (note,) = client.post("/api/search", json={"id": "s0/walk", "where": "subjcet!=s0"}).json()["notes"]
    assert "'subjcet'" in note


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"json": {}}, 400, "upload a recording"),
        ({"json": {"id": "nobody"}}, 404, "nobody"),
        ({"json": {"id": "take", "k": 0}}, 422, "k:"),
        ({"json": {"id": "take", "wher": "a=1"}}, 422, "wher:"),
        ({"json": {"id": "take", "where": {"label": {"$near": 1}}}}, 400, "$near"),
        ({"json": {"id": "take", "start": 900}}, 400, "Cannot crop"),
        ({"json": {"id": "take", "rate": 100}}, 400, "'rate' is for an upload"),
        ({"json": [1]}, 422, "The body"),
        ({"content": b'{"id": "\\ud800"}'}, 400, "must be JSON"),
        ({"content": b"[" * 100_000}, 400, "must be JSON"),
        ({"content": b" " * 2**21}, 413, "1 MiB"),
        ({"content": b"x", "headers": {"content-type": "multipart/form-data"}}, 400, "boundary"),
        ({"files": {"recording": ("a.c3d", b"x")}}, 400, "'recording'"),
        ({"files": {"file": ("a.c3d", b"")}}, 400, "a.c3d. It is empty"),
        ({"files": {"file": ("a.amc", b":FULLY-SPECIFIED\n1\nroot 0\n")}}, 400, "ASF"),
    ],
)
def test_a_bad_request_is_told_why(client, request_, status, cause):
    response = client.post("/api/search", **request_)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text


def test_options_supply_what_a_file_does_not_say(client):
    table = "\n".join(f"{a:.3f} {b:.3f}" for a, b in np.random.default_rng(0).normal(size=(500, 2)))
    files = {"file": ("bare.txt", table)}
    assert client.post("/api/playback", files=files).status_code == 400
    shown = client.post("/api/playback", files=files, data={"kind": "emg", "rate": 1000, "names": "a, b"}).json()
    assert (shown["duration"], shown["figure"], shown["traces"][0]["names"]) == (0.5, None, ["a", "b"])


def test_an_amc_file_is_read_with_its_skeleton(client, real_data):
    clip = min((real_data / "hdm05-11/squat1Reps").glob("HDM_bd*.amc"))
    files = {"file": clip.read_bytes(), "skeleton": clip.with_name("HDM_bd.asf").read_bytes()}
    assert len(client.post("/api/playback", files=files).json()["figure"]["bones"]) == 30


def test_it_sees_what_another_process_adds(tmp_path, jump_files):
    motiondb.open(tmp_path / "new.mdb").close()
    with serving(tmp_path / "new.mdb") as address, connect(address) as client:

        def everywhere():
            listed, placed = client.get("/api/motions", params={"contains": "j"}), client.get("/api/map")
            return ids(listed), ids(placed, "places"), ids(client.post("/api/search", files=files), "hits")

        files = uploaded(jump_files)
        assert everywhere() == ([], [], [])
        subprocess.run([sys.executable, "-m", "motiondb", "ingest", tmp_path / "new.mdb", jump_files[0]], check=True)
        assert everywhere() == (["jump.trc"],) * 3


def test_the_schema_describes_every_route(client):
    paths = client.get("/api/openapi.json").json()["paths"]
    assert {"/api/motions", "/api/motions/{id}", "/api/search", "/api/find", "/api/classify"} <= set(paths)
    content = paths["/api/find"]["post"]["requestBody"]["content"]
    assert {"file", "k"} <= set(content["multipart/form-data"]["schema"]["properties"])
    assert client.get("/docs").status_code == 404
