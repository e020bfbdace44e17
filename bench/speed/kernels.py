"""The numba kernels beside other libraries, and whether their inner loops are vectorised.

Run as ``python -m bench.speed.kernels``, with ``OMP_NUM_THREADS`` and ``MOTIONDB_THREADS`` set alike.
"""

import re
from functools import partial

import numba
import numpy as np
import skfuzzy

from bench.command_line import make_parser
from bench.report import print_table, save_results
from bench.timing import best_of
from motiondb.features import svd, weighted_svd
from motiondb.index import kernels
from motiondb.numerics import banded_dtw
from motiondb.signatures import cmeans_kernels
from motiondb.signatures.cmeans import FuzzyCMeans, memberships

ITERATIONS = 5
CLUSTERS = 40
FUZZIFIER = 2
# Each inner kernel, with the types of its arguments.
INNER_KERNELS = {
    svd._rotate: "f8[::1]",
    svd._weighted_sum: "f8[::1]",
    cmeans_kernels._tile_memberships: "f4[:, ::1], f4[:, ::1], f8, b1, f4[:, ::1]",
    kernels._squared_distance: "f4[:, ::1], i8, f4[::1]",
    banded_dtw._warp: "i1[:, ::1], i1[:, :, ::1], i8",
}


def time_svd() -> list[float]:
    """Return our seconds and NumPy's. NumPy only decomposes, on windows that are laid out for it beforehand."""
    windows, frames, joints = 2000, 12, 18
    xyz = np.random.default_rng(0).normal(size=(windows * frames, joints, 3)).cumsum(axis=0)
    matrices = xyz.reshape(windows, frames, joints, 3).transpose(0, 2, 1, 3).copy()
    return best_of(4, partial(weighted_svd, xyz, frames), partial(np.linalg.svd, matrices, full_matrices=False))


def time_cmeans(dtype: str) -> list[float]:
    """Return the seconds of one iteration, ours and scikit-fuzzy's. The latter uses float64 whatever it is given."""
    points = np.random.default_rng(0).normal(size=(200_000, 16)).astype(dtype)
    centres = points[:CLUSTERS]
    initial_memberships = np.ascontiguousarray(memberships(points, centres, FUZZIFIER).T, np.float64)
    ours = partial(FuzzyCMeans(CLUSTERS, max_iter=ITERATIONS, tol=0, init=centres).fit, points)
    theirs = partial(skfuzzy.cmeans, points.T, CLUSTERS, FUZZIFIER, 0, ITERATIONS, init=initial_memberships)
    return [seconds / ITERATIONS for seconds in best_of(2, ours, theirs)]


def vector_lanes() -> list[tuple[str, int]]:
    """Return the widest floating-point instruction of each inner kernel, in numbers. It is 1 if none is vectorised."""
    rows = []
    for kernel, argument_types in INNER_KERNELS.items():
        # Code from the cache cannot be inspected, so it is compiled again.
        recompiled = numba.jit(**kernel.targetoptions)(kernel.py_func)
        recompiled.compile(f"({argument_types},)")
        llvm = recompiled.inspect_llvm(recompiled.signatures[0])
        lanes = re.findall(r"= f(?:add|mul|div) [a-z ]*<(\d+) x", llvm)
        rows.append((f"{kernel.__module__}.{kernel.__name__}", max(map(int, lanes), default=1)))
    return rows


def main() -> None:
    make_parser(__doc__).parse_args()
    results = {"Weighted SVD, 2,000 windows of 12 frames, 18 joints": time_svd()}
    for dtype in ("float64", "float32"):
        results[f"Fuzzy c-means iteration, 200,000 × 16, c = {CLUSTERS}, {dtype}"] = time_cmeans(dtype)
    rows = [
        [work, f"{1000 * ours:.1f}", f"{1000 * theirs:.1f}", f"{theirs / ours:.1f}×"]
        for work, (ours, theirs) in results.items()
    ]
    print_table(["Work", "Ours, ms", "Peer, ms", "Ratio"], rows)
    print_table(["Kernel", "Lanes"], vector_lanes())
    save_results("kernels", results)


if __name__ == "__main__":
    main()
