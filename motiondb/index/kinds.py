"""Indexes by name."""

import os
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError
from motiondb.index import NAMES, files
from motiondb.index.base import Index, State
from motiondb.index.idistance import Auto, IDistance
from motiondb.index.partitions import REFERENCES
from motiondb.index.vectors import Vectors, as_matrix


def build(name: str, vectors: ArrayLike, *, copy: bool = True, **params: Any) -> Index:
    """An index of ``vectors``, (count, dimension). ``name`` is one of ``NAMES``, and ``params`` are that index's own.

    With ``copy=False`` the index keeps a float32 array itself, which must not change afterwards.

    >>> index = build("idistance", np.eye(100), partitions=4)
    >>> distances, rows = index.search(np.eye(100)[[7]], 2)
    >>> rows.tolist()
    [[7, 0]]
    """
    kind = _kind(name)
    params = {key: _checked(kind, key, value) for key, value in params.items()}
    matrix = as_matrix(vectors, "vectors", copy=copy)
    held = Vectors.of(matrix, np.ones(len(matrix), bool))
    index = kind(State(held), params)
    index._state = index._trained(held)
    return index


def load(path: str | os.PathLike[str]) -> Index:
    """The index that ``Index.save`` wrote, memory-mapped if it is large. Raises ``DamageError`` if a bit has changed.

    >>> path = getfixture("tmp_path") / "saved.index"
    >>> build("auto", np.eye(3)).save(path, extra={"ages": np.array([31, 64, 8])})
    >>> index = load(path)
    >>> index, index.extra["ages"].tolist()
    (<auto index of 3 vectors of 3>, [31, 64, 8])
    """
    facts, arrays = files.read(path)
    vectors = Vectors.of(arrays["vectors"], arrays["alive"])
    index = _kind(facts["name"])(State(vectors), facts["params"])
    saved = _under("structure/", arrays)
    index._state = State(vectors, index._restore(saved, vectors.total) if saved else None, facts["trained_at"])
    index.extra = _under("extra/", arrays)
    return index


def _kind(name: str) -> type[Index]:
    if name not in NAMES:
        raise InputError(f"There is no index called {name!r}. Choose from {', '.join(NAMES)}.")
    for kind in (Index, IDistance, Auto):
        if kind.name == name:
            return kind
    from motiondb.index.approximate import HNSW, IVF, IVFPQ

    return next(kind for kind in (IVF, HNSW, IVFPQ) if kind.name == name)


def _checked(kind: type[Index], key: str, value: Any) -> Any:
    if key not in kind._defaults:
        raise InputError(
            f"The {kind.name} index has no parameter {key!r}. It takes {', '.join(kind._defaults) or 'none'}."
        )
    if key == "references":
        if value not in REFERENCES:
            raise InputError(f"references is {value!r}. Choose from {', '.join(REFERENCES)}.")
        return value
    if value is None:
        return kind._defaults[key]
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"{key} is {value!r}. Give a whole number of 1 or more.")
    return int(value)


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}
