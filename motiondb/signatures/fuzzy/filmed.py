"""The track of a body in video, and the pictures of a track from other sides."""

from __future__ import annotations

import math

import numpy as np

from motiondb.body import LANDMARKS, Body, locate
from motiondb.body.keypoints2d import pose
from motiondb.body.keypoints2d.recognition import picture, unparked
from motiondb.body.standard import velocity
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.motion import Stream
from motiondb.signatures.fuzzy.tracks import RATE, Track, make_track, points_track, resample

FILMED = "body-2d"  # The kind of these tracks, and the name of their block.

_SIDES = 8
_JITTER = 0.14  # Seconds over which an estimator's points are averaged.


def video_track(stream: Stream, mapping: UserMapping | None) -> Track | None:
    """The track of points that may be a picture's, or None where they are all gaps."""
    body = locate(stream, mapping_for(stream.names, mapping))
    if body.flat and body.recognised and (track := filmed_track(stream, body)):
        return track
    if not body.flat:
        return make_track("mocap", stream, mapping)
    points = np.zeros((*stream.data.shape[:2], 3), np.float32)
    points[:, :, :2] = unparked(stream.data[:, :, :2])
    track = points_track(stream.names, resample(points, stream.rate), body.problem or "its size cannot be measured")
    return track and track._replace(start=stream.start)


def filmed_track(stream: Stream, body: Body) -> Track | None:
    """The pose and travel of a flat body, with the picture's x as left and nothing forward. None if it has no size."""
    if (seen := picture(body.positions(stream.data), stream.rate)) is None:
        return None
    positions, sizes = (resample(each, stream.rate, _JITTER) for each in (seen.positions, seen.sizes))
    present = np.isfinite(positions[0, :, 0])
    values = np.zeros((len(positions), len(LANDMARKS), 3), np.float32)
    values[:, :, 1:] = pose.in_standard_proportions(pose.pose(positions, sizes))
    travel = np.zeros((len(positions), 3), np.float32)
    travel[:, 1:] = velocity(positions[:, 0], RATE) / sizes[:, None]
    if sum(pose.facing(positions, sizes)) < 0:
        values[:, :, 1] *= -1
        travel[:, 1] *= -1
    keys = tuple(landmark for landmark, found in zip(LANDMARKS, present.tolist(), strict=True) if found)
    return Track(FILMED, keys, stream.names, np.ascontiguousarray(values[:, present]), travel, start=stream.start)


def sides(is_flat: bool, count: int = _SIDES) -> list[float]:
    """The angles from which a body can be shown. Of a picture there is only itself, and itself turned over."""
    count = 2 if is_flat else count
    return [math.tau * side / count for side in range(count)]


def seen_from(angle: float) -> np.ndarray:
    """The matrix from forward, left and up to a picture's coordinates, for a camera so far to the left of the front."""
    return np.array([[0, -round(math.sin(angle), 9), 0], [0, round(math.cos(angle), 9), 0], [0, 0, 1]], np.float32)


def picture_of(track: Track, angle: float) -> Track:
    """A body's track as a level, distant camera at ``angle`` would give it."""
    matrix = seen_from(angle)
    values = (track.values.reshape(-1, 3) @ matrix).reshape(track.values.shape)
    return track._replace(kind=FILMED, values=values, travel=None if track.travel is None else track.travel @ matrix)


def all_round(track: Track) -> list[Track]:
    """A body's pictures from all its ``sides``."""
    return [picture_of(track, angle) for angle in sides(track.kind == FILMED)]
