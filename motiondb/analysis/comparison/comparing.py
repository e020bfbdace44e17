"""A motion against one other, or against a group."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from motiondb.analysis.comparison import alignment, differences, measures, score, wording
from motiondb.analysis.comparison.differences import Band
from motiondb.analysis.comparison.profiles import Column, Profile, profile
from motiondb.analysis.comparison.results import Comparison, Curve, Difference, Differences
from motiondb.body import series
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError, MismatchError, MotionDBWarning, listing
from motiondb.motion import Motion
from motiondb.phases import given_motion

Named = tuple[str | int, Motion]

UNLIKE = "These seem to be different actions, so their phases do not match, and the differences are only rough."

_OTHER_SIDE = 0.1  # The score of a motion against its own mirror image.
_MOST_ROUGH = 3
_SECOND_SHARE = 0.6  # A part's further differences must be this strong beside its first.
_VIEWS = {
    "side": "A video from the side shows only flexion, so nothing sideways was compared.",
    "front": "A video from the front or back shows only sideways angles, so no flexion was compared.",
}


def compare(motion: Any, reference: Any, *, landmarks: UserMapping | None = None) -> Comparison:
    """How ``motion`` differs from ``reference``: one ``Motion``, path or stored record, or a list of them.

    ``landmarks`` maps landmarks to point names, for an unknown skeleton. Motions with nothing in common are an error,
    and different actions get a warning.

    >>> from motiondb import simulate
    >>> heavy = compare(simulate.trial("lift_heavy"), [simulate.trial("lift_light", person=n) for n in range(4)])
    >>> heavy.group, heavy.differences[0].aspect, heavy.differences[0].direction
    (4, 'level', 'more')
    """
    members = [named(each, place) for place, each in enumerate(listed(reference))]
    return warned(against(given_motion(motion), members, landmarks))


def listed(reference: Any) -> list[Any]:
    is_many = isinstance(reference, Iterable) and not isinstance(reference, str) and not hasattr(reference, "motion")
    if not (members := list(reference) if is_many else [reference]):
        raise InputError("The reference is an empty list. Give one or more motions to compare with.")
    return members


def named(member: Any, place: int) -> Named:
    name = os.fspath(member) if isinstance(member, str | os.PathLike) else getattr(member, "id", None)
    return name or place, given_motion(member, "reference")


def warned(result: Comparison) -> Comparison:
    if not result.alike:
        warnings.warn(UNLIKE, MotionDBWarning, stacklevel=3)
    return result


def against(motion: Motion, members: Sequence[Named], landmarks: UserMapping | None) -> Comparison:
    columns, names, profiles, notes = _common(motion, members, landmarks)
    walkers = [at for at, each in enumerate(profiles) if each.gait]
    if profiles[0].gait and 2 * len(walkers) > len(profiles):
        if left_out := len(profiles) - len(walkers):
            notes.append(f"{left_out:,} of the reference had no whole stride, and were left out.")
        names, profiles = [names[at - 1] for at in walkers[1:]], [profiles[at] for at in walkers]
        aligned = alignment.by_strides(columns, profiles)
    else:
        aligned = alignment.by_warping(columns, profiles)
    shapes, cycle = aligned.shapes, aligned.cycle

    is_mixed = 2 * sum(_is_other_skeleton(profiles[0], each) for each in profiles) > len(names)
    if is_mixed and columns[0].kind == "angle":
        notes.append(
            "The skeletons differ, so small offsets are not reported, and ankles are compared about their mean."
        )
        ankles = [at for at, column in enumerate(columns) if column.name.endswith("_dorsiflexion")]
        middles = series.mean(shapes[..., ankles], axis=1)
        shapes[..., ankles] += (middles[0] - middles)[:, None]
    found, shown, judged, level_scores = _muscles(columns, shapes, profiles, notes)
    least = differences.floors(columns, judged, is_mixed)
    squares = score.distances(judged[:, ::2], least)
    typical = int(np.nan_to_num(series.mean(squares[1:], axis=1), nan=np.inf).argmin()) + 1
    alike = score.is_alike(columns, judged)
    heights = [each.gait and each.gait.height for each in profiles]
    numbers, more, number_scores = measures.compared(aligned.facts, heights, cycle)
    is_mirrored = 2 * aligned.mirrored.sum() > len(names)
    total = score.total(columns, squares[0], level=level_scores, measure=number_scores)

    told = [at for at, column in enumerate(columns) if column.kind != "place"]
    columns, band = tuple(columns[at] for at in told), Band.of(judged[..., told])
    found += more + differences.of_curves(columns, judged[..., told], band, least[told], cycle)
    if is_mirrored:
        found.append(_other_side(columns, band.own))
    elif aligned.mirrored.any():
        notes.append(f"{aligned.mirrored.sum():,} of the reference use the other side, and were mirrored.")
    ranked = _ranked(found)
    if not alike:
        ranked = [replace(each, sentence=f"Roughly: {each.sentence}") for each in ranked[:_MOST_ROUGH]]
        notes.insert(0, UNLIKE)
    return Comparison(
        score=math.hypot(total, _OTHER_SIDE * is_mirrored),
        differences=Differences(ranked),
        cycle=cycle,
        group=len(names),
        typical=names[typical - 1],
        alike=alike,
        mirrored=bool(aligned.mirrored[typical]),
        notes=notes,
        measures=numbers,
        curves=_curves(columns, band if shown is judged else Band.of(shown[..., told]), len(names) > 1),
        times=_pairs(
            aligned.times[0], aligned.times[typical], motion.duration, dict(members)[names[typical - 1]].duration
        ),
    )


def _common(
    motion: Motion, members: Sequence[Named], landmarks: UserMapping | None
) -> tuple[tuple[Column, ...], list[str | int], list[Profile], list[str]]:
    """The columns that most have, the names of the members that have any, and the profiles, with the query's first."""
    held = Counter(kind for _, member in members for kind in member.streams if kind in motion.streams)
    streams = {kind for kind, count in held.items() if 2 * count >= max(held.values())}

    def narrowed(each: Motion) -> Profile:
        if others := set(each.streams) - streams if streams & set(each.streams) else ():
            lead = min(each.streams[kind].start for kind in streams & set(each.streams)) - each.start
            events = [event._replace(time=event.time - lead) for event in each.events]
            each = replace(each, **dict.fromkeys(others), events=events)  # type: ignore[arg-type]
        return profile(each, landmarks)

    own, profiles = narrowed(motion), [narrowed(member) for _, member in members]
    layouts = Counter(each.columns for each in profiles)
    shared = {layout: _shared(own.columns, layout) for layout in layouts}
    counts = sum((Counter(dict.fromkeys(shared[layout], count)) for layout, count in layouts.items()), Counter())
    columns = tuple(column for column in own.columns if 2 * counts[column] >= max(counts.values(), default=1))
    if not any(column.kind == "angle" for column in columns):
        columns = tuple(column for column in columns if column.kind != "place")
    if not columns:
        raise MismatchError(
            f"The motions have nothing in common to compare. One has {_contents(own)}, and the reference has "
            f"{_contents(profiles[0])}. Give recordings of a person, or give the same channels the same names."
        )
    usable = {layout: 2 * len(shared[layout] & set(columns)) >= len(columns) for layout in layouts}
    kept = [at for at, each in enumerate(profiles) if usable[each.columns] or not any(usable.values())]
    notes = [_VIEWS[view] for view in _VIEWS if any(each.view == view for each in (own, *profiles))]
    if left_out := len(profiles) - len(kept):
        notes.append(f"{left_out:,} of the reference had too little in common with the motion, and were left out.")
    unshared = [kind for kind in motion.streams if kind not in streams]
    # A view's note says what it hides, and the shoulder's rotation comes and goes with the bend of the elbow.
    hidden = {"place", "angle"} if any(each.view for each in (own, *profiles)) else {"place"}
    lacking = [each.name for each in own.columns if each not in columns and each.kind not in hidden]
    unshared += [name for name in lacking if not name.endswith("shoulder_rotation")]
    if unshared:
        notes.append(f"Not compared, since the reference lacks them: {listing(unshared)}.")
    return columns, [members[at][0] for at in kept], [own, *(profiles[at] for at in kept)], notes


def _is_other_skeleton(own: Profile, other: Profile) -> bool:
    fewest = min(len(own.skeleton), len(other.skeleton))
    return own.view != other.view or len(own.skeleton & other.skeleton) < 0.7 * fewest


def _shared(own: tuple[Column, ...], others: tuple[Column, ...]) -> set[Column]:
    families = {column.key: column.family for column in others}
    return {
        column
        for column in own
        if (family := families.get(column.key)) is not None
        and (family == column.family or not (family and column.family) or column.kind == "emg")
    }


def _contents(each: Profile) -> str:
    kinds = {"angle": "joint angles", "emg": "EMG", "signal": "signals", "point": "points that are no person"}
    if each.view:
        kinds["angle"] += f" seen from the {each.view}"
    names = {kind: [column.name for column in each.columns if column.kind == kind] for kind in kinds}
    listed = [f"{kinds[kind]} ({listing(own, most=4)})" for kind, own in names.items() if own]
    return " and ".join(listed) or "nothing but gaps, or a single point"


def _muscles(
    columns: tuple[Column, ...], shapes: np.ndarray, profiles: Sequence[Profile], notes: list[str]
) -> tuple[list[Difference], np.ndarray, np.ndarray, list[float]]:
    """The differences in level, the curves to show, the curves with each envelope over its mean, and the scores."""
    if not (muscles := [at for at, column in enumerate(columns) if column.kind == "emg"]):
        return [], shapes, shapes, []
    families = {column.family for each in profiles for column in each.columns if column.kind == "emg"}
    is_calibrated = len(families) == 1 and "" not in families
    levels = series.mean(shapes[..., muscles], axis=1)
    levels = np.maximum(levels, 1e-3 * series.mean(levels, axis=1)[:, None] + 1e-30)  # A dead channel has no logarithm.
    found, gains = differences.of_levels([columns[at] for at in muscles], np.log(levels), is_calibrated)
    shown, judged = shapes.copy(), shapes.copy()
    judged[..., muscles] /= levels[:, None]
    if not is_calibrated:
        shown[..., muscles] *= np.exp(gains[0] - gains)[:, None, None]
        if len(muscles) > 2:
            notes.append("The EMG has no unit in common, so each muscle's level is judged beside the others'.")
    scores = Band.of(np.log(levels) - gains[:, None] * (not is_calibrated)).scores(2 * differences.LEVEL_FLOOR)
    return found, shown, judged, scores.tolist()


def _other_side(columns: tuple[Column, ...], shape: np.ndarray) -> Difference:
    ranges = np.nan_to_num(np.ptp(shape, axis=0)) * [each.kind == "angle" and bool(each.side) for each in columns]
    column, size = columns[int(ranges.argmax())], float(ranges.max())
    sentence = "The movement is done with the other side of the body. The rest is against the reference's mirror image."
    return Difference(column.part, column.name, "range", size, "deg", "mirrored", wording.WHOLE, 0.0, sentence)


def _ranked(found: list[Difference]) -> list[Difference]:
    ranked, strongest = [], dict[str, float]()
    for each in sorted(found, key=lambda each: (each.direction != "mirrored", -each.strength)):
        if each.direction == "mirrored":  # It comes first, as all else rests on it.
            ranked.append(replace(each, strength=max(differences.NOTABLE, *(other.strength for other in found))))
        elif each.strength >= _SECOND_SHARE * strongest.setdefault(each.part, each.strength) or each.part == "tempo":
            ranked.append(each)
    return ranked


def _curves(columns: tuple[Column, ...], band: Band, is_group: bool) -> list[Curve]:
    own, usual, spread = (each.T / [[1 if c.family == "deg" else c.scale] for c in columns] for each in band)
    return [
        Curve(
            each.name, each.kind, each.part, each.side, each.unit, own[at], usual[at], spread[at] if is_group else None
        )
        for at, each in enumerate(columns)
    ]


def _pairs(own: np.ndarray, other: np.ndarray, *durations: float) -> np.ndarray:
    """Cycle by cycle, for as many as both have."""
    count = min(len(own), len(other))
    pairs = np.column_stack([own[:count].ravel(), other[:count].ravel()])
    pairs = pairs[((pairs >= 0) & (pairs <= durations)).all(axis=1)]
    return pairs[(pairs >= np.maximum.accumulate(pairs)).all(axis=1)]
