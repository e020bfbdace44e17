"""What the database asks of an encoder.

The work has two stages. An ``Encoder`` holds settings alone, and *prepares* a motion: the filtering and resampling that
need no fit, and so can run beside the parsing. Fitting on prepared motions gives a ``Model``, which never changes and
is safe to share between threads. It turns a prepared motion into one ``Code`` for each *block* that it has data for. A
signature is the blocks side by side, with zeros for those that are absent.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from motiondb.body import mirror
from motiondb.errors import InputError
from motiondb.motion import Motion


class Code(NamedTuple):
    """One motion in one block."""

    signature: np.ndarray  # float32, (block.size,)
    frames: np.ndarray | None = None  # (time, features): the descriptors that re-ranking aligns


Codes = dict[str, Code]  # By block name.


EMBEDDING_RATE = 15.0  # Hz


class FrameEmbeddings(NamedTuple):
    """One motion in one block, frame by frame, for search inside takes."""

    frames: np.ndarray  # float32, (time at TRACE_RATE, features), of unit length, with the chief features first
    start: float  # The time of the first frame, on the clock of the motion's streams.
    emphasis: np.ndarray  # How much each frame matters in a query.


@dataclass(frozen=True)
class Block:
    """A part of the signature, with an index of its own. Motions are compared on the blocks that they share."""

    name: str
    stream: str  # "mocap", "emg" or "signals"; "all" where the encoder joins the streams
    size: int


class Model(ABC):
    """A fitted encoder."""

    blocks: tuple[Block, ...]

    @abstractmethod
    def encode(self, prepared: Any) -> Codes:
        """The codes of a prepared motion, one block a stream at most. Raises ``MismatchError`` where there are none."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What ``Encoder.load`` needs: dicts with text keys, lists, text, numbers, None and NumPy arrays."""

    def describe(self) -> dict[str, Any]:
        """The facts of the fit that a person may want to see, as JSON values."""
        return {}

    def reader(self, encoder: Encoder) -> Encoder:
        """What prepares queries and stored motions for this fit: ``encoder``, unless the fit is older than its ways."""
        return encoder

    def covers(self, prepared: Any) -> bool:
        """False where the motion has a stream, or many columns, that only a new fit could take in."""
        return True

    def restricted(self, parts: Sequence[str]) -> tuple[Encoder, Model]:
        """An encoder and model that see only the given body parts, points and channels, derived with no new data."""
        raise InputError(
            "This database's encoder cannot limit a query to a part of the body. Use the default encoder, or choose "
            "the points and channels when the database is made."
        )

    def traces(self, prepared: Any) -> dict[str, FrameEmbeddings]:
        """The traces of a prepared motion, by block. Raises ``MismatchError`` where there are none."""
        raise InputError("This database's encoder cannot search inside takes. Refit it with the default encoder.")

    def resampled(self, prepared: Sequence[Any]) -> Model:
        """A model that gives the same codes, with any pieces of motion that it keeps taken from ``prepared``."""
        return self

    def widened(self, prepared: Sequence[Any]) -> Model | None:
        """A model that gives the same codes, and has further blocks for ``prepared``, which this one cannot encode."""
        return None

    def sizes(self) -> dict[str, int]:
        return {block.name: int(block.size) for block in self.blocks}

    def signature(self, codes: Mapping[str, Code]) -> np.ndarray:
        """The blocks side by side."""
        return np.concatenate(
            [codes[b.name].signature if b.name in codes else np.zeros(b.size, np.float32) for b in self.blocks]
        )


class Encoder(ABC):
    """The settings of a way to make signatures. Subclasses are frozen dataclasses whose fields are JSON values."""

    name: ClassVar[str]
    shortest_query: ClassVar[float] = 0.0  # Seconds. A shorter motion may still be stored.

    def mirrored(self, motion: Motion) -> Motion:
        """The motion as it would be done with the other side of the body."""
        return mirror(motion)

    def notes(self, motion: Motion) -> list[str]:
        """What ``prepare`` leaves out of the motion, in sentences for the user."""
        return []

    @abstractmethod
    def prepare(self, motion: Motion) -> Any:
        """The motion's features, small and picklable. Raises ``InputError`` where it is too short or all gaps."""

    @abstractmethod
    def fit(self, prepared: Sequence[Any], total: int) -> Model:
        """Fit, repeatably, on a sample of one or more prepared motions from a collection of ``total``."""

    @abstractmethod
    def load(self, state: Mapping[str, Any]) -> Model:
        """The model that gave ``state``."""
