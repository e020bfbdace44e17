"""A benchmark of indexes, after ann-benchmarks: held-out queries, one at a time, and recall that allows for ties."""

from __future__ import annotations

import pkgutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError
from motiondb.index import NAMES
from motiondb.index.base import Index
from motiondb.index.registry import build
from motiondb.index.vectors import as_matrix
from motiondb.motion import whole_number

Result = dict[str, Any]
Factory = Callable[..., Any]

_DEFAULT_SWEEPS: dict[str, dict[str, Sequence[Any]]] = {
    "ivf": {"probes": (1, 2, 4, 8, 16, 32)},
    "hnsw": {"ef": (20, 32, 64, 128)},
    "ivfpq": {"probes": (1, 4, 16, 32)},
}
_SEARCH_PARAMS = {"probes", "ef", "refine"}  # These are read at each search, so they need no new build.
_MAX_HELD_OUT = 200  # Queries.
_TIE_TOLERANCE = 1e-5  # Relative to the distance of the true k-th neighbour.
_WARM_UP_VECTORS = 4096
_TOUCHED_QUERIES = 50


def benchmark(
    vectors: ArrayLike | None = None,
    *,
    indexes: Sequence[str | Factory] = NAMES,
    k: int = 10,
    queries: ArrayLike | None = None,
    sweeps: Mapping[str, Mapping[str, Sequence[Any]]] | None = None,
) -> list[Result]:
    """Measure the recall, speed and size of indexes.

    Queries are timed one at a time. A neighbour counts as correct if it is as near as the true k-th neighbour.

    Parameters
    ----------
    vectors : (count, dimension) array, optional
        The vectors to index. The default is 20,000 simulated signatures of 256 dimensions.
    indexes : sequence of str or class
        Each is one of ``NAMES``, a class, or ``"module:Class"``. A class is called as ``Class(vectors, **params)``, and
        has ``search(queries, k)`` as ``Index`` does. It may also have ``nbytes`` and ``touched(queries, k)``.
    k : int
        The number of neighbours to search for.
    queries : (queries, dimension) array, optional
        By default a tenth of the vectors, and at most 200, are held out as the queries.
    sweeps : mapping, optional
        By index name, the values to try for each parameter, as in ``{"hnsw": {"ef": [32, 64]}}``. Every combination is
        measured. The approximate indexes have default sweeps of ``probes`` or ``ef``.

    Returns
    -------
    list of dict
        JSON values for each index and setting: "index", "params", "vectors" (the count), "k", "build_seconds",
        "recall" (0 to 1), "queries_per_second", "p50_ms", "p99_ms", "bytes", and "touched" (the fraction of the vectors
        examined). The last two are None for a class that does not report them.

    Raises
    ------
    InputError
        If an index is unknown or returns something other than distances and rows, or there are too few vectors.

    Examples
    --------
    >>> [row] = benchmark(np.random.default_rng(0).random((300, 4)), indexes=["idistance"])
    >>> row["index"], row["vectors"], row["recall"]
    ('idistance', 270, 1.0)
    """
    factories = [_resolve_factory(index) for index in ([indexes] if isinstance(indexes, str) else indexes)]
    stored, query_matrix = _hold_out_queries(
        _simulated_vectors() if vectors is None else as_matrix(vectors, "vectors"), queries
    )
    k = min(whole_number(k, "k"), len(stored))
    true_distances, _ = build("flat", stored, copy=False).search(query_matrix, k)
    kth_distances = true_distances[:, -1] * (1 + _TIE_TOLERANCE)
    results = []
    all_sweeps = {**_DEFAULT_SWEEPS, **(sweeps or {})}
    for name, factory in factories:
        factory(stored[:_WARM_UP_VECTORS])  # Compiling and importing are not part of the build time.
        for params, index, seconds in _sweep_parameters(factory, stored, all_sweeps.get(name, {})):
            setup = {"index": name, "params": params, "vectors": len(stored), "k": k, "build_seconds": seconds}
            results.append(setup | _measure(name, index, stored, query_matrix, kth_distances, k))
    return results


def _resolve_factory(index: str | Factory) -> tuple[str, Factory]:
    """The name under which to report an index, and the callable that builds it."""
    if not isinstance(index, str):
        return index.__name__, index
    if index in NAMES:
        return index, partial(build, index, copy=False)
    if ":" not in index:
        raise InputError(f"There is no index called {index!r}. Choose from {', '.join(NAMES)}, or give module:Class.")
    try:
        return index.partition(":")[2], pkgutil.resolve_name(index)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{index} cannot be imported: {error}. Check the name, and PYTHONPATH.") from error


def _simulated_vectors(count: int = 20_000, dimension: int = 256, clusters: int = 200) -> np.ndarray:
    """Simulated signatures: sparse, non-negative, of unit length, and clustered."""
    rng = np.random.default_rng(0)
    weights = rng.gamma(0.05, size=(clusters, dimension))[rng.integers(clusters, size=count)]
    weights *= rng.gamma(4, size=weights.shape)
    return np.sqrt(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _hold_out_queries(vectors: np.ndarray, queries: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The vectors to index and the queries, which are taken out of the vectors unless they are given."""
    if queries is None:
        count = min(_MAX_HELD_OUT, max(len(vectors) // 10, 1))
        held_out = np.random.default_rng(0).permutation(len(vectors))[:count]
        queries = vectors[held_out]
        vectors = np.delete(vectors, held_out, axis=0)
    query_matrix = as_matrix(queries, "queries", vectors.shape[1])
    if not len(vectors) or not len(query_matrix):
        raise InputError("There are too few vectors to measure. Give at least one to store and one to search for.")
    return vectors, query_matrix


def _sweep_parameters(
    factory: Factory, stored: np.ndarray, sweep: Mapping[str, Sequence[Any]]
) -> Iterator[tuple[Result, Any, float]]:
    """Each combination of parameters, with its index and the seconds that building it took."""
    index, seconds = None, 0.0
    choices = [np.asarray(values, object).tolist() for values in sweep.values()]  # NumPy's numbers are not JSON.
    for values in product(*choices):
        params = dict(zip(sweep, values, strict=True))
        if isinstance(index, Index) and params.keys() <= _SEARCH_PARAMS:
            validated = factory(stored[:0], **params).params
            index.params.update(validated)
        else:
            start = time.perf_counter()
            index = factory(stored, **params)
            seconds = time.perf_counter() - start
        yield params, index, seconds


def _measure(
    name: str, index: Any, stored: np.ndarray, queries: np.ndarray, kth_distances: np.ndarray, k: int
) -> Result:
    """Time the queries, and compute recall from the true distances, whatever distances the index reports."""
    index.search(queries[:1], k)
    times, answers = [], []
    for query in queries[:, None]:
        start = time.perf_counter()
        answers.append(index.search(query, k))
        times.append(time.perf_counter() - start)
    correct = 0
    for query, kth_distance, answer in zip(queries, kth_distances, answers, strict=True):
        found = _returned_rows(name, answer, len(stored), k)
        distances = np.linalg.norm(stored[found].astype(float) - query, axis=1)
        correct += int((distances <= kth_distance).sum())
    return {
        "recall": correct / (k * len(queries)),
        "queries_per_second": len(times) / sum(times),
        "p50_ms": 1000 * float(np.median(times)),
        "p99_ms": 1000 * float(np.quantile(times, 0.99)),
        "bytes": int(index.nbytes) if hasattr(index, "nbytes") else None,
        "touched": float(index.touched(queries[:_TOUCHED_QUERIES], k)) if hasattr(index, "touched") else None,
    }


def _returned_rows(name: str, answer: Any, count: int, k: int) -> np.ndarray:
    """The distinct rows among the first k of an answer."""
    rows = np.asarray(answer[1]) if isinstance(answer, tuple | list) and len(answer) == 2 else None
    if rows is None or rows.dtype.kind not in "iu" or (rows >= count).any():
        raise InputError(
            f"{name}.search returned something other than (distances, rows). Return rows as whole numbers."
        )
    rows = rows.ravel()[:k]
    return np.unique(rows[rows >= 0])
