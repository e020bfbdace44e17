"""The method of Pradhan, Engineer, Nadin and Prabhakaran. Equation numbers are the paper's; see docs/classic.md."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from motiondb import body
from motiondb.body.orders import is_numbered
from motiondb.channels import VOLTS, plain_unit
from motiondb.emg.filters import activity
from motiondb.errors import InputError, MismatchError, MotionDBWarning, listing
from motiondb.features.svd import weighted_svd_between
from motiondb.motion import Motion, Stream, finite_number, match_keys, whole_number
from motiondb.signatures.base import Block, Code, Codes, Encoder, Model
from motiondb.signatures.cmeans import FuzzyCMeans, memberships

_BLOCK = "classic"
_LEAST_SHARED = 0.75  # The share of each stream's fitted columns that a motion must have.
_MOST_FITTED_WINDOWS = 50_000


class _Features(NamedTuple):
    """One stream, window by window."""

    keys: tuple[str, ...]
    values: np.ndarray  # float32, (windows, columns, 3 for points or 1 for channels)
    volts: float | None  # in the stream's unit, where it has one


class _Prepared(NamedTuple):
    streams: dict[str, _Features]
    unmatched: frozenset[str]  # The entries of ``points`` and ``channels`` that chose nothing.


class _Columns(NamedTuple):
    """One stream's part of the combined feature vector."""

    keys: tuple[str, ...]
    means: np.ndarray  # (columns, 3 or 1), which stand in for an absent column
    scale: float
    volts: float | None


@dataclass(frozen=True)
class Classic(Encoder):
    """The published signature: for each of ``clusters``, the range of the memberships of the windows closest to it.

    ``window`` is in seconds and ``m`` is the fuzzifier. ``points`` and ``channels`` list names or parts of the body;
    None takes all, and an empty list none.

    >>> from motiondb import simulate
    >>> encoder = Classic(clusters=6, points=["right arm"], channels=["right arm"])
    >>> prepared = [encoder.prepare(simulate.trial(action)) for action in ("raise_arm", "throw")]
    >>> model = encoder.fit(prepared, total=2)
    >>> model.signature(model.encode(prepared[0])).shape
    (12,)
    """

    name: ClassVar[str] = "classic"

    window: float = 0.1
    clusters: int = 40
    m: float = 2.0
    points: Sequence[str] | None = None
    channels: Sequence[str] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if finite_number(self.window, "window") < 0.001:
            raise InputError(f"window must be at least 0.001 seconds, not {self.window!r}. The paper uses 0.05 to 0.2.")
        if finite_number(self.m, "m") <= 1:
            raise InputError(f"m must be above 1, not {self.m!r}. The paper uses 2.")
        whole_number(self.clusters, "clusters")
        whole_number(self.seed, "seed", 0)
        for argument in ("points", "channels"):
            if (given := getattr(self, argument)) is not None:
                parts = [given] if isinstance(given, str) else given
                if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
                    raise InputError(f"{argument} must be a list of names or parts of the body, not {given!r}.")
                object.__setattr__(self, argument, tuple(parts))

    def prepare(self, motion: Motion) -> _Prepared:
        chosen, matched = {}, set[str]()
        for kind, stream in motion.streams.items():
            parts = self.points if kind == "mocap" else self.channels
            columns, found = _choose(parts, stream.names, stream.parents, kind == "mocap")
            matched |= found
            if columns:
                chosen[kind] = (stream, list(columns))
        if not chosen:
            names = listing([name for stream in motion.streams.values() for name in stream.names])
            raise MismatchError(f"points={self.points} and channels={self.channels} choose none of: {names}.")
        edges = _window_edges([stream for stream, _ in chosen.values()], self.window)
        streams = {kind: _features(kind, stream, columns, edges) for kind, (stream, columns) in chosen.items()}
        streams = {kind: features for kind, features in streams.items() if features.keys}
        if not streams:
            raise InputError("The motion is all gaps: no point or channel has one whole window of samples.")
        return _Prepared(streams, frozenset({*(self.points or ()), *(self.channels or ())} - matched))

    def fit(self, prepared: Sequence[_Prepared], total: int) -> ClassicModel:
        if unmatched := frozenset.intersection(*(motion.unmatched for motion in prepared)):
            message = f"No motion has a point or channel for {listing(sorted(unmatched))}. Check the spelling."
            warnings.warn(message, MotionDBWarning, stacklevel=2)
        keys = _usual_keys(prepared)
        rng = np.random.default_rng(self.seed)
        usable = [motion for motion in prepared if not _shortfall(motion, keys)]
        lengths = [len(next(iter(motion.streams.values())).values) for motion in usable]
        share = min(_MOST_FITTED_WINDOWS / sum(lengths), 1)
        rows = [np.sort(rng.permutation(length)[: max(round(length * share), 1)]) for length in lengths]
        columns, parts = {}, []
        for kind in keys:
            volts = next((motion.streams[kind].volts for motion in usable if motion.streams[kind].volts), None)
            values = np.concatenate(
                [_aligned(m.streams[kind], keys[kind], volts)[r] for m, r in zip(usable, rows, strict=True)]
            )
            # Points are unit vectors at most. One constant brings a stream of channels to their size.
            spread = 1.0 if kind == "mocap" else float(np.sqrt(np.nanvar(values, axis=0, dtype=float).mean()))
            scale = 1 / (spread or float(np.nanmax(np.abs(values))) or 1.0)
            columns[kind] = _Columns(keys[kind], np.nanmean(values, axis=0), scale, volts)
            parts.append(_scaled(values, columns[kind]))
        clustering = FuzzyCMeans(self.clusters, self.m, random_state=self.seed).fit(np.hstack(parts))  # Equation 4
        return ClassicModel(self.m, columns, clustering.cluster_centers_)

    def load(self, state: Mapping[str, Any]) -> ClassicModel:
        columns = {
            part["stream"]: _Columns(tuple(part["keys"]), part["means"], part["scale"], part["volts"])
            for part in state["columns"]
        }
        return ClassicModel(self.m, columns, state["centres"])


class ClassicModel(Model):
    """The fitted centres, and the columns that they are made of."""

    def __init__(self, m: float, columns: dict[str, _Columns], centres: np.ndarray) -> None:
        self.m, self.columns, self.centres = m, columns, centres
        self.blocks = (Block(_BLOCK, "all", 2 * len(centres)),)

    def encode(self, prepared: _Prepared) -> Codes:
        if problem := _shortfall(prepared, {kind: columns.keys for kind, columns in self.columns.items()}):
            raise MismatchError(
                f"{problem} The classic encoder joins the same points and channels of every motion. Give a recording "
                "that has them, or use the default encoder, which compares what two motions share."
            )
        parts = [_scaled(_aligned(prepared.streams[k], c.keys, c.volts), c) for k, c in self.columns.items()]
        return {_BLOCK: Code(membership_ranges(memberships(np.hstack(parts), self.centres, self.m)))}  # Equation 9

    def state(self) -> dict[str, Any]:
        columns = [{"stream": kind, **part._asdict(), "keys": list(part.keys)} for kind, part in self.columns.items()]
        return {"columns": columns, "centres": self.centres}

    def describe(self) -> dict[str, Any]:
        columns = {kind: list(part.keys) for kind, part in self.columns.items()}
        return {"clusters": len(self.centres), "m": self.m, "features": self.centres.shape[1], "columns": columns}


def membership_ranges(membership: np.ndarray) -> np.ndarray:
    """The signature from (windows, clusters): (max, min) for each cluster, or (0, 0) where no window is closest to it.

    >>> membership_ranges(np.array([[0.75, 0.25, 0], [0.5, 0.25, 0.25], [0, 0, 1]])).tolist()
    [0.75, 0.5, 0.0, 0.0, 1.0, 1.0]
    """
    highest = membership.max(axis=1)  # Equation 5
    closest = membership.argmax(axis=1)  # Equation 6
    ranges = np.zeros((membership.shape[1], 2), np.float32)
    np.maximum.at(ranges[:, 0], closest, highest)  # Equation 7
    ranges[:, 1] = ranges[:, 0]
    np.minimum.at(ranges[:, 1], closest, highest)  # Equation 8
    return ranges.ravel()


@lru_cache(maxsize=256)
def _choose(
    parts: tuple[str, ...] | None, names: tuple[str, ...], parents: tuple[int, ...] | None, are_points: bool
) -> tuple[tuple[int, ...], frozenset[str]]:
    """The columns that ``parts`` choose, and the parts that chose any."""
    if parts is None:
        return tuple(range(len(names))), frozenset()
    columns = {
        part: body.select(part, points=names, parents=parents, strict=False).points
        if are_points
        else body.select(part, channels=names, strict=False).channels
        for part in parts
    }
    return tuple(sorted(set().union(*columns.values()))), frozenset(part for part in parts if columns[part])


def _window_edges(streams: list[Stream], window: float) -> np.ndarray:
    """The times that cut the span that all the streams cover into whole windows, after any calibration pose."""
    start = max(s.start + (body.calibration_frames(s) / s.rate if s.data.ndim == 3 else 0) for s in streams)
    span = min(stream.start - start + stream.duration for stream in streams)
    if (count := int(span / window + 1e-6)) < 1:
        what = "motion lasts" if len(streams) == 1 else "motion's streams overlap for"
        raise InputError(f"The {what} {max(span, 0):g} s, which is too short: one window takes {window:g} s.")
    return start + window * np.arange(count + 1)


def _features(kind: str, stream: Stream, columns: list[int], edges: np.ndarray) -> _Features:
    stream, _ = body.fill_gaps(stream) if kind != "emg" else (stream, [])
    cuts = np.ceil((edges - stream.start) * stream.rate - 1e-6).astype(np.int64).clip(0, len(stream.data))
    starts = cuts[:-1].clip(max=len(stream.data) - 1)
    stops = np.maximum(cuts[1:], starts + 1)  # A window that falls between two samples takes the next.
    if kind == "mocap":
        offsets = stream.data[:, columns] - _pelvis(stream)
        offsets = np.pad(offsets, ((0, 0), (0, 0), (0, 1))) if offsets.shape[2] == 2 else offsets
        values = weighted_svd_between(offsets, starts, stops)  # Equations 2 and 3
    else:
        samples = (activity(stream) if kind == "emg" else stream.data)[: stops[-1], columns]
        values = (np.add.reduceat(samples, starts, dtype=float) / (stops - starts)[:, None])[..., None]  # Equation 1
    whole = np.isfinite(values).all(axis=2)
    seen = whole.any(axis=0)
    values, whole = values[:, seen], whole[:, seen, None]
    if not whole.all():  # In a long gap, a column stays at its mean.
        values = np.where(whole, values, values.mean(axis=0, where=whole))
    keys = match_keys(stream.names)
    volts = VOLTS.get(plain_unit(stream.unit))
    return _Features(tuple(keys[c] for c in np.compress(seen, columns)), values.astype(np.float32), volts)


def _pelvis(stream: Stream) -> np.ndarray | float:
    """The origin of each frame: the pelvis, or else the skeleton's root, or else the middle of the points."""
    if not is_numbered(stream.names):  # Their order is a guess, which may fall otherwise for the next motion.
        found = body.locate(stream)
        if named := set(found.layout.points_at("pelvis")) - found.lost:
            return stream.data[:, list(named)].mean(axis=1, keepdims=True)
        if "pelvis" not in found.missing:
            return replace(found, flat=False).positions(stream.data)[:, [body.LANDMARKS.index("pelvis")]]
    if stream.parents is not None and stream.parents.count(-1) == 1 and len(stream.names) > 1:
        return stream.data[:, [stream.parents.index(-1)]]
    seen = np.isfinite(stream.data)
    steady = seen.mean(axis=(0, 2)) >= seen.mean(axis=(0, 2)).max() - 0.05
    return stream.data[:, steady].mean(axis=1, keepdims=True) if steady.sum() > 1 else 0.0


def _usual_keys(prepared: Sequence[_Prepared]) -> dict[str, tuple[str, ...]]:
    """The columns of the most typical motion, less those, such as stray markers, that most of its like lack."""
    holdings = [{(kind, key) for kind, part in motion.streams.items() for key in part.keys} for motion in prepared]
    counts = Counter(column for held in holdings for column in held)
    typical = max(holdings, key=lambda held: sum(2 * counts[column] - len(prepared) + 0.5 for column in held))
    usual = max(counts[column] for column in typical) / 2
    keys: dict[str, tuple[str, ...]] = {}
    for kind, key in sorted(column for column in typical if counts[column] >= usual):
        keys[kind] = (*keys.get(kind, ()), key)
    return keys


def _shortfall(prepared: _Prepared, keys: Mapping[str, tuple[str, ...]]) -> str | None:
    """What keeps a motion from being put in the columns ``keys``, if anything does."""
    for kind, wanted in keys.items():
        if kind not in prepared.streams:
            return f"The motion has no {kind} stream with {listing(wanted)}."
        held = set(prepared.streams[kind].keys)
        absent = [key for key in wanted if key not in held]
        if len(wanted) - len(absent) < _LEAST_SHARED * len(wanted):
            return f"The motion lacks {len(absent)} of the database's {len(wanted)} {kind} columns: {listing(absent)}."
    return None


def _aligned(features: _Features, keys: tuple[str, ...], volts: float | None) -> np.ndarray:
    """The features in the order of ``keys`` and in the fitted unit, with NaN for an absent column."""
    columns = {key: column for column, key in enumerate(features.keys)}
    values = features.values[:, [columns.get(key, 0) for key in keys]]
    values[:, [key not in columns for key in keys]] = np.nan
    return values * np.float32(features.volts / volts) if features.volts and volts else values


def _scaled(values: np.ndarray, columns: _Columns) -> np.ndarray:
    return np.where(np.isnan(values), columns.means, values).reshape(len(values), -1) * np.float32(columns.scale)
