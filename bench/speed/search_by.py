"""What search by manner and by a field cost beside the default search, and `classify` during an ingest.

python -m bench.speed.search_by [--motions 20000] [--database COPY]

``--database`` names one that ``bench.varied`` has filled, to spare the loading. It is copied, and not changed.
"""

import argparse
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import motiondb
from bench import varied
from bench.report import Report
from bench.speed.server import serving, timed
from motiondb.database import Database

BATCH = 100


def seconds(work: Callable[[], Any]) -> float:
    """Of the processor, on all threads, so that other work on the machine hardly counts."""
    start = time.process_time()
    work()
    return time.process_time() - start


def searches(db: Database, report: Report) -> None:
    queries, stored = varied.queries(), db.entries()
    with db.batch():
        for number, entry in enumerate(stored):
            half = entry.label if number % 7 % 2 else None
            db.update(entry.id, meta={"seconds": round(entry.duration, 3), "half": half})
    db.search(queries[0])
    works: dict[str, Callable[[Any], Any]] = {
        "The default search": db.search,
        '`by="label"`': partial(db.search, by="label"),
        '`by="manner"`': partial(db.search, by="manner"),
        '`by="subject"`': partial(db.search, by="subject"),
        "By a number": partial(db.search, by="seconds"),
        "By a field that 57% lack": partial(db.search, by="half"),
        "`classify`": db.classify,
    }
    first = [seconds(partial(work, queries[0])) for work in works.values()]
    # Each query is new to each way of searching. They take turns, so that a busy moment hits them alike.
    times = np.array([[seconds(partial(work, query)) for work in works.values()] for query in queries[1:]])
    usual = np.median(times, axis=0)
    rows = [
        [name, f"{once:.2f}", f"{1000 * each:.2f}", f"{each / usual[0]:.2f}×"]
        for name, once, each in zip(works, first, usual, strict=True)
    ]
    report.table(f"{len(db):,} motions", ["Work", "First call (s)", "Later calls (ms)", "Over the default"], rows)

    clips, after = islice(varied.clips(len(db) + 9 * BATCH), len(db), None), []
    for query in queries[:9]:
        varied.load(db, islice(clips, BATCH), BATCH)
        db.search(query)
        after.append([seconds(partial(work, query)) for work in list(works.values())[1:]])
    rows = [
        [name, round(1000 * median(each)), round(1000 * max(each))]
        for name, each in zip(list(works)[1:], zip(*after, strict=True), strict=True)
    ]
    report.table(f"The first call after a commit of {BATCH} (ms)", ["Work", "Median", "Slowest"], rows)


def _ingest(path: Path, first: int, more: int) -> None:
    with motiondb.open(path) as db:
        varied.load(db, islice(varied.clips(first + more), first, None), BATCH)


def server(path: Path, report: Report) -> None:
    """One client asks again as soon as it has an answer, while another process adds a fifth more motions."""
    with motiondb.open(path) as db:
        ids, size = list(db)[::97], len(db)
    requests: dict[str, tuple[str, dict[str, str]]] = {
        "`classify`": ("/api/classify", {}),
        '`by="label"`': ("/api/search", {"by": "label"}),
    }
    with serving(path) as client:

        def ask(turn: int) -> tuple[str, float]:
            name = list(requests)[turn % len(requests)]
            timing = timed(client, name, requests[name][0], json={"id": ids[turn % len(ids)], **requests[name][1]})
            if not timing.ok:
                raise SystemExit(f"The server refused {name}.")
            return name, timing.milliseconds

        idle, busy = [ask(turn) for turn in range(200)][10:], list[tuple[str, float]]()
        writer = multiprocessing.get_context("spawn").Process(target=_ingest, args=(path, size, size // 5))
        writer.start()
        for turn in count():
            if not writer.is_alive():
                break
            timing = ask(turn)
            if client.get("/api/info").json()["motions"] > size if not busy else True:
                busy.append(timing)
    rows = []
    for name in requests:
        usual, times = (
            median(time for each, time in idle if each == name),
            [time for each, time in busy if each == name],
        )
        p50, p99 = np.percentile(times, [50, 99])
        rows.append([name, f"{usual:.1f}", len(times), f"{p50:.1f}", f"{p99:.1f}", f"{p99 / usual:.1f}×"])
    report.table("A server during an ingest (ms)", ["Request", "Idle, p50", "Count", "p50", "p99", "p99 ÷ idle"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--motions", type=int, default=20_000)
    parser.add_argument("--database", type=Path)
    parser.add_argument("--only", choices=("searches", "server"))
    options, report = parser.parse_args(), Report("speed-manner")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.mdb"
        if options.database:
            shutil.copytree(options.database, path)
        with motiondb.open(path) as db:
            if not options.database:
                varied.load(db, varied.clips(options.motions), 2000)
            if options.only != "server":
                searches(db, report)
        if options.only != "searches":
            server(path, report)


if __name__ == "__main__":
    main()
