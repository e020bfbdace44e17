"""What a motion and the members of a reference have in common."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.members import Member
from motiondb.analysis.comparison.profiles import Column, Profile
from motiondb.body.systems import UserMapping
from motiondb.errors import MismatchError, listing

_ROOM = 1.6  # A member that lasts this many times as long as the motion's movement may hold it more than once.
_FEWEST_PLACES = 4
_SAME_SLANT = 0.2
_MIXED_DOUBT, _SLANT_DOUBT = 1.5, 2.5
_VIEWS = {
    "side": "A video from the side shows only flexion, as the camera sees it, so nothing sideways was compared.",
    "front": "A video from the front or back shows only sideways angles, so no flexion was compared.",
}


class Common(NamedTuple):
    """The motion comes first among the members and the profiles."""

    columns: tuple[Column, ...]  # The motion's own, where most of the reference has them.
    members: list[Member]
    profiles: list[Profile]
    notes: list[str]

    def keeping(self, kept: Sequence[bool], cause: str) -> Common:
        if all(kept):
            return self
        chosen, note = np.flatnonzero(kept), f"Left out {kept.count(False):,} of the reference, with {cause}."
        members, profiles = [self.members[at] for at in chosen], [self.profiles[at] for at in chosen]
        return Common(self.columns, members, profiles, [*self.notes, note])

    @property
    def is_mixed(self) -> bool:
        """Whether most of the reference is of another skeleton, or seen otherwise."""
        own, *others = self.profiles

        def differs(other: Profile) -> bool:
            fewest = min(len(own.skeleton), len(other.skeleton))
            return own.view != other.view or len(own.skeleton & other.skeleton) < 0.7 * fewest

        return self.columns[0].kind == "angle" and 2 * sum(map(differs, others)) > len(others)

    @property
    def doubt(self) -> float:
        """How many times larger than usual a difference of angles must be."""
        doubt = _MIXED_DOUBT if self.is_mixed else 1.0
        if not _is_askew(self.profiles):
            return doubt
        # From in front, a little slant turns a large flexion into a sideways angle of any size.
        return math.inf if any(each.view == "front" for each in self.profiles) else doubt * _SLANT_DOUBT


def common(query: Member, members: Sequence[Member], landmarks: UserMapping | None) -> Common:
    held = Counter(kind for member in members for kind in member.streams if kind in query.streams)
    streams = frozenset(kind for kind, count in held.items() if 2 * count >= max(held.values()))
    own = query.profile(streams, landmarks, None, True)
    longest = 0.0 if own.repetitions or own.gait else _ROOM * float(np.ptp(own.whole.spans))
    profiles = [member.profile(streams, landmarks, own.view, member.duration > longest) for member in members]
    if own.view and (view := Counter(each.view for each in profiles).most_common(1)[0][0]) not in (None, own.view):
        own = query.profile(streams, landmarks, view, True)

    # Profiles with the same columns share one tuple of them, which is quicker to know by its identity.
    layouts = {id(each.columns): each.columns for each in profiles}
    shared = {key: _shared(own.columns, layout) for key, layout in layouts.items()}
    masks = np.array([shared[id(each.columns)] for each in profiles])
    # Of videos from many sides, those from the motion's own have the most to say.
    has_angles = masks[:, np.array([column.kind == "angle" for column in own.columns], bool)].any(axis=1)
    counts = masks[has_angles if own.view and has_angles.any() else slice(None)].sum(axis=0)
    wanted = (counts > 0) & (2 * counts >= counts.max(initial=0))
    kinds = Counter(own.columns[at].kind for at in np.flatnonzero(wanted))
    if not kinds["angle"] and kinds["place"] < _FEWEST_PLACES:
        wanted &= np.array([column.kind != "place" for column in own.columns], bool)
    if not wanted.any():
        raise MismatchError(
            f"The motions have nothing in common to compare. One has {_contents(own)}, and the reference has "
            f"{_contents(profiles[0])}. Give recordings of a person, or give the same channels the same names."
        )
    columns = own.columns if wanted.all() else tuple(own.columns[at] for at in np.flatnonzero(wanted))

    views = {each.view for each in (own, *profiles)}
    notes = [_VIEWS[view] for view in _VIEWS if view in views and (view == own.view or not wanted.all())]
    if columns[0].kind == "place":
        notes = ["The two show no joint angle in common, as from the side and the front, so none was compared."]
    elif own.view:
        notes = [_VIEWS[own.view]]
    # A view's note says what it hides, and the shoulder's rotation comes and goes with the bend of the elbow.
    lacking = [
        column.name
        for column in (own.columns[at] for at in np.flatnonzero(~wanted))
        if column.kind not in ("place", "angle" if notes else "") and not column.name.endswith("shoulder_rotation")
    ]
    if lacking := [kind for kind in query.streams if kind not in streams] + lacking:
        notes.append(f"Not compared, since the reference lacks them: {listing(lacking)}.")
    overlaps = masks[:, wanted].sum(axis=1)
    usable = (2 * overlaps >= overlaps.max()).tolist()
    whole = Common(columns, [query, *members], [own, *profiles], notes)
    kept = whole.keeping([True, *usable], "too little in common with the motion")
    if own.slant or _is_askew(kept.profiles):
        effect = "no difference of angles is told" if kept.doubt == math.inf else "take the angles as rough"
        kept.notes.append(f"A camera at a slant mixes forward with sideways, so {effect}.")
    return kept


def _is_askew(profiles: Sequence[Profile]) -> bool:
    own, *others = profiles
    return 2 * sum(abs(own.slant - other.slant) > _SAME_SLANT for other in others) > len(others)


def _shared(own: tuple[Column, ...], others: tuple[Column, ...]) -> np.ndarray:
    """Which of ``own`` are among ``others``, in units that can be compared."""
    families = {column.key: column.family for column in others}

    def is_shared(column: Column) -> bool:
        family = families.get(column.key)
        return family is not None and (family == column.family or "" in (family, column.family) or column.kind == "emg")

    return np.array([is_shared(column) for column in own], bool)


def _contents(each: Profile) -> str:
    kinds = {"angle": "joint angles", "emg": "EMG", "signal": "signals", "point": "points that are no person"}
    names = {kind: [column for column in each.columns if column.kind == kind] for kind in kinds}
    listed = [
        f"{kinds[kind]}{f' in {own[0].unit}' if kind == 'signal' and own[0].unit else ''} "
        f"({listing((column.name for column in own), most=4)})"
        for kind, own in names.items()
        if own
    ]
    return " and ".join(listed) or "nothing but gaps, or a single point"
