"""The interface between the database and an encoder.

The work has two stages. An ``Encoder`` holds only settings, and *prepares* a motion: it does the filtering and
resampling that need no fit, and so can run in parallel with the parsing. Fitting on prepared motions gives a ``Model``,
which is immutable and safe to share between threads. The model turns a prepared motion into one ``Code`` for each
*block* that the motion has data for. A signature is the concatenation of the blocks, with zeros for absent ones.

What a prepared motion is depends on the encoder, so it is typed ``Any`` here.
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

EMBEDDING_RATE = 15.0  # Hz. The frame rate of ``FrameEmbeddings``.


class Code(NamedTuple):
    """The encoding of one motion in one block."""

    signature: np.ndarray  # float32, (block.size,): the vector that is indexed.
    frames: np.ndarray | None = None  # (time, features): the descriptors that re-ranking aligns by DTW.


Codes = dict[str, Code]  # By block name.


class FrameEmbeddings(NamedTuple):
    """A vector for each frame of one motion in one block, for subsequence search inside long takes."""

    frames: np.ndarray  # float32, (time at EMBEDDING_RATE, features): unit vectors, principal features first.
    start: float  # The time of the first frame in seconds, on the clock of the motion's streams.
    frame_weights: np.ndarray  # (time,): the weight of each frame when the motion is a query.


@dataclass(frozen=True)
class Block:
    """A section of the signature, with an index of its own. Motions are compared on the blocks that they share."""

    name: str
    stream: str  # "mocap", "emg" or "signals", or "all" if the encoder combines the streams.
    size: int  # The length of its section.


class Model(ABC):
    """A fitted encoder."""

    blocks: tuple[Block, ...]

    @abstractmethod
    def encode(self, prepared: Any) -> Codes:
        """Encode a prepared motion, in at most one block for each stream. Raises ``MismatchError`` if no block fits."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What ``Encoder.load`` needs, made of dicts with string keys, lists, strings, numbers, None and arrays."""

    def describe(self) -> dict[str, Any]:
        """A summary of the fit for users, as JSON values."""
        return {}

    def covers(self, prepared: Any) -> bool:
        """False if the motion has a stream, or many columns, that only a new fit could use."""
        return True

    def restrict_to_parts(self, parts: Sequence[str]) -> tuple[Encoder, Model]:
        """Derive, without new data, an encoder and a model that see only the given body parts, points and channels."""
        raise InputError(
            "This database's encoder cannot limit a query to a part of the body. Use the default encoder, or choose "
            "the points and channels when the database is made."
        )

    def embed_frames(self, prepared: Any) -> dict[str, FrameEmbeddings]:
        """Embed each frame of a prepared motion, by block. Raises ``MismatchError`` if no block fits."""
        raise InputError("This database's encoder cannot search inside takes. Refit it with the default encoder.")

    def refresh_excerpts(self, prepared: Sequence[Any]) -> Model:
        """A model that gives the same codes, but whose stored excerpts of motions, if any, come from ``prepared``."""
        return self

    def add_blocks(self, prepared: Sequence[Any]) -> Model | None:
        """A model that gives the same codes, with extra blocks for ``prepared``, which this one cannot encode.

        The result is None if that takes a new fit.
        """
        return None

    def sizes(self) -> dict[str, int]:
        """The size of each block, by name."""
        return {block.name: int(block.size) for block in self.blocks}

    def signature(self, codes: Mapping[str, Code]) -> np.ndarray:
        """Concatenate the blocks' signatures, with zeros for the blocks that are absent from ``codes``."""
        sections = [
            codes[block.name].signature if block.name in codes else np.zeros(block.size, np.float32)
            for block in self.blocks
        ]
        return np.concatenate(sections)


class Encoder(ABC):
    """A method of computing signatures, with its settings. Subclasses are frozen dataclasses of JSON values."""

    name: ClassVar[str]
    shortest_query: ClassVar[float] = 0.0  # Seconds. A shorter motion may still be stored.

    def mirror_image(self, motion: Motion) -> Motion:
        """The motion reflected in the sagittal plane, as if it were done with the other side of the body."""
        return mirror(motion)

    def notes(self, motion: Motion) -> list[str]:
        """Sentences that tell the user what ``prepare`` leaves out of the motion."""
        return []

    @abstractmethod
    def prepare(self, motion: Motion) -> Any:
        """Compute the motion's features, which are small and picklable.

        Raises ``InputError`` if the motion is too short or consists only of gaps.
        """

    @abstractmethod
    def fit(self, prepared: Sequence[Any], total: int) -> Model:
        """Fit, deterministically, on a sample of one or more prepared motions from a collection of ``total``."""

    @abstractmethod
    def load(self, state: Mapping[str, Any]) -> Model:
        """Rebuild a model from what its ``state`` method returned."""
