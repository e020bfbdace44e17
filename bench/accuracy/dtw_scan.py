"""The baseline for accuracy: DTW between every two clips' poses at 15 Hz.

It gives dtaidistance's distances, against which it checks itself, in a small part of the time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from dtaidistance import dtw_ndim

from motiondb import Stream
from motiondb._jit import kernel
from motiondb.body import LANDMARKS, fill_gaps, locate, orient
from motiondb.signatures.fuzzy.tracks import resample
from testkit.datasets import Clip


def distances(clips: Sequence[Clip], stream: str) -> list[np.ndarray]:
    """Two tries, each (clips, clips): points with and without the facing removed, or signals the clip's mean."""
    streams = [clip.motion.streams[stream] for clip in clips]
    names = [name for name in streams[0].names if all(name in each.names for each in streams)]
    return [_matrix([_poses(each, names, aligned) for each in streams]) for aligned in (False, True)]


def _matrix(series: Sequence[np.ndarray]) -> np.ndarray:
    frames, edges = np.concatenate(series), np.cumsum([0, *map(len, series)])
    frames = (frames - np.median(frames, axis=0)).clip(-1e6, 1e6).astype(np.float32)  # gist-gait has a few of 1e31.
    squares, found = np.square(frames).sum(axis=1), np.zeros((len(series), len(series)))
    for one, (start, stop) in enumerate(pairwise(edges[:-1])):
        products = frames[stop:] @ frames[start:stop].T
        found[one, one + 1 :] = _warp(products, squares[stop:], squares[start:stop], edges[one + 1 :] - stop)
    checked = [dtw_ndim.distance_fast(series[0], other) for other in series[-5:]]
    np.testing.assert_allclose(found[0, -5:], checked, rtol=1e-3)
    return found + found.T


@kernel
def _warp(products: np.ndarray, others: np.ndarray, own: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """One clip's distances from those between ``edges``, given the frames' products and squared lengths."""
    found, totals = np.empty(len(edges) - 1), np.empty(len(own))
    for clip in range(len(found)):
        totals[:] = 1e30
        for row in range(edges[clip], edges[clip + 1]):
            diagonal, left = 0.0 if row == edges[clip] else 1e30, 1e30
            for column in range(len(own)):
                above = totals[column]
                left = others[row] + own[column] - 2 * products[row, column] + min(min(above, diagonal), left)
                totals[column], diagonal = left, above
        found[clip] = np.sqrt(max(totals[-1], 0.0))
    return found


def _poses(stream: Stream, names: list[str], aligned: bool) -> np.ndarray:
    stream = fill_gaps(stream, longest=stream.duration)[0]
    frames = resample(stream.data, stream.rate).astype(np.float64)
    chosen = frames[:, [stream.names.index(name) for name in names]]
    if frames.ndim == 2:
        return np.ascontiguousarray(chosen - aligned * chosen.mean(axis=0))
    if frames.shape[2] == 2:  # A picture has no facing to remove, so its second try is centred on each frame.
        poses = chosen - np.nanmean(chosen, axis=1 if aligned else (0, 1), keepdims=True)
        return np.nan_to_num(poses / np.nanstd(poses)).reshape(len(poses), -1)
    landmarks = locate(stream).positions(frames)
    frame = orient(landmarks)
    poses = (chosen - landmarks[:, [LANDMARKS.index("pelvis")]]) / frame.size
    return np.ascontiguousarray(np.nan_to_num(poses @ frame.axes.T if aligned else poses).reshape(len(poses), -1))
