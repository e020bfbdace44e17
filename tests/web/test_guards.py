"""What the server refuses: other hosts and origins, missing tokens, large uploads and paths."""

import asyncio
import http.client
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx
import pytest

import motiondb
from motiondb.cli import main
from motiondb.errors import InputError
from motiondb.web import app, server
from motiondb.web.guards import Access
from tests.support.server import MARKUP, connect, serving


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:9000"}, 200),
        ({"host": "[::1]:9000", "origin": "http://[::1]:9000", "sec-fetch-site": "same-origin"}, 200),
        ({"host": "other.example"}, 403),
        ({"host": "localhost.other.example"}, 403),
        ({"host": "localhost:80@other.example"}, 403),
        ({"host": "other.example", "x-forwarded-host": "localhost"}, 403),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
    ],
)
def test_host_and_origin(client, headers, status):
    answers = (
        client.get("/api/motions", headers=headers),
        client.post("/api/search", json={"id": "take"}, headers=headers),
    )
    assert [answer.status_code for answer in answers] == [status] * 2
    assert not any("access-control-allow-origin" in answer.headers for answer in answers)


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/api/motions", "/api/motions/nobody"])
def test_nothing_is_cached_sniffed_or_framed(client, path):
    headers = client.get(path).headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert (headers["cache-control"], headers["x-content-type-options"]) == ("no-store", "nosniff")


@pytest.mark.parametrize("method", ["PUT", "PATCH", "DELETE", "POST"])
def test_nothing_can_be_written(client, method):
    assert {client.request(method, path).status_code for path in ("/api/motions", "/api/motions/take")} == {405}


def test_the_command_prints_a_loopback_address(lab_path):
    command = [sys.executable, "-m", "motiondb", "serve", lab_path, "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"MOTIONDB_TOKEN": ""}
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert urlsplit(address).hostname == "127.0.0.1"
            with connect(address) as client:
                assert client.get("/api/info").json()["name"] == "lab.mdb"
        finally:
            process.terminate()


@pytest.mark.parametrize("option", [["--host", "0.0.0.0"], ["--host", "::"], ["--host", ""], ["--allow-host", "lab"]])
def test_any_other_address_needs_a_token(lab_path, option, monkeypatch, capsys):
    monkeypatch.delenv("MOTIONDB_TOKEN", raising=False)
    monkeypatch.setattr(server, "Server", lambda *_: pytest.fail("It went on to listen."))
    with pytest.raises(SystemExit, match="1"):
        main(["serve", str(lab_path), *option])
    assert "needs a token" in capsys.readouterr().err


def test_an_empty_token_is_refused():
    with pytest.raises(InputError, match="token must be"):
        Access("0.0.0.0", token="")


@pytest.mark.parametrize(
    ("access", "headers", "status"),
    [
        (Access(), {}, 401),
        (Access("0.0.0.0", "sesame"), {}, 401),
        (Access("0.0.0.0", "sesame"), {"authorization": "Bearer sesam"}, 401),
        (Access("0.0.0.0", "sesame"), {"authorization": "Bearer sésame".encode()}, 401),
        (Access("0.0.0.0", "sesame"), {"authorization": "Bearer sesame"}, 200),
        (Access("0.0.0.0", "sesame"), {"authorization": "Bearer sesame", "host": "lab.example"}, 403),
        (Access("0.0.0.0", "sesame", ("lab.example",)), {"authorization": "Bearer sesame", "host": "lab.example"}, 200),
    ],
)
def test_a_request_that_arrives_at_another_address(lab_path, access, headers, status):
    """The application is called directly, as if at that address. No socket is opened."""

    async def ask(db):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app.create(db, access))) as client:
            return await client.get("http://192.0.2.1/api/motions", headers=headers)

    with motiondb.open(lab_path, readonly=True) as db, ThreadPoolExecutor(1) as thread:
        assert thread.submit(asyncio.run, ask(db)).result().status_code == status


def test_the_token_guards_every_route(lab_path):
    with serving(lab_path, token="sesame") as address, connect(address) as client:
        paths = client.get("/api/openapi.json", headers={"authorization": "Bearer sesame"}).json()["paths"]
        statuses = [client.request(method, path).status_code for path in paths for method in paths[path]]
    assert len(statuses) >= 5 and set(statuses) == {401}


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_large_upload_is_refused_before_it_has_all_been_sent(lab_path, is_chunked):
    with serving(lab_path, upload_limit=1000) as address:
        connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        connection.putrequest("POST", "/api/search")
        connection.putheader("Content-Type", "multipart/form-data; boundary=b")
        connection.putheader(*(("Transfer-Encoding", "chunked") if is_chunked else ("Content-Length", "1001")))
        start = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n' + b"0" * 1000
        connection.endheaders(b"%x\r\n%s\r\n" % (len(start), start) if is_chunked else None)
        response = connection.getresponse()
        assert response.status == 413 and b"--max-upload" in response.read()
        connection.close()


def test_a_path_in_a_request_is_never_read(client, jump_files):
    path = str(jump_files[0])
    for body in {"data": {"file": path}}, {"json": {"file": path}}, {"json": {"path": path}}, {"json": {"id": path}}:
        assert 400 <= client.post("/api/search", **body).status_code < 500
    for field in "emg", "skeleton":
        response = client.post("/api/search", files={"file": jump_files[0].read_bytes()}, data={field: path})
        assert "opens no path" in response.json()["detail"]
    for name in "..%2Fapp.py", "%2e%2e/app.py", "..%5Capp.py", path:
        assert client.get(f"/static/{name}").status_code == 404


@pytest.mark.parametrize("name", ["../../escaped.c3d", "{folder}/escaped.c3d", MARKUP.replace('"', "'")])
def test_the_name_of_an_upload_is_only_text(client, tmp_path, monkeypatch, name):
    name = name.format(folder=tmp_path)
    private = tmp_path / "private"
    private.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(private))
    response = client.post("/api/search", files={"file": (name, b"\0\1\2 no recording")})
    assert response.status_code == 400 and response.json()["detail"].startswith(f"Cannot read {name}.")
    assert str(private) not in response.text and list(tmp_path.rglob("*")) == [private]


def test_a_bad_skeleton_does_not_show_the_private_folder(client):
    files = {"file": ("a.amc", b":FULLY-SPECIFIED\n1\nroot 0\n"), "skeleton": ("mine.asf", b"no skeleton")}
    detail = client.post("/api/search", files=files).json()["detail"]
    assert "mine.asf" in detail and tempfile.gettempdir() not in detail


def test_a_port_in_use_is_explained(lab_path, address):
    with motiondb.open(lab_path, readonly=True) as db, pytest.raises(InputError, match="--port"):
        server.Server(db, Access(), urlsplit(address).port)
