"""The HTTP API on loopback: clients during an ingest, and browsing a large collection. All data is simulated.

Run as ``python -m bench.speed.server``. It exits with an error if any request fails.
"""

import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

import motiondb
from bench.command_line import make_parser
from bench.report import print_table, save_results
from bench.speed.http_client import Request, Timing, serve, time_request
from motiondb import simulate

IDLE_TURNS = 40
BATCH_SIZE = 5000
BROWSING_REQUESTS = (
    Request("first page", "/api/motions"),
    Request("a page near the end", "/api/motions?after=s499"),
    Request("one label of 20", "/api/motions?where=label=action7"),
    Request("all but one subject", "/api/motions?where=subject!=s007"),
    Request("part of an id", "/api/motions?contains=123"),
    Request("labels and their counts", "/api/info"),
    Request("map", "/api/map"),
)


def report_load(folder: Path, people: int, clients: int) -> list[Timing]:
    """Time requests to an idle server, and then while the trials of ``people`` are ingested. Returns the latter."""
    path = folder / f"load-{clients}.mdb"
    with motiondb.open(path) as db, db.batch():
        ids = [db.add(motion, id, label=label, meta=meta) for id, motion, label, meta in simulate.collection(people=8)]
    new_trials = folder / "new"
    if not new_trials.exists():
        _write_trials(new_trials, people)
    requests = _mixed_requests(ids, folder)

    with serve(path) as client:
        for request in requests:  # The first of each kind loads kernels and builds indexes.
            time_request(client, request)
        idle = _run_clients(client, requests, clients, lambda turn: turn < IDLE_TURNS)
        command = [sys.executable, "-m", "motiondb", "ingest", str(path), str(new_trials)]
        with subprocess.Popen(command, stdout=sys.stderr) as ingest:
            busy = _run_clients(client, requests, clients, lambda turn: ingest.poll() is None)
        total = client.get("/api/motions").json()["total"]
    if ingest.returncode or total != len(ids) + people * len(simulate.ACTIONS):
        raise SystemExit(f"The ingest ended with status {ingest.returncode}, and the server sees {total} motions.")

    print(f"{clients} clients, while the collection grows from {len(ids)} to {total} motions. Times are in ms.\n")
    rows = [_table_row(name, idle, busy) for name in [*(request.name for request in requests), "all"]]
    print_table(["Request", "Idle, p50", "Count", "Errors", "p50", "p99", "p99 ÷ idle"], rows)
    return busy


def _write_trials(folder: Path, people: int) -> None:
    for person, action in itertools.product(range(people), simulate.ACTIONS):
        (folder / action).mkdir(parents=True, exist_ok=True)
        motiondb.write(simulate.trial(action, person=100 + person), folder / action / f"{person}.trc")


def _mixed_requests(ids: Sequence[str], folder: Path) -> list[Request]:
    """Return one request of each kind. The files to upload are written into ``folder``."""
    trc, emg = motiondb.write(simulate.trial("walk", person=99), folder / "query.trc")
    upload = {"file": (trc.name, trc.read_bytes()), "emg": (emg.name, emg.read_bytes())}
    return [
        Request("list", "/api/motions?where=label=walk"),
        Request("get", f"/api/motions/{ids[0]}"),
        Request("search by id", "/api/search", {"json": {"id": ids[1]}}),
        Request("search by upload", "/api/search", {"files": upload}),
        Request("find", "/api/find", {"json": {"id": ids[2], "start": 0.2, "end": 1.4}}),
        Request("classify", "/api/classify", {"json": {"id": ids[3]}}),
        Request("playback", "/api/playback", {"json": {"id": ids[4]}}),
    ]


def _run_clients(
    client: httpx.Client, requests: Sequence[Request], clients: int, should_continue: Callable[[int], bool]
) -> list[Timing]:
    """Cycle through the requests on several threads, each of which asks again as soon as it has an answer."""

    def run_client(first_turn: int) -> list[Timing]:
        turns = itertools.takewhile(should_continue, itertools.count(first_turn))
        return [time_request(client, requests[turn % len(requests)]) for turn in turns]

    with ThreadPoolExecutor(clients) as pool:
        return [timing for timings in pool.map(run_client, range(clients)) for timing in timings]


def _table_row(name: str, idle: list[Timing], busy: list[Timing]) -> list[object]:
    """Summarise the requests with one name, or "all"."""
    if name != "all":
        idle = [timing for timing in idle if timing.request == name]
        busy = [timing for timing in busy if timing.request == name]
    idle_p50 = np.median([timing.milliseconds for timing in idle])
    p50, p99 = np.percentile([timing.milliseconds for timing in busy], [50, 99])
    errors = sum(not timing.ok for timing in busy)
    return [name, f"{idle_p50:.1f}", len(busy), errors, round(p50), round(p99), f"{p99 / idle_p50:.1f}×"]


def report_browsing(folder: Path, motions: int) -> list[Timing]:
    """Time each browsing request twice. The motions are tiny, since browsing reads no samples."""
    path = folder / "large.mdb"
    rng = np.random.default_rng(0)
    with motiondb.open(path, clusters=16, auto_refit=False) as db:
        for first in range(0, motions, BATCH_SIZE):
            with db.batch():
                for number in range(first, min(first + BATCH_SIZE, motions)):
                    motion = motiondb.Motion(signals=motiondb.Stream(rng.normal(size=(8, 3)), rate=15))
                    subject = f"s{number % 500:03}"
                    db.add(motion, f"{subject}/{number:06}", label=f"action{number % 20}", meta={"subject": subject})
    rows, timings = [], []
    with serve(path) as client:
        client.get("/")
        for request in BROWSING_REQUESTS:
            first_call, second_call = time_request(client, request), time_request(client, request)
            rows.append([request.name, round(first_call.milliseconds), round(second_call.milliseconds)])
            timings += [first_call, second_call]
    print(f"One client, {motions:,} motions. Times are in ms.\n")
    print_table(["Request", "First", "Again"], rows)
    return timings


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--people", type=int, default=200, help="how many people's trials are ingested under load")
    parser.add_argument("--motions", type=int, default=100_000, help="the size of the collection that is browsed")
    parser.add_argument("--clients", type=int, nargs="+", default=[1, 16])
    arguments = parser.parse_args()
    timings = []
    with tempfile.TemporaryDirectory() as folder:
        if arguments.people:
            for clients in arguments.clients:
                timings += report_load(Path(folder), arguments.people, clients)
        if arguments.motions:
            timings += report_browsing(Path(folder), arguments.motions)
    save_results("server", timings)
    if failed := sum(not timing.ok for timing in timings):
        raise SystemExit(f"{failed} requests failed.")


if __name__ == "__main__":
    main()
