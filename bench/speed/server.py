"""The HTTP API on loopback: clients during an ingest, and browsing a large collection. All data is simulated."""

from __future__ import annotations

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

import motiondb
from bench.report import RESULTS, print_table
from motiondb import simulate

_COMMAND = [sys.executable, "-m", "motiondb"]


class Timing(NamedTuple):
    request: str
    milliseconds: float
    ok: bool


@contextmanager
def serving(path: Path) -> Iterator[httpx.Client]:
    with subprocess.Popen([*_COMMAND, "serve", path, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            with httpx.Client(base_url=server.stdout.readline().strip(), timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.terminate()


def timed(client: httpx.Client, name: str, path: str, **arguments: Any) -> Timing:
    start = time.perf_counter()
    try:
        ok = client.request("POST" if arguments else "GET", path, **arguments).is_success
    except httpx.TransportError:
        ok = False
    return Timing(name, 1000 * (time.perf_counter() - start), ok)


def under_load(folder: Path, people: int, clients: int) -> list[Timing]:
    """Each client sends its next request as soon as it has an answer: first to an idle server, and then until the
    ingest of ``people`` is over."""
    path, new = folder / f"load-{clients}.mdb", folder / "new"
    with motiondb.open(path) as db, db.batch():
        ids = [db.add(motion, id, label=label, meta=meta) for id, motion, label, meta in simulate.collection(people=8)]
    for person, action in () if new.exists() else itertools.product(range(people), simulate.ACTIONS):
        (new / action).mkdir(parents=True, exist_ok=True)
        motiondb.write(simulate.trial(action, person=100 + person), new / action / f"{person}.trc")
    trc, emg = motiondb.write(simulate.trial("walk", person=99), folder / "query.trc")
    files = {"file": (trc.name, trc.read_bytes()), "emg": (emg.name, emg.read_bytes())}
    requests: list[tuple[str, str, dict[str, Any]]] = [
        ("list", "/api/motions?where=label=walk", {}),
        ("get", f"/api/motions/{ids[0]}", {}),
        ("search by id", "/api/search", {"json": {"id": ids[1]}}),
        ("search by upload", "/api/search", {"files": files}),
        ("find", "/api/find", {"json": {"id": ids[2], "start": 0.2, "end": 1.4}}),
        ("classify", "/api/classify", {"json": {"id": ids[3]}}),
        ("playback", "/api/playback", {"json": {"id": ids[4]}}),
    ]
    with serving(path) as client:

        def ask(turn: int) -> Timing:
            name, route, arguments = requests[turn % len(requests)]
            return timed(client, name, route, **arguments)

        def asking(goes_on: Callable[[int], bool]) -> list[Timing]:
            def keep_asking(first: int) -> list[Timing]:
                return list(map(ask, itertools.takewhile(goes_on, itertools.count(first))))

            with ThreadPoolExecutor(clients) as pool:
                return list(itertools.chain(*pool.map(keep_asking, range(clients))))

        for turn in range(len(requests)):
            ask(turn)
        idle = asking(lambda turn: turn < 40)
        with subprocess.Popen([*_COMMAND, "ingest", path, new], stdout=sys.stderr) as ingest:
            loaded = asking(lambda _: ingest.poll() is None)
        total = client.get("/api/motions").json()["total"]
    if ingest.returncode or total != len(ids) + people * len(simulate.ACTIONS):
        raise SystemExit(f"The ingest ended with status {ingest.returncode}, and the server sees {total} motions.")
    print(f"{clients} clients, while the collection grows from {len(ids)} to {total} motions. Times are in ms.\n")
    rows = []
    for name in [*(name for name, *_ in requests), "all"]:
        quiet, busy = ([each for each in timings if name in (each.request, "all")] for timings in (idle, loaded))
        usual = np.median([each.milliseconds for each in quiet])
        p50, p99 = np.percentile([each.milliseconds for each in busy], [50, 99])
        errors = sum(not each.ok for each in busy)
        rows.append([name, f"{usual:.1f}", len(busy), errors, round(p50), round(p99), f"{p99 / usual:.1f}×"])
    print_table(["Request", "Idle, p50", "Count", "Errors", "p50", "p99", "p99 ÷ idle"], rows)
    return loaded


def browsing(folder: Path, motions: int) -> list[Timing]:
    """The motions are tiny, since browsing reads no samples."""
    path, rng = folder / "large.mdb", np.random.default_rng(0)
    with motiondb.open(path, clusters=16, auto_refit=False) as db:
        for first in range(0, motions, 5000):
            with db.batch():
                for n in range(first, min(first + 5000, motions)):
                    motion = motiondb.Motion(signals=motiondb.Stream(rng.normal(size=(8, 3)), rate=15))
                    db.add(motion, f"s{n % 500:03}/{n:06}", label=f"action{n % 20}", meta={"subject": f"s{n % 500:03}"})
    requests = {
        "first page": "/api/motions",
        "a page near the end": "/api/motions?after=s499",
        "one label of 20": "/api/motions?where=label=action7",
        "all but one subject": "/api/motions?where=subject!=s007",
        "part of an id": "/api/motions?contains=123",
        "labels and their counts": "/api/info",
        "map": "/api/map",
    }
    with serving(path) as client:
        client.get("/")
        pairs = {name: [timed(client, name, route) for _ in range(2)] for name, route in requests.items()}
    print(f"One client, {motions:,} motions. Times are in ms.\n")
    rows = [[name, *(round(each.milliseconds) for each in pair)] for name, pair in pairs.items()]
    print_table(["Request", "First", "Again"], rows)
    return list(itertools.chain(*pairs.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=200, help="how many people's trials are ingested under load")
    parser.add_argument("--motions", type=int, default=100_000, help="the size of the collection that is browsed")
    parser.add_argument("--clients", type=int, nargs="+", default=[1, 16])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        timings = []
        for clients in arguments.clients if arguments.people else ():
            timings += under_load(Path(folder), arguments.people, clients)
        timings += browsing(Path(folder), arguments.motions) if arguments.motions else []
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "serve.json").write_text(json.dumps(timings))
    if failed := sum(not timing.ok for timing in timings):
        raise SystemExit(f"{failed} requests failed.")


if __name__ == "__main__":
    main()
