"""The baseline for accuracy: dtaidistance's DTW between every two clips' poses at 15 Hz."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from dtaidistance import dtw_ndim

from bench.datasets import Clip
from motiondb import Stream
from motiondb.body import LANDMARKS, fill_gaps, locate, orient
from motiondb.signatures.fuzzy.tracks import resample


def scan(clips: Sequence[Clip], stream: str, k: int) -> np.ndarray:
    """(queries, k): whether each hit among the other subjects has the query's label.

    The baseline gets the better of two tries: points with and without the facing removed, and signals with and without
    the clip's mean.
    """
    labels, subjects = np.array([clip.label for clip in clips]), np.array([clip.subject for clip in clips])
    streams = [clip.motion.streams[stream] for clip in clips]
    names = [name for name in streams[0].names if all(name in each.names for each in streams)]
    tries = []
    for aligned in (False, True):
        series = [_poses(each, names, aligned) for each in streams]
        distances = np.asarray(dtw_ndim.distance_matrix_fast(series, parallel=False))
        distances[subjects[:, None] == subjects] = np.inf
        tries.append(labels[distances.argsort(axis=1)[:, :k]] == labels[:, None])
    return max(tries, key=lambda right: (right[:, 0].mean(), right.mean()))


def _poses(stream: Stream, names: list[str], aligned: bool) -> np.ndarray:
    stream = fill_gaps(stream, longest=stream.duration)[0]
    frames = resample(stream.data, stream.rate).astype(np.float64)
    chosen = frames[:, [stream.names.index(name) for name in names]]
    if frames.ndim == 2:
        return np.ascontiguousarray(chosen - aligned * chosen.mean(axis=0))
    landmarks = locate(stream).positions(frames)
    frame = orient(landmarks)
    poses = (chosen - landmarks[:, [LANDMARKS.index("pelvis")]]) / frame.size
    return np.ascontiguousarray(np.nan_to_num(poses @ frame.axes.T if aligned else poses).reshape(len(poses), -1))
