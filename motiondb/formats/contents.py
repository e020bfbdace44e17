"""What passes to and from a reader: the caller's options, and the file's contents before they become streams."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError, join_names
from motiondb.formats.limits import check_columns, check_duration, check_people
from motiondb.motion import Event, Stream

# Biomechanical models store their results as if they were points. A singular "angle" must follow the name of a joint,
# because "Inferior Angle" is a marker on the scapula.
_MODEL_OUTPUT = re.compile(
    r"(?i)(angles|normalisedgrf|(hip|knee|ankle|shoulder|elbow|wrist|neck|waist|pelvis|reaction)[ _.]?"
    r"(angle|force|moment|power)s?)(_?\w)?$"
)
_MIN_CONFIDENCE = 0.2  # A keypoint with a lower confidence, on a scale from 0 to 1, is a gap.
_MAX_CONFIDENCE = 1.5  # Larger values show that the confidences are on some other scale.
_MIN_IMAGE_POINTS = 5  # With fewer points, z = 0 throughout does not show that they come from an image.
_MAX_METRES = 50  # Image coordinates that claim to be in metres are in pixels if any is larger.


@dataclass(frozen=True)
class ReadOptions:
    """What the caller supplies where a file does not say. ``read`` documents each field."""

    kind: str | None = None
    rate: float | None = None
    channels: tuple[str, ...] | None = None
    skeleton: Path | None = None
    unit: str | None = None
    names: tuple[str, ...] | None = None
    person: int | str | None = None
    animation: int | str | None = None
    sheet: int | str | None = None


class Person(NamedTuple):
    """One of several people in a file. The name of each of their points begins with ``prefix``."""

    points: Stream
    name: str = ""
    prefix: str = ""


@dataclass
class Channel:
    """One column of samples, with its rate in Hz and its start in seconds on the file's clock.

    ``role`` is set only where the format itself says what the column measures.
    """

    name: str
    values: np.ndarray
    rate: float
    unit: str | None = None
    start: float = 0.0
    description: str = ""
    role: Role | None = None


@dataclass
class Contents:
    """Everything that was found in one file. Its reader fills this in, and ``assembly`` turns it into a motion."""

    options: ReadOptions
    points: Stream | None = None
    people: list[Person] = field(default_factory=list)  # Used instead of ``points``; see ``add_person``.
    channels: list[Channel] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # On the file's own clock, as the starts of the streams are.
    events_by_person: dict[str, list[Event]] = field(
        default_factory=dict
    )  # Events that name their subject, by that name.
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # What was left out or assumed.
    warnings: list[str] = field(default_factory=list)  # Notes that are also issued as warnings.
    name_mentions_emg: bool = False  # Whether the name of the file or sheet mentions EMG.
    has_clock: bool = True  # Whether the file says when it starts, so that it can be aligned with another.
    uses_given_rate: bool = False  # Whether the rate is the caller's.

    def require_given_rate(self, lack: str = "It does not state its sampling rate") -> float:
        """Return the caller's rate for a file that has none, or raise a FormatError that begins with ``lack``."""
        if self.options.rate is None:
            raise FormatError(f"{lack}. Give it in hertz with rate= (--rate).")
        self.uses_given_rate = True
        return self.options.rate

    def choose(self, option: str, names: Sequence[str], default: int = 0) -> int:
        """Return the index of the animation or sheet that the caller chose, by name or by number from 0.

        ``option`` is "animation" or "sheet". The choice is recorded in the header.
        """
        wanted = getattr(self.options, option)
        chosen = default if wanted is None else _find_choice(wanted, names)
        if chosen is None:
            raise FormatError(
                f"It has no {option} {wanted!r}. Give a name, or its number from 0: {join_names(names, 64)}."
            )
        self.header[option] = names[chosen]
        if wanted is None and len(names) > 1:
            others = join_names(name for index, name in enumerate(names) if index != chosen)
            self.notes.append(
                f"Read the {option} {names[chosen][:60]!r}. To read another, give {option}= (--{option}): {others}."
            )
        return chosen

    def note_left_out(self, what: str, names: Iterable[str]) -> None:
        """Note that the named items were left out, if there are any. ``what`` describes them."""
        if listed := join_names(names):
            self.notes.append(f"Left out {what}: {listed}.")

    def note_model_outputs(self, names: Iterable[str]) -> None:
        """Note that the named points were left out because they are results of a model, and not positions."""
        self.note_left_out("angles, forces and other model outputs stored as points", map(_without_prefix, names))

    def set_points(
        self,
        xyz: np.ndarray,
        rate: float,
        names: Sequence[str],
        *,
        unit: str | None = None,
        start: float = 0.0,
        parents: Sequence[int] | None = None,
    ) -> None:
        """Store positions of shape (frames, points, 3), or (frames, points, 2) from an image.

        A position that lacks one coordinate becomes a gap in all of them. This may modify ``xyz``.
        """
        check_columns(len(names), "points")
        check_duration(len(xyz), rate)
        xyz = np.require(xyz, xyz.dtype, ["C", "W"])
        finite = np.isfinite(xyz)
        if not finite.all():
            xyz[~(finite[..., 0] & finite[..., 1] & finite[..., -1])] = np.nan
        self.points = Stream(xyz, rate, names, unit or self.options.unit, start, parents)

    def set_markers(
        self, xyz: np.ndarray, rate: float, names: Sequence[str], *, unit: str | None = None, start: float = 0.0
    ) -> None:
        """Store measured positions as ``set_points`` does, allowing for the conventions of capture systems.

        Model outputs are left out, points with z = 0 throughout become 2D, and each position of (0, 0, 0) is a gap.
        """
        is_output = np.array([bool(_MODEL_OUTPUT.search(name)) for name in names], dtype=bool)
        if is_output.any():
            self.note_model_outputs(compress(names, is_output))
            xyz = xyz[:, ~is_output]
            names = list(compress(names, ~is_output))
        if not names:
            return
        if _lies_in_image_plane(xyz):
            self.notes.append("Its z is 0 throughout, so its points are taken to be an image's x and y.")
            xyz = xyz[..., :2]
            if unit == "m" and np.fmax.reduce(xyz, axis=None) > _MAX_METRES:
                unit = "px"
        self.set_points(xyz, rate, names, unit=unit, start=start)
        assert self.points is not None
        if lost := _mask_zero_positions(self.points.data):
            self.notes.append(f"Took {lost:,} positions of exactly 0, 0, 0 for gaps.")
        repeated = [_without_prefix(name) for name, count in Counter(names).items() if count > 1]
        if repeated:
            self.notes.append(f"Several points share a name, and all are kept: {join_names(repeated)}.")

    def add_person(self, name: str = "") -> None:
        """Move ``points`` to ``people``, unless they are all gaps. The main person must be added first."""
        check_people(len(self.people) + 1)
        if self.points is not None and not np.isnan(self.points.data[..., 0]).all():
            self.people.append(Person(self.points, name))
        self.points = None

    def mask_low_confidence(self, xyz: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        """Return the positions with a gap wherever ``confidence``, of shape (frames, points), is low.

        Confidences that are not on a scale from 0 to 1 are ignored.
        """
        is_unit_scale = 0 < np.fmax.reduce(confidence, axis=None) <= _MAX_CONFIDENCE
        is_low = (confidence < _MIN_CONFIDENCE) & np.isfinite(xyz[..., 0]) & is_unit_scale
        if is_low.any():
            self.notes.append(f"Took {is_low.sum():,} positions with a confidence below {_MIN_CONFIDENCE} for gaps.")
        return np.where(is_low[..., None], np.nan, xyz)

    def record_subject_prefix(self, prefixes: Iterable[str]) -> None:
        """Record in the header the one of ``prefixes`` that most prefixed points carry: the person's, not a prop's."""
        names = self.points.names if self.points else ()
        counts = Counter(name.partition(":")[0] + ":" for name in names if ":" in name)
        for prefix in prefixes:
            if counts[prefix] * 2 > counts.total():
                self.header["point_prefix"] = prefix


def parse_index(text: str, count: int) -> int | None:
    """Return ``text`` as an index into ``count`` items, or None if it is not a number in that range."""
    if text.isdecimal() and len(text) < 9 and int(text) < count:
        return int(text)
    return None


def _find_choice(wanted: int | str, names: Sequence[str]) -> int | None:
    """Return the index that a name or a number selects, if any. A name takes precedence, whatever its case."""
    key = str(wanted).strip().casefold()
    keys = [name.strip().casefold() for name in names]
    if isinstance(wanted, str) and key in keys:
        return keys.index(key)
    return parse_index(key, len(names))


def _without_prefix(name: str) -> str:
    """Return a point's name without its prefix, which may be a patient's name and so must stay out of notes."""
    return name.rpartition(":")[2]


def _lies_in_image_plane(xyz: np.ndarray) -> bool:
    """Return whether 3D points have z = 0 throughout, while x and y are in use."""

    def is_used(coordinates: np.ndarray) -> bool:
        return bool((np.abs(coordinates) > 0).any())  # Unlike "!= 0", this is false for NaN.

    if xyz.shape[1] < _MIN_IMAGE_POINTS or xyz.shape[2] == 2:
        return False
    if is_used(xyz[len(xyz) // 2, :, 2]):  # One frame settles it for nearly every file.
        return False
    return not is_used(xyz[..., 2]) and is_used(xyz[..., 0]) and is_used(xyz[..., 1])


def _mask_zero_positions(xyz: np.ndarray) -> int:
    """Replace (0, 0, 0), which many systems write for a lost marker, with NaN in place, and return the count."""
    lost = xyz[..., 0] == 0
    if not lost.any():
        return 0
    lost &= (xyz[..., 1] == 0) & (xyz[..., -1] == 0)
    always_zero = np.flatnonzero(lost.all(axis=0))
    if len(always_zero) == 1:
        # A single point that stays at the origin, amid the others, is the root of a centred skeleton.
        is_surrounded = np.all(np.any(xyz < 0, axis=1) & np.any(xyz > 0, axis=1), axis=1)
        lost[:, always_zero] = is_surrounded.mean() < 0.5
    xyz[lost] = np.nan
    return int(lost.sum())
