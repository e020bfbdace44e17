"""Joint angles, cycles, ``compare`` and ``outliers`` on real recordings.

Run as ``python -m bench.accuracy.compare [PART ...]``.
"""

import csv
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

import motiondb
from bench.command_line import run_parts
from bench.databases import temporary_database
from bench.report import Report, percent
from motiondb import Motion
from testkit import datasets, planted_changes
from testkit.datasets import Clip

# Each of our angles, with its joint, axis and sign in the output of Vicon's Plug-in Gait model.
_PLUG_IN_GAIT_ANGLES = (
    ("knee_flexion", "Knee", 0, 1),
    ("hip_abduction", "Hip", 1, -1),
    ("ankle_dorsiflexion", "Ankle", 0, 1),
    ("knee_valgus", "Knee", 1, -1),
)
_SKIN_MARKERS = 16  # They come first in the file.
_EDGE_SECONDS = 0.15  # Foot strikes so near to either end of a recording are not scored.
_CHANGED_SETS = ("gait", "gist-gait", "ui-prmd-quality", "hdm05-11", "utd-mhad", "uci-lower-limb", "unb-forearm")

_load_cached = cache(datasets.load)


class PlantedChange(NamedTuple):
    """A changed motion, and the first difference that ``compare`` should report."""

    title: str
    motion: Motion
    part: str | None  # None if nothing should be reported.
    size: float  # In degrees or per cent.


def report_angles(report: Report) -> None:
    """Compare our joint angles with those that Plug-in Gait has stored in a C3D file."""
    import ezc3d

    path = datasets.root() / "formats/c3d/vicon_plugingait_emg.c3d"
    c3d = ezc3d.c3d(str(path))
    labels = c3d["parameters"]["POINT"]["LABELS"]["value"]
    points = motiondb.read(path).streams["mocap"]
    skin = replace(points, data=points.data[:, :_SKIN_MARKERS], names=points.names[:_SKIN_MARKERS])
    rows = []
    for title, stream in (("As read, with the model's joint centres", points), ("The 16 skin markers alone", skin)):
        angles = motiondb.body.angles(stream)
        row = [title]
        for angle, joint, axis, sign in _PLUG_IN_GAIT_ANGLES:
            errors = []
            for side, prefix in (("left", "L"), ("right", "R")):
                ours = angles.data[:, angles.names.index(f"{side}_{angle}")]
                theirs = sign * c3d["data"]["points"][axis, labels.index(f"{prefix}{joint}AnglesV")]
                errors.append(ours - theirs)
            row.append(f"{np.sqrt(np.nanmean(np.square(errors))):.1f}°")
        rows.append(row)
    headings = ["Points", "Knee flexion", "Hip abduction", "Ankle dorsiflexion", "Knee valgus"]
    report.table("RMS error against Plug-in Gait", headings, rows)


def report_cycles(report: Report) -> None:
    """Score the detection of foot strikes, and the counting of repetitions."""
    errors = [error for clip in _load_cached("gait") for error in _foot_strike_errors(clip.motion)]
    row = [len(errors), *(f"{error:.0f} ms" for error in np.percentile(errors, [50, 90]))]
    report.table("Foot strikes in gait, with the events taken away", ["Strikes", "Median", "90th percentile"], [row])

    miscounts = np.array(list(_repetition_miscounts()))
    row = [len(miscounts), percent(miscounts <= 1), percent(miscounts == 0)]
    report.table("msrc12, cut after 4 to 10 repetitions", ["Takes", "Within one", "Exact"], [row])


def _foot_strike_errors(motion: Motion) -> Iterator[float]:
    """Yield the milliseconds from each labelled foot strike to the nearest cycle boundary found without the labels."""
    cycles = motiondb.cycles(replace(motion, events=()))
    for event in motion.events:
        if "Strike" in event.label and _EDGE_SECONDS < event.time < motion.duration - _EDGE_SECONDS:
            boundaries = [time for cycle in cycles if cycle.side == event.side for time in (cycle.start, cycle.end)]
            yield 1000 * min((abs(time - event.time) for time in boundaries), default=motion.duration)


def _repetition_miscounts() -> Iterator[int]:
    """Yield the error in the count for each take of msrc12, cut half a repetition after its 4th to 10th one."""
    action_points = defaultdict(list)  # The set marks one moment in each repetition.
    with (datasets.root() / "msrc12/points.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            action_points[row["path"]].append(float(row["time"]))
    for clip in _load_cached("msrc12"):
        times = action_points[clip.id]
        for count in range(4, min(len(times), 10) + 1):
            period = times[count] - times[count - 1] if count < len(times) else np.median(np.diff(times))
            cycles = motiondb.cycles(clip.motion.crop(0, times[count - 1] + period / 2))
            yield abs(len(cycles) - count)


def report_quality(report: Report) -> None:
    """Compare incorrect exercises and abnormal walks with the other subjects' correct and normal ones."""
    clips = _load_cached("ui-prmd-quality")
    correct = [clip for clip in clips if clip.meta["quality"] == "correct"]
    areas = []
    for exercise in dict.fromkeys(clip.label for clip in clips):
        trials = [clip for clip in clips if clip.label == exercise]
        scores = [motiondb.compare(clip.motion, _reference_group(correct, exercise, clip)).score for clip in trials]
        areas.append(roc_auc_score([clip.meta["quality"] != "correct" for clip in trials], scores))
    row = [f"{area:.3f}" for area in (np.mean(areas), min(areas), max(areas))]
    report.table("ui-prmd-quality: the score's AUC, by exercise", ["Mean", "Least", "Most"], [row])

    clips = _load_cached("gist-gait")
    rows = []
    for label in ("stiff_legged", "normal"):
        walks = [clip for clip in clips if clip.label == label]
        results = [motiondb.compare(clip.motion, _reference_group(clips, "normal", clip)) for clip in walks]
        names_a_knee = [any(each.part.endswith("knee") for each in result.differences[:3]) for result in results]
        median_score = np.median([result.score for result in results])
        rows.append([label, len(results), percent(names_a_knee), f"{median_score:.2f}"])
    headings = ["Walks", "Count", "A knee among the first three", "Median score"]
    report.table("gist-gait against the other subjects' normal walks", headings, rows)


def _reference_group(clips: Sequence[Clip], label: str, query: Clip) -> list[Motion]:
    """Return the motions with a label, but for those of the query's subject."""
    return [clip.motion for clip in clips if clip.label == label and clip.subject != query.subject]


def report_changes(report: Report) -> None:
    """Score how planted changes are named and sized, and how often unlike motions get a warning."""
    is_named_first = defaultdict(list)
    size_ratios = defaultdict(list)
    for clips in map(_load_cached, _CHANGED_SETS):
        for number, clip in enumerate(clips[:: len(clips) // 25]):
            for change in _plant_changes(clip.motion, number):
                differences = motiondb.compare(change.motion, clip.motion).differences
                first_part = differences[0].part if differences else None
                is_named_first[change.title].append(first_part == change.part)
                if differences and first_part == change.part:
                    size_ratios[change.title].append(differences[0].size / change.size)
    rows = []
    for title, outcomes in is_named_first.items():
        ratios = size_ratios[title]
        sizes = "{:.2f} ({:.2f}-{:.2f})".format(*np.nanpercentile(ratios, [50, 5, 95])) if ratios else ""
        rows.append([title, len(outcomes), percent(outcomes), sizes])
    headings = ["Change", "Trials", "Named first", "Size over the true one: median (5-95%)"]
    report.table("Planted changes, against the unchanged trial", headings, rows)

    rng = np.random.default_rng(1)
    names = ("hdm05-11", "ui-prmd-quality", "utd-mhad", "msr-action3d")
    rows = [[name, *_warning_rates(_load_cached(name), rng)] for name in names]
    report.table("Pairs from two subjects that get the warning", ["Set", "Different actions", "The same action"], rows)


def _plant_changes(motion: Motion, number: int) -> Iterator[PlantedChange]:
    """Yield the changes that suit the motion's streams. ``number`` picks the muscle to weaken."""
    # A slower gait's cadence falls by 20%, and another movement takes 25% longer, so the size lies between.
    yield PlantedChange("A quarter slower", planted_changes.slow_down(motion), "tempo", 22.5)
    if motion.emg:
        channel = number % len(motion.emg.names)
        weakened = planted_changes.weaken_muscle(motion, channel)
        yield PlantedChange("One muscle at 0.3", weakened, motion.emg.names[channel], 70)
    if motion.mocap:
        stiffened, lost_degrees = planted_changes.stiffen_knee(motion)
        if lost_degrees > 12:
            yield PlantedChange("A knee's range halved, where it is over 24°", stiffened, "right_knee", lost_degrees)
        yield PlantedChange("The trunk leaning 10°", planted_changes.lean_trunk(motion), "trunk", 10)
        moved = planted_changes.change_frame_and_units(motion)
        yield PlantedChange("Another unit, place and facing: nothing named", moved, None, 0)


def _warning_rates(clips: Sequence[Clip], rng: np.random.Generator) -> tuple[str, str]:
    """Return how often 100 random pairs from two subjects are called unlike: of different actions, and of the same."""
    is_warned = defaultdict(list)
    for position in rng.integers(len(clips), size=100):
        first = clips[position]
        others = [clip for clip in clips if clip.subject != first.subject]
        for same_action in (True, False):
            candidates = [clip for clip in others if (clip.label == first.label) == same_action]
            second = candidates[rng.integers(len(candidates))]
            is_warned[same_action].append(not motiondb.compare(first.motion, second.motion).alike)
    return percent(is_warned[False]), percent(is_warned[True])


def report_wrong_labels(report: Report) -> None:
    """Give ten clips a wrong label, and count how many of them ``outliers`` lists."""
    clips = _load_cached("utd-mhad")
    labels = sorted({clip.label for clip in clips})
    rows = []
    with temporary_database(clips, labelled=True) as db:
        for seed in range(5):
            rng = np.random.default_rng(seed)
            chosen = [clips[position] for position in rng.choice(len(clips), 10, replace=False)]
            true_labels = {clip.id: clip.label for clip in chosen}
            for clip in chosen:
                db.update(clip.id, label=str(rng.choice([label for label in labels if label != clip.label])))
            found = [outlier for outlier in db.outliers(15) if outlier.id in true_labels]
            rows.append([seed, len(found), sum(outlier.resembles == true_labels[outlier.id] for outlier in found)])
            for clip in chosen:
                db.update(clip.id, label=clip.label)
    report.table("Ten wrong labels in utd-mhad", ["Seed", "Among the first 15", "With the true label named"], rows)


PARTS = {
    "angles": report_angles,
    "cycles": report_cycles,
    "quality": report_quality,
    "changes": report_changes,
    "labels": report_wrong_labels,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", motiondb.MotionDBWarning)
    run_parts(__doc__, "accuracy-compare", PARTS)
