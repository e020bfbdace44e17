"""The options of an ingest, and their validation."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from motiondb import formats
from motiondb._types import PathLike
from motiondb.errors import InputError


@dataclass(frozen=True)
class Options:
    """The arguments of ``Database.ingest``, which describes them. ``reading`` holds those for ``motiondb.read``."""

    labels: PathLike | None
    replace: bool
    keep_header: bool
    reading: Mapping[str, Any]
    label_column: str | None = None
    prune: bool = False
    split: str | None = None

    def __post_init__(self) -> None:
        known = inspect.signature(formats.read).parameters.keys() - {"path", "emg"}
        if unknown := sorted(self.reading.keys() - known):
            raise InputError(f"ingest has no option {unknown[0]!r}. For reading, it takes {', '.join(sorted(known))}.")
        if self.split not in (None, "cycles"):
            raise InputError(f'split (--split) can only be "cycles", not {self.split!r}.')
        if self.label_column is not None and (self.labels is None or not isinstance(self.label_column, str)):
            raise InputError("label_column (--label-column) is the name of a column, and needs labels= (--labels).")
