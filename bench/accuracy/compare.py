"""Angles, cycles, ``compare`` and ``outliers`` on real recordings. ``python -m bench.accuracy.compare [PART]...``"""

from __future__ import annotations

import argparse
import csv
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

import motiondb
from bench import varied
from bench.report import Report, percent
from motiondb.analysis.comparison import lazy_motions
from motiondb.database import Database
from testkit import datasets, planted_changes
from testkit.datasets import Clip

load = cache(datasets.load)


def angles(report: Report) -> None:
    import ezc3d

    path = datasets.root() / "formats/c3d/vicon_plugingait_emg.c3d"
    whole, file = motiondb.read(path).streams["mocap"], ezc3d.c3d(str(path))
    labels, rows = file["parameters"]["POINT"]["LABELS"]["value"], []
    skin = replace(whole, data=whole.data[:, :16], names=whole.names[:16])
    for title, stream in (("As read, with the model's joint centres", whole), ("The 16 skin markers alone", skin)):
        found, errors = motiondb.body.angles(stream), []
        for own, theirs, axis, sign in (
            ("knee_flexion", "Knee", 0, 1),
            ("hip_abduction", "Hip", 1, -1),
            ("ankle_dorsiflexion", "Ankle", 0, 1),
            ("knee_valgus", "Knee", 1, -1),
        ):
            offsets = [
                found.data[:, found.names.index(f"{side}_{own}")]
                - sign * file["data"]["points"][axis, labels.index(f"{side[0].upper()}{theirs}AnglesV")]
                for side in ("left", "right")
            ]
            errors.append(f"{np.sqrt(np.nanmean(np.square(offsets))):.1f}°")
        rows.append([title, *errors])
    headings = ["Points", "Knee flexion", "Hip abduction", "Ankle dorsiflexion", "Knee valgus"]
    report.table("RMS error against Plug-in Gait", headings, rows)


def cycles(report: Report) -> None:
    errors = []
    for motion in (clip.motion for clip in load("gait")):
        found = motiondb.cycles(replace(motion, events=()))
        for event in motion.events:
            if "Strike" in event.label and 0.15 < event.time < motion.duration - 0.15:
                times = [time for each in found if each.side == event.side for time in (each.start, each.end)]
                errors.append(1000 * min((abs(time - event.time) for time in times), default=motion.duration))
    row = [len(errors), *(f"{error:.0f} ms" for error in np.percentile(errors, [50, 90]))]
    report.table("Foot strikes in gait, with the events taken away", ["Strikes", "Median", "90th percentile"], [row])

    points, misses = defaultdict(list), []
    with (datasets.root() / "msrc12/points.csv").open(newline="") as file:
        for line in csv.DictReader(file):
            points[line["path"]].append(float(line["time"]))
    for clip in load("msrc12"):
        times = points[clip.id]
        for count in range(4, min(len(times), 10) + 1):  # Each is cut half a repetition after its last point.
            pause = times[count] - times[count - 1] if count < len(times) else np.median(np.diff(times))
            misses.append(abs(len(motiondb.cycles(clip.motion.crop(0, times[count - 1] + pause / 2))) - count))
    row = [len(misses), percent(np.array(misses) <= 1), percent(np.array(misses) == 0)]
    report.table("msrc12, cut after 4 to 10 repetitions", ["Takes", "Within one", "Exact"], [row])


def quality(report: Report) -> None:
    clips, scores = load("ui-prmd-quality"), defaultdict(list)
    for clip in clips:
        group = _others(clips, clip, lambda other: other.meta["quality"] == "correct")
        scores[clip.label].append((clip.meta["quality"] != "correct", motiondb.compare(clip.motion, group).score))
    areas = [roc_auc_score(*zip(*each, strict=True)) for each in scores.values()]
    row = [f"{value:.3f}" for value in (np.mean(areas), min(areas), max(areas))]
    report.table("ui-prmd-quality: the score's AUC, by exercise", ["Mean", "Least", "Most"], [row])

    clips, rows = load("gist-gait"), []
    for label in ("stiff_legged", "normal"):
        results = [
            motiondb.compare(clip.motion, _others(clips, replace(clip, label="normal")))
            for clip in clips
            if clip.label == label
        ]
        knees = [any(each.part.endswith("knee") for each in result.differences[:3]) for result in results]
        rows.append([label, len(results), percent(knees), f"{np.median([each.score for each in results]):.2f}"])
    headings = ["Walks", "Count", "A knee among the first three", "Median score"]
    report.table("gist-gait against the other subjects' normal walks", headings, rows)


def changes(report: Report) -> None:
    outcomes = defaultdict(list)
    sets = ("gait", "gist-gait", "ui-prmd-quality", "hdm05-11", "utd-mhad", "uci-lower-limb", "unb-forearm")
    for clips in map(load, sets):
        for number, clip in enumerate(clips[:: len(clips) // 25]):
            for name, changed, part, size in _planted(clip.motion, number):
                found = motiondb.compare(changed, clip.motion).differences
                is_first = (found[0].part if found else None) == part
                outcomes[name].append((is_first, found[0].size / size if is_first and part else np.nan))
    rows = []
    for name, each in outcomes.items():
        named, sizes = np.array(each).T
        spread = "" if np.isnan(sizes).all() else "{:.2f} ({:.2f}-{:.2f})".format(*np.nanpercentile(sizes, [50, 5, 95]))
        rows.append([name, len(each), percent(named), spread])
    headings = ["Change", "Trials", "Named first", "Size over the true one: median (5-95%)"]
    report.table("Planted changes, against the unchanged trial", headings, rows)

    rows, chance = [], np.random.default_rng(1)
    for name in ("hdm05-11", "ui-prmd-quality", "utd-mhad", "msr-action3d"):
        clips, warned = load(name), defaultdict(list)
        for first in (clips[at] for at in chance.integers(len(clips), size=100)):
            for is_same in (True, False):
                pool = [c for c in clips if (c.label == first.label) == is_same and c.subject != first.subject]
                warned[is_same].append(
                    not motiondb.compare(first.motion, pool[chance.integers(len(pool))].motion).alike
                )
        rows.append([name, percent(warned[False]), percent(warned[True])])
    report.table("Pairs from two subjects that get the warning", ["Set", "Different actions", "The same action"], rows)


def labels(report: Report) -> None:
    clips, rows = load("utd-mhad"), []
    names = sorted({clip.label for clip in clips})
    with _stored(clips) as db:
        for seed in range(5):
            chance = np.random.default_rng(seed)
            wrong = {clips[at].id: clips[at].label for at in chance.choice(len(clips), 10, replace=False)}
            for id, label in wrong.items():
                db.update(id, label=str(chance.choice([name for name in names if name != label])))
            found = [each for each in db.outliers(15) if each.id in wrong]
            rows.append([seed, len(found), sum(each.resembles == wrong[each.id] for each in found)])
            for id, label in wrong.items():
                db.update(id, label=label)
    report.table("Ten wrong labels in utd-mhad", ["Seed", "Among the first 15", "With the true label named"], rows)


def speed(report: Report) -> None:
    rows = [[name, *_in_searches(load(name))] for name in ("utd-mhad", "ui-prmd-quality", "gist-gait")]
    headings = ["Set", "One search", "The first with a group", "Each later one"]
    report.table("A comparison with a group of 50, in searches", headings, rows)


def _in_searches(clips: Sequence[Clip]) -> list[str]:
    """Each round has a query that is new to the process."""
    ordered = sorted(clips, key=lambda clip: clip.label)
    group, queries = ordered[:50], iter(ordered[50:])
    with _stored(clips) as db:

        def compare() -> None:
            db.compare(next(queries).motion, where={"id": {"$in": [clip.id for clip in group]}})

        search = _cpu(lambda: [db.search(clip.motion) for clip in group]) / len(group)
        first, later = _cpu(compare, afresh=True), _cpu(compare)
    return [f"{1000 * search:.2f} ms", f"{first / search:.0f}", f"{later / search:.0f}"]


def growth(report: Report) -> None:
    rows, clips = [], varied.clips(20_000)
    with _stored([]) as db:
        for size in (2_500, 5_000, 10_000, 20_000):
            varied.load(db, (next(clips) for _ in range(size - len(db))), 2_500)
            took = _cpu(db.outliers, rounds=1, afresh=True)
            rows.append([f"{size:,}", f"{took:.1f} s", f"{1000 * took / size:.2f} ms"])
    report.table("outliers of varied utd-mhad clips", ["Motions", "Time", "A motion"], rows)


def _others(clips: Sequence[Clip], clip: Clip, test: Callable[[Clip], bool] = bool) -> list[motiondb.Motion]:
    return [each.motion for each in clips if each.label == clip.label and each.subject != clip.subject and test(each)]


def _planted(motion: motiondb.Motion, number: int) -> Iterator[tuple[str, motiondb.Motion, str | None, float]]:
    """A slower gait's cadence falls by 20%, and another movement takes 25% longer, so the size lies between."""
    yield "A quarter slower", planted_changes.slow_down(motion), "tempo", 22.5
    if motion.emg:
        channel = number % len(motion.emg.names)
        yield "One muscle at 0.3", planted_changes.weaken_muscle(motion, channel), motion.emg.names[channel], 70
    if motion.mocap:
        stiff, lost = planted_changes.stiffen_knee(motion)
        if lost > 12:
            yield "A knee's range halved, where it is over 24°", stiff, "right_knee", lost
        yield "The trunk leaning 10°", planted_changes.lean_trunk(motion), "trunk", 10
        yield "Another unit, place and facing: nothing named", planted_changes.change_frame_and_units(motion), None, 0


@contextmanager
def _stored(clips: Sequence[Clip]) -> Iterator[Database]:
    with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
        with db.batch():
            for clip in clips:
                db.add(clip.motion, clip.id, label=clip.label, meta=clip.meta)
        yield db


def _cpu(work: Callable[[], Any], rounds: int = 5, afresh: bool = False) -> float:
    """The least processor time of some rounds. ``afresh`` drops the profiles that comparisons keep before each."""
    times = []
    for _ in range(rounds):
        if afresh:
            lazy_motions.clear_cache()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


PARTS = {part.__name__: part for part in (angles, cycles, quality, changes, labels, speed, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(PARTS)}. All by default.")
    warnings.simplefilter("ignore", motiondb.MotionDBWarning)
    results = Report("compare")
    for chosen in parser.parse_args().parts or PARTS:
        PARTS[chosen](results)
