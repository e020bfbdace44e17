"""What a caller asks for. An option is declared and checked here, and the fronts pass it on by name."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from motiondb import formats
from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.motion import Motion, finite_number, whole_number
from motiondb.search.query import stream_weights
from motiondb.search.results import Record
from motiondb.search.where import Where
from motiondb.store.tables import Snapshot

Recording = Motion | Record | PathLike


@dataclass(frozen=True)
class Request:
    k: int | None = None
    where: Where | None = None
    using: dict[str, float] | None = None
    parts: str | Sequence[str] | None = None
    rerank: bool = True
    radius: float | None = None
    mirror: bool = False
    by: str = "action"

    @staticmethod
    def of(k: int | None = None, **options: Any) -> Request:
        """The same few are asked for again and again, so those without a filter are checked once."""
        try:
            return (_checked if options.get("where") is None else _checked.__wrapped__)(k, **options)
        except TypeError:  # A list or dict among them.
            return _checked.__wrapped__(k, **options)


@lru_cache(maxsize=64, typed=True)
def _checked(k: int | None, **options: Any) -> Request:
    given = Request(k, **options)
    if given.radius is not None and finite_number(given.radius, "radius") < 0:
        raise InputError(f"radius must be 0 or more, not {given.radius!r}.")
    if not isinstance(given.by, str) or not given.by.strip():
        raise InputError(f"by must be 'action', 'manner', 'label' or a field of meta, not {given.by!r}.")
    k = whole_number(k, "k") if k is not None else 5 if given.radius is None else None
    return replace(given, k=k, using=stream_weights(given.using))


class Example(NamedTuple):
    """A query's motion. Where it is a stored one, or a span of one, that is left out of the answer."""

    motion: Motion
    id: str | None = None
    duration: float = 0.0  # Of the whole stored motion. It tells a record of another database from its namesake here.
    span: tuple[float, float] | None = None
    files: Mapping[str, PathLike] = {}  # Its ``path`` and ``emg_path``, where it was read from files.

    def crop(self, start: float | None, end: float | None) -> Example:
        if start is None and end is None:
            return self
        part = self.motion.crop(start, end)
        first = part.start - self.motion.start
        return self._replace(motion=part, span=(first, first + part.duration))

    def row(self, snapshot: Snapshot) -> int | None:
        row = snapshot.row(self.id)
        return row if row is not None and snapshot.entry(row).duration == self.duration else None

    def others(self, snapshot: Snapshot, allowed: np.ndarray | None) -> np.ndarray | None:
        """The mask ``allowed``, less the example's own row."""
        if (row := self.row(snapshot)) is None:
            return allowed
        others = np.ones(snapshot.header.next_row, bool) if allowed is None else allowed.copy()
        others[row] = False
        return others


def as_example(value: Any, argument: str = "query") -> Example:
    if isinstance(value, Motion):
        return Example(value)
    if isinstance(value, Example):
        return value
    if isinstance(value, Record):
        return Example(value.motion, value.id, value.motion.duration)
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"The {argument} must be a Motion or a path, or a stored record, not {type(value).__name__}.")
    return Example(formats.read(value), files={"path": value})


def as_motion(value: Any, argument: str = "query") -> Motion:
    return as_example(value, argument).motion
