"""A base class for encoders that wrap another encoder and change only how motions are prepared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from motiondb.motion import Motion
from motiondb.signatures.base import Encoder, Model


@dataclass(frozen=True, eq=False)
class EncoderWrapper(Encoder):
    """Delegates everything to ``inner`` except ``prepare``, which subclasses implement."""

    inner: Encoder

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.inner.name

    @property
    def shortest_query(self) -> float:  # type: ignore[override]
        return self.inner.shortest_query

    def mirror_image(self, motion: Motion) -> Motion:
        return self.inner.mirror_image(motion)

    def notes(self, motion: Motion) -> list[str]:
        return self.inner.notes(motion)

    def fit(self, prepared: Sequence[Any], total: int) -> Model:
        return self.inner.fit(prepared, total)

    def load(self, state: Mapping[str, Any]) -> Model:
        return self.inner.load(state)
