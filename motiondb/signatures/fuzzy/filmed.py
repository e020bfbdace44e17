"""The track of a body in video."""

from __future__ import annotations

import numpy as np

from motiondb.body import LANDMARKS, Body, locate, views
from motiondb.body.pictures import picture, unparked
from motiondb.body.standard import velocity
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.motion import Stream
from motiondb.signatures.fuzzy.tracks import RATE, Track, make_track, points_track, resample

FILMED = "body-2d"  # The kind of these tracks, and the name of their block.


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
    positions, sizes = resample(seen.positions, stream.rate), resample(seen.sizes, stream.rate)
    present = np.isfinite(positions[0, :, 0])
    values = np.zeros((len(positions), len(LANDMARKS), 3), np.float32)
    values[:, :, 1:] = views.pose(positions, sizes)
    travel = np.zeros((len(positions), 3), np.float32)
    travel[:, 1:] = velocity(positions[:, 0], RATE) / sizes[:, None]
    if sum(views.facing(positions, sizes)) < 0:
        values[:, :, 1] *= -1
        travel[:, 1] *= -1
    keys = tuple(landmark for landmark, found in zip(LANDMARKS, present.tolist(), strict=True) if found)
    return Track(FILMED, keys, stream.names, np.ascontiguousarray(values[:, present]), travel, start=stream.start)
