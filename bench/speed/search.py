"""The time of a search beside a DTW scan, of commits, and of the work that a first call does. All have one thread.

Run as ``python -m bench.speed.search [--motions 20000]``. The database holds varied clips of utd-mhad.
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from statistics import median

from bench.baselines.dtw_scan import DTWScan, pose_series
from bench.command_line import make_parser
from bench.databases import BatchTimes, add_in_batches, temporary_database, wait_for_saved_indexes
from bench.report import print_table
from bench.timing import wall_seconds
from bench.workloads import held_out_queries, varied_clips
from motiondb import Motion
from motiondb.database import Database
from testkit.datasets import Clip

BATCH_SIZE = 100
ROUNDS = 9


def load_kernels(query: Motion) -> None:
    """Use each verb once on a small database, since a process loads the kernels only once."""
    with temporary_database() as db:
        add_in_batches(db, varied_clips(2000), 2000)
        db.classify(query)
        db.find(query)
        db.search(query)


def report_searches(db: Database, scan: DTWScan, queries: list[Motion]) -> float:
    """Time searches and scans in turns, so that a busy moment affects them alike. Returns dtaidistance's seconds."""

    def time_searches(batch: list[Motion]) -> list[float]:
        return [wall_seconds(partial(db.search, query)) for query in batch]

    new, repeated, after_scan, dtaidistance_scans, numba_scans = [], [], [], [], []
    batch: list[Motion] = []
    for turn in range(ROUNDS):
        after_scan += time_searches(batch)  # The last round's scans have emptied the processor's caches.
        batch = queries[turn::ROUNDS]
        new += time_searches(batch)
        repeated += time_searches(batch)
        dtaidistance_scans.append(wall_seconds(partial(scan.with_dtaidistance, pose_series(batch[turn]))))
        numba_scans.append(wall_seconds(partial(scan.with_numba, pose_series(batch[turn]))))
    scan_seconds = median(dtaidistance_scans)
    medians = {
        "`db.search`, with a query that is new to the process": median(new),
        "The same query again": median(repeated),
        "The first dozen searches after a scan": median(after_scan),
        "dtaidistance's DTW, in C": scan_seconds,
        "A vectorised float32 DTW scan, in numba": median(numba_scans),
    }
    rows = [[title, f"{1000 * seconds:.4g}", f"{scan_seconds / seconds:,.0f}×"] for title, seconds in medians.items()]
    print_table([f"{len(db):,} motions, one thread", "Median ms a query", "Faster than dtaidistance"], rows)
    return scan_seconds


def report_commits(times: BatchTimes) -> None:
    """Compare the slowest batch with the median one."""
    rows = []
    for title, seconds in (("With their `add` calls", times.adds + times.commits), ("The commit alone", times.commits)):
        typical, slowest = median(seconds), max(seconds)
        rows.append([title, f"{1000 * typical:.0f}", f"{1000 * slowest:.0f}", f"{slowest / typical:.1f}×"])
    print_table([f"Batches of {BATCH_SIZE}", "Median, ms", "Slowest, ms", "Ratio"], rows)


def report_first_calls(db: Database, queries: list[Motion], spare_clips: Iterator[Clip], scan_seconds: float) -> None:
    """Time the verbs that build something on their first call."""
    times = {"The first `classify`": wall_seconds(partial(db.classify, queries[0]))}
    after_commit = []
    for query in queries[:ROUNDS]:
        add_in_batches(db, islice(spare_clips, 1), 1)
        after_commit.append(wall_seconds(partial(db.classify, query)))
    times["`classify` just after a commit"] = median(after_commit)
    verbs: dict[str, Callable[[Motion], object]] = {
        "search with `parts=`": partial(db.search, parts="right arm"),
        "`find`": db.find,
    }
    for name, verb in verbs.items():
        times[f"The first {name}"] = wall_seconds(partial(verb, queries[0]))
        times[f"A later {name}"] = median(wall_seconds(partial(verb, queries[0])) for _ in range(5))
    rows = [[title, f"{1000 * seconds:.0f}", f"{seconds / scan_seconds:.3f}"] for title, seconds in times.items()]
    print_table(["Work", "ms", "In dtaidistance's scans"], rows)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--motions", type=int, default=20_000)
    count = parser.parse_args().motions
    os.environ["MOTIONDB_THREADS"] = "1"
    queries = held_out_queries()
    load_kernels(queries[0])
    scan = DTWScan(clip.motion for clip in varied_clips(count))
    clips = varied_clips(count + 1 + ROUNDS)
    with temporary_database() as db:
        batch_times = add_in_batches(db, islice(clips, count), BATCH_SIZE)
        wait_for_saved_indexes(db)
        db.search(next(clips).motion)  # This loads the index.
        scan_seconds = report_searches(db, scan, queries)
        report_commits(batch_times)
        report_first_calls(db, queries, clips, scan_seconds)


if __name__ == "__main__":
    main()
