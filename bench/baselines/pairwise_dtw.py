"""The baseline for accuracy: unconstrained dynamic time warping (DTW) between every two clips' poses at 15 Hz.

It gives dtaidistance's distances, against which it checks itself, in a small part of the time.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from dtaidistance import dtw_ndim

from motiondb import Stream
from motiondb._jit import kernel
from motiondb.body import LANDMARKS, fill_gaps, locate, orient
from motiondb.signatures.fuzzy.tracks import resample
from testkit.datasets import Clip

_MAX_COORDINATE = 1e6  # gist-gait has a few values of 1e31, whose squares would overflow.
_UNREACHABLE = 1e30
_CHECKED_CLIPS = 5


def distances(clips: Sequence[Clip], stream: str) -> list[np.ndarray]:
    """Return two distance matrices, each (clips, clips): without and with the alignment of ``_pose_series``."""
    streams = [clip.motion.streams[stream] for clip in clips]
    shared_names = [name for name in streams[0].names if all(name in each.names for each in streams)]
    return [
        _distance_matrix([_pose_series(each, shared_names, aligned) for each in streams]) for aligned in (False, True)
    ]


def _distance_matrix(series: Sequence[np.ndarray]) -> np.ndarray:
    """Return the DTW distances between series of shape (frames, features)."""
    frames = np.concatenate(series)
    frames = (frames - np.median(frames, axis=0)).clip(-_MAX_COORDINATE, _MAX_COORDINATE).astype(np.float32)
    edges = np.cumsum([0, *map(len, series)])
    squared_norms = np.square(frames).sum(axis=1)
    upper = np.zeros((len(series), len(series)))
    for row, (start, stop) in enumerate(pairwise(edges[:-1])):
        products = frames[stop:] @ frames[start:stop].T
        later_edges = edges[row + 1 :] - stop
        upper[row, row + 1 :] = _dtw_to_others(products, squared_norms[stop:], squared_norms[start:stop], later_edges)
    expected = [dtw_ndim.distance_fast(series[0], other) for other in series[-_CHECKED_CLIPS:]]
    np.testing.assert_allclose(upper[0, -_CHECKED_CLIPS:], expected, rtol=1e-3)
    return upper + upper.T


@kernel
def _dtw_to_others(
    products: np.ndarray, other_norms: np.ndarray, own_norms: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Return one clip's DTW distances from the clips whose frames lie between ``edges``.

    ``products`` is (other frames, own frames) and holds dot products. The norms are squared.
    """
    result = np.empty(len(edges) - 1)
    totals = np.empty(len(own_norms))
    for clip in range(len(result)):
        totals[:] = _UNREACHABLE
        for row in range(edges[clip], edges[clip + 1]):
            diagonal = 0.0 if row == edges[clip] else _UNREACHABLE
            left = _UNREACHABLE
            for column in range(len(own_norms)):
                above = totals[column]
                cost = other_norms[row] + own_norms[column] - 2 * products[row, column]
                left = cost + min(min(above, diagonal), left)
                totals[column] = left
                diagonal = above
        result[clip] = np.sqrt(max(totals[-1], 0.0))
    return result


def _pose_series(stream: Stream, names: list[str], aligned: bool) -> np.ndarray:
    """Return the named columns at 15 Hz, as (frames, features).

    Points in 3D are centred on the pelvis and scaled by the body's size, and ``aligned`` removes the facing. Points in
    2D have no facing, so ``aligned`` centres each frame and not the whole clip. For signals it removes the mean.
    """
    stream = fill_gaps(stream, longest=stream.duration)[0]
    frames = resample(stream.data, stream.rate).astype(np.float64)
    chosen = frames[:, [stream.names.index(name) for name in names]]
    if frames.ndim == 2:
        return np.ascontiguousarray(chosen - chosen.mean(axis=0) if aligned else chosen)
    if frames.shape[2] == 2:
        poses = chosen - np.nanmean(chosen, axis=1 if aligned else (0, 1), keepdims=True)
        return np.nan_to_num(poses / np.nanstd(poses)).reshape(len(poses), -1)
    landmarks = locate(stream).positions(frames)
    orientation = orient(landmarks)
    poses = (chosen - landmarks[:, [LANDMARKS.index("pelvis")]]) / orientation.size
    if aligned:
        poses = poses @ orientation.axes.T
    return np.ascontiguousarray(np.nan_to_num(poses).reshape(len(poses), -1))
