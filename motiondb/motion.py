"""The types of a recording: a ``Motion`` holds up to three ``Stream`` objects, each with its own sampling rate.

The module also has the helpers that every layer uses with them: matching columns by name, converting times to frames,
and checking numeric arguments.
"""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from motiondb._types import PathLike
from motiondb.errors import InputError

STREAMS = ("mocap", "emg", "signals")
# These are built once, because streams and motions are constructed on hot paths.
_NUMBER_TYPES = (int, float, np.integer, np.floating)
_FLOAT_DTYPES = (np.dtype(np.float32), np.dtype(np.float64))
_EVENT_TIME = attrgetter("time")
_FRAME_TOLERANCE = 1e-6  # Frames. Keeps a time that falls on a sample from being rounded up past it.
_EVENT_TOLERANCE = 1e-6  # Seconds. Keeps an event that falls on a bound of a crop inside it.


class Event(NamedTuple):
    """A marked moment in a motion, such as a foot strike.

    Attributes
    ----------
    time : float
        Seconds from the motion's first sample.
    label : str
        What happened, such as "Foot Strike".
    side : {"left", "right"} or None
        The side of the body, where the event has one.
    """

    time: float
    label: str
    side: str | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Stream:
    """Evenly spaced samples of points, such as markers or joints, or of channels, such as EMG.

    A stream is immutable: ``dataclasses.replace`` gives a changed copy. Each parameter is also an attribute.

    Parameters
    ----------
    data : (frames, points, 3), (frames, points, 2) or (samples, channels) array_like
        Time runs along the first axis, and NaN (or a masked value) marks a gap. Points with two coordinates are image
        coordinates, with y down. A one-dimensional array is a single channel. float32 and float64 arrays are used as
        they are, without a copy, and other numbers become float64. A pandas DataFrame or Series is accepted too.
    rate : float
        The sampling rate, in Hz.
    names : sequence of str, optional
        The name of each point or channel. The default is a DataFrame's column names, or else "1", "2" and so on.
    unit : str, optional
        The unit of the samples, such as "mm" or "mV".
    start : float, default 0
        The time of the first sample, in seconds. It aligns the streams of one motion with each other.
    parents : sequence of int, optional
        For a skeleton, the index of each point's parent, with -1 for a root.

    Raises
    ------
    InputError
        If the data are empty, not real numbers or of another shape, if the rate is not positive, or if ``names`` or
        ``parents`` does not have one entry for each point or channel.

    Examples
    --------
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
        if hasattr(data, "iloc"):
            data, names = _unpack_dataframe(data, names)
        samples = _checked_samples(data)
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
        """The number of samples divided by the rate, in seconds."""
        return len(self.data) / self.rate

    def __repr__(self) -> str:
        rows, columns = ("frames", "points") if self.data.ndim == 3 else ("samples", "channels")
        unit = f", {self.unit}" if self.unit else ""
        return f"Stream({len(self.data)} {rows} × {len(self.names)} {columns}, {self.rate:g} Hz{unit})"


@dataclass(frozen=True, eq=False)
class Motion:
    """One trial: point positions, EMG and other signals. Any one stream is enough.

    A motion is immutable: ``dataclasses.replace`` gives a changed copy. Each parameter is also an attribute.

    Parameters
    ----------
    mocap : Stream, optional
        The positions of markers, joints or keypoints, of shape (frames, points, 3) or (frames, points, 2).
    emg : Stream, optional
        Electromyography, of shape (samples, channels).
    signals : Stream, optional
        Any other channels, such as forces, joint angles or inertial sensors, of shape (samples, channels).
    events : sequence of Event or tuple, optional
        Marked moments, each ``(time, label)`` or ``(time, label, side)`` with the time in seconds from the first
        sample. They are kept as a tuple of ``Event``, in order of time.
    notes : tuple of str, optional
        What the file's reader left out or assumed. A database does not store the notes.
    header : mapping, optional
        The file's descriptive fields. A database does not store them either, since they may name a patient.

    Raises
    ------
    InputError
        If there is no stream, if a stream has the wrong shape for its kind, or if an event is malformed.

    Examples
    --------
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
        streams = self.streams
        if not streams:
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
        """The streams that are present, under the keys "mocap", "emg" and "signals", in that order."""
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
        """The time from the first sample of any stream to the end of the stream that ends last, in seconds."""
        if self.mocap is not None and self.emg is None and self.signals is None:  # The usual case, on a hot path.
            return self.mocap.duration
        first = self.start
        return max(stream.start - first + stream.duration for stream in self.streams.values())

    def crop(self, start: float | None = None, end: float | None = None) -> Motion:
        """Cut out the part of the motion between two times.

        Parameters
        ----------
        start, end : float, optional
            In seconds from the motion's first sample. A sample at ``start`` is included and one at ``end`` is not.
            The defaults are the beginning and the end of the motion.

        Returns
        -------
        Motion
            Its arrays are views of this motion's. A stream with no sample in the range is dropped. Events in the
            range, including those at either bound, are kept, with their times counted from the new first sample.

        Raises
        ------
        InputError
            If ``start`` is negative, or the range holds no sample.

        Examples
        --------
        >>> trial = Motion(emg=Stream(np.zeros((3000, 4)), rate=1000), events=[(0.5, "ready"), (2.0, "go")])
        >>> part = trial.crop(1.0, 2.5)
        >>> part.duration, part.events
        (1.5, (Event(time=1.0, label='go', side=None),))
        """
        duration = self.duration
        start = 0.0 if start is None else finite_number(start, "start")
        end = duration if end is None else finite_number(end, "end")
        cropped: dict[str, Any] = {}
        for kind, stream in self.streams.items():
            first, stop = clock_of(self, stream).frames(start, end)
            cropped[kind] = _slice_stream(stream, first, stop) if first < stop else None
        if start < 0 or not any(cropped.values()):
            raise InputError(
                f"Cannot crop from {start:g} to {end:g} s: choose a start before the end, "
                f"within the recording's 0 to {duration:g} s."
            )
        # An event at either bound is kept, so that a stride keeps both of its foot strikes. Where the crop reaches the
        # beginning or the end of the motion, events beyond that point are kept too.
        earliest = start - _EVENT_TOLERANCE if start > 0 else -math.inf
        latest = end + _EVENT_TOLERANCE if end < duration else math.inf
        shift = min(stream.start for stream in cropped.values() if stream) - self.start
        events = [event._replace(time=event.time - shift) for event in self.events if earliest <= event.time <= latest]
        return replace(self, **cropped, events=tuple(events))


class HasMotion(Protocol):
    """Anything that holds a motion, as a stored ``Record`` does. That class belongs to a higher layer."""

    @property
    def motion(self) -> Motion: ...


MotionLike = Motion | PathLike | HasMotion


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

    Case, Unicode form and surrounding spaces are ignored. So is a subject prefix such as "Ann:", if all the names that
    have a prefix have the same one. Repeated names are numbered.

    >>> match_keys(("Ann:LASI", "Ann:RTHI", "Ann:RTHI"))
    ('lasi', 'rthi', 'rthi#2')
    """
    keys = [unicodedata.normalize("NFKC", name).strip().casefold() for name in names]
    prefixes = {key.partition(":")[0] for key in keys if ":" in key}
    if len(prefixes) == 1:
        keys = [key.partition(":")[2].strip() or key for key in keys]
    seen: Counter[str] = Counter()
    for position, key in enumerate(keys):
        seen[key] += 1
        if seen[key] > 1:
            keys[position] = f"{key}#{seen[key]}"
    return tuple(keys)


def finite_number(value: Any, argument: str) -> float:
    """Return ``value`` as a float. If it is not a finite number, raise an ``InputError`` that names ``argument``."""
    if isinstance(value, bool) or not isinstance(value, _NUMBER_TYPES):
        raise InputError(f"{argument} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def whole_number(value: Any, argument: str, minimum: int = 1) -> int:
    """Return ``value`` as an int. If it is not one, or is too small, raise an ``InputError`` naming ``argument``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(f"{argument} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


class Clock(NamedTuple):
    """The timing of one stream within its motion, which converts the motion's times to the stream's frames."""

    rate: float  # Hz.
    delay: float  # Seconds from the motion's first sample to the stream's.
    length: int  # Frames.

    def frames(self, start: float, end: float) -> tuple[int, int]:
        """The bounds of the slice of frames that ``Motion.crop(start, end)`` keeps."""
        return self._first_frame_from(start), self._first_frame_from(end)

    def _first_frame_from(self, time: float) -> int:
        """The first frame at or after ``time``, clipped to the range from 0 to ``length``."""
        position = (time - self.delay) * self.rate - _FRAME_TOLERANCE
        return math.ceil(min(max(position, 0), self.length))


def clock_of(motion: Motion, stream: Stream | None = None) -> Clock:
    """The clock of one of the motion's streams, by default the first."""
    stream = stream or next(iter(motion.streams.values()))
    return Clock(stream.rate, stream.start - motion.start, len(stream.data))


def _slice_stream(stream: Stream, first: int, stop: int) -> Stream:
    """A range of the stream's frames, with the same range of its joint rotations."""
    part = replace(stream, data=stream.data[first:stop], start=stream.start + first / stream.rate)
    if stream._rig is not None:
        set_rig(part, stream._rig[first:stop])
    return part


def _unpack_dataframe(data: Any, names: Sequence[str] | None) -> tuple[np.ndarray, Sequence[str] | None]:
    """The numbers of a pandas DataFrame or Series, and its column names unless ``names`` is given or they are ints."""
    frame = data.to_frame() if data.ndim == 1 else data
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "fiub":
            raise InputError(f"The column {name!r} holds {dtype}, not numbers. Drop it, or convert it.")
    if names is None and not all(isinstance(name, int) for name in frame.columns):
        names = ["_".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    is_float32 = all(dtype == np.float32 for dtype in frame.dtypes)
    samples = frame.to_numpy(np.float32 if is_float32 else np.float64, na_value=np.nan)
    return np.ascontiguousarray(samples), names


def _checked_event(event: Any) -> Event:
    """An ``Event`` from a tuple or list of a time, a label and optionally a side."""
    if not isinstance(event, tuple | list) or len(event) not in (2, 3) or not isinstance(event[1], str):
        raise InputError(f"An event is a time, a label and perhaps a side, as in (1.2, 'Foot Off'), not {event!r}.")
    time, label, side = Event(*event)
    if side not in ("left", "right", None):
        raise InputError(f"The side of an event is 'left', 'right' or None, not {side!r}.")
    return Event(finite_number(time, "The time of an event"), str(label), side)


def _checked_samples(data: ArrayLike) -> np.ndarray:
    """``data`` as a float array of one of the shapes that a stream takes, with NaN for masked values."""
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
