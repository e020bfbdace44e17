"""What a database gives back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from motiondb.motion import Motion
from motiondb.store.entries import Label
from motiondb.tabular import Results


@dataclass(frozen=True)
class Hit:
    """A stored motion like the query. ``shares`` splits the distance among the streams."""

    id: str
    distance: float
    label: Label
    meta: dict[str, Any]
    shares: dict[str, float] = field(repr=False)
    mirrored: bool = field(default=False, kw_only=True)  # Whether it is like the query with left and right exchanged.


@dataclass(frozen=True)
class Span(Hit):
    """A part of a stored take like the query, in seconds from the take's first sample.

    Its frames are ``data[start_frame:end_frame]`` of the take's points, or else of its first stream.
    """

    start: float
    end: float
    start_frame: int = field(default=0, kw_only=True)
    end_frame: int = field(default=0, kw_only=True)


H = TypeVar("H", bound=Hit)


class Hits(Results[H]):
    """Nearest first."""

    def _rows(self) -> list[dict[str, Any]]:
        return [{"rank": rank, **row} for rank, row in enumerate(super()._rows(), 1)]

    def _empty_columns(self) -> list[str]:
        return ["rank", "id", "distance", "label"]


@dataclass(frozen=True, eq=False)
class Record:
    """A stored motion, with its 2c numbers."""

    id: str
    motion: Motion
    label: Label
    meta: dict[str, Any]
    signature: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class Guess:
    """The likeliest label, every label's probability from the highest down, and their entropy in nats."""

    label: Label
    probabilities: dict[Label, float]
    entropy: float

    @staticmethod
    def of(probabilities: Mapping[Label, float]) -> Guess:
        ranked = {label: float(p) for label, p in sorted(probabilities.items(), key=lambda item: -item[1])}
        return Guess(next(iter(ranked)), ranked, abs(sum(p * math.log(p) for p in ranked.values() if p > 0)))
