"""Search with pose from video: within 2D, and between 2D and 3D.

Run as ``python -m bench.accuracy.video [PART ...]``.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench.accuracy.retrieval import K, load_clips, score_across_subjects
from bench.command_line import run_parts
from bench.databases import temporary_database
from bench.report import Report, percent
from bench.video_queries import PENN_TO_MSR, PENN_TO_UTD, add_video_faults, film_from_random_view, relabel
from motiondb import Motion, body
from testkit.datasets import Clip

TUNED_SUBJECTS = ("s1", "s2", "s3", "s4")  # Of utd-mhad. The weights were also tuned on penn-action's train split.
_HEADINGS = ["Queries", "Searched", "Count", "Top-1", f"Precision at {K}"]


def report_within_2d(report: Report) -> None:
    """Search penn-action with its own clips, as they are and with simulated faults."""
    clips = load_clips("penn-action")
    is_body = [body.locate(clip.motion.streams["mocap"]).recognised for clip in clips]
    report.table("Bodies", ["Set", "In the block body-2d"], [["penn-action", percent(is_body)]])
    clean, faulty = _score(clips, clips, _transform(clips[::4], add_video_faults))
    rows = [
        _table_row("penn-action", "its other split", clean),
        _table_row("a quarter of it, with simulated faults", "the same", faulty),
    ]
    report.table("Within 2D", _HEADINGS, rows)


def report_across_dimensions(report: Report) -> None:
    """Search utd-mhad with simulated and real videos."""
    clips = load_clips("utd-mhad")
    videos = relabel(load_clips("penn-action"), PENN_TO_UTD)
    simulated, real = _score(clips, _transform(clips, film_from_random_view), videos)
    is_tuned = np.array([clip.subject in TUNED_SUBJECTS for clip in clips])
    is_train = np.array([clip.subject == "train" for clip in videos])
    rows = [
        _table_row("utd-mhad, filmed by a simulated camera", "utd-mhad", simulated),
        _table_row("those of the subjects kept out of tuning", "utd-mhad", simulated[~is_tuned]),
        _table_row("five classes of penn-action", "utd-mhad", real),
        _table_row("those of the split kept out of tuning", "utd-mhad", real[~is_train]),
    ]
    report.table("Across dimensions", _HEADINGS, rows)


def report_other_sets(report: Report) -> None:
    """Search a set in 3D that nothing was tuned on, and search videos with queries in 3D."""
    utd, msr, penn = load_clips("utd-mhad"), load_clips("msr-action3d"), load_clips("penn-action")
    filmed_utd = _transform(utd, film_from_random_view)
    utd_to_penn = {utd_label: penn_label for penn_label, utd_label in PENN_TO_UTD.items()}
    simulated_in_msr, real_in_msr = _score(msr, _transform(msr, film_from_random_view), relabel(penn, PENN_TO_MSR))
    utd_in_filmed, filmed_in_filmed = _score(filmed_utd, utd, filmed_utd)
    (utd_in_penn,) = _score(penn, relabel(utd, utd_to_penn))
    rows = [
        _table_row("msr-action3d, filmed by a simulated camera", "msr-action3d", simulated_in_msr),
        _table_row("three classes of penn-action", "msr-action3d", real_in_msr),
        _table_row("utd-mhad", "utd-mhad, filmed", utd_in_filmed),
        _table_row("utd-mhad, filmed", "utd-mhad, filmed", filmed_in_filmed),
        _table_row("five classes of utd-mhad", "penn-action", utd_in_penn),
    ]
    report.table("Other sets and directions", _HEADINGS, rows)


def _transform(clips: Sequence[Clip], change: Callable[[Motion, np.random.Generator], Motion]) -> list[Clip]:
    rng = np.random.default_rng(0)
    return [replace(clip, motion=change(clip.motion, rng)) for clip in clips]


def _score(stored: Sequence[Clip], *query_sets: Sequence[Clip]) -> list[np.ndarray]:
    """Score each set of queries in one labelled database."""
    with temporary_database(stored, labelled=True) as db:
        return [score_across_subjects(db, stored, queries) for queries in query_sets]


def _table_row(queries: str, searched: str, is_right: np.ndarray) -> list[object]:
    return [queries, searched, len(is_right), percent(is_right[:, 0]), percent(is_right)]


PARTS = {"within": report_within_2d, "across": report_across_dimensions, "others": report_other_sets}

if __name__ == "__main__":
    run_parts(__doc__, "accuracy-video", PARTS)
