"""Points as a fit of the first release read them, so that its motions are found as before until the next fit.

That release recognised fewer bodies: it stored the others as plain points, and took MediaPipe's depth for measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from motiondb.body import LANDMARKS, calibration_frames, locate
from motiondb.body.recognition import is_mediapipe, may_be_flat
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.motion import Stream, match_keys
from motiondb.signatures.fuzzy.tracks import Track, make_track, points_track, resample


@dataclass(frozen=True)
class OldReading:
    """The names of the recordings that such a fit has as bodies, and of those that it has as points."""

    bodies: frozenset[frozenset[str]]
    points: frozenset[frozenset[str]]

    @staticmethod
    def of(bodies: Sequence[Sequence[str]], points: Sequence[Sequence[str]]) -> OldReading | None:
        """None where all of them are read today as they were then."""
        if not points and not any(is_mediapipe(tuple(names)) for names in bodies):
            return None
        return OldReading(frozenset(map(_keys, bodies)), frozenset(map(_keys, points)))

    def track(self, stream: Stream, mapping: UserMapping | None) -> Track | None:
        """The track that the fit knows for a stream of points, or None where that is today's."""
        if stream.data.shape[2] != 3 or not (self.points or may_be_flat(stream)):
            return None
        keys = _keys(stream.names)
        has_points = keys in self.points or (
            not self.bodies and any(2 * len(keys & own) >= len(own) for own in self.points)
        )
        if keys in self.bodies:
            body = locate(stream, mapping_for(stream.names, mapping))
            if body.flat:  # Under the landmarks' own names, the depth counts.
                places = replace(body, flat=False).positions(stream.data)
                found = make_track("mocap", Stream(places, stream.rate, LANDMARKS, start=stream.start), None)
                if found and found.kind == "body":
                    return found._replace(names=stream.names)
            has_points &= body.flat or body.mended
        if not has_points:
            return None
        first = calibration_frames(stream)
        found = points_track(
            stream.names, resample(stream.data[first:], stream.rate), "they were not when it was fitted"
        )
        return found and found._replace(start=stream.start + first / stream.rate)


def _keys(names: Sequence[str]) -> frozenset[str]:
    return frozenset(match_keys(tuple(names)))
