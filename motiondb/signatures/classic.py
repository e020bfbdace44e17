"""The classic encoder: the published method that the default encoder grew from. See docs/classic.md.

Equation numbers are those of Pradhan, Engineer, Nadin and Prabhakaran, "Integration of Motion Capture and EMG data for
Classifying the Human Motions".
"""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from motiondb import body
from motiondb.body.joint_orders import is_numbered
from motiondb.emg.filters import activity
from motiondb.errors import InputError, MismatchError, MotionDBWarning, join_names
from motiondb.features.svd import weighted_svd_between
from motiondb.motion import Motion, Stream, finite_number, match_keys, whole_number
from motiondb.signatures.base import Block, Code, Codes, Encoder, Model
from motiondb.signatures.cmeans import FuzzyCMeans, memberships
from motiondb.units import VOLTS, normalise_unit

_BLOCK = "classic"
_MIN_SHARED_COLUMNS = 0.75  # The fraction of each stream's fitted columns that a motion must have.
_MAX_FITTED_WINDOWS = 50_000
_VISIBILITY_MARGIN = 0.05  # A point helps to place the origin if it is visible within this fraction of the best.


class _WindowFeatures(NamedTuple):
    """The features of one stream in each window."""

    keys: tuple[str, ...]  # The match keys of the columns.
    values: np.ndarray  # float32, (windows, columns, 3 for points or 1 for channels)
    volts: float | None  # The size of the stream's unit in volts, if it is a known unit of voltage.


class _Prepared(NamedTuple):
    """A prepared motion."""

    streams: dict[str, _WindowFeatures]
    unmatched: frozenset[str]  # The entries of ``points`` and ``channels`` that selected nothing.


class _FittedColumns(NamedTuple):
    """One stream's section of the combined feature vector. The field names are keys of the stored state."""

    keys: tuple[str, ...]
    means: np.ndarray  # (columns, 3 or 1): the values imputed for an absent column.
    scale: float  # The factor that balances this stream against the others.
    volts: float | None


@dataclass(frozen=True)
class Classic(Encoder):
    """The published signature: for each cluster, the range of the memberships of the windows that are closest to it.

    Parameters
    ----------
    window : float
        The length of the windows in seconds. They do not overlap.
    clusters : int
        The number of fuzzy c-means clusters, c. A signature has 2c elements.
    m : float
        The fuzzifier.
    points, channels : list of str, optional
        The names or body parts to use. None selects all, and an empty list none.
    seed : int
        The seed for the sample of windows and for the initial centres.

    Examples
    --------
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
        selected: dict[str, list[int]] = {}  # The columns of each stream.
        unmatched = {*(self.points or ()), *(self.channels or ())}
        for kind, stream in motion.streams.items():
            parts = self.points if kind == "mocap" else self.channels
            columns, matched = _select_columns(parts, stream.names, stream.parents, kind == "mocap")
            unmatched -= matched
            if columns:
                selected[kind] = list(columns)
        if not selected:
            names = join_names([name for stream in motion.streams.values() for name in stream.names])
            raise MismatchError(f"points={self.points} and channels={self.channels} choose none of: {names}.")

        edges = _window_edges([motion.streams[kind] for kind in selected], self.window)
        streams = {}
        for kind, indices in selected.items():
            features = _window_features(kind, motion.streams[kind], indices, edges)
            if features.keys:
                streams[kind] = features
        if not streams:
            raise InputError("The motion is all gaps: no point or channel has one whole window of samples.")
        return _Prepared(streams, frozenset(unmatched))

    def fit(self, prepared: Sequence[_Prepared], total: int) -> ClassicModel:
        if unmatched := frozenset.intersection(*(motion.unmatched for motion in prepared)):
            message = f"No motion has a point or channel for {join_names(sorted(unmatched))}. Check the spelling."
            warnings.warn(message, MotionDBWarning, stacklevel=2)
        keys_by_stream = _common_keys(prepared)
        usable = [motion for motion in prepared if not _describe_missing(motion, keys_by_stream)]
        sampled_windows = _sample_windows(usable, self.seed)

        columns = {}
        sections = []
        for kind, keys in keys_by_stream.items():
            streams = [motion.streams[kind] for motion in usable]
            volts = next((features.volts for features in streams if features.volts), None)
            aligned = (_align_columns(features, keys, volts) for features in streams)
            values = np.concatenate([each[windows] for each, windows in zip(aligned, sampled_windows, strict=True)])
            # The features of points are no longer than 1. One factor brings a stream of channels to that size.
            deviation = 1.0 if kind == "mocap" else float(np.sqrt(np.nanvar(values, axis=0, dtype=float).mean()))
            scale = 1 / (deviation or float(np.nanmax(np.abs(values))) or 1.0)
            columns[kind] = _FittedColumns(keys, np.nanmean(values, axis=0), scale, volts)
            sections.append(_impute_and_scale(values, columns[kind]))
        clustering = FuzzyCMeans(self.clusters, self.m, random_state=self.seed).fit(np.hstack(sections))  # Equation 4
        return ClassicModel(self.m, columns, clustering.cluster_centers_)

    def load(self, state: Mapping[str, Any]) -> ClassicModel:
        columns = {
            part["stream"]: _FittedColumns(tuple(part["keys"]), part["means"], part["scale"], part["volts"])
            for part in state["columns"]
        }
        return ClassicModel(self.m, columns, state["centres"])


class ClassicModel(Model):
    """The fitted cluster centres, and the columns of each stream that make up their coordinates."""

    def __init__(self, m: float, columns: dict[str, _FittedColumns], centres: np.ndarray) -> None:
        self.m = m
        self.columns = columns
        self.centres = centres
        self.blocks = (Block(_BLOCK, "all", 2 * len(centres)),)

    def encode(self, prepared: _Prepared) -> Codes:
        if problem := _describe_missing(prepared, {kind: columns.keys for kind, columns in self.columns.items()}):
            raise MismatchError(
                f"{problem} The classic encoder joins the same points and channels of every motion. Give a recording "
                "that has them, or use the default encoder, which compares what two motions share."
            )
        sections = []
        for kind, columns in self.columns.items():
            values = _align_columns(prepared.streams[kind], columns.keys, columns.volts)
            sections.append(_impute_and_scale(values, columns))
        membership = memberships(np.hstack(sections), self.centres, self.m)  # Equation 9
        return {_BLOCK: Code(membership_ranges(membership))}

    def state(self) -> dict[str, Any]:
        columns = [{"stream": kind, **part._asdict(), "keys": list(part.keys)} for kind, part in self.columns.items()]
        return {"columns": columns, "centres": self.centres}

    def describe(self) -> dict[str, Any]:
        columns = {kind: list(part.keys) for kind, part in self.columns.items()}
        return {"clusters": len(self.centres), "m": self.m, "features": self.centres.shape[1], "columns": columns}


def membership_ranges(membership: np.ndarray) -> np.ndarray:
    """Compute the signature from memberships of shape (windows, clusters).

    Each cluster gets the maximum and the minimum membership of the windows closest to it, or (0, 0) if there are none.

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
def _select_columns(
    parts: tuple[str, ...] | None, names: tuple[str, ...], parents: tuple[int, ...] | None, are_points: bool
) -> tuple[tuple[int, ...], frozenset[str]]:
    """The indices of the columns that ``parts`` select, and the parts that selected any."""
    if parts is None:
        return tuple(range(len(names))), frozenset()
    columns: set[int] = set()
    matched = set()
    for part in parts:
        if are_points:
            selected = body.select(part, points=names, parents=parents, strict=False).points
        else:
            selected = body.select(part, channels=names, strict=False).channels
        if selected:
            columns.update(selected)
            matched.add(part)
    return tuple(sorted(columns)), frozenset(matched)


def _window_edges(streams: list[Stream], window: float) -> np.ndarray:
    """The boundaries, in seconds, of the whole windows that all the streams cover after any calibration pose."""
    start = max(_movement_start(stream) for stream in streams)
    span = min(stream.start - start + stream.duration for stream in streams)
    count = int(span / window + 1e-6)
    if count < 1:
        what = "motion lasts" if len(streams) == 1 else "motion's streams overlap for"
        raise InputError(f"The {what} {max(span, 0):g} s, which is too short: one window takes {window:g} s.")
    return start + window * np.arange(count + 1)


def _movement_start(stream: Stream) -> float:
    """The time of the first sample that is not part of a calibration pose."""
    skipped = body.calibration_frames(stream) if stream.data.ndim == 3 else 0
    return stream.start + skipped / stream.rate


def _window_features(kind: str, stream: Stream, columns: list[int], edges: np.ndarray) -> _WindowFeatures:
    """The weighted SVD of points, the IAV of EMG, or the mean of other signals, in each window.

    A column that has a gap in every window is left out.
    """
    if kind != "emg":
        stream, _ = body.fill_gaps(stream)
    cuts = np.ceil((edges - stream.start) * stream.rate - 1e-6).astype(np.int64).clip(0, len(stream.data))
    starts = cuts[:-1].clip(max=len(stream.data) - 1)
    stops = np.maximum(cuts[1:], starts + 1)  # A window that falls between two samples takes the next.
    if kind == "mocap":
        offsets = stream.data[:, columns] - _local_origin(stream)
        if offsets.shape[2] == 2:
            offsets = np.pad(offsets, ((0, 0), (0, 0), (0, 1)))
        values = weighted_svd_between(offsets, starts, stops)  # Equations 2 and 3
    else:
        samples = (activity(stream) if kind == "emg" else stream.data)[: stops[-1], columns]
        sums = np.add.reduceat(samples, starts, dtype=float)
        values = (sums / (stops - starts)[:, None])[..., None]  # Equation 1

    is_complete = np.isfinite(values).all(axis=2)
    is_usable = is_complete.any(axis=0)
    values = values[:, is_usable]
    is_complete = is_complete[:, is_usable, None]
    if not is_complete.all():  # In a long gap, a column takes its mean.
        values = np.where(is_complete, values, values.mean(axis=0, where=is_complete))
    all_keys = match_keys(stream.names)
    keys = tuple(all_keys[column] for column in np.compress(is_usable, columns))
    return _WindowFeatures(keys, values.astype(np.float32), VOLTS.get(normalise_unit(stream.unit)))


def _local_origin(stream: Stream) -> np.ndarray | float:
    """The origin in each frame: the pelvis, or else the skeleton's root, or else the centroid of the points."""
    # The order of numbered points can only be guessed, and the guess may differ for the next motion.
    if not is_numbered(stream.names):
        located = body.locate(stream)
        if pelvis_points := set(located.layout.points_at("pelvis")) - located.lost:
            return stream.data[:, list(pelvis_points)].mean(axis=1, keepdims=True)
        if "pelvis" not in located.missing:
            return replace(located, flat=False).positions(stream.data)[:, [body.LANDMARKS.index("pelvis")]]
    if stream.parents is not None and stream.parents.count(-1) == 1 and len(stream.names) > 1:
        return stream.data[:, [stream.parents.index(-1)]]
    visibility = np.isfinite(stream.data).mean(axis=(0, 2))
    is_reliable = visibility >= visibility.max() - _VISIBILITY_MARGIN
    return stream.data[:, is_reliable].mean(axis=1, keepdims=True) if is_reliable.sum() > 1 else 0.0


def _common_keys(prepared: Sequence[_Prepared]) -> dict[str, tuple[str, ...]]:
    """Choose each stream's columns: those of the most typical motion, without rare ones such as stray markers."""
    column_sets = [
        {(kind, key) for kind, features in motion.streams.items() for key in features.keys} for motion in prepared
    ]
    counts = Counter(column for columns in column_sets for column in columns)

    def typicality(columns: set[tuple[str, str]]) -> float:
        """Each column scores the number of motions that have it minus the number that lack it. A tie is in favour."""
        return sum(2 * counts[column] - len(prepared) + 0.5 for column in columns)

    typical = max(column_sets, key=typicality)
    min_count = max(counts[column] for column in typical) / 2
    keys: dict[str, tuple[str, ...]] = {}
    for kind, key in sorted(column for column in typical if counts[column] >= min_count):
        keys[kind] = (*keys.get(kind, ()), key)
    return keys


def _sample_windows(motions: Sequence[_Prepared], seed: int) -> list[np.ndarray]:
    """Choose the windows to fit on: the same fraction of every motion's, and at least one."""
    rng = np.random.default_rng(seed)
    counts = [len(next(iter(motion.streams.values())).values) for motion in motions]
    fraction = min(_MAX_FITTED_WINDOWS / sum(counts), 1)
    return [np.sort(rng.permutation(count)[: max(round(count * fraction), 1)]) for count in counts]


def _describe_missing(prepared: _Prepared, keys: Mapping[str, tuple[str, ...]]) -> str | None:
    """A sentence on what the motion lacks of the columns ``keys``, or None if it has enough of them."""
    for kind, wanted in keys.items():
        if kind not in prepared.streams:
            return f"The motion has no {kind} stream with {join_names(wanted)}."
        present = set(prepared.streams[kind].keys)
        absent = [key for key in wanted if key not in present]
        if len(wanted) - len(absent) < _MIN_SHARED_COLUMNS * len(wanted):
            return (
                f"The motion lacks {len(absent)} of the database's {len(wanted)} {kind} columns: {join_names(absent)}."
            )
    return None


def _align_columns(features: _WindowFeatures, keys: tuple[str, ...], volts: float | None) -> np.ndarray:
    """Put the features in the order of ``keys`` and in the fitted unit, with NaN for an absent column."""
    columns = {key: column for column, key in enumerate(features.keys)}
    values = features.values[:, [columns.get(key, 0) for key in keys]]
    values[:, [key not in columns for key in keys]] = np.nan
    return values * np.float32(features.volts / volts) if features.volts and volts else values


def _impute_and_scale(values: np.ndarray, columns: _FittedColumns) -> np.ndarray:
    """Replace absent columns by their fitted means, and flatten and scale the result to (windows, features)."""
    return np.where(np.isnan(values), columns.means, values).reshape(len(values), -1) * np.float32(columns.scale)
