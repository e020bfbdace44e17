"""A baseline for accuracy: the cosine distance between a few summary statistics of each clip."""

from collections.abc import Sequence

import numpy as np

from motiondb.signatures.fuzzy.encoder import Fuzzy
from motiondb.signatures.fuzzy.tracks import Track
from testkit.datasets import Clip


def distances(clips: Sequence[Clip], stream: str) -> np.ndarray:
    """Return the (clips, clips) distances. The statistics are z-scored and partly whitened; a missing one scores 0."""
    tracks = [track for clip in clips for track in Fuzzy().prepare(clip.motion) if track.stream == stream]
    statistics = [_statistics(track) for track in tracks]
    names = sorted({name for each in statistics for name in each})
    table = np.array([[each.get(name, np.nan) for name in names] for each in statistics])
    z_scores = np.nan_to_num((table - np.nanmean(table, axis=0)) / (np.nanstd(table, axis=0) + 1e-6))
    variances, axes = np.linalg.eigh(z_scores.T @ z_scores / len(z_scores))
    vectors = z_scores @ axes / np.sqrt(variances + 1)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return 1 - vectors @ vectors.T


def _statistics(track: Track) -> dict[tuple[str, int], float]:
    """Return each column's mean, and the log standard deviations of its values and of their first differences.

    A body also has the mean and the log standard deviation of its pelvis's velocity. The small constants keep the
    logarithms finite. A key is a landmark or channel, and a position among its statistics.
    """
    values = np.log(track.values + 1e-9) if track.kind == "emg" else track.values
    steps = np.diff(values, axis=0, prepend=values[:1])
    table = np.hstack([values.mean(axis=0), np.log(values.std(axis=0) + 2e-3), np.log(steps.std(axis=0) + 7e-4)])
    rows = dict(zip(track.keys, table, strict=True))
    if track.travel is not None:
        rows["travel"] = np.append(track.travel.mean(axis=0), np.log(track.travel.std(axis=0) + 1e-2))
    return {(key, position): value for key, row in rows.items() for position, value in enumerate(row.tolist())}
