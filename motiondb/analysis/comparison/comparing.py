"""A motion against one other, or against a group."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from motiondb.analysis.comparison import alignment, differences, measures, score, wording
from motiondb.analysis.comparison.common import common
from motiondb.analysis.comparison.differences import Band
from motiondb.analysis.comparison.members import Member
from motiondb.analysis.comparison.profiles import Column, Profile
from motiondb.analysis.comparison.results import Comparison, Curve, Difference, Differences
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError, MotionDBWarning
from motiondb.motion import Motion
from motiondb.numerics import timeseries
from motiondb.phases import given_motion

UNLIKE = "These seem to be different actions, so their phases do not match, and the differences are only rough."

_OTHER_SIDE = 0.1  # The score of a motion against its own mirror image.
_MOST_ROUGH = 3
_SECOND_SHARE = 0.6  # A part's further differences must be this strong beside its first.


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


def named(member: Any, place: int) -> Member:
    name = os.fspath(member) if isinstance(member, str | os.PathLike) else getattr(member, "id", None)
    return Member.of(given_motion(member, "reference"), name or place)


def warned(result: Comparison) -> Comparison:
    if not result.alike:
        warnings.warn(UNLIKE, MotionDBWarning, stacklevel=3)
    return result


def against(motion: Motion, reference: Sequence[Member], landmarks: UserMapping | None) -> Comparison:
    shared = common(Member.of(motion, ""), reference, landmarks)
    walks = [each.gait is not None for each in shared.profiles]
    if walks[0] and 2 * sum(walks) > len(walks):
        shared = shared.keeping(walks, "no whole stride")
        aligned = alignment.by_strides(shared.columns, shared.profiles)
    else:
        aligned = alignment.by_warping(shared.columns, shared.profiles)
    (columns, members, profiles, notes), shapes, cycle = shared, aligned.shapes, aligned.cycle
    group = len(members) - 1

    if shared.is_mixed:
        notes.append("The skeletons differ, so small offsets are not told, and ankles are compared about their mean.")
        ankles = [at for at, column in enumerate(columns) if column.name.endswith("_dorsiflexion")]
        middles = timeseries.mean(shapes[..., ankles], axis=1)
        shapes[..., ankles] += (middles[0] - middles)[:, None]
    found, shown, judged, level_scores = _muscles(columns, shapes, profiles, notes)
    least = differences.floors(columns, judged, shared.doubt)
    squares = score.distances(judged[:, ::2], least)
    typical = int(np.nan_to_num(timeseries.mean(squares[1:], axis=1), nan=np.inf).argmin()) + 1
    alike = score.is_alike(columns, judged, profiles, cycle)
    heights = [each.gait and each.gait.height for each in profiles]
    numbers, more, number_scores = measures.compared(aligned.facts, heights, cycle)
    is_mirrored = 2 * aligned.mirrored.sum() > group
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
        group=group,
        typical=members[typical].name,
        alike=alike,
        mirrored=bool(aligned.mirrored[typical]),
        notes=notes,
        measures=numbers,
        curves=_curves(columns, band if shown is judged else Band.of(shown[..., told]), group > 1),
        times=_pairs(aligned.times[0], aligned.times[typical], motion.duration, members[typical].duration),
    )


def _muscles(
    columns: tuple[Column, ...], shapes: np.ndarray, profiles: Sequence[Profile], notes: list[str]
) -> tuple[list[Difference], np.ndarray, np.ndarray, list[float]]:
    """The differences in level, the curves to show, the curves with each envelope over its mean, and the scores."""
    if not (muscles := [at for at, column in enumerate(columns) if column.kind == "emg"]):
        return [], shapes, shapes, []
    families = {column.family for each in profiles for column in each.columns if column.kind == "emg"}
    is_calibrated = len(families) == 1 and "" not in families
    levels = timeseries.mean(shapes[..., muscles], axis=1)
    levels = np.maximum(
        levels, 1e-3 * timeseries.mean(levels, axis=1)[:, None] + 1e-30
    )  # A dead channel has no logarithm.
    found, gains = differences.of_levels([columns[at] for at in muscles], np.log(levels), is_calibrated)
    shown, judged = shapes.copy(), shapes.copy()
    judged[..., muscles] /= levels[:, None]
    if not is_calibrated:
        shown[..., muscles] *= np.exp(gains[0] - gains)[:, None, None]
        if len(muscles) > 2:
            notes.append("The EMG has no unit in common, so each muscle's level is judged relative to the others'.")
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
    own, usual, spread = ((each / [column.shown for column in columns]).T for each in band)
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
