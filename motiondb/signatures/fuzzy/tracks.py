"""The first stage of the fuzzy encoder: each stream is resampled to one low rate, and its gaps are filled.

The result is a *track*. A body is also retargeted to the standard body, and EMG is reduced to its envelope. Stored
signatures depend on these values, so they are part of the disk format.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from motiondb.body.front_end import RecordedBody, find_body
from motiondb.body.gaps import fill_for_search
from motiondb.body.keypoints2d.cleaning import Keypoints
from motiondb.body.keypoints2d.pose import estimate_facing, relative_pose, standardise_proportions
from motiondb.body.keypoints2d.recognition import mask_placeholders
from motiondb.body.landmarks import LANDMARKS
from motiondb.body.retargeting import retarget, velocity
from motiondb.body.user_mapping import UserMapping
from motiondb.emg.filters import activity
from motiondb.errors import InputError
from motiondb.motion import Stream, match_keys
from motiondb.numerics import timeseries
from motiondb.signatures.base import EMBEDDING_RATE
from motiondb.units import METRES, RADIANS, VOLTS, normalise_unit

RATE = EMBEDDING_RATE  # Hz.

# The kinds of track that hold landmarks. Each is also the name of its block.
BODY_3D = "body"
BODY_2D = "body-2d"
BODIES = (BODY_3D, BODY_2D)

_EMG_WINDOW = 0.2  # Seconds over which the rectified signal is averaged.
_KEYPOINT_WINDOW = 0.14  # Seconds over which a pose estimator's jitter is averaged.

# Signals in these units are converted to the unit of the fit, and all others are used as they are. The list is part of
# the disk format: converting another unit, such as inches, would give a query a different signature from the one stored
# for the same recording.
_CONVERTED_UNITS = {
    **VOLTS,
    **{unit: METRES[unit] for unit in ("m", "cm", "mm")},
    **{unit: RADIANS[unit] for unit in ("rad", "deg", "°")},
}


class Track(NamedTuple):
    """A stream at ``RATE`` and without gaps. Columns that were rarely measured are left out."""

    kind: str  # One of BODIES, "points", "emg" or "signals".
    keys: tuple[str, ...]  # The columns of ``values``: landmarks for a body, and match keys otherwise.
    names: tuple[str, ...]  # The stream's own names.
    values: np.ndarray  # float32, (frames, columns, 3 or 1)
    travel: np.ndarray | None = None  # The velocity of a body's pelvis, (frames, 3), in body heights a second.
    unit: float | None = None  # The size of the unit of signals in SI units, if it is known.
    problem: str | None = None  # Why the points are not a body.
    start: float = 0.0  # The time of the first frame in seconds, on the stream's clock.

    @property
    def stream(self) -> str:
        """The name of the stream that the track comes from."""
        return stream_of(self.kind)

    def excerpt(self, start: int, stop: int) -> Track:
        """Return the frames from ``start`` up to ``stop``."""
        travel = None if self.travel is None else self.travel[start:stop]
        return self._replace(values=self.values[start:stop], travel=travel)


def stream_of(kind: str) -> str:
    """Return the name of the stream that tracks of this kind come from."""
    return "mocap" if kind in (*BODIES, "points") else kind


def make_track(name: str, stream: Stream, mapping: UserMapping | None) -> Track | None:
    """Return the track of the stream called ``name``, or None if it is all gaps."""
    if name == "mocap":
        return mocap_track(stream, mapping)
    if name == "emg":
        values = resample(activity(stream)[:, :, None], stream.rate, _EMG_WINDOW)
        unit = None
    else:
        values = resample(stream.data[:, :, None], stream.rate)
        unit = _CONVERTED_UNITS.get(normalise_unit(stream.unit))
    track = _filled_track(name, match_keys(stream.names), stream.names, values)
    return track._replace(unit=unit, start=stream.start) if track else None


def resample(samples: np.ndarray, rate: float, window: float | None = None) -> np.ndarray:
    """Resample to ``RATE`` by means over ``window`` seconds, or over one frame. A window of only gaps gives NaN."""
    return timeseries.resample(samples, rate, RATE, window=window)


def mocap_track(stream: Stream, mapping: UserMapping | None) -> Track | None:
    """Return the track of a stream of points: a body in 3D or in 2D, or else plain points. None if it is all gaps."""
    body = find_body(stream, mapping)
    if body.is_2d:
        return _track_2d(body)
    first = body.calibration_frames
    start = stream.start + first / stream.rate
    body = body.with_frames(timeseries.resample(body.rows[first:] if first else body.rows, stream.rate, RATE), RATE)
    if body.recognised:
        keys, positions = _landmarks_without_gaps(body)
        if "pelvis" in keys:
            pose, travel = retarget(positions, keys, body.orientation, RATE)
            return Track(BODY_3D, keys, stream.names, pose, travel, start=start)
    return points_track(stream.names, body.frames, body.problem or "the pelvis is hardly ever seen", start)


def points_track(names: tuple[str, ...], points: np.ndarray, problem: str, start: float) -> Track | None:
    """Return the track of resampled points that are not a body, for the reason ``problem``."""
    track = _filled_track("points", match_keys(names), names, points)
    return track._replace(problem=problem, start=start) if track else None


def _landmarks_without_gaps(body: RecordedBody) -> tuple[tuple[str, ...], np.ndarray]:
    """Return the names of the landmarks that are seen often enough, and their positions with the gaps filled."""
    positions = body.positions
    if body.is_gap_free:
        keys = body.landmark_map.landmarks
        return keys, positions if len(keys) == len(LANDMARKS) else positions[:, body.landmark_map.present]
    kept, positions = fill_for_search(positions)
    return tuple(compress(LANDMARKS, kept)), positions


def _track_2d(body: RecordedBody) -> Track | None:
    """Return the track of 2D keypoints: as a body if that is possible, and otherwise as plain points with no depth."""
    stream = body.stream
    if body.recognised:
        with suppress(InputError):
            return _body_track_2d(body.keypoints, stream)
    points = np.zeros((*stream.data.shape[:2], 3), np.float32)
    points[:, :, :2] = mask_placeholders(stream.data[:, :, :2])
    problem = body.problem or "its size cannot be measured"
    return points_track(stream.names, resample(points, stream.rate), problem, stream.start)


def _body_track_2d(keypoints: Keypoints, stream: Stream) -> Track:
    """Take the image's x as the leftward axis and its y as up. The forward coordinate is zero."""
    positions = resample(keypoints.positions, stream.rate, _KEYPOINT_WINDOW)
    sizes = resample(keypoints.sizes, stream.rate, _KEYPOINT_WINDOW)
    pose = np.zeros((len(positions), len(LANDMARKS), 3), np.float32)
    pose[:, :, 1:] = standardise_proportions(relative_pose(positions, sizes))
    travel = np.zeros((len(positions), 3), np.float32)
    travel[:, 1:] = velocity(positions[:, 0], RATE) / sizes[:, None]
    facing = estimate_facing(positions, sizes)
    if facing.forward + facing.left < 0:  # Of a view and its mirror image, the same one is always kept.
        pose[:, :, 1] *= -1
        travel[:, 1] *= -1
    present = np.isfinite(positions[0, :, 0])
    keys = tuple(compress(LANDMARKS, present))
    return Track(BODY_2D, keys, stream.names, np.ascontiguousarray(pose[:, present]), travel, start=stream.start)


def _filled_track(kind: str, keys: tuple[str, ...], names: tuple[str, ...], values: np.ndarray) -> Track | None:
    """Make a track of the columns that are seen often enough, with their gaps filled. None if there are none."""
    kept, values = fill_for_search(values)
    if not values.shape[1]:
        return None
    return Track(kind, keys if values.shape[1] == len(keys) else tuple(compress(keys, kept)), names, values)
