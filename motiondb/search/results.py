"""What a database gives back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from motiondb.motion import Motion
from motiondb.store.entries import Entry, Label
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


@dataclass(frozen=True)
class Predictability:
    """How well a field was predicted for ``examples`` stored motions, each without itself or its whole ``hold_out``.

    Classes have an ``accuracy``, and ``chance`` is that of always guessing the commonest. Numbers have a mean absolute
    ``error``, and ``chance_error`` is that of always guessing the median. ``skill`` runs from 0, for no better than
    that, to 1. Where the prediction is not ``reliable``, a search by the field gives the default search's hits.
    """

    field: str
    examples: int
    hold_out: str | None
    skill: float = 0.0
    reliable: bool = False
    accuracy: float | None = None
    chance: float | None = None
    error: float | None = None
    chance_error: float | None = None

    @property
    def summary(self) -> str:
        tried = f"{self.examples:,} motions" + (f", each with its {self.hold_out} held out" if self.hold_out else "")
        if self.accuracy is not None:
            score = f"right for {self.accuracy:.0%} of {tried}; guessing gets {self.chance:.0%}"
        elif self.error is not None:
            score = f"off by {self.error:.3g} on average over {tried}; guessing is off by {self.chance_error:.3g}"
        else:
            return f"Too few motions share a value of {self.field} to tell whether it can be predicted."
        return f"The prediction of {self.field} is {score}." + ("" if self.reliable else " That may well be luck.")

    def __str__(self) -> str:
        return self.summary


H = TypeVar("H", bound=Hit)


class Hits(Results[H]):
    """Nearest first. After a search by a field, ``predictability`` says how well that field can be predicted."""

    predictability: Predictability | None = None

    def _rows(self) -> list[dict[str, Any]]:
        return [{"rank": rank, **row} for rank, row in enumerate(super()._rows(), 1)]

    def _empty_columns(self) -> list[str]:
        return ["rank", "id", "distance", "label"]


class Entries(Results[Entry]):
    """In the order of their ids."""

    def _empty_columns(self) -> list[str]:
        return ["id", "label", "duration", "streams"]


class Answers(Results[Hits[H]]):
    """The hits of each of many queries, which the table numbers from 0."""

    def _rows(self) -> list[dict[str, Any]]:
        return [{"query": number, **row} for number, hits in enumerate(self) for row in hits._rows()]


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
    predictability: Predictability | None = field(default=None, repr=False, compare=False, kw_only=True)

    @staticmethod
    def of(probabilities: Mapping[Label, float]) -> Guess:
        ranked = {label: float(p) for label, p in sorted(probabilities.items(), key=lambda item: -item[1])}
        return Guess(next(iter(ranked)), ranked, abs(sum(p * math.log(p) for p in ranked.values() if p > 0)))
