"""The indexes beside FAISS's flat index and usearch. Set OMP_NUM_THREADS and MOTIONDB_THREADS alike."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import usearch.index

from bench.report import RESULTS, print_table
from bench.speed import index_workloads as workload
from bench.timing import best_of
from motiondb.index import NAMES, benchmark, build

_PEAK_OF_A_SEARCH = """
import sys, numpy, motiondb.index
index = motiondb.index.load(sys.argv[1])
for query in index.extra["queries"]:
    index.search(query, 10)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


class FaissFlat:
    def __init__(self, vectors: np.ndarray) -> None:
        self.index, self.nbytes = faiss.IndexFlatL2(vectors.shape[1]), vectors.nbytes
        self.index.add(vectors)

    def search(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        return self.index.search(queries, k)


class Usearch:
    def __init__(self, vectors: np.ndarray, ef: int = 64) -> None:
        self.index = usearch.index.Index(ndim=vectors.shape[1], metric="l2sq", dtype="f32", expansion_search=ef)
        self.index.add(np.arange(len(vectors)), vectors, threads=1)
        self.nbytes = self.index.memory_usage

    def search(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        hits = self.index.search(queries[0], k, threads=1)
        return hits.distances, hits.keys


def compare(vectors: np.ndarray, queries: np.ndarray, names: list[str], *, choices: bool) -> list[dict[str, Any]]:
    sweeps: dict[str, Any] = {"Usearch": {"ef": [20, 32, 256]}}
    if choices:
        counts = [max(round(factor * math.sqrt(len(vectors))), 1) for factor in (0.25, 1, 2, 4)]
        sweeps["idistance"] = {"partitions": counts, "references": ["kmeans", "sample"]}
    indexes: list[Any] = [FaissFlat, *(Usearch if name == "usearch" else name for name in names)]
    rows = benchmark(vectors, indexes=indexes, queries=queries, sweeps=sweeps)
    print_table(
        ["Index", "Recall", "Against FAISS flat", "p50, ms", "p99, ms", "Build, s", "MB", "Touched"],
        (
            [
                " ".join([row["index"], *(f"{key}={value}" for key, value in row["params"].items())]),
                f"{row['recall']:.3f}",
                f"{row['queries_per_second'] / rows[0]['queries_per_second']:.1f}×",
                *(f"{row[key]:.3g}" for key in ("p50_ms", "p99_ms", "build_seconds")),
                round(row["bytes"] / 1e6),
                "" if row["touched"] is None else f"{row['touched']:.1%}",
            ]
            for row in rows
        ),
    )
    return rows


def batch_and_memory(vectors: np.ndarray, queries: np.ndarray) -> dict[str, float]:
    """``auto`` on all queries at once, and the peak memory of a Linux process that loads it and searches."""
    index, peer = build("auto", vectors, copy=False), FaissFlat(vectors)
    ours, theirs = best_of(2, lambda: index.search(queries, 10), lambda: peer.search(queries, 10))
    with tempfile.TemporaryDirectory() as folder:
        index.save(path := Path(folder, "index"), extra={"queries": queries[:50]})
        peak = 1024 * int(subprocess.check_output([sys.executable, "-c", _PEAK_OF_A_SEARCH, path]))
    print_table(
        [f"auto, {len(queries)} queries at once, against FAISS flat", "Peak memory of a search, MB", "Vectors, MB"],
        [[f"{theirs / ours:.2f}×", round(peak / 1e6), round(vectors.nbytes / 1e6)]],
    )
    return {"batch_ratio": theirs / ours, "peak_bytes": peak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000, 100_000])
    parser.add_argument("--workloads", nargs="+", choices=workload.NAMES, default=workload.NAMES)
    parser.add_argument("--indexes", nargs="+", choices=[*NAMES, "usearch"], default=[*NAMES, "usearch"])
    parser.add_argument("--queries", type=int, default=200)
    parser.add_argument("--choices", action="store_true", help="sweep iDistance's partitions and reference points")
    options = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    for name in options.workloads:
        for size in options.sizes:
            vectors, queries = workload.load(name, size)
            print(f"## {name}, {size:,} × {vectors.shape[1]}\n")
            rows = compare(vectors, queries[: options.queries], options.indexes, choices=options.choices)
            results = {"rows": rows, **batch_and_memory(vectors, queries)}
            (RESULTS / f"indexes-{name}-{size}.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
