"""Which tracks are of one kind, and how each is laid on that kind's columns, whatever its units or gaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.body import LANDMARKS
from motiondb.body.standard import velocity
from motiondb.signatures.fuzzy.tracks import BODIES, RATE, Track

_LEAST_SHARED = 0.5  # The share of a block's columns that a track must have.
_LEAST_SHARED_BODY = 0.25  # Legs alone are a body.
_LEAST_KNOWN = 0.75  # The share of a track's columns that a block must have, to do it justice.
_LEAST_POINTS_TO_TURN = 12  # Fewer are likely to be one limb, whose direction is its whole meaning.
_POINTS_RADIUS = 0.3  # A person's, in body heights, so that travel counts for points as it does for bodies.
EMG_FLOOR = 0.3  # Activity below this share of the recording's level is hardly told from rest.
_RIDGE = 0.02
_TINY = 1e-30


class Series(NamedTuple):
    """A track on a block's columns."""

    pose: np.ndarray  # (frames, columns, 3 or 1)
    travel: np.ndarray | None = None  # (frames, 3)
    effort: np.ndarray | None = None  # (frames,): for EMG, the activity as a share of ``level``
    level: float = 1.0  # For EMG, the typical activity in the recording's own unit.


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a block. ``width`` is how many its recordings have, used or not."""

    kind: str
    keys: tuple[str, ...]
    width: int
    unit: float | None = None  # Signals are converted to this unit.
    spreads: np.ndarray | None = None  # Signals are divided by these.
    shape: np.ndarray | None = None  # Points are laid on this mean shape.
    mean: np.ndarray | None = None  # With ``covariance``, of the pose: what absent columns are estimated from.
    covariance: np.ndarray | None = None

    def likeness(self, track: Track) -> float:
        """0 where the track is of another kind, and up to 1 where it has these columns and no others."""
        if track.kind != self.kind:
            return 0.0
        return _likeness(self.kind, self.keys, track.keys, len(track.names) / self.width)

    def covers(self, track: Track) -> bool:
        """Whether the track is of this kind, and few of its columns would be ignored."""
        return self.likeness(track) > 0 and len(_match(self.keys, track.keys)[0]) >= _LEAST_KNOWN * len(track.keys)

    def fitted(self, tracks: Sequence[Track]) -> Columns:
        """These columns with the statistics of ``tracks``, of which the first has the most of them."""
        columns = self
        if self.kind == "points":
            points = self._shared(tracks[0])[1]
            columns = replace(self, shape=(points - points.mean(axis=1, keepdims=True)).mean(axis=0))
        if self.kind == "signals":
            columns = replace(self, unit=next((track.unit for track in tracks if track.unit), None))
            columns = replace(columns, spreads=_spreads([columns._observed(track) for track in tracks]))
        poses = np.concatenate([columns._observed(track) for track in tracks])
        poses = poses.reshape(len(poses), -1)
        mean = _present_mean(poses)
        offsets = np.nan_to_num(poses - mean)
        return replace(columns, mean=mean, covariance=offsets.T @ offsets / np.float32(len(offsets)))

    def series(self, track: Track) -> Series:
        """The track on these columns. Those that it lacks get their likeliest values, given those that it has."""
        if track.keys == self.keys and self.kind in BODIES:
            return Series(track.values, track.travel if "pelvis" in self.keys else None)
        places, series = self._standardised(track)
        if len(places) == len(self.keys):
            return series
        assert self.mean is not None
        frames, _, depth = series.pose.shape
        seen, gain = _regression(self, tuple(places.tolist()), depth)
        pose = self.mean + (series.pose.reshape(frames, -1) - self.mean[seen]) @ gain
        return series._replace(pose=pose.reshape(frames, -1, depth))

    def _shared(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        places, own = _match(self.keys, track.keys)
        return places, track.values.take(own, axis=1)

    def _standardised(self, track: Track) -> tuple[np.ndarray, Series]:
        places, values = self._shared(track)
        if self.kind in BODIES:
            return places, Series(values, track.travel if "pelvis" in self.keys else None)
        if self.kind == "emg":
            return places, _muscles(values)
        if self.shape is not None:
            return places, _laid_on(values, self.shape, places)
        if self.unit and track.unit:
            values *= track.unit / self.unit
        return places, Series(values if self.spreads is None else values / self.spreads[places])

    def _observed(self, track: Track) -> np.ndarray:
        """The track's pose, with NaN in the columns that it lacks."""
        places, series = self._standardised(track)
        pose = np.full((len(series.pose), len(self.keys), series.pose.shape[2]), np.nan, np.float32)
        pose[:, places] = series.pose
        return pose


def sort_into_kinds(tracks: Sequence[Track]) -> list[tuple[Columns, list[Track]]]:
    """Bodies are two kinds, in 3D and in video. Any other track joins the widest that covers it, or founds a kind."""
    kinds: list[tuple[Columns, list[Track]]] = []
    for kind in BODIES:
        if bodies := [track for track in tracks if track.kind == kind]:
            found = set().union(*{track.keys for track in bodies})
            keys = tuple(landmark for landmark in LANDMARKS if landmark in found)
            kinds.append((Columns(kind, keys, len(keys)), bodies))
    for track in sorted((track for track in tracks if track.kind not in BODIES), key=lambda t: -len(t.keys)):
        members = next((members for columns, members in kinds if columns.covers(track)), None)
        if members is None:
            kinds.append((Columns(track.kind, tuple(sorted(track.keys)), len(track.names)), [track]))
        else:
            members.append(track)
    return kinds


@lru_cache(maxsize=4096)
def _match(keys: tuple[str, ...], own_keys: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the shared columns among a block's keys, and among a track's."""
    own = {key: position for position, key in enumerate(own_keys)}
    places = [place for place, key in enumerate(keys) if key in own]
    return np.array(places, np.intp), np.array([own[keys[place]] for place in places], np.intp)


@lru_cache(maxsize=4096)
def _likeness(kind: str, keys: tuple[str, ...], own_keys: tuple[str, ...], relative_width: float) -> float:
    shared = len(_match(keys, own_keys)[0])
    if shared < (_LEAST_SHARED_BODY if kind in BODIES else _LEAST_SHARED) * len(keys):
        return 0.0
    # Columns without names are numbered, so any two sets share some. Only a like count makes them one kind.
    if all(key.isdecimal() for key in own_keys) and not _LEAST_KNOWN <= relative_width <= 1 / _LEAST_KNOWN:
        return 0.0
    return shared / (len(keys) + len(own_keys) - shared)


@lru_cache(maxsize=64)
def _regression(columns: Columns, places: tuple[int, ...], depth: int) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates that are seen, and the matrix that takes their offsets from the mean to those of all."""
    assert columns.covariance is not None
    seen = (np.array(places)[:, None] * depth + np.arange(depth)).ravel()
    rows = columns.covariance[seen].astype(np.float64)
    ridge = _RIDGE * rows[:, seen].diagonal().mean() + _TINY
    gain = np.linalg.solve(rows[:, seen] + ridge * np.eye(len(seen)), rows)
    gain[:, seen] = np.eye(len(seen))
    return seen, gain.astype(np.float32)


def _muscles(activity: np.ndarray) -> Series:
    """The logarithm of the activity over its level. Rest hardly moves the level, since each frame counts by its own."""
    overall = activity.mean(axis=(1, 2), dtype=np.float64)
    level = float(overall @ overall / overall.sum()) if overall.any() else 1.0
    return Series(np.log(activity / level + EMG_FLOOR), effort=(overall / level).astype(np.float32), level=level)


def _laid_on(points: np.ndarray, shape: np.ndarray, places: np.ndarray) -> Series:
    """Points moved, scaled and perhaps turned to lie on those of ``shape`` that are at ``places``."""
    if len(shape) == 1:  # A single point has no pose but its path.
        path = points - points.mean(axis=0)
        return Series(path * (_POINTS_RADIUS / (_radius(path) or 1.0)))
    centres = points.mean(axis=1, keepdims=True)
    points, part_centre = points - centres, shape[places].mean(axis=0)
    part, to_standard = shape[places] - part_centre, _POINTS_RADIUS / (_radius(shape) or 1.0)
    scale = to_standard * _radius(part) / (_radius(points) or 1.0)
    turn = np.eye(3, dtype=np.float32)
    if len(shape) >= _LEAST_POINTS_TO_TURN:
        left, _, right = np.linalg.svd(points.mean(axis=0).T @ part)
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        turn = left @ right
    pose = points @ (turn * scale) + part_centre * to_standard
    return Series(pose, velocity(centres[:, 0], RATE) @ (turn * scale))


def _radius(points: np.ndarray) -> float:
    return float(np.sqrt(3 * np.square(points, dtype=np.float64).mean()))


def _spreads(clips: Sequence[np.ndarray]) -> np.ndarray:
    """Each channel's standard deviation. One that never changes gets its size, so that rounding stays small."""
    values = np.concatenate(clips).astype(np.float64)
    mean = _present_mean(values)
    spreads = np.maximum(np.sqrt(_present_mean((values - mean) ** 2)), 1e-4 * np.abs(mean))
    return np.where(spreads > 0, spreads, 1).astype(np.float32)


def _present_mean(values: np.ndarray) -> np.ndarray:
    counts = np.maximum(np.isfinite(values).sum(axis=0), 1)
    return (np.nansum(values, axis=0, dtype=np.float64) / counts).astype(values.dtype)
