"""The columns of a block: which tracks belong to it, and how a track is standardised and its missing columns imputed.

A column is a landmark, a point or a channel. Its depth is its number of coordinates: 3, or 1 for a channel.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from motiondb.body import LANDMARKS
from motiondb.body.retargeting import velocity
from motiondb.numerics.timeseries import finite_mean
from motiondb.signatures.fuzzy.tracks import BODIES, RATE, Track

EMG_FLOOR = 0.3  # Added before the logarithm: activity below this fraction of the level is close to rest.
CHANNEL_SCALE = 0.1  # Standardised channels vary by about 1, and a joint's position by about this, in body heights.

_MIN_SHARED = 0.5  # The fraction of a block's columns that a track must have.
_MIN_SHARED_BODY = 0.25  # The same for a body, for which the legs alone are enough.
_MIN_COVERED = 0.75  # The fraction of a track's columns that a block must have in order to represent it well.
_MIN_POINTS_TO_ROTATE = 12  # Fewer are likely to be one limb, whose direction is its whole meaning.
_POINTS_RADIUS = 0.3  # A person's RMS radius in body heights, so that travel counts for points as it does for bodies.
_RIDGE_PENALTY = 0.02  # As a fraction of the mean variance of the predictors.
_EPSILON = 1e-30


class PoseSeries(NamedTuple):
    """A track, standardised and mapped onto a block's columns."""

    pose: np.ndarray  # (frames, columns, depth): positions, or the values of channels.
    travel: np.ndarray | None = None  # (frames, 3): the velocity over the ground.
    activation: np.ndarray | None = None  # (frames,): for EMG, the muscles' mean activity as a fraction of ``level``.
    level: float = 1.0  # For EMG, the typical activity in the recording's own unit.


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a block, with the statistics that ``fit`` adds."""

    kind: str  # As in ``Track.kind``.
    keys: tuple[str, ...]
    width: int  # How many columns its recordings have, whether or not they are used.
    unit: float | None = None  # Signals are converted to the unit of this size.
    deviations: np.ndarray | None = None  # Signals are divided by these standard deviations.
    reference_shape: np.ndarray | None = None  # (columns, 3): points are aligned with this mean shape.
    mean: np.ndarray | None = None  # Of the flattened pose. With ``covariance``, it predicts missing columns.
    covariance: np.ndarray | None = None

    def similarity(self, track: Track) -> float:
        """The Jaccard index of the track's columns and these, or 0 if the track does not belong to this block."""
        if track.kind != self.kind:
            return 0.0
        return _similarity(self.kind, self.keys, track.keys, len(track.names) / self.width)

    def covers(self, track: Track) -> bool:
        """Whether the track belongs to this block, and few of its columns would be ignored."""
        if not self.similarity(track):
            return False
        shared, _ = _match_columns(self.keys, track.keys)
        return len(shared) >= _MIN_COVERED * len(track.keys)

    def fit(self, tracks: Sequence[Track]) -> Columns:
        """Return these columns with the statistics of ``tracks``. The first track must have the most columns."""
        columns = self
        if self.kind == "points":
            _, points = self._shared_values(tracks[0])
            centred = points - points.mean(axis=1, keepdims=True)
            columns = replace(self, reference_shape=centred.mean(axis=0))
        if self.kind == "signals":
            columns = replace(self, unit=next((track.unit for track in tracks if track.unit), None))
            columns = replace(columns, deviations=_standard_deviations(columns._stack_poses(tracks)))
        poses = columns._stack_poses(tracks)
        poses = poses.reshape(len(poses), -1)
        mean = finite_mean(poses).astype(np.float32)
        offsets = np.nan_to_num(poses - mean)
        return replace(columns, mean=mean, covariance=offsets.T @ offsets / np.float32(len(offsets)))

    def transform(self, track: Track) -> PoseSeries:
        """Map a track onto these columns. Those that it lacks are imputed from the others by ridge regression."""
        if track.keys == self.keys and self.kind in BODIES:  # Bodies are standardised already.
            return self._body_series(track.values, track)
        shared, series = self._standardise(track)
        if len(shared) == len(self.keys):
            return series
        assert self.mean is not None
        frames, _, depth = series.pose.shape
        observed, coefficients = _ridge_regression(self, tuple(shared.tolist()), depth)
        pose = self.mean + (series.pose.reshape(frames, -1) - self.mean[observed]) @ coefficients
        return series._replace(pose=pose.reshape(frames, -1, depth))

    def state(self) -> dict[str, Any]:
        """The stored form. Its keys are part of the disk format."""
        return {
            "kind": self.kind,
            "keys": self.keys,
            "width": self.width,
            "unit": self.unit,
            "spreads": self.deviations,
            "shape": self.reference_shape,
            "mean": self.mean,
            "covariance": self.covariance,
        }

    @staticmethod
    def load(state: Mapping[str, Any]) -> Columns:
        return Columns(
            kind=state["kind"],
            keys=tuple(state["keys"]),
            width=state["width"],
            unit=state["unit"],
            deviations=state["spreads"],
            reference_shape=state["shape"],
            mean=state["mean"],
            covariance=state["covariance"],
        )

    def _body_series(self, pose: np.ndarray, track: Track) -> PoseSeries:
        """The travel belongs to the pelvis, so it is left out if the pelvis is."""
        return PoseSeries(pose, track.travel if "pelvis" in self.keys else None)

    def _shared_values(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        """The indices of those of these columns that the track has, and a copy of its values in them."""
        in_block, in_track = _match_columns(self.keys, track.keys)
        return in_block, track.values.take(in_track, axis=1)

    def _standardise(self, track: Track) -> tuple[np.ndarray, PoseSeries]:
        """The indices of those of these columns that the track has, and its standardised values in them."""
        shared, values = self._shared_values(track)
        if self.kind in BODIES:
            return shared, self._body_series(values, track)
        if self.kind == "emg":
            return shared, _standardise_emg(values)
        if self.reference_shape is not None:
            return shared, _procrustes_align(values, self.reference_shape, shared)
        if self.unit and track.unit:
            values *= track.unit / self.unit
        return shared, PoseSeries(values if self.deviations is None else values / self.deviations[shared])

    def _stack_poses(self, tracks: Sequence[Track]) -> np.ndarray:
        """The tracks' standardised poses end to end, (frames, columns, depth), with NaN for missing columns."""
        poses = []
        for track in tracks:
            shared, series = self._standardise(track)
            frames, _, depth = series.pose.shape
            pose = np.full((frames, len(self.keys), depth), np.nan, np.float32)
            pose[:, shared] = series.pose
            poses.append(pose)
        return np.concatenate(poses)


class BlockTracks(NamedTuple):
    """The tracks that will share a block, with its columns, which are not yet fitted."""

    columns: Columns
    tracks: list[Track]


def group_into_blocks(tracks: Sequence[Track]) -> list[BlockTracks]:
    """Partition tracks into blocks.

    Bodies form one block in 3D and one in video. Any other track joins the widest block that covers it, or starts a new
    one.
    """
    blocks = []
    for kind in BODIES:
        if bodies := [track for track in tracks if track.kind == kind]:
            present = set().union(*{track.keys for track in bodies})
            keys = tuple(landmark for landmark in LANDMARKS if landmark in present)
            blocks.append(BlockTracks(Columns(kind, keys, len(keys)), bodies))
    others = [track for track in tracks if track.kind not in BODIES]
    for track in sorted(others, key=lambda track: -len(track.keys)):
        block = next((block for block in blocks if block.columns.covers(track)), None)
        if block is None:
            blocks.append(BlockTracks(Columns(track.kind, tuple(sorted(track.keys)), len(track.names)), [track]))
        else:
            block.tracks.append(track)
    return blocks


@lru_cache(maxsize=4096)
def _match_columns(block_keys: tuple[str, ...], track_keys: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the shared columns among a block's keys, and among a track's."""
    track_index = {key: index for index, key in enumerate(track_keys)}
    in_block = [index for index, key in enumerate(block_keys) if key in track_index]
    in_track = [track_index[block_keys[index]] for index in in_block]
    return np.array(in_block, np.intp), np.array(in_track, np.intp)


@lru_cache(maxsize=4096)
def _similarity(kind: str, block_keys: tuple[str, ...], track_keys: tuple[str, ...], width_ratio: float) -> float:
    shared = len(_match_columns(block_keys, track_keys)[0])
    if shared < (_MIN_SHARED_BODY if kind in BODIES else _MIN_SHARED) * len(block_keys):
        return 0.0
    # Columns without names are numbered, so any two such sets share some. They match only if their counts are similar.
    if all(key.isdecimal() for key in track_keys) and not _MIN_COVERED <= width_ratio <= 1 / _MIN_COVERED:
        return 0.0
    return shared / (len(block_keys) + len(track_keys) - shared)


@lru_cache(maxsize=64)
def _ridge_regression(columns: Columns, shared: tuple[int, ...], depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Regress every coordinate on those of the ``shared`` columns.

    Returns the indices of the observed coordinates, and the matrix that maps their offsets from the mean to the offsets
    of all coordinates. It passes the observed ones through unchanged.
    """
    assert columns.covariance is not None
    observed = (np.array(shared)[:, None] * depth + np.arange(depth)).ravel()
    cross_covariance = columns.covariance[observed].astype(np.float64)
    observed_covariance = cross_covariance[:, observed]
    penalty = _RIDGE_PENALTY * observed_covariance.diagonal().mean() + _EPSILON
    identity = np.eye(len(observed))
    coefficients = np.linalg.solve(observed_covariance + penalty * identity, cross_covariance)
    coefficients[:, observed] = identity
    return observed, coefficients.astype(np.float32)


def _standardise_emg(activity: np.ndarray) -> PoseSeries:
    """Take the logarithm of each muscle's activity relative to the recording's level.

    The level is the mean activity with each frame weighted by its own activity, so periods of rest hardly affect it.
    """
    overall = activity.mean(axis=(1, 2), dtype=np.float64)
    level = float(overall @ overall / overall.sum()) if overall.any() else 1.0
    activation = (overall / level).astype(np.float32)
    return PoseSeries(np.log(activity / level + EMG_FLOOR), activation=activation, level=level)


def _procrustes_align(points: np.ndarray, reference: np.ndarray, shared: np.ndarray) -> PoseSeries:
    """Translate, scale and, if there are enough of them, rotate ``points`` onto the ``shared`` points of ``reference``.

    The translation is removed in each frame and becomes the travel. One scale and one rotation serve all frames.
    """
    if len(reference) == 1:  # A single point has no pose, so its path is used instead.
        path = points - points.mean(axis=0)
        return PoseSeries(path * (_POINTS_RADIUS / (_rms_radius(path) or 1.0)))
    centroids = points.mean(axis=1, keepdims=True)
    centred = points - centroids
    target_centroid = reference[shared].mean(axis=0)
    target = reference[shared] - target_centroid
    reference_scale = _POINTS_RADIUS / (_rms_radius(reference) or 1.0)
    scale = reference_scale * _rms_radius(target) / (_rms_radius(centred) or 1.0)
    rotation = np.eye(3, dtype=np.float32)
    if len(reference) >= _MIN_POINTS_TO_ROTATE:  # The Kabsch algorithm, on the mean pose.
        u, _, vt = np.linalg.svd(centred.mean(axis=0).T @ target)
        u[:, 2] *= np.sign(np.linalg.det(u @ vt))  # Rules out a reflection.
        rotation = u @ vt
    similarity = rotation * scale
    pose = centred @ similarity + target_centroid * reference_scale
    return PoseSeries(pose, travel=velocity(centroids[:, 0], RATE) @ similarity)


def _rms_radius(points: np.ndarray) -> float:
    """The root mean square distance of 3D points from the origin."""
    return float(np.sqrt(3 * np.square(points, dtype=np.float64).mean()))


def _standard_deviations(poses: np.ndarray) -> np.ndarray:
    """Each channel's standard deviation, with a floor relative to its mean so that rounding error is not magnified."""
    values = poses.astype(np.float64)
    mean = finite_mean(values)
    deviations = np.maximum(np.sqrt(finite_mean((values - mean) ** 2)), 1e-4 * np.abs(mean))
    return np.where(deviations > 0, deviations, 1).astype(np.float32)
