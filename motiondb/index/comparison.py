"""The bench for index variants, after ann-benchmarks: held-out queries, one at a time, and recall with ties."""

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
from motiondb.index.kinds import build
from motiondb.index.vectors import as_matrix
from motiondb.motion import whole_number

Row = dict[str, Any]
Maker = Callable[..., Any]

_SWEEPS: dict[str, dict[str, Sequence[Any]]] = {
    "ivf": {"probes": (1, 2, 4, 8, 16, 32)},
    "hnsw": {"ef": (20, 32, 64, 128)},
    "ivfpq": {"probes": (1, 4, 16, 32)},
}
_SEARCH_PARAMS = {"probes", "ef", "refine"}  # Ours read these at each search, so a new value needs no new build.
_HELD_OUT = 200
_TIE = 1e-5


def benchmark(
    vectors: ArrayLike | None = None,
    *,
    indexes: Sequence[str | Maker] = NAMES,
    k: int = 10,
    queries: ArrayLike | None = None,
    sweeps: Mapping[str, Mapping[str, Sequence[Any]]] | None = None,
) -> list[Row]:
    """Measure indexes on ``vectors``, or on generated ones. Returns a row of JSON values for each index and setting.

    An index is one of ``NAMES``, a class, or ``"module:Class"``. A class is called as ``Class(vectors, **params)`` and
    has ``search(queries, k)`` as ``Index`` does. ``sweeps`` gives, by index name, the values to try for each
    parameter. Without ``queries``, some of the vectors are held out to serve.

    >>> [row] = benchmark(np.random.default_rng(0).random((300, 4)), indexes=["idistance"])
    >>> row["index"], row["vectors"], row["recall"]
    ('idistance', 270, 1.0)
    """
    makers = [_maker(index) for index in ([indexes] if isinstance(indexes, str) else indexes)]
    stored, asked = _split(_generated() if vectors is None else as_matrix(vectors, "vectors"), queries)
    k = min(whole_number(k, "k"), len(stored))
    limits = build("flat", stored, copy=False).search(asked, k)[0][:, -1] * (1 + _TIE)
    rows = []
    for name, make in makers:
        make(stored[:4096])  # Compiling and importing are no part of the build time.
        for params, index, seconds in _variants(make, stored, {**_SWEEPS, **(sweeps or {})}.get(name, {})):
            facts = {"index": name, "params": params, "vectors": len(stored), "k": k, "build_seconds": seconds}
            rows.append(facts | _measure(name, index, stored, asked, limits, k))
    return rows


def _maker(index: str | Maker) -> tuple[str, Maker]:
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


def _generated(count: int = 20_000, dimension: int = 256, groups: int = 200) -> np.ndarray:
    """Simulated stand-ins for signatures: sparse, not negative, of unit length, and in groups."""
    rng = np.random.default_rng(0)
    weights = rng.gamma(0.05, size=(groups, dimension))[rng.integers(groups, size=count)]
    weights *= rng.gamma(4, size=weights.shape)
    return np.sqrt(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _split(vectors: np.ndarray, queries: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    if queries is None:
        held = np.random.default_rng(0).permutation(len(vectors))[: min(_HELD_OUT, max(len(vectors) // 10, 1))]
        vectors, queries = np.delete(vectors, held, axis=0), vectors[held]
    asked = as_matrix(queries, "queries", vectors.shape[1])
    if not len(vectors) or not len(asked):
        raise InputError("There are too few vectors to measure. Give at least one to store and one to ask for.")
    return vectors, asked


def _variants(make: Maker, stored: np.ndarray, sweep: Mapping[str, Sequence[Any]]) -> Iterator[tuple[Row, Any, float]]:
    """Each combination of parameters, with its index and the seconds that took to build."""
    index, seconds = None, 0.0
    for values in product(*(np.asarray(values, object).tolist() for values in sweep.values())):
        params = dict(zip(sweep, values, strict=True))
        if isinstance(index, Index) and params.keys() <= _SEARCH_PARAMS:
            index.params.update(make(stored[:0], **params).params)
        else:
            start = time.perf_counter()
            index = make(stored, **params)
            seconds = time.perf_counter() - start
        yield params, index, seconds


def _measure(name: str, index: Any, stored: np.ndarray, queries: np.ndarray, limits: np.ndarray, k: int) -> Row:
    """A hit counts if its true distance is within the query's limit, whatever the index says that it is."""
    index.search(queries[:1], k)
    times, answers = [], []
    for query in queries[:, None]:
        start = time.perf_counter()
        answers.append(index.search(query, k))
        times.append(time.perf_counter() - start)
    correct = 0
    for query, limit, answer in zip(queries, limits, answers, strict=True):
        found = _rows_of(name, answer, len(stored), k)
        correct += int((np.linalg.norm(stored[found].astype(float) - query, axis=1) <= limit).sum())
    return {
        "recall": correct / (k * len(queries)),
        "queries_per_second": len(times) / sum(times),
        "p50_ms": 1000 * float(np.median(times)),
        "p99_ms": 1000 * float(np.quantile(times, 0.99)),
        "bytes": int(index.nbytes) if hasattr(index, "nbytes") else None,
        "touched": float(index.touched(queries[:50], k)) if hasattr(index, "touched") else None,
    }


def _rows_of(name: str, answer: Any, count: int, k: int) -> np.ndarray:
    """The distinct rows among the first k of an answer."""
    rows = np.asarray(answer[1]) if isinstance(answer, tuple | list) and len(answer) == 2 else None
    if rows is None or rows.dtype.kind not in "iu" or (rows >= count).any():
        raise InputError(f"{name}.search gave something else than (distances, rows). Return rows as whole numbers.")
    rows = rows.ravel()[:k]
    return np.unique(rows[rows >= 0])
