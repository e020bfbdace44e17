"""Search inside long takes, beside a subsequence DTW scan.

    python -m bench.accuracy.find [uncut] [joined]

A hit is right when it overlaps a segment of the query's label with an intersection over union of at least 0.3. The
query's subject is left out, and the database has no labels.
"""

import tempfile
from collections.abc import Sequence

import numpy as np

from bench.baselines.subsequence_dtw import SubsequenceScan
from bench.command_line import run_parts
from bench.long_takes import join_clips
from bench.report import NOT_MEASURED, Report
from testkit import datasets
from testkit.datasets import Clip, Take
from testkit.span_scoring import HITS, Finder, score, store_takes

_TITLE = f"Top-1 / precision at {HITS} (%)"


def report_uncut(report: Report) -> None:
    """Search real takes with their own labelled segments, and one take of hdm05 with a clip that was cut from it."""
    row = _table_row("utkinect", datasets.load("utkinect"), datasets.load_takes("utkinect"))
    report.table(_TITLE, ["Uncut takes", "Queries", "Scan", "`find`"], [row])

    (take,) = datasets.load_takes("hdm05-extra")
    (clip,) = (clip for clip in datasets.load("hdm05-11") if "HDM_bd_throwBasketball_001" in clip.id)
    with tempfile.TemporaryDirectory() as folder:
        find = store_takes(folder, [take._replace(subject="uncut")])  # So that the clip's subject does not exclude it.
        hit = find(clip)[0]
    cut = take.segments[0]
    print(f"throwBasketball: found at {hit.start:.2f} to {hit.end:.2f} s, cut at {cut.start:.2f} to {cut.end:.2f} s\n")


def report_joined(report: Report) -> None:
    """Search sets that have no takes, with each subject's clips shuffled and joined into one."""
    rows = []
    for name in ("hdm05-11", "msr-action3d", "ui-prmd", "ninapro-db1", "unb-forearm"):
        clips = datasets.load(name)
        shuffled = [clips[position] for position in np.random.default_rng(0).permutation(len(clips))]
        subjects = sorted({clip.subject for clip in clips})
        takes = [join_clips(subject, [clip for clip in shuffled if clip.subject == subject]) for subject in subjects]
        rows.append(_table_row(name, clips[::2], takes))
    report.table(_TITLE, ["Joined clips", "Queries", "Scan", "`find`"], rows)


def _table_row(name: str, queries: Sequence[Clip], takes: Sequence[Take]) -> list[object]:
    """Score the scan, which needs points, and ``find``."""

    def format_scores(find: Finder) -> str:
        top_1, precision = score(find, queries, takes)
        return f"{top_1:.1f} / {precision:.1f}"

    with tempfile.TemporaryDirectory() as folder:
        ours = format_scores(store_takes(folder, takes))
    scan = format_scores(SubsequenceScan(takes).find) if takes[0].motion.mocap else NOT_MEASURED
    return [name, len(queries), scan, ours]


if __name__ == "__main__":
    run_parts(__doc__, "accuracy-find", {"uncut": report_uncut, "joined": report_joined})
