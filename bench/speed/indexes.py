"""The nearest-neighbour indexes beside FAISS's flat index and usearch. Linux only.

Run as ``python -m bench.speed.indexes``, with ``OMP_NUM_THREADS`` and ``MOTIONDB_THREADS`` set alike.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import usearch.index

from bench.command_line import make_parser
from bench.report import print_table, save_results
from bench.speed import index_workloads
from bench.timing import best_of
from motiondb.index import NAMES, benchmark, build

K = 10
_PRINT_PEAK_KIB_OF_A_SEARCH = """
import sys, numpy, motiondb.index
index = motiondb.index.load(sys.argv[1])
for query in index.extra["queries"]:
    index.search(query, 10)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


class FaissFlat:
    """FAISS's exact index, with the interface that ``motiondb.index.benchmark`` asks of other libraries."""

    def __init__(self, vectors: np.ndarray) -> None:
        self.nbytes = vectors.nbytes
        self.index = faiss.IndexFlatL2(vectors.shape[1])
        self.index.add(vectors)

    def search(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        return self.index.search(queries, k)


class Usearch:
    """usearch's HNSW graph on one thread, with the same interface. It takes one query at a time."""

    def __init__(self, vectors: np.ndarray, ef: int = 64) -> None:
        self.index = usearch.index.Index(ndim=vectors.shape[1], metric="l2sq", dtype="f32", expansion_search=ef)
        self.index.add(np.arange(len(vectors)), vectors, threads=1)
        self.nbytes = self.index.memory_usage

    def search(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        hits = self.index.search(queries[0], k, threads=1)
        return hits.distances, hits.keys


def report_single_queries(
    vectors: np.ndarray, queries: np.ndarray, names: list[str], *, sweep_idistance: bool
) -> list[dict[str, Any]]:
    """Benchmark FAISS's flat index and the named ones, one query at a time. Returns the results of ``benchmark``."""
    sweeps: dict[str, Any] = {"Usearch": {"ef": [20, 32, 256]}}
    if sweep_idistance:
        partitions = [max(round(factor * math.sqrt(len(vectors))), 1) for factor in (0.25, 1, 2, 4)]
        sweeps["idistance"] = {"partitions": partitions, "references": ["kmeans", "sample"]}
    indexes: list[Any] = [FaissFlat, *(Usearch if name == "usearch" else name for name in names)]
    results = benchmark(vectors, indexes=indexes, queries=queries, sweeps=sweeps)
    rows = [_table_row(result, results[0]["queries_per_second"]) for result in results]
    print_table(["Index", "Recall", "Against FAISS flat", "p50, ms", "p99, ms", "Build, s", "MB", "Touched"], rows)
    return results


def _table_row(result: dict[str, Any], flat_queries_per_second: float) -> list[object]:
    parameters = [f"{name}={value}" for name, value in result["params"].items()]
    return [
        " ".join([result["index"], *parameters]),
        f"{result['recall']:.3f}",
        f"{result['queries_per_second'] / flat_queries_per_second:.1f}×",
        *(f"{result[key]:.3g}" for key in ("p50_ms", "p99_ms", "build_seconds")),
        round(result["bytes"] / 1e6),
        "" if result["touched"] is None else f"{result['touched']:.1%}",
    ]


def report_batch_and_memory(vectors: np.ndarray, queries: np.ndarray) -> dict[str, float]:
    """Time ``auto`` on all queries at once, and measure the peak memory of a process that loads it and searches."""
    index = build("auto", vectors, copy=False)
    flat = FaissFlat(vectors)
    ours, theirs = best_of(2, lambda: index.search(queries, K), lambda: flat.search(queries, K))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "index")
        index.save(path, extra={"queries": queries[:50]})
        peak_bytes = 1024 * int(subprocess.check_output([sys.executable, "-c", _PRINT_PEAK_KIB_OF_A_SEARCH, path]))
    print_table(
        [f"auto, {len(queries)} queries at once, against FAISS flat", "Peak memory of a search, MB", "Vectors, MB"],
        [[f"{theirs / ours:.2f}×", round(peak_bytes / 1e6), round(vectors.nbytes / 1e6)]],
    )
    return {"batch_ratio": theirs / ours, "peak_bytes": peak_bytes}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000, 100_000])
    parser.add_argument("--workloads", nargs="+", choices=index_workloads.NAMES, default=index_workloads.NAMES)
    parser.add_argument("--indexes", nargs="+", choices=[*NAMES, "usearch"], default=[*NAMES, "usearch"])
    parser.add_argument("--queries", type=int, default=200)
    parser.add_argument("--choices", action="store_true", help="sweep iDistance's partitions and reference points")
    parser.add_argument("--prepare", action="store_true", help="only compute and cache the workloads' signatures")
    arguments = parser.parse_args()
    for name in arguments.workloads:
        for size in arguments.sizes:
            vectors, queries = index_workloads.load(name, size)
            print(f"## {name}, {size:,} × {vectors.shape[1]}\n")
            if arguments.prepare:
                continue
            single_queries = queries[: arguments.queries]
            rows = report_single_queries(vectors, single_queries, arguments.indexes, sweep_idistance=arguments.choices)
            save_results(f"indexes-{name}-{size}", {"rows": rows, **report_batch_and_memory(vectors, queries)})


if __name__ == "__main__":
    main()
