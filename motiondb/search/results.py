"""What a database gives back."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from motiondb.motion import Motion
from motiondb.store.entries import Label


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
    """A part of a stored take like the query, in seconds from the take's first sample."""

    start: float
    end: float


H = TypeVar("H", bound=Hit)


class Hits(list[H]):
    """A list of hits, which a notebook shows as a table."""

    def _repr_html_(self) -> str:
        if not self:
            return "<p>No hits</p>"
        hidden = ("meta", "shares", *(() if any(hit.mirrored for hit in self) else ("mirrored",)))
        facts = [name for name in vars(self[0]) if name not in hidden]
        fields = list(dict.fromkeys(name for hit in self for name in hit.meta))
        rows = [_table_row("th", ["rank", *facts, *fields])]
        for rank, hit in enumerate(self, 1):
            values = (getattr(hit, name, None) for name in facts)
            shown = (f"{value:.3f}" if isinstance(value, float) else value for value in values)
            rows.append(_table_row("td", [rank, *shown, *map(hit.meta.get, fields)]))
        return f"<table><thead>{rows[0]}</thead><tbody>{''.join(rows[1:])}</tbody></table>"


def _table_row(tag: str, values: list[Any]) -> str:
    cells = (f"<{tag}>{html.escape('' if value is None else str(value))}</{tag}>" for value in values)
    return f"<tr>{''.join(cells)}</tr>"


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
