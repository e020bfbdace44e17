"""What the searches are measured against: a DTW scan, and a few statistics of each clip."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bench.accuracy import dtw_scan
from motiondb.signatures.fuzzy.encoder import Fuzzy
from motiondb.signatures.fuzzy.tracks import Track
from testkit.datasets import Clip


def right_hits(
    clips: Sequence[Clip], stream: str, k: int, field: str = "label", apart: str = "subject", within: str | None = None
) -> list[np.ndarray | None]:
    """For the scan, which gets the better of its tries and takes no EMG, and for the statistics: (queries, k).

    A hit is right where it has the query's ``field``. It lies outside the query's ``apart`` and inside its ``within``.
    """
    own, left, inside = (np.array([name and clip.value(name) for clip in clips]) for name in (field, apart, within))
    barred = (left[:, None] == left) | (inside[:, None] != inside)

    def best(tries: Sequence[np.ndarray]) -> np.ndarray:
        rights = [own[np.where(barred, np.inf, each).argsort(axis=1)[:, :k]] == own[:, None] for each in tries]
        return max(rights, key=lambda right: (right[:, 0].mean(), right.mean()))

    return [None if stream == "emg" else best(dtw_scan.distances(clips, stream)), best([_by_statistics(clips, stream)])]


def _by_statistics(clips: Sequence[Clip], stream: str) -> np.ndarray:
    """(clips, clips): z-scored, partly whitened and compared by cosine. An absent column gets the mean."""
    found = [_statistics(track) for clip in clips for track in Fuzzy().prepare(clip.motion) if track.stream == stream]
    names = sorted({name for each in found for name in each})
    table = np.array([[each.get(name, np.nan) for name in names] for each in found])
    scores = np.nan_to_num((table - np.nanmean(table, axis=0)) / (np.nanstd(table, axis=0) + 1e-6))
    variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    vectors = scores @ axes / np.sqrt(variances + 1)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return 1 - vectors @ vectors.T


def _statistics(track: Track) -> dict[tuple[str, int], float]:
    """Each column's mean and the logarithms of its spread and its velocity's, and the pelvis's velocity."""
    values = np.log(track.values + 1e-9) if track.kind == "emg" else track.values
    moves = np.diff(values, axis=0, prepend=values[:1])
    table = np.hstack([values.mean(axis=0), np.log(values.std(axis=0) + 2e-3), np.log(moves.std(axis=0) + 7e-4)])
    rows = dict(zip(track.keys, table, strict=True))
    if track.travel is not None:
        rows["travel"] = np.append(track.travel.mean(axis=0), np.log(track.travel.std(axis=0) + 1e-2))
    return {(key, at): number for key, row in rows.items() for at, number in enumerate(row.tolist())}
