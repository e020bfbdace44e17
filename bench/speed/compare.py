"""The processor time of ``compare`` with a group, and of ``outliers`` as the collection grows.

Run as ``python -m bench.speed.compare [group] [outliers]``.
"""

import warnings
from collections.abc import Sequence
from itertools import islice

import motiondb
from bench.command_line import run_parts
from bench.databases import add_in_batches, temporary_database
from bench.report import Report
from bench.timing import Job, best_of, cpu_seconds
from bench.workloads import varied_clips
from motiondb.analysis.comparison import lazy_motions
from testkit import datasets
from testkit.datasets import Clip

GROUP_SIZE = 50
ROUNDS = 5
SIZES = (2_500, 5_000, 10_000, 20_000)


def report_group(report: Report) -> None:
    """Time the first comparison with a group and the later ones, as multiples of the time of a search."""
    rows = [[name, *_time_group(datasets.load(name))] for name in ("utd-mhad", "ui-prmd-quality", "gist-gait")]
    headings = ["Set", "One search", "The first with a group", "Each later one"]
    report.table(f"A comparison with a group of {GROUP_SIZE}, in searches", headings, rows)


def _time_group(clips: Sequence[Clip]) -> list[str]:
    """Return a set's cells. Each round has a query that is new to the process."""
    by_label = sorted(clips, key=lambda clip: clip.label)
    group = by_label[:GROUP_SIZE]
    queries = iter(by_label[GROUP_SIZE:])
    with temporary_database(clips, labelled=True) as db:

        def compare() -> None:
            db.compare(next(queries).motion, where={"id": {"$in": [clip.id for clip in group]}})

        (searches,) = best_of(ROUNDS, lambda: [db.search(clip.motion) for clip in group], timer=cpu_seconds)
        (first,) = best_of(ROUNDS, compare, timer=_uncached_cpu_seconds)
        (later,) = best_of(ROUNDS, compare, timer=cpu_seconds)
    search = searches / len(group)
    return [f"{1000 * search:.2f} ms", f"{first / search:.0f}", f"{later / search:.0f}"]


def report_outliers(report: Report) -> None:
    """Time ``outliers`` at each size of a growing database."""
    rows = []
    clips = varied_clips(max(SIZES))
    with temporary_database() as db:
        for size in SIZES:
            add_in_batches(db, islice(clips, size - len(db)), 2_500)
            seconds = _uncached_cpu_seconds(db.outliers)
            rows.append([f"{size:,}", f"{seconds:.1f} s", f"{1000 * seconds / size:.2f} ms"])
    report.table("outliers of varied utd-mhad clips", ["Motions", "Time", "A motion"], rows)


def _uncached_cpu_seconds(job: Job) -> float:
    """Time a job after emptying the cache of time-normalised motions that comparisons keep."""
    lazy_motions.clear_cache()
    return cpu_seconds(job)


if __name__ == "__main__":
    warnings.simplefilter("ignore", motiondb.MotionDBWarning)
    run_parts(__doc__, "speed-compare", {"group": report_group, "outliers": report_outliers})
