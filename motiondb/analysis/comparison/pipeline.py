"""``compare``, and the steps that lead from a query and its reference to a ``Comparison``."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from motiondb.analysis.comparison.alignment import AlignedMotions, align_by_warping, align_strides
from motiondb.analysis.comparison.curve_differences import find_curve_differences
from motiondb.analysis.comparison.emg_levels import compare_emg_levels
from motiondb.analysis.comparison.lazy_motions import LazyMotion
from motiondb.analysis.comparison.normative_band import MIN_REPORTED_Z, NormativeBand, minimum_sds, nearest_to_mean
from motiondb.analysis.comparison.results import WHOLE_CYCLE, Comparison, Curve, Difference, Differences
from motiondb.analysis.comparison.score import is_same_action, overall_score, squared_distances
from motiondb.analysis.comparison.shared_variables import ComparableMotions, make_comparable
from motiondb.analysis.comparison.spatiotemporal import compare_parameters
from motiondb.analysis.comparison.variables import Variables
from motiondb.body.user_mapping import UserMapping
from motiondb.cycle_detection import as_motion
from motiondb.errors import InputError, MotionDBWarning
from motiondb.motion import Motion, MotionLike
from motiondb.numerics import timeseries

Reference = MotionLike | Iterable[MotionLike]  # With a database, text may also be the id of a stored motion.

_DIFFERENT_ACTIONS = (
    "These seem to be different actions, so their phases do not match, and the differences are only rough."
)
_DIFFERENT_SKELETONS = (
    "The skeletons differ, so small offsets are not reported, and ankles are compared about their mean."
)
_OTHER_SIDE = "The movement is done with the other side of the body. The rest is against the reference's mirror image."

_MIRROR_IMAGE_SCORE = 0.1  # The score of a motion against its own mirror image.
_MAX_ROUGH_DIFFERENCES = 3  # The number that are reported between different actions.
_MIN_RELATIVE_STRENGTH = 0.6  # A body part's further differences need this fraction of the strength of its first.


def compare(motion: MotionLike, reference: Reference, *, landmarks: UserMapping | None = None) -> Comparison:
    """Find how a motion differs from another motion, or from a normative group.

    Gaits are time-normalised to the stride, and other movements are aligned by dynamic time warping. Joint angles, EMG,
    other signals and spatiotemporal parameters are then compared with the reference's mean. A difference is reported
    when it reaches 2 standard deviations.

    Parameters
    ----------
    motion : Motion, path or Record
        The motion to examine.
    reference : Motion, path or Record, or a list of them
        What to compare it with.
    landmarks : dict, optional
        Maps landmarks to point names, for a skeleton that is not recognised.

    Returns
    -------
    Comparison
        The score, the differences from the strongest down, and the curves and measures behind them.

    Raises
    ------
    InputError
        If the reference is empty, or either argument is not a motion.
    MismatchError
        If the motions have no joint angle or channel in common.

    Warns
    -----
    MotionDBWarning
        If the motions seem to be different actions.

    Examples
    --------
    >>> from motiondb import simulate
    >>> heavy = compare(simulate.trial("lift_heavy"), [simulate.trial("lift_light", person=n) for n in range(4)])
    >>> heavy.group, heavy.differences[0].aspect, heavy.differences[0].direction
    (4, 'level', 'more')
    """
    sources = [as_lazy_motion(given, index) for index, given in enumerate(as_reference_list(reference))]
    return warn_if_different_actions(compare_to_reference(as_motion(motion), sources, landmarks))


def as_reference_list(reference: Reference) -> list[MotionLike]:
    """Turn a user's reference, which is one item or many, into a list that is not empty."""
    if not isinstance(reference, Iterable) or isinstance(reference, str) or hasattr(reference, "motion"):
        return [cast(MotionLike, reference)]
    items = list(reference)
    if not items:
        raise InputError("The reference is an empty list. Give one or more motions to compare with.")
    return items


def as_lazy_motion(given: MotionLike, index: int) -> LazyMotion:
    """Wrap one item of a user's reference. It is known by its path or id, or else by its ``index`` in the list."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else getattr(given, "id", None)
    return LazyMotion.from_motion(as_motion(given, "reference"), name or index)


def warn_if_different_actions(result: Comparison) -> Comparison:
    """Warn the caller of the public function if the motions seem to be different actions, and return the result."""
    if not result.alike:
        warnings.warn(_DIFFERENT_ACTIONS, MotionDBWarning, stacklevel=3)
    return result


def compare_to_reference(motion: Motion, reference: Sequence[LazyMotion], landmarks: UserMapping | None) -> Comparison:
    """Compare a motion with a reference of one or more motions. This is ``compare`` without its checks and warning."""
    comparable, aligned = _align(make_comparable(LazyMotion.from_motion(motion, ""), reference, landmarks))
    variables, motions, cycle = comparable.variables, comparable.motions, aligned.cycle
    group_size = len(motions) - 1
    notes = list(comparable.notes)
    if comparable.is_cross_skeleton:
        notes.append(_DIFFERENT_SKELETONS)
        _remove_ankle_offsets(variables, aligned.curves)

    levels = compare_emg_levels(variables, aligned.curves, motions)
    notes += levels.notes
    body_heights = [each.gait.body_height if each.gait else None for each in motions]
    parameters = compare_parameters(aligned.parameters, body_heights, cycle)

    min_sds = minimum_sds(variables, levels.tested_curves, comparable.angle_tolerance)
    distances = squared_distances(levels.tested_curves[:, ::2], min_sds)  # Every second sample is enough.
    score = overall_score(
        variables, distances[0], level_z_scores=levels.z_scores, parameter_z_scores=parameters.z_scores
    )
    typical = 1 + nearest_to_mean(timeseries.nanmean(distances[1:], axis=1))
    typical_source = comparable.sources[typical]

    # Positions count in the score, but are not reported.
    columns = [column for column, variable in enumerate(variables) if variable.kind != "position"]
    reported = tuple(variables[column] for column in columns)
    curves = levels.tested_curves[..., columns]
    band = NormativeBand.from_values(curves)
    curve_differences = find_curve_differences(reported, curves, band, min_sds[columns], cycle)
    differences = _rank([*levels.differences, *parameters.differences, *curve_differences])

    mirrored_count = aligned.is_mirrored.sum()
    if 2 * mirrored_count > group_size:
        score = math.hypot(score, _MIRROR_IMAGE_SCORE)
        # This comes first, because all the others rest on it.
        differences.insert(0, _other_side_difference(reported, band.query, differences))
    elif mirrored_count:
        notes.append(f"{mirrored_count:,} of the reference use the other side, and were mirrored.")
    alike = is_same_action(variables, levels.tested_curves, motions, cycle)
    if not alike:
        notes.insert(0, _DIFFERENT_ACTIONS)
        strongest = differences[:_MAX_ROUGH_DIFFERENCES]
        differences = [replace(each, sentence=f"Roughly: {each.sentence}") for each in strongest]

    if levels.reported_curves is not levels.tested_curves:
        band = NormativeBand.from_values(levels.reported_curves[..., columns])
    return Comparison(
        score=score,
        differences=Differences(differences),
        cycle=cycle,
        group=group_size,
        typical=typical_source.name,
        alike=alike,
        mirrored=bool(aligned.is_mirrored[typical]),
        notes=notes,
        measures=parameters.measures,
        curves=_result_curves(reported, band, has_sd=group_size > 1),
        times=_paired_times(aligned.times[0], aligned.times[typical], (motion.duration, typical_source.duration)),
    )


def _align(comparable: ComparableMotions) -> tuple[ComparableMotions, AlignedMotions]:
    """Align by strides if the query and most of the motions are gaits, leaving out the others, or else by warping."""
    is_gait = [motion.gait is not None for motion in comparable.motions]
    if is_gait[0] and 2 * sum(is_gait) > len(is_gait):
        gaits = comparable.select(is_gait, "no whole stride")
        return gaits, align_strides(gaits.variables, gaits.motions)
    return comparable, align_by_warping(comparable.variables, comparable.motions)


def _remove_ankle_offsets(variables: Variables, curves: np.ndarray) -> None:
    """Shift every motion's ankle angles to the query's mean, in place, because their zero depends on the skeleton."""
    ankles = [column for column, variable in enumerate(variables) if variable.name.endswith("_dorsiflexion")]
    means = timeseries.nanmean(curves[..., ankles], axis=1)
    curves[..., ankles] += (means[0] - means)[:, None]


def _rank(differences: list[Difference]) -> list[Difference]:
    """Sort from the strongest down, and drop those that are weak beside another of the same body part."""
    ranked = []
    strongest: dict[str, float] = {}
    for difference in sorted(differences, key=lambda difference: -difference.strength):
        strongest_of_part = strongest.setdefault(difference.part, difference.strength)
        if difference.part == "tempo" or difference.strength >= _MIN_RELATIVE_STRENGTH * strongest_of_part:
            ranked.append(difference)
    return ranked


def _other_side_difference(variables: Variables, query_curves: np.ndarray, others: list[Difference]) -> Difference:
    """Report that the query uses the other side, under its limb angle with the largest range of motion."""
    is_limb_angle = [variable.kind == "angle" and bool(variable.side) for variable in variables]
    ranges = np.where(is_limb_angle, np.nan_to_num(np.ptp(query_curves, axis=0)), 0.0)
    variable = variables[int(ranges.argmax())]
    return Difference(
        part=variable.part,
        measure=variable.name,
        aspect="range",
        size=float(ranges.max()),
        unit="deg",
        direction="mirrored",
        phase=WHOLE_CYCLE,
        strength=max([MIN_REPORTED_Z, *(other.strength for other in others)]),
        sentence=_OTHER_SIDE,
    )


def _result_curves(variables: Variables, band: NormativeBand, has_sd: bool) -> list[Curve]:
    """Split a band into one curve for each variable, in the unit that is reported."""
    scales = [variable.reported_scale for variable in variables]
    query, mean, sd = (values / scales for values in band)
    return [
        Curve(
            name=variable.name,
            kind=variable.kind,
            part=variable.part,
            side=variable.side,
            unit=variable.unit,
            values=query[:, column],
            mean=mean[:, column],
            spread=sd[:, column] if has_sd else None,
        )
        for column, variable in enumerate(variables)
    ]


def _paired_times(query_times: np.ndarray, other_times: np.ndarray, durations: tuple[float, float]) -> np.ndarray:
    """Pair the times of equal phases, for as many cycles as both motions have.

    A pair is dropped where it lies outside either recording, or goes back in time.
    """
    count = min(len(query_times), len(other_times))
    pairs = np.column_stack([query_times[:count].ravel(), other_times[:count].ravel()])
    pairs = pairs[((pairs >= 0) & (pairs <= durations)).all(axis=1)]
    return pairs[(pairs >= np.maximum.accumulate(pairs)).all(axis=1)]
