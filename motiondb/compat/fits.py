"""The default encoder as a fit of format 1 expects it, so that its motions are found as before until the next refit.

The release that wrote format 1 recognised fewer bodies. It stored the others as plain points, and it took MediaPipe's
estimated depth for a measured one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from motiondb.body.frame_selection import calibration_frames
from motiondb.body.front_end import RecordedBody, find_body
from motiondb.body.landmarks import LANDMARKS
from motiondb.body.recognition import is_mediapipe, may_be_2d
from motiondb.motion import Stream, match_keys
from motiondb.signatures.base import Encoder
from motiondb.signatures.fuzzy.encoder import BlockFit, Fuzzy, FuzzyModel, Prepared
from motiondb.signatures.fuzzy.tracks import BODY_3D, Track, mocap_track, points_track, resample

KeySet = frozenset[str]  # The names of a recording's points, in the form in which they are matched.


def encoder_for_fit(encoder: Encoder, state: Mapping[str, Any]) -> Encoder:
    """The encoder that prepares motions as the fit with this ``state`` expects.

    That is ``encoder`` itself, unless the fit is of format 1 and has points that are read differently today. Only the
    default encoder has changed since, and its later fits have their ``recognition_version`` under the key "reading".
    """
    if not isinstance(encoder, Fuzzy) or state.get("reading"):
        return encoder
    blocks = [BlockFit.load(block) for block in state["blocks"]]
    bodies = _name_lists(blocks, "body")
    points = _name_lists(blocks, "points")
    if not points and not any(is_mediapipe(tuple(names)) for names in bodies):
        return encoder
    return Format1Fuzzy(
        encoder.clusters,
        encoder.seed,
        encoder.landmarks,
        bodies=frozenset(map(_key_set, bodies)),
        plain_points=frozenset(map(_key_set, points)),
    )


@dataclass(frozen=True)
class Format1Fuzzy(Fuzzy):
    """Prepares motions for an old fit. A new fit that it makes is a current one."""

    recognition_version: ClassVar[int | None] = None

    bodies: frozenset[KeySet] = field(kw_only=True)  # The sets of points that the fit treats as bodies.
    plain_points: frozenset[KeySet] = field(kw_only=True)  # Those that it does not.

    def fit(self, prepared: Sequence[Prepared], total: int) -> FuzzyModel:
        return Fuzzy(self.clusters, self.seed, self.landmarks).fit(prepared, total)

    def _make_track(self, name: str, stream: Stream) -> Track | None:
        old_track = self._old_mocap_track(stream) if name == "mocap" else None
        return old_track or super()._make_track(name, stream)

    def _old_mocap_track(self, stream: Stream) -> Track | None:
        """The track that the fit expects for a stream of points, or None if that is the usual one."""
        if stream.data.shape[2] != 3 or not (self.plain_points or may_be_2d(stream)):
            return None
        keys = _key_set(stream.names)
        resembles_plain_points = any(2 * len(keys & fitted) >= len(fitted) for fitted in self.plain_points)
        is_plain_points = keys in self.plain_points or (resembles_plain_points and not self.bodies)
        if keys in self.bodies:
            body = find_body(stream, self.landmarks)
            if body.is_2d and (track := _track_with_depth(body)):
                return track
            is_plain_points = is_plain_points and (body.is_2d or body.landmark_map.has_dropped_limb)
        if not is_plain_points:
            return None
        first = calibration_frames(stream)
        points = resample(stream.data[first:], stream.rate)
        start = stream.start + first / stream.rate
        return points_track(stream.names, points, "they were not when it was fitted", start)


def _name_lists(blocks: list[BlockFit], kind: str) -> list[list[str]]:
    return [names for block in blocks if block.codebook.columns.kind == kind for names in block.name_lists]


def _track_with_depth(body: RecordedBody) -> Track | None:
    """The 3D track of MediaPipe's keypoints. Under the landmarks' own names, their depth is taken as real."""
    stream = body.stream
    positions = replace(body.landmark_map, flat=False).positions(stream.data)
    track = mocap_track(Stream(positions, stream.rate, LANDMARKS, start=stream.start), None)
    return track._replace(names=stream.names) if track and track.kind == BODY_3D else None


def _key_set(names: Sequence[str]) -> KeySet:
    return frozenset(match_keys(tuple(names)))
