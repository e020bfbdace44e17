"""The one entry point from a stream of points to a located and oriented body.

``find_body`` applies the user's mapping and recognises the skeleton. Its result, a ``RecordedBody``, then gives what
each consumer needs, and computes it only when it is asked for: the calibration frames, the landmarks' positions, and
either the orientation of a body in 3D or the cleaned keypoints of one in 2D.
"""

from __future__ import annotations

import numpy as np

from motiondb.body import geometry
from motiondb.body.frame_selection import count_calibration_rows
from motiondb.body.gaps import Gap, find_gaps, list_gaps, rarely_seen
from motiondb.body.keypoints2d.cleaning import Keypoints, clean_keypoints
from motiondb.body.keypoints2d.recognition import mask_placeholders
from motiondb.body.recognition import LandmarkMap, check_points, locate, locate_by_names
from motiondb.body.user_mapping import UserMapping, applicable_mapping
from motiondb.errors import InputError
from motiondb.motion import Stream
from motiondb.numerics.timeseries import as_rows, resample
from motiondb.units import METRES, normalise_unit

_SEARCH_RATE = 15.0  # Hz. The default encoder judges gaps after it has resampled to this rate.


def find_body(stream: Stream, landmarks: UserMapping | None = None, *, strict: bool = False) -> RecordedBody:
    """Find the body in a stream of points. Points that are not a person's give a result that is not ``recognised``.

    ``landmarks`` maps landmarks to point names. By default it is a database's mapping, which may be meant for another
    skeleton, so only the entries that fit this stream apply. With ``strict``, a point that the stream lacks is an
    ``InputError``.

    >>> from motiondb import simulate
    >>> body = find_body(simulate.trial("walk").mocap)
    >>> body.recognised, body.is_2d, body.positions.shape[1:], body.orientation.up
    (True, False, (20, 3), '+z')
    """
    check_points(stream)
    rows = as_rows(stream.data)
    mapping = landmarks if strict or landmarks is None else applicable_mapping(stream.names, landmarks)
    landmark_map = None
    if mapping is None and stream.data.shape[2] == 3:
        landmark_map = locate_by_names(stream, rows)
    return RecordedBody(stream, mapping, landmark_map or locate(stream, mapping), rows, stream.rate)


class RecordedBody:
    """The body in some frames of a stream: at first all of them, and others through ``with_frames``.

    Attributes
    ----------
    stream : Stream
        The stream in which the body was found.
    mapping : mapping or None
        The part of the user's mapping that was applied.
    landmark_map : LandmarkMap
        Which of the stream's points give which landmarks.
    rows : (frames, points × coordinates) array
        The frames, as ``as_rows`` gives them.
    rate : float
        Of the frames, in Hz.
    """

    # Every search makes two of these, so they cache in slots, which is quicker than ``cached_property``.
    __slots__ = ("_is_gap_free", "_keypoints", "_positions", "landmark_map", "mapping", "rate", "rows", "stream")

    def __init__(
        self, stream: Stream, mapping: UserMapping | None, landmark_map: LandmarkMap, rows: np.ndarray, rate: float
    ) -> None:
        self.stream = stream
        self.mapping = mapping
        self.landmark_map = landmark_map
        self.rows = rows
        self.rate = rate
        self._positions: np.ndarray | None = None
        self._keypoints: Keypoints | None = None
        self._is_gap_free = False

    def with_frames(self, frames: np.ndarray, rate: float | None = None) -> RecordedBody:
        """Return the same body in other frames of its points, such as a cropped, decimated or resampled copy.

        ``frames`` is (frames, points, coordinates) or its rows, and ``rate`` is needed only if it has changed.
        """
        return RecordedBody(self.stream, self.mapping, self.landmark_map, as_rows(frames), rate or self.rate)

    @property
    def recognised(self) -> bool:
        """Whether the points are a person's, and so can be compared with those of other skeletons."""
        return self.landmark_map.problem is None

    @property
    def problem(self) -> str | None:
        """Why the points are not recognised, or None."""
        return self.landmark_map.problem

    @property
    def is_2d(self) -> bool:
        """Whether the points are keypoints from one camera, which have no depth or only an estimated one."""
        return self.landmark_map.flat

    @property
    def frames(self) -> np.ndarray:
        """The points, as (frames, points, coordinates)."""
        return self.rows.reshape(len(self.rows), len(self.stream.names), -1)

    @property
    def calibration_frames(self) -> int:
        """The number of frames at the start that hold a calibration pose."""
        return count_calibration_rows(self.rows, self.rows.shape[1] // len(self.stream.names), self.rate)

    @property
    def positions(self) -> np.ndarray:
        """The landmarks in the stream's coordinates: (frames, landmarks, 3), or 2 in 2D. NaN where one is unknown."""
        return self._compute_positions() if self._positions is None else self._positions

    @property
    def is_gap_free(self) -> bool:
        """Whether the points are in 3D and have no gap, so that every landmark present is known in every frame."""
        if self._positions is None:
            self._compute_positions()
        return self._is_gap_free

    @property
    def orientation(self) -> geometry.Orientation:
        """The up axis, facing, handedness and size of a recognised body in 3D. ``InputError`` if it has no size."""
        positions = self.positions
        return geometry.orient_gap_free(positions) if self._is_gap_free else geometry.orient(positions)

    @property
    def keypoints(self) -> Keypoints:
        """The cleaned landmarks and the size of a recognised body in 2D. ``InputError`` if it has no size."""
        if self._keypoints is None:
            self._keypoints = clean_keypoints(self.positions, self.rate)
        if self._keypoints is None:
            raise InputError(geometry.NO_SIZE)
        return self._keypoints

    def _compute_positions(self) -> np.ndarray:
        """Use the kernel for 3D points without gaps, and otherwise the general method, which substitutes points."""
        positions = None if self.landmark_map.flat else self.landmark_map.gap_free_positions(self.rows)
        self._is_gap_free = positions is not None
        self._positions = self.landmark_map.positions(self.frames) if positions is None else positions
        return self._positions

    def in_metres(self, length: float) -> float:
        """Convert a length from the stream's unit. The result is NaN if that unit is not known."""
        return length * METRES.get(normalise_unit(self.stream.unit), np.nan)

    def gaps(self) -> list[Gap]:
        """List the gaps of the stream's points, and tell which of them the default encoder fills for a search.

        It fills all of them, however long, except in the points that it leaves out because they are rarely seen.
        """
        runs = find_gaps(self.stream)
        if runs is None:
            return []
        return list_gaps(runs, self.stream, filled=~self.points_left_out()[runs.columns])

    def points_left_out(self) -> np.ndarray:
        """Return a mask of the points that contribute nothing to a search because of their gaps."""
        if self.is_2d and self.recognised:
            searched = self  # Keypoints are cleaned at their own rate, before they are resampled.
        else:
            frames = mask_placeholders(self.frames[:, :, :2]) if self.is_2d else self.frames[self.calibration_frames :]
            searched = self.with_frames(resample(frames, self.rate, _SEARCH_RATE), _SEARCH_RATE)
        columns = searched.positions if self.recognised else searched.frames
        is_dropped = rarely_seen(np.isfinite(columns).all(axis=2).sum(axis=0))
        if not self.recognised:
            return is_dropped
        uses = self.landmark_map.weights != 0  # (landmarks, points)
        left_out = uses.any(axis=0) & ~uses[~is_dropped].any(axis=0)
        left_out[list(self.landmark_map.lost)] = True
        return left_out
