"""What a caller asks for: the example to search with, and the options.

An option is declared and checked here, and the Python, command-line and HTTP fronts pass it on by name.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from motiondb import formats
from motiondb._types import PathLike
from motiondb.collection.base import Collection, Parts
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import Filter
from motiondb.collection.identity import is_stored
from motiondb.collection.selection import Selection
from motiondb.errors import InputError
from motiondb.motion import STREAMS, Motion, finite_number, whole_number
from motiondb.search.results import Record

Recording = Motion | Record | PathLike
Using = str | Sequence[str] | Mapping[str, float]

DEFAULT_K = 5


class Request(NamedTuple):
    """The options of a search, as ``Database.search`` describes them. ``checked`` makes one from a caller's values."""

    k: int | None = DEFAULT_K  # None with a radius alone.
    where: Where | None = None
    using: dict[str, float] | None = None  # The streams that count, with weights above 0.
    parts: Parts = None
    rerank: bool = True
    radius: float | None = None
    mirror: bool = False
    by: str = "action"

    @staticmethod
    def checked(
        k: int | None = None,
        *,
        where: Where | None = None,
        using: Using | None = None,
        parts: Parts = None,
        rerank: bool = True,
        radius: float | None = None,
        mirror: bool = False,
        by: str = "action",
    ) -> Request:
        """Check what can be checked without the database."""
        if radius is not None and finite_number(radius, "radius") < 0:
            raise InputError(f"radius must be 0 or more, not {radius!r}.")
        if not isinstance(by, str) or not by.strip():
            raise InputError(f"by must be 'action', 'manner', 'label' or a field of meta, not {by!r}.")
        if k is not None:
            k = whole_number(k, "k")
        elif radius is None:
            k = DEFAULT_K
        weights = None if using is None else _stream_weights(using)
        return Request(k=k, where=where, using=weights, parts=parts, rerank=rerank, radius=radius, mirror=mirror, by=by)


class Example(NamedTuple):
    """The recording to search with, and where it came from."""

    motion: Motion
    record: Record | None = None  # The record that it is, or is a span of.
    span: tuple[float, float] | None = None  # In seconds of the whole recording, where it was cropped.
    files: Mapping[str, PathLike] = {}  # Its ``path`` and ``emg_path``, where it was read from files.

    @property
    def id(self) -> str | None:
        """The id of its record."""
        return None if self.record is None else self.record.id

    def crop(self, start: float | None, end: float | None) -> Example:
        """The part between two times, in seconds."""
        if start is None and end is None:
            return self
        part = self.motion.crop(start, end)
        first = part.start - self.motion.start
        return self._replace(motion=part, span=(first, first + part.duration))

    def stored_id(self, collection: Collection) -> str | None:
        """Its id, if it is one of the collection's own motions, and not another database's with the same id."""
        record = self.record
        return record.id if record is not None and is_stored(collection, record.id, record.motion) else None

    def others(self, collection: Collection, filter: Filter | None) -> Selection:
        """The stored motions that pass the filter, less the example itself."""
        return Selection(filter, self.stored_id(collection))


def as_example(value: Any, argument: str = "query") -> Example:
    """A caller's ``Motion``, stored record or path as an ``Example``. A file is read here."""
    if isinstance(value, Motion):
        return Example(value)
    if isinstance(value, Example):
        return value
    if isinstance(value, Record):
        return Example(value.motion, value)
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"The {argument} must be a Motion or a path, or a stored record, not {type(value).__name__}.")
    return Example(formats.read(value), files={"path": value})


def as_motion(value: Any, argument: str = "query") -> Motion:
    """The ``Motion`` that a caller's motion, record or path stands for. ``argument`` names it in the error."""
    return as_example(value, argument).motion


def _stream_weights(using: Using) -> dict[str, float]:
    using = [using] if isinstance(using, str) else using
    if not isinstance(using, Mapping | list | tuple | set) or any(name not in STREAMS for name in using):
        raise InputError(f"using must name some of {', '.join(STREAMS)}, or map them to weights, not {using!r}.")
    given = using if isinstance(using, Mapping) else dict.fromkeys(using, 1.0)
    weights = {name: finite_number(weight, f"The weight of {name}") for name, weight in given.items()}
    if min(weights.values(), default=0) < 0 or not any(weights.values()):
        raise InputError(f"using needs a stream with a weight above 0, and none below, not {using!r}.")
    return {name: weight for name, weight in weights.items() if weight}
