"""What a reader is told, and what it finds, before channels are sorted into streams."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError, listing
from motiondb.formats.limits import MAX_PEOPLE, check_columns, check_duration
from motiondb.motion import Event, Stream

# A joint's name must come first, because "Inferior Angle" is a marker on the scapula.
_MODEL_OUTPUT = re.compile(
    r"(?i)(angles|normalisedgrf|(hip|knee|ankle|shoulder|elbow|wrist|neck|waist|pelvis|reaction)[ _.]?"
    r"(angle|force|moment|power)s?)(_?\w)?$"
)
LEAST_CONFIDENCE = 0.2
_LEAST_FLAT_POINTS = 5
_MOST_METRES = 50


@dataclass(frozen=True)
class Options:
    """What the caller supplies where a file is silent. See ``read``."""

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
    """One of several people in a file. ``prefix`` stands before the name of each of their points."""

    points: Stream
    name: str = ""
    prefix: str = ""


@dataclass
class Channel:
    """One column of samples. ``role`` is set where the format itself says what the column measures."""

    name: str
    values: np.ndarray
    rate: float
    unit: str | None = None
    start: float = 0.0
    description: str = ""
    role: Role | None = None


@dataclass
class Contents:
    """Everything found in one file, which its reader fills in."""

    options: Options
    points: Stream | None = None
    people: list[Person] = field(default_factory=list)  # In place of points: see add_person.
    channels: list[Channel] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # On the file's own clock, as the streams' starts are.
    events_of: dict[str, list[Event]] = field(default_factory=dict)  # Those that name their subject, by that name.
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    named_as_emg: bool = False
    has_clock: bool = True
    uses_given_rate: bool = False

    def given_rate(self, lack: str = "It does not state its sampling rate") -> float:
        """The caller's rate, for a file that has none."""
        if self.options.rate is None:
            raise FormatError(f"{lack}. Give it in hertz with rate= (--rate).")
        self.uses_given_rate = True
        return self.options.rate

    def choose(self, option: str, names: Sequence[str], default: int = 0) -> int:
        """Which of a file's animations or sheets the ``option`` of that name picks, by name or by number from 0."""
        wanted = getattr(self.options, option)
        key, keys = str(wanted).strip().casefold(), [name.strip().casefold() for name in names]
        if wanted is None:
            chosen = default
        elif isinstance(wanted, str) and key in keys:
            chosen = keys.index(key)
        elif key.isdecimal() and len(key) < 9 and int(key) < len(names):
            chosen = int(key)
        else:
            raise FormatError(
                f"It has no {option} {wanted!r}. Give a name, or its number from 0: {listing(names, 64)}."
            )
        self.header[option] = names[chosen]
        if wanted is None and len(names) > 1:
            self.notes.append(
                f"Read the {option} {names[chosen][:60]!r}. To read another, give {option}= (--{option}): "
                f"{listing(name for position, name in enumerate(names) if position != chosen)}."
            )
        return chosen

    def leave_out(self, what: str, names: Iterable[str]) -> None:
        if listed := listing(names):
            self.notes.append(f"Left out {what}: {listed}.")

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
        """Keep positions, frames × points × 3, or × 2 from an image. A point that lacks a coordinate lacks them all."""
        check_columns(len(names), "points")
        check_duration(len(xyz), rate)
        xyz = np.require(xyz, xyz.dtype, ["C", "W"])
        if not (finite := np.isfinite(xyz)).all():
            xyz[~(finite[..., 0] & finite[..., 1] & finite[..., -1])] = np.nan
        self.points = Stream(xyz, rate, names, unit or self.options.unit, start, parents)

    def add_person(self, name: str = "") -> None:
        """Put the points that were last set aside as one person's. The main person must be added first."""
        if len(self.people) >= MAX_PEOPLE:
            raise FormatError(f"It has over {MAX_PEOPLE} people, which is the limit. Split the recording.")
        if self.points is not None and not np.isnan(self.points.data[..., 0]).all():
            self.people.append(Person(self.points, name))
        self.points = None

    def set_markers(
        self, xyz: np.ndarray, rate: float, names: Sequence[str], *, unit: str | None = None, start: float = 0.0
    ) -> None:
        """Keep measured positions, less the model outputs among them, and with a gap for each 0, 0, 0."""
        is_output = np.array([bool(_MODEL_OUTPUT.search(name)) for name in names], dtype=bool)
        if is_output.any():
            self.leave_out_model_outputs(name for name, output in zip(names, is_output, strict=True) if output)
            xyz, names = xyz[:, ~is_output], [name for name, output in zip(names, is_output, strict=True) if not output]
        if not names:
            return
        if _is_flat(xyz):
            self.notes.append("Its z is 0 throughout, so its points are taken to be an image's x and y.")
            xyz = xyz[..., :2]
            unit = "px" if unit == "m" and np.fmax.reduce(xyz, axis=None) > _MOST_METRES else unit
        self.set_points(xyz, rate, names, unit=unit, start=start)
        assert self.points is not None
        if lost := _blank_lost_markers(self.points.data):
            self.notes.append(f"Took {lost:,} positions of exactly 0, 0, 0 for gaps.")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            self.notes.append(f"Several points share a name, and all are kept: {listing(map(_bare, repeated))}.")

    def without_unsure(self, xyz: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        """Positions with a gap where the confidence, frames × points, is low. One not from 0 to 1 says nothing."""
        is_scale = 0 < np.fmax.reduce(confidence, axis=None) <= 1.5
        unsure = (confidence < LEAST_CONFIDENCE) & np.isfinite(xyz[..., 0]) & is_scale
        if unsure.any():
            self.notes.append(f"Took {unsure.sum():,} positions with a confidence below {LEAST_CONFIDENCE} for gaps.")
        return np.where(unsure[..., None], np.nan, xyz)

    def leave_out_model_outputs(self, names: Iterable[str]) -> None:
        self.leave_out("angles, forces and other model outputs stored as points", map(_bare, names))

    def find_subject_prefix(self, prefixes: Iterable[str]) -> None:
        """Record the one of ``prefixes`` that most prefixed points carry: it names the person, not a prop."""
        names = self.points.names if self.points else ()
        counts = Counter(name.partition(":")[0] + ":" for name in names if ":" in name)
        for prefix in prefixes:
            if counts[prefix] * 2 > counts.total():
                self.header["point_prefix"] = prefix


def _bare(name: str) -> str:
    """A point's name without its prefix, which may be a patient's name."""
    return name.rpartition(":")[2]


def _is_flat(xyz: np.ndarray) -> bool:
    if xyz.shape[1] < _LEAST_FLAT_POINTS or xyz.shape[2] == 2 or (np.abs(xyz[len(xyz) // 2, :, 2]) > 0).any():
        return False
    return not (np.abs(xyz[..., 2]) > 0).any() and all((np.abs(xyz[..., axis]) > 0).any() for axis in (0, 1))


def _blank_lost_markers(xyz: np.ndarray) -> int:
    lost = xyz[..., 0] == 0
    if not lost.any():
        return 0
    lost &= (xyz[..., 1] == 0) & (xyz[..., -1] == 0)
    (always,) = np.nonzero(lost.all(axis=0))
    if len(always) == 1:
        # One point that stays at the origin, amid the others, is the root of a centred skeleton.
        surrounded = np.all(np.any(xyz < 0, axis=1) & np.any(xyz > 0, axis=1), axis=1)
        lost[:, always] = surrounded.mean() < 0.5
    xyz[lost] = np.nan
    return int(lost.sum())
