"""A virtual camera: the orthographic projection of a body's track, as a level camera at some azimuth would see it.

An azimuth is in radians, from straight in front of the body towards its left.
"""

from __future__ import annotations

import math

import numpy as np

from motiondb.signatures.fuzzy.tracks import BODY_2D, Track

_VIEWS = 8


def camera_azimuths(is_2d: bool, count: int = _VIEWS) -> list[float]:
    """Return evenly spaced azimuths around a body. A body in 2D has only two: as it is, and its mirror image."""
    count = 2 if is_2d else count
    return [math.tau * view / count for view in range(count)]


def projection_matrix(azimuth: float) -> np.ndarray:
    """Return the matrix that takes row vectors of forward, left and up to 0, the image's x, and up."""
    sin, cos = round(math.sin(azimuth), 9), round(math.cos(azimuth), 9)
    return np.array([[0, -sin, 0], [0, cos, 0], [0, 0, 1]], np.float32)


def project_track(track: Track, azimuth: float) -> Track:
    """Project a body's track to the 2D track that a camera at ``azimuth`` would give."""
    matrix = projection_matrix(azimuth)
    values = (track.values.reshape(-1, 3) @ matrix).reshape(track.values.shape)
    travel = None if track.travel is None else track.travel @ matrix
    return track._replace(kind=BODY_2D, values=values, travel=travel)


def project_all_views(track: Track) -> list[Track]:
    """Project a body's track from each of the usual azimuths."""
    return [project_track(track, azimuth) for azimuth in camera_azimuths(track.kind == BODY_2D)]
