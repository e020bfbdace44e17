"""The kinds of index by name, and the functions that build and load them."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.index import NAMES, file_format
from motiondb.index.base import Index, State
from motiondb.index.idistance import Auto, IDistance
from motiondb.index.partitions import REFERENCE_METHODS
from motiondb.index.upgrade import upgrade_structure
from motiondb.index.vectors import Vectors, as_matrix


def build(name: str, vectors: ArrayLike, *, copy: bool = True, **params: Any) -> Index:
    """Build a k-nearest-neighbour index of vectors.

    Parameters
    ----------
    name : str
        The kind of index: "auto", "flat" or "idistance", which are exact, or "ivf", "hnsw" or "ivfpq".
    vectors : (count, dimension) array
        They are held as float32, and become the rows from 0 on. The count may be 0.
    copy : bool
        If False, the index uses a C-contiguous float32 array itself, which must not change afterwards.
    **params
        The parameters of that kind. For a number, None gives the default, in which n is the count of vectors.

        - "idistance": ``partitions`` (2√n), and ``references``, which puts the reference points at the centres of
          "kmeans" (the default) or at a random "sample" of the vectors.
        - "ivf" and "ivfpq": the number of inverted ``lists`` (2√n), and ``probes``, how many a search reads (16).
        - "hnsw": ``links`` for each node (16), and ``ef``, the size of a search's candidate list (64).
        - "ivf", "ivfpq" and "hnsw": ``refine``, the candidates for each neighbour asked for that are re-ranked by their
          exact distances (8, 10 and 2).

    Returns
    -------
    Index

    Raises
    ------
    InputError
        If the name or a parameter is unknown or out of range, or the vectors are not a matrix of finite numbers.

    Examples
    --------
    >>> index = build("idistance", np.eye(100), partitions=4)
    >>> distances, rows = index.search(np.eye(100)[[7]], 2)
    >>> rows.tolist()
    [[7, 0]]
    """
    kind = _index_class(name)
    params = {key: _checked_param(kind, key, value) for key, value in params.items()}
    matrix = as_matrix(vectors, "vectors", copy=copy)
    stored = Vectors.from_matrix(matrix, alive=np.ones(len(matrix), bool))
    index = kind(State(stored), params)
    index._state = index._trained_state(stored)
    return index


def load(path: PathLike) -> Index:
    """Load an index that ``Index.save`` wrote. A file of 4 MiB or more is memory-mapped, except on Windows.

    Parameters
    ----------
    path : str or path-like
        The saved file. Changes to the loaded index do not alter it.

    Returns
    -------
    Index

    Raises
    ------
    NotFoundError
        If there is no such file.
    DamageError
        If the file is not a saved index, or fails its checksum.
    StorageError
        If the file cannot be read, or was saved by a newer motiondb.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "saved.index"
    >>> build("auto", np.eye(3)).save(path, extra={"ages": np.array([31, 64, 8])})
    >>> index = load(path)
    >>> index, index.extra["ages"].tolist()
    (<auto index of 3 vectors of 3>, [31, 64, 8])
    """
    metadata, arrays = file_format.read(path)
    vectors = Vectors.from_matrix(arrays["vectors"], arrays["alive"])
    index = _index_class(metadata["name"])(State(vectors), metadata["params"])
    saved = upgrade_structure(_arrays_with_prefix(arrays, "structure/"))
    structure = index._restore_structure(saved, vectors.total) if saved else None
    index._state = State(vectors, structure, metadata["trained_at"])
    index.extra = _arrays_with_prefix(arrays, "extra/")
    return index


def _index_class(name: str) -> type[Index]:
    if name not in NAMES:
        raise InputError(f"There is no index called {name!r}. Choose from {', '.join(NAMES)}.")
    for kind in (Index, IDistance, Auto):
        if kind.name == name:
            return kind
    from motiondb.index.approximate import HNSW, IVF, IVFPQ  # An exact index never imports FAISS.

    return next(kind for kind in (IVF, HNSW, IVFPQ) if kind.name == name)


def _checked_param(kind: type[Index], key: str, value: Any) -> Any:
    defaults = kind._default_params
    if key not in defaults:
        raise InputError(f"The {kind.name} index has no parameter {key!r}. It takes {', '.join(defaults) or 'none'}.")
    if key == "references":
        if value not in REFERENCE_METHODS:
            raise InputError(f"references is {value!r}. Choose from {', '.join(REFERENCE_METHODS)}.")
        return value
    if value is None:
        return defaults[key]
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"{key} is {value!r}. Give a whole number of 1 or more.")
    return int(value)


def _arrays_with_prefix(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}
