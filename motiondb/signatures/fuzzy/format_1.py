"""Tracks of points as a fit of disk format 1 expects them, so that its motions are found as before until the next fit.

The release that wrote format 1 recognised fewer bodies. It stored the others as plain points, and it took MediaPipe's
estimated depth for a measured one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from motiondb.body.frames import calibration_frames
from motiondb.body.front_end import RecordedBody, find_body
from motiondb.body.landmarks import LANDMARKS
from motiondb.body.recognition import is_mediapipe, may_be_2d
from motiondb.body.user_mapping import UserMapping
from motiondb.motion import Stream, match_keys
from motiondb.signatures.fuzzy.tracks import BODY_3D, Track, mocap_track, points_track, resample


@dataclass(frozen=True)
class Format1Recognition:
    """The sets of point names that such a fit treats as bodies, and those that it treats as plain points."""

    bodies: frozenset[frozenset[str]]
    points: frozenset[frozenset[str]]

    @staticmethod
    def from_names(bodies: Sequence[Sequence[str]], points: Sequence[Sequence[str]]) -> Format1Recognition | None:
        """Build it from the names in a fit. Return None if the current recognition treats all of them the same way."""
        if not points and not any(is_mediapipe(tuple(names)) for names in bodies):
            return None
        return Format1Recognition(frozenset(map(_key_set, bodies)), frozenset(map(_key_set, points)))

    def track(self, stream: Stream, mapping: UserMapping | None) -> Track | None:
        """Return the track that the fit expects for a stream of points, or None if that is the usual one."""
        if stream.data.shape[2] != 3 or not (self.points or may_be_2d(stream)):
            return None
        keys = _key_set(stream.names)
        resembles_points = any(2 * len(keys & fitted) >= len(fitted) for fitted in self.points)
        is_plain_points = keys in self.points or (resembles_points and not self.bodies)
        if keys in self.bodies:
            body = find_body(stream, mapping)
            if body.is_2d and (track := _track_with_depth(body)):
                return track
            is_plain_points = is_plain_points and (body.is_2d or body.landmark_map.has_dropped_limb)
        if not is_plain_points:
            return None
        first = calibration_frames(stream)
        points = resample(stream.data[first:], stream.rate)
        start = stream.start + first / stream.rate
        return points_track(stream.names, points, "they were not when it was fitted", start)


def _track_with_depth(body: RecordedBody) -> Track | None:
    """Return the 3D track of MediaPipe's keypoints. Under the landmarks' own names, their depth is taken as real."""
    stream = body.stream
    positions = replace(body.landmark_map, flat=False).positions(stream.data)
    track = mocap_track(Stream(positions, stream.rate, LANDMARKS, start=stream.start), None)
    return track._replace(names=stream.names) if track and track.kind == BODY_3D else None


def _key_set(names: Sequence[str]) -> frozenset[str]:
    return frozenset(match_keys(tuple(names)))
