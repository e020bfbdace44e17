"""Search with pose from video: within 2D, across dimensions, and what a search across them costs.

python -m bench.accuracy.video [within] [across] [others] [speed]
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import motiondb
from bench import varied
from bench.accuracy.search import database, load, others
from bench.report import Report, percent
from motiondb import Motion, Stream, body
from motiondb.database import Database
from motiondb.errors import MismatchError
from testkit.datasets import Clip

K = 5
JOINTS = ["head"] + [
    f"{side}_{joint}" for side in ("left", "right") for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
]
# The classes of penn-action that other sets have too.
IN_UTD = {
    "squat": "squat",
    "bowl": "bowling",
    "baseball_swing": "baseball_swing",
    "tennis_serve": "tennis_serve",
    "tennis_forehand": "tennis_swing",
}
IN_MSR = {"golf_swing": "golf_swing", "tennis_serve": "tennis_serve", "tennis_forehand": "tennis_swing"}
TUNED_SUBJECTS = ("s1", "s2", "s3", "s4")
HEADINGS = ["Queries", "Searched", "Count", "Top-1", f"Precision at {K}"]


def film(motion: Motion, chance: np.random.Generator) -> Motion:
    """A simulated camera's 13 joints: 4 m away, any side, up to 15° above, 3 px of noise at a focal length of 1,000."""
    stream = motion.streams["mocap"]
    positions = body.locate(stream).positions(stream.data)
    frame = body.orient(positions)
    metres = {"mm": 1e-3, "m": 1.0}[stream.unit or "m"]
    joints = (positions - np.nanmean(positions[:, 0], axis=0))[:, [body.LANDMARKS.index(j) for j in JOINTS]]
    around, above = chance.uniform(0, 2 * np.pi), np.radians(chance.uniform(0, 15))
    towards = np.array([np.cos(around) * np.cos(above), np.sin(around) * np.cos(above), np.sin(above)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    x, y, nearness = np.moveaxis(metres * joints @ frame.axes.T @ np.c_[right, np.cross(right, towards), towards], 2, 0)
    pixels = 1000 * np.stack([x, y], axis=2) / (4 - nearness[:, :, None]) + (960, 540)
    return Motion(mocap=Stream(pixels + chance.normal(0, 3, pixels.shape), stream.rate, JOINTS, "px"))


def spoil(motion: Motion, chance: np.random.Generator) -> Motion:
    """Simulated faults: a zoom of up to twice, a pan, jitter, brief left-right flips, and axes as shares of 16 by 9."""
    stream = motion.streams["mocap"]
    xy = np.where((stream.data <= 2).all(axis=2, keepdims=True), np.nan, stream.data)
    height = np.nanmax(xy, axis=(0, 1)).max()
    for first in chance.integers(0, len(xy), 1 + len(xy) // 30):
        for joint in ("Shoulder", "Elbow", "Wrist") if first % 2 else ("Hip", "Knee", "Ankle"):
            pair = [stream.names.index(side + joint) for side in "LR"]
            xy[first : first + 3, pair] = xy[first : first + 3, pair[::-1]]
    along = np.linspace(0, 1, len(xy))[:, None, None]
    xy = (xy + chance.normal(0, 0.005 * height, xy.shape)) * 2 ** (along * chance.uniform(-1, 1))
    xy += along * (chance.uniform(0, 0.5) * height, 0)
    return Motion(mocap=Stream(xy / np.nanmax(xy) / (16 / 9, 1), stream.rate, stream.names))


def changed(clips: Sequence[Clip], change: Callable[[Motion, np.random.Generator], Motion]) -> list[Clip]:
    chance = np.random.default_rng(0)
    return [replace(clip, motion=change(clip.motion, chance)) for clip in clips]


def relabelled(clips: Sequence[Clip], labels: Mapping[str, str]) -> list[Clip]:
    return [replace(clip, label=labels[clip.label]) for clip in clips if clip.label in labels]


def matches(db: Database, queries: Sequence[Clip]) -> np.ndarray:
    """Whether each of the first hits, from other subjects, has the query's label. A refused query has none."""
    found = np.zeros((len(queries), K), bool)
    for row, query in zip(found, queries, strict=True):
        try:
            hits = db.search(query.motion, k=K, where=others(query))
        except MismatchError:
            continue
        row[: len(hits)] = [hit.label == query.label for hit in hits]
    return found


def line(queries: str, searched: str, found: np.ndarray) -> list[object]:
    return [queries, searched, len(found), percent(found[:, 0]), percent(found)]


def within(report: Report) -> None:
    clips = load("penn-action")
    bodies = [body.locate(clip.motion.streams["mocap"]).recognised for clip in clips]
    report.table("Bodies", ["Set", "In the block body-2d"], [["penn-action", percent(bodies)]])
    with database(clips, labelled=True) as db:
        rows = [
            line("penn-action", "its other split", matches(db, clips)),
            line("a quarter of it, with simulated faults", "the same", matches(db, changed(clips[::4], spoil))),
        ]
    report.table("Within 2D", HEADINGS, rows)


def across(report: Report) -> None:
    clips, videos = load("utd-mhad"), relabelled(load("penn-action"), IN_UTD)
    with database(clips, labelled=True) as db:
        simulated, real = matches(db, changed(clips, film)), matches(db, videos)
    is_tuned = np.array([clip.subject in TUNED_SUBJECTS for clip in clips])
    is_train = np.array([clip.subject == "train" for clip in videos])
    rows = [
        line("utd-mhad, filmed by a simulated camera", "utd-mhad", simulated),
        line("those of the subjects kept out of tuning", "utd-mhad", simulated[~is_tuned]),
        line("five classes of penn-action", "utd-mhad", real),
        line("those of the split kept out of tuning", "utd-mhad", real[~is_train]),
    ]
    report.table("Across dimensions", HEADINGS, rows)


def other_sets(report: Report) -> None:
    """Another set in 3D, which nothing was tuned on, and the other directions."""
    utd, msr, penn = load("utd-mhad"), load("msr-action3d"), load("penn-action")
    filmed, rows = changed(utd, film), []
    with database(msr, labelled=True) as db:
        rows.append(line("msr-action3d, filmed by a simulated camera", "msr-action3d", matches(db, changed(msr, film))))
        rows.append(line("three classes of penn-action", "msr-action3d", matches(db, relabelled(penn, IN_MSR))))
    with database(filmed, labelled=True) as db:
        rows.append(line("utd-mhad", "utd-mhad, filmed", matches(db, utd)))
        rows.append(line("utd-mhad, filmed", "utd-mhad, filmed", matches(db, filmed)))
    with database(penn, labelled=True) as db:
        queries = relabelled(utd, {label: own for own, label in IN_UTD.items()})
        rows.append(line("five classes of utd-mhad", "penn-action", matches(db, queries)))
    report.table("Other sets and directions", HEADINGS, rows)


def speed(report: Report, count: int = 20_000) -> None:
    with tempfile.TemporaryDirectory() as folder, motiondb.open(Path(folder) / "bench.mdb") as db:
        varied.load(db, varied.clips(count), count)
        time_searches(report, db)


def time_searches(report: Report, db: Database) -> None:
    def cost(queries: Sequence[Motion]) -> float:
        start = time.process_time()
        for query in queries:
            db.search(query)
        return 1000 * (time.process_time() - start) / len(queries)

    chance, solid = np.random.default_rng(0), varied.queries()
    kinds = {
        "3D": solid,
        "2D, by a simulated camera": [film(query, chance) for query in solid],
        "2D, from penn-action": [clip.motion for clip in relabelled(load("penn-action"), IN_UTD)[::9]],
    }
    first = [cost(queries[:1]) for queries in kinds.values()]
    usual = np.min([[cost(queries) for queries in kinds.values()] for _ in range(3)], axis=0)
    rows = [[kind, f"{first[n]:.0f}", f"{usual[n]:.2f}", f"{usual[n] / usual[0]:.1f}"] for n, kind in enumerate(kinds)]
    report.table(f"A search of {len(db):,} motions in 3D", ["Query", "First, ms of CPU", "Later, ms", "Over 3D"], rows)


if __name__ == "__main__":
    parts = {"within": within, "across": across, "others": other_sets, "speed": speed}
    report = Report("video")
    for part in sys.argv[1:] or parts:
        parts[part](report)
