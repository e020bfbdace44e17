"""An encoder that prepares motions in a way of its own, for the fits of another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from motiondb.motion import Motion
from motiondb.signatures.base import Encoder, Model


@dataclass(frozen=True, eq=False)
class Relay(Encoder):
    """Subclasses give ``prepare``. All else is as ``inner`` does it."""

    inner: Encoder

    def __post_init__(self) -> None:
        vars(self).update(name=self.inner.name, shortest_query=self.inner.shortest_query)

    def mirrored(self, motion: Motion) -> Motion:
        return self.inner.mirrored(motion)

    def notes(self, motion: Motion) -> list[str]:
        return self.inner.notes(motion)

    def fit(self, prepared: Sequence[Any], total: int) -> Model:
        return self.inner.fit(prepared, total)

    def load(self, state: Mapping[str, Any]) -> Model:
        return self.inner.load(state)
