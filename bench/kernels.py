"""The numba kernels beside their peers. Set OMP_NUM_THREADS and MOTIONDB_THREADS alike, for equal threads."""

import json

import numpy as np
import skfuzzy

from bench.report import RESULTS, print_table
from bench.timing import best_of
from motiondb.features import weighted_svd
from motiondb.signatures.cmeans import FuzzyCMeans, memberships

_ITERATIONS = 5


def svd_seconds() -> list[float]:
    """NumPy does the decomposition alone, on windows that are laid out for it beforehand."""
    xyz = np.random.default_rng(0).normal(size=(12 * 2000, 18, 3)).cumsum(axis=0)
    windows = xyz.reshape(-1, 12, 18, 3).transpose(0, 2, 1, 3).copy()
    return best_of(4, lambda: weighted_svd(xyz, 12), lambda: np.linalg.svd(windows, full_matrices=False))


def cmeans_seconds(dtype: str) -> list[float]:
    """scikit-fuzzy works in float64 whatever it is given."""
    points = np.random.default_rng(0).normal(size=(200_000, 16)).astype(dtype)
    ours, start = FuzzyCMeans(40, max_iter=_ITERATIONS, tol=0, init=points[:40]), memberships(points, points[:40], 2).T
    start = np.ascontiguousarray(start, np.float64)
    times = best_of(2, lambda: ours.fit(points), lambda: skfuzzy.cmeans(points.T, 40, 2, 0, _ITERATIONS, init=start))
    return [time / _ITERATIONS for time in times]


def main() -> None:
    results = {"Weighted SVD, 2,000 windows of 12 frames, 18 joints": svd_seconds()}
    for dtype in ("float64", "float32"):
        results[f"Fuzzy c-means iteration, 200,000 × 16, c = 40, {dtype}"] = cmeans_seconds(dtype)
    print_table(
        ["Work", "Ours, ms", "Peer, ms", "Ratio"],
        ([work, f"{1e3 * a:.1f}", f"{1e3 * b:.1f}", f"{b / a:.1f}×"] for work, (a, b) in results.items()),
    )
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "kernels.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
