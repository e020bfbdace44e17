"""A recording: up to three streams of samples, each with its own rate."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError

STREAMS = ("mocap", "emg", "signals")
# These are built once, because streams and motions are constructed on hot paths.
_NUMBER_TYPES = (int, float, np.integer, np.floating)
_FLOAT_DTYPES = (np.dtype(np.float32), np.dtype(np.float64))
_EVENT_TIME = attrgetter("time")


class Event(NamedTuple):
    """A marked moment, such as a foot strike. ``time`` is in seconds from the motion's first sample."""

    time: float
    label: str
    side: str | None = None  # "left", "right" or None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Stream:
    """Evenly spaced samples of points (frames × points × 3) or channels (samples × channels), with NaN for a gap.

    Points of frames × points × 2 are as an image has them, with y down. A DataFrame gives its columns' names.

    ``rate`` is in hertz and ``start`` in seconds. ``names`` default to "1", "2", and so on. ``parents`` gives each
    point's parent in a skeleton, with -1 for a root. float32 and float64 data are kept as they are; other numbers
    become float64.

    >>> Stream(np.zeros((500, 2)), rate=1000, names=["biceps", "triceps"], unit="mV")
    Stream(500 samples × 2 channels, 1000 Hz, mV)
    """

    data: np.ndarray
    rate: float
    names: tuple[str, ...]
    unit: str | None
    start: float
    parents: tuple[int, ...] | None
    # A skeleton's joint rotations, or None. Only ``set_rig`` sets it. It is declared as a ClassVar because it must not
    # be a dataclass field: the class supplies the default, and a stream that has rotations overrides it.
    _rig: ClassVar[Any] = None

    def __init__(
        self,
        data: ArrayLike,
        rate: float,
        names: Sequence[str] | None = None,
        unit: str | None = None,
        start: float = 0.0,
        parents: Sequence[int] | None = None,
    ) -> None:
        data, names = _unframed(data, names)
        samples = _samples(data)
        width = samples.shape[1]
        hertz = finite_number(rate, "rate")
        if hertz <= 0:
            raise InputError(f"rate must be above 0 Hz, not {rate!r}.")
        if isinstance(names, str):
            names = [names]
        names = tuple(map(str, range(1, width + 1) if names is None else names))
        if len(names) != width:
            raise InputError(
                f"names has {len(names)} entries but the data, of shape {samples.shape}, has {width} points or "
                "channels. Time goes along the first axis."
            )
        if unit is not None and not isinstance(unit, str):
            raise InputError(f"unit must be text such as 'mm' or 'mV', not {unit!r}.")
        if parents is not None:
            parents = tuple(map(int, parents))
            if len(parents) != width or not all(-1 <= parent < width for parent in parents):
                raise InputError(f"parents must give, for each of the {width} points, its parent's position or -1.")
        object.__setattr__(self, "data", samples)
        object.__setattr__(self, "rate", hertz)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "start", finite_number(start, "start"))
        object.__setattr__(self, "parents", parents)

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return len(self.data) / self.rate

    def __repr__(self) -> str:
        rows, columns = ("frames", "points") if self.data.ndim == 3 else ("samples", "channels")
        unit = f", {self.unit}" if self.unit else ""
        return f"Stream({len(self.data)} {rows} × {len(self.names)} {columns}, {self.rate:g} Hz{unit})"


@dataclass(frozen=True, eq=False)
class Motion:
    """One trial: point positions, EMG and other signals. Any one stream is enough.

    ``events`` are marked moments, each with a ``time``, a ``label`` and a ``side``.
    A reader also fills ``notes``, which say what it left out or assumed, and ``header``, the file's descriptive fields.
    A database stores neither, since a header may name a patient.

    >>> trial = Motion(emg=Stream(np.zeros((3000, 4)), rate=1000))
    >>> trial.crop(1.0, 2.5).duration
    1.5
    """

    mocap: Stream | None = None
    emg: Stream | None = None
    signals: Stream | None = None
    events: tuple[Event, ...] = field(default=(), kw_only=True, repr=False)
    notes: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    header: Mapping[str, Any] = field(default_factory=dict, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not (streams := self.streams):
            raise InputError("A Motion needs at least one stream: give mocap=, emg= or signals=.")
        for kind, stream in streams.items():
            if not isinstance(stream, Stream):
                raise InputError(f"{kind} must be a Stream, not {type(stream).__name__}: use Stream(data, rate=...).")
            if stream.data.ndim != (3 if kind == "mocap" else 2):
                wanted = "frames × points × 3" if kind == "mocap" else "samples × channels"
                raise InputError(f"{kind} must have the shape {wanted}, not {stream.data.shape}.")
        events = sorted(map(_checked_event, self.events), key=_EVENT_TIME)
        object.__setattr__(self, "events", tuple(events))

    @property
    def streams(self) -> dict[str, Stream]:
        """The streams that are present, by name."""
        streams = {} if self.mocap is None else {"mocap": self.mocap}
        if self.emg is not None:
            streams["emg"] = self.emg
        if self.signals is not None:
            streams["signals"] = self.signals
        return streams

    @property
    def start(self) -> float:
        """The time of the first sample of any stream, in seconds."""
        return min(stream.start for stream in self.streams.values())

    @property
    def duration(self) -> float:
        """Seconds from the first sample of any stream to the end of the last."""
        if self.mocap and self.emg is self.signals is None:
            return self.mocap.duration
        first = self.start
        return max(stream.start - first + stream.duration for stream in self.streams.values())

    def crop(self, start: float | None = None, end: float | None = None) -> Motion:
        """The part from ``start`` up to ``end``, in seconds from the first sample. A stream outside it is dropped."""
        start = 0.0 if start is None else finite_number(start, "start")
        end = self.duration if end is None else finite_number(end, "end")
        parts: dict[str, Any] = {}
        for kind, stream in self.streams.items():
            first, stop = clock_of(self, stream).frames(start, end)
            parts[kind] = _part(stream, first, stop) if first < stop else None
        if start < 0 or not any(parts.values()):
            raise InputError(
                f"Cannot crop from {start:g} to {end:g} s: choose a start before the end, "
                f"within the recording's 0 to {self.duration:g} s."
            )
        lead = min(part.start for part in parts.values() if part) - self.start
        # An event at either bound stays, so that a stride keeps both of its foot strikes. So does one past an open end.
        low, high = start - 1e-6 if start else -math.inf, end + 1e-6 if end < self.duration else math.inf
        events = tuple(event._replace(time=event.time - lead) for event in self.events if low <= event.time <= high)
        return replace(self, **parts, events=events)


def set_rig(stream: Stream, rig: Any) -> None:
    """Attach a skeleton's joint rotations to ``stream``, in place, as ``stream._rig``.

    The rotations belong to these very points, so they are not a field of the stream: ``dataclasses.replace`` and the
    constructor give a stream without them, while pickling, copying and ``Motion.crop`` keep them. ``rig`` is opaque
    here (``formats/rigs/rig.py`` defines it), except that ``rig[first:stop]`` must give that of a range of frames.
    """
    object.__setattr__(stream, "_rig", rig)


@lru_cache(maxsize=256)
def match_keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """The unique keys by which columns are matched between recordings.

    Case, Unicode form, outer spaces and a subject prefix that all prefixed names share do not count. Repeats are
    numbered.

    >>> match_keys(("Ann:LASI", "Ann:RTHI", "Ann:RTHI"))
    ('lasi', 'rthi', 'rthi#2')
    """
    keys = [unicodedata.normalize("NFKC", name).strip().casefold() for name in names]
    if len({key.partition(":")[0] for key in keys if ":" in key}) == 1:
        keys = [key.partition(":")[2].strip() or key for key in keys]
    seen: Counter[str] = Counter()
    for position, key in enumerate(keys):
        seen[key] += 1
        if seen[key] > 1:
            keys[position] = f"{key}#{seen[key]}"
    return tuple(keys)


def finite_number(value: Any, argument: str) -> float:
    """``value`` as a float, or an error that names ``argument``."""
    if isinstance(value, bool) or not isinstance(value, _NUMBER_TYPES):
        raise InputError(f"{argument} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def whole_number(value: Any, argument: str, least: int = 1) -> int:
    """``value`` as an int of at least ``least``, or an error that names ``argument``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


class Clock(NamedTuple):
    """The frames of a stream that begins ``delay`` seconds into its motion."""

    rate: float
    delay: float
    length: int

    def frames(self, start: float, end: float) -> tuple[int, int]:
        """The slice of them that ``crop`` keeps."""
        # The allowance keeps a time that names a sample from being rounded up past it.
        first, stop = (min(max((time - self.delay) * self.rate - 1e-6, 0), self.length) for time in (start, end))
        return math.ceil(first), math.ceil(stop)


def clock_of(motion: Motion, stream: Stream | None = None) -> Clock:
    """That of the first stream, unless another is named."""
    stream = stream or next(iter(motion.streams.values()))
    return Clock(stream.rate, stream.start - motion.start, len(stream.data))


def _part(stream: Stream, first: int, stop: int) -> Stream:
    part = replace(stream, data=stream.data[first:stop], start=stream.start + first / stream.rate)
    if stream._rig is not None:
        set_rig(part, stream._rig[first:stop])
    return part


def _unframed(data: Any, names: Sequence[str] | None) -> tuple[ArrayLike, Sequence[str] | None]:
    """The numbers of a pandas DataFrame or Series, and its names unless they are given or are only positions."""
    if not hasattr(data, "iloc"):
        return data, names
    frame = data.to_frame() if data.ndim == 1 else data
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "fiub":
            raise InputError(f"The column {name!r} holds {dtype}, not numbers. Drop it, or convert it.")
    if names is None and not all(isinstance(name, int) for name in frame.columns):
        names = ["_".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    is_single = all(dtype == np.float32 for dtype in frame.dtypes)
    return np.ascontiguousarray(frame.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan)), names


def _checked_event(event: Any) -> Event:
    if not isinstance(event, tuple | list) or len(event) not in (2, 3) or not isinstance(event[1], str):
        raise InputError(f"An event is a time, a label and perhaps a side, as in (1.2, 'Foot Off'), not {event!r}.")
    time, label, side = Event(*event)
    if side not in ("left", "right", None):
        raise InputError(f"The side of an event is 'left', 'right' or None, not {side!r}.")
    return Event(finite_number(time, "The time of an event"), str(label), side)


def _samples(data: ArrayLike) -> np.ndarray:
    try:
        samples = np.asarray(data)
    except ValueError as error:
        raise InputError("data must be a rectangular array: its rows differ in length.") from error
    if samples.dtype.kind not in "fiub":
        raise InputError(f"data must hold real numbers, not {samples.dtype}.")
    if samples.dtype not in _FLOAT_DTYPES:
        samples = samples.astype(np.float64)
    if isinstance(data, np.ma.MaskedArray):
        samples = np.where(np.ma.getmaskarray(data), np.nan, samples)
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 and samples.shape[2:] not in ((2,), (3,)):
        raise InputError(f"data must be samples × channels or frames × points × 3 (or 2), not {samples.shape}.")
    if samples.size == 0:
        raise InputError(f"data is empty: its shape is {samples.shape}.")
    return samples
