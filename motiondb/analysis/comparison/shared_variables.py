"""The choice of the variables that the query and the reference have in common, with notes on what is left out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.lazy_motions import LazyMotion
from motiondb.analysis.comparison.time_normalisation import NormalisedMotion
from motiondb.analysis.comparison.variables import Variable, Variables, columns_of_kind
from motiondb.body.anatomical_axes import FRONTAL, SAGITTAL
from motiondb.body.user_mapping import UserMapping
from motiondb.errors import MismatchError, join_names

_MIN_DURATION_RATIO = 1.6  # A motion this many times as long as the query's movement may hold it more than once.
_MIN_POSITIONS = 4  # Coordinates. With no joint angle in common, fewer are not worth comparing.
_MIN_SKELETON_OVERLAP = 0.7  # Two motions are of one skeleton if they share this fraction of the fewer point names.
_MAX_SLANT_DIFFERENCE = 0.2  # Two videos within this were filmed from the same direction.
_CROSS_SKELETON_TOLERANCE = 1.5  # The factor on the minimum standard deviation of angles between skeletons.
_OBLIQUE_VIEW_TOLERANCE = 2.5  # The same, between videos from different directions.
_VIEW_NOTES = {
    SAGITTAL: "A video from the side shows only flexion, as the camera sees it, so nothing sideways was compared.",
    FRONTAL: "A video from the front or back shows only sideways angles, so no flexion was compared.",
}
_KIND_DESCRIPTIONS = {
    "angle": "joint angles",
    "emg": "EMG",
    "signal": "signals",
    "point": "points that are not a person",
}


class ComparableMotions(NamedTuple):
    """The query, followed by the motions of the reference that can be compared with it."""

    variables: Variables  # Those of the query's that most of the reference has too.
    sources: list[LazyMotion]
    motions: list[NormalisedMotion]
    notes: list[str]

    def select(self, is_kept: Sequence[bool], reason: str) -> ComparableMotions:
        """Keep some of the motions, and add a note with the ``reason`` why the others were left out."""
        if all(is_kept):
            return self
        return self._replace(
            sources=list(compress(self.sources, is_kept)),
            motions=list(compress(self.motions, is_kept)),
            notes=[*self.notes, f"Left out {is_kept.count(False):,} of the reference, with {reason}."],
        )

    @property
    def is_cross_skeleton(self) -> bool:
        """Whether angles are compared, and most of the reference has another skeleton or view than the query."""
        query, *reference = self.motions

        def differs(other: NormalisedMotion) -> bool:
            shared = len(query.point_names & other.point_names)
            possible = min(len(query.point_names), len(other.point_names))
            return query.view != other.view or shared < _MIN_SKELETON_OVERLAP * possible

        return self.variables[0].kind == "angle" and 2 * sum(map(differs, reference)) > len(reference)

    @property
    def is_cross_direction(self) -> bool:
        """Whether most of the reference was filmed at another slant than the query."""
        query, *reference = self.motions
        return 2 * sum(abs(query.obliquity - other.obliquity) > _MAX_SLANT_DIFFERENCE for other in reference) > len(
            reference
        )

    @property
    def angle_tolerance(self) -> float:
        """How many times larger than usual a difference between angles must be to count."""
        tolerance = _CROSS_SKELETON_TOLERANCE if self.is_cross_skeleton else 1.0
        if not self.is_cross_direction:
            return tolerance
        # From in front, a little slant turns a large flexion into a frontal-plane angle of any size.
        if any(motion.view == FRONTAL for motion in self.motions):
            return math.inf
        return tolerance * _OBLIQUE_VIEW_TOLERANCE


def make_comparable(
    source: LazyMotion, sources: Sequence[LazyMotion], landmarks: UserMapping | None
) -> ComparableMotions:
    """Time-normalise the query (``source``) and the reference (``sources``), and find the variables that they share.

    Raises ``MismatchError`` where they share none.
    """
    streams = _shared_streams(source, sources)
    query, reference = _normalise_all(source, sources, streams, landmarks)
    presence = _presence_matrix(query, reference)
    is_compared = _choose_variables(query, presence)
    if not is_compared.any():
        raise MismatchError(
            f"The motions have nothing in common to compare. One has {_describe_variables(query)}, and the reference "
            f"has {_describe_variables(reference[0])}. Give recordings of a person, or give the same channels the same "
            "names."
        )
    variables = query.variables if is_compared.all() else tuple(compress(query.variables, is_compared))

    notes = _view_notes(query, reference, variables)
    missing = [kind for kind in source.streams if kind not in streams]
    for variable in compress(query.variables, ~is_compared):
        if _is_worth_a_note(variable, has_view_note=bool(notes)):
            missing.append(variable.name)
    if missing:
        notes.append(f"Not compared, since the reference lacks them: {join_names(missing)}.")

    overlaps = presence[:, is_compared].sum(axis=1)
    has_enough = (2 * overlaps >= overlaps.max()).tolist()
    comparable = ComparableMotions(variables, [source, *sources], [query, *reference], notes)
    comparable = comparable.select([True, *has_enough], "too little in common with the motion")
    if query.obliquity or comparable.is_cross_direction:
        is_hopeless = comparable.angle_tolerance == math.inf
        effect = "no difference of angles is reported" if is_hopeless else "take the angles as rough"
        comparable.notes.append(f"A camera at a slant mixes forward with sideways, so {effect}.")
    return comparable


def _shared_streams(query: LazyMotion, reference: Sequence[LazyMotion]) -> frozenset[str]:
    """Return the query's streams that the reference has at least half as often as the commonest of them."""
    counts = Counter(kind for source in reference for kind in source.streams if kind in query.streams)
    return frozenset(kind for kind, count in counts.items() if 2 * count >= max(counts.values()))


def _normalise_all(
    source: LazyMotion, sources: Sequence[LazyMotion], streams: frozenset[str], landmarks: UserMapping | None
) -> tuple[NormalisedMotion, list[NormalisedMotion]]:
    """Time-normalise the query and the reference, with videos in the same view as far as that is possible."""
    query = source.normalise(streams, landmarks, view=None, find_repetitions=True)
    is_cyclic = query.repetitions or query.gait
    max_single_duration = 0.0 if is_cyclic else _MIN_DURATION_RATIO * float(np.ptp(query.whole.spans))
    reference = [
        other.normalise(streams, landmarks, view=query.view, find_repetitions=other.duration > max_single_duration)
        for other in sources
    ]
    if query.view:
        commonest_view, _ = Counter(motion.view for motion in reference).most_common(1)[0]
        if commonest_view not in (None, query.view):
            query = source.normalise(streams, landmarks, view=commonest_view, find_repetitions=True)
    return query, reference


def _presence_matrix(query: NormalisedMotion, reference: Sequence[NormalisedMotion]) -> np.ndarray:
    """Return which of the query's variables each motion of the reference has, as (motions, variables) booleans."""
    # Motions with equal variables share one tuple, so each tuple is examined once.
    distinct = {id(motion.variables): motion.variables for motion in reference}
    rows = {identity: _presence_row(query.variables, variables) for identity, variables in distinct.items()}
    return np.array([rows[id(motion.variables)] for motion in reference])


def _presence_row(wanted: Variables, available: Variables) -> np.ndarray:
    """Return which of ``wanted`` are among ``available``, in units that can be compared."""
    base_units = {variable.key: variable.base_unit for variable in available}

    def is_present(variable: Variable) -> bool:
        base_unit = base_units.get(variable.key)
        if base_unit is None:
            return False
        is_unit_unknown = "" in (base_unit, variable.base_unit)
        return base_unit == variable.base_unit or is_unit_unknown or variable.kind == "emg"

    return np.array([is_present(variable) for variable in wanted], bool)


def _choose_variables(query: NormalisedMotion, presence: np.ndarray) -> np.ndarray:
    """Return a mask of the query's variables that the reference has at least half as often as the commonest."""
    angles = columns_of_kind(query.variables, "angle")
    positions = columns_of_kind(query.variables, "position")
    shares_angles = presence[:, angles].any(axis=1)
    if query.view and shares_angles.any():  # Of videos in several views, only those in the query's view are counted.
        presence = presence[shares_angles]
    counts = presence.sum(axis=0)
    is_compared = (counts > 0) & (2 * counts >= counts.max(initial=0))
    if not is_compared[angles].any() and is_compared[positions].sum() < _MIN_POSITIONS:
        is_compared[positions] = False
    return is_compared


def _view_notes(query: NormalisedMotion, reference: Sequence[NormalisedMotion], compared: Variables) -> list[str]:
    """Say which angles a camera's view has kept out of the comparison."""
    if compared[0].kind == "position":
        return ["The two show no joint angle in common, as from the side and the front, so none was compared."]
    if query.view:
        return [_VIEW_NOTES[query.view]]
    if len(compared) == len(query.variables):
        return []
    views = {motion.view for motion in reference}
    return [note for view, note in _VIEW_NOTES.items() if view in views]


def _is_worth_a_note(missing: Variable, has_view_note: bool) -> bool:
    """Whether to tell the user that the reference lacks a variable."""
    if missing.kind == "position" or (missing.kind == "angle" and has_view_note):
        return False
    return not missing.name.endswith("shoulder_rotation")  # It comes and goes with the bend of the elbow.


def _describe_variables(motion: NormalisedMotion) -> str:
    """List what a motion holds, for an error message."""
    phrases = []
    for kind, description in _KIND_DESCRIPTIONS.items():
        variables = [variable for variable in motion.variables if variable.kind == kind]
        if variables:
            unit = f" in {variables[0].unit}" if kind == "signal" and variables[0].unit else ""
            names = join_names((variable.name for variable in variables), limit=4)
            phrases.append(f"{description}{unit} ({names})")
    return " and ".join(phrases) or "nothing but gaps, or a single point"
