"""What a caller asks for. An option is declared and checked here, and the fronts pass it on by name."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from motiondb import formats
from motiondb.errors import InputError
from motiondb.motion import Motion, finite_number, whole_number
from motiondb.search.query import stream_weights
from motiondb.search.where import Where


@dataclass(frozen=True)
class Request:
    k: int | None = None
    where: Where | None = None
    using: dict[str, float] | None = None
    parts: str | Sequence[str] | None = None
    rerank: bool = True
    radius: float | None = None
    mirror: bool = False

    @staticmethod
    def of(k: int | None = None, **options: Any) -> Request:
        given = Request(k, **options)
        if given.radius is not None and finite_number(given.radius, "radius") < 0:
            raise InputError(f"radius must be 0 or more, not {given.radius!r}.")
        k = whole_number(k, "k") if k is not None else 5 if given.radius is None else None
        return replace(given, k=k, using=stream_weights(given.using))


def as_motion(value: Any, argument: str = "query") -> Motion:
    if isinstance(value, Motion):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"The {argument} must be a Motion or a path, not {type(value).__name__}.")
    return formats.read(value)
