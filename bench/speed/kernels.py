"""The numba kernels beside their peers. Set OMP_NUM_THREADS and MOTIONDB_THREADS alike, for equal threads."""

import json
import re

import numba
import numpy as np
import skfuzzy

from bench.report import RESULTS, print_table
from bench.timing import best_of
from motiondb.features import svd, weighted_svd
from motiondb.index import kernels
from motiondb.numerics import banded_dtw
from motiondb.signatures import cmeans_kernels
from motiondb.signatures.cmeans import FuzzyCMeans, memberships

_ITERATIONS = 5
_INNER_KERNELS = {
    svd._rotate: "f8[::1]",
    svd._weighted_sum: "f8[::1]",
    cmeans_kernels._tile_memberships: "f4[:, ::1], f4[:, ::1], f8, b1, f4[:, ::1]",
    kernels._squared_distance: "f4[:, ::1], i8, f4[::1]",
    banded_dtw._warp: "i1[:, ::1], i1[:, :, ::1], i8",
}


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


def vector_lanes() -> list[tuple[str, int]]:
    """The most numbers that one arithmetic instruction of each inner kernel takes: 1 if it did not vectorise."""
    rows = []
    for kernel, types in _INNER_KERNELS.items():
        # Code from the cache cannot be inspected, so it is compiled again.
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
        fresh.compile(f"({types},)")
        lanes = re.findall(r"= f(?:add|mul|div) [a-z ]*<(\d+) x", fresh.inspect_llvm(fresh.signatures[0]))
        rows.append((f"{kernel.__module__}.{kernel.__name__}", max(map(int, lanes), default=1)))
    return rows


def main() -> None:
    results = {"Weighted SVD, 2,000 windows of 12 frames, 18 joints": svd_seconds()}
    for dtype in ("float64", "float32"):
        results[f"Fuzzy c-means iteration, 200,000 × 16, c = 40, {dtype}"] = cmeans_seconds(dtype)
    print_table(
        ["Work", "Ours, ms", "Peer, ms", "Ratio"],
        ([work, f"{1e3 * a:.1f}", f"{1e3 * b:.1f}", f"{b / a:.1f}×"] for work, (a, b) in results.items()),
    )
    print_table(["Kernel", "Lanes"], vector_lanes())
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "kernels.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
