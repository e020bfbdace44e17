"""What search by manner and by a field cost beside the default search, also on a server during an ingest.

    python -m bench.speed.search_by [--motions 20000] [--database PATH] [--only searches|server]

``--database`` names one that already holds ``bench.workloads.varied_clips``, to spare the loading. It is copied, and
not changed. The searches are timed in processor time, and the server by the wall clock.
"""

import multiprocessing
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median

import numpy as np

import motiondb
from bench.command_line import make_parser
from bench.databases import add_in_batches
from bench.report import Report
from bench.speed.http_client import Request, Timing, serve, time_request
from bench.timing import cpu_seconds
from bench.workloads import held_out_queries, varied_clips
from motiondb import Motion
from motiondb.database import Database

BATCH_SIZE = 100
COMMITS = 9
IDLE_REQUESTS = 200
WARM_UP_REQUESTS = 10

Verbs = dict[str, Callable[[Motion], object]]


def report_searches(db: Database, report: Report) -> None:
    """Time each kind of search: its first call, its later ones, and the first after a commit."""
    _add_fields(db)
    queries = held_out_queries()
    db.search(queries[0])
    learned: Verbs = {
        '`by="label"`': partial(db.search, by="label"),
        '`by="manner"`': partial(db.search, by="manner"),
        '`by="subject"`': partial(db.search, by="subject"),
        "By a number": partial(db.search, by="seconds"),
        "By a field that 57% lack": partial(db.search, by="half"),
        "`classify`": db.classify,
    }
    verbs: Verbs = {"The default search": db.search, **learned}
    first_calls = _time_verbs(verbs, queries[0])
    # Each query is new to each verb. The verbs take turns, so that a busy moment affects them alike.
    medians = np.median([_time_verbs(verbs, query) for query in queries[1:]], axis=0)
    rows = [
        [title, f"{first:.2f}", f"{1000 * later:.2f}", f"{later / medians[0]:.2f}×"]
        for title, first, later in zip(verbs, first_calls, medians, strict=True)
    ]
    report.table(f"{len(db):,} motions", ["Work", "First call (s)", "Later calls (ms)", "Over the default"], rows)
    _report_calls_after_commits(db, learned, queries, report)


def _report_calls_after_commits(db: Database, verbs: Verbs, queries: list[Motion], report: Report) -> None:
    new_clips = islice(varied_clips(len(db) + COMMITS * BATCH_SIZE), len(db), None)
    times = []
    for query in queries[:COMMITS]:
        add_in_batches(db, islice(new_clips, BATCH_SIZE), BATCH_SIZE)
        db.search(query)
        times.append(_time_verbs(verbs, query))
    rows = [
        [title, round(1000 * median(seconds)), round(1000 * max(seconds))]
        for title, seconds in zip(verbs, zip(*times, strict=True), strict=True)
    ]
    report.table(f"The first call after a commit of {BATCH_SIZE} (ms)", ["Work", "Median", "Slowest"], rows)


def _add_fields(db: Database) -> None:
    """Give every motion a numeric field, and three in seven a field that holds their label."""
    entries = db.entries()
    with db.batch():
        for number, entry in enumerate(entries):
            label = entry.label if number % 7 in (1, 3, 5) else None
            db.update(entry.id, meta={"seconds": round(entry.duration, 3), "half": label})


def _time_verbs(verbs: Verbs, query: Motion) -> list[float]:
    return [cpu_seconds(partial(verb, query)) for verb in verbs.values()]


def report_server(path: Path, report: Report) -> None:
    """One client asks again as soon as it has an answer, while another process adds a fifth more motions."""
    with motiondb.open(path) as db:
        ids = list(db)[::97]
        size = len(db)
    routes = [("`classify`", "/api/classify", {}), ('`by="label"`', "/api/search", {"by": "label"})]
    with serve(path) as client:

        def ask(turn: int) -> Timing:
            name, route, options = routes[turn % len(routes)]
            timing = time_request(client, Request(name, route, {"json": {"id": ids[turn % len(ids)], **options}}))
            if not timing.ok:
                raise SystemExit(f"The server refused {name}.")
            return timing

        idle = [ask(turn) for turn in range(IDLE_REQUESTS)][WARM_UP_REQUESTS:]
        busy: list[Timing] = []
        writer = multiprocessing.get_context("spawn").Process(target=_add_more_clips, args=(path, size, size // 5))
        writer.start()
        for turn in count():
            if not writer.is_alive():
                break
            timing = ask(turn)
            if busy or client.get("/api/info").json()["motions"] > size:  # Counting starts at the first commit.
                busy.append(timing)
    rows = []
    for name, _, _ in routes:
        idle_p50 = median(timing.milliseconds for timing in idle if timing.request == name)
        times = [timing.milliseconds for timing in busy if timing.request == name]
        p50, p99 = np.percentile(times, [50, 99])
        rows.append([name, f"{idle_p50:.1f}", len(times), f"{p50:.1f}", f"{p99:.1f}", f"{p99 / idle_p50:.1f}×"])
    report.table("A server during an ingest (ms)", ["Request", "Idle, p50", "Count", "p50", "p99", "p99 ÷ idle"], rows)


def _add_more_clips(path: Path, stored: int, more: int) -> None:
    with motiondb.open(path) as db:
        add_in_batches(db, islice(varied_clips(stored + more), stored, None), BATCH_SIZE)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--motions", type=int, default=20_000)
    parser.add_argument("--database", type=Path)
    parser.add_argument("--only", choices=("searches", "server"))
    arguments = parser.parse_args()
    report = Report("speed-search-by")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.mdb"
        if arguments.database:
            shutil.copytree(arguments.database, path)
        with motiondb.open(path) as db:
            if not arguments.database:
                add_in_batches(db, varied_clips(arguments.motions), 2000)
            if arguments.only != "server":
                report_searches(db, report)
        if arguments.only != "searches":
            report_server(path, report)


if __name__ == "__main__":
    main()
