"""The spaces in which motions are compared, and the encoder that a snapshot uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.sources import Source
from motiondb.signatures import custom, registry
from motiondb.signatures.base import Block, Codes, Encoder, Model
from motiondb.store.tables import Header, Snapshot


@dataclass(frozen=True)
class Space:
    """A fitted encoder. The codes of whole motions are stored; those of ``parts`` are made from the stored samples."""

    encoder: Encoder
    model: Model
    parts: tuple[str, ...] = ()

    def encode(self, motion: Motion) -> Codes:
        return self.model.encode(self.encoder.prepare(motion))

    def codes(self, snapshot: Snapshot, row: int) -> Codes:
        if not self.parts:
            return snapshot.codes(row)
        try:
            return self.encode(snapshot.motion(row))
        except InputError:  # This motion has none of the parts.
            return {}

    def converted(self, codes: Codes) -> Codes:
        """A row's stored codes, as a space that is derived from those has them."""
        return codes

    def source(self, block: Block) -> Source | None:
        """What a block's index holds, where that is neither the stored signatures nor those of the samples."""
        return None

    def refined(self, view: Any, codes: Codes, rows: np.ndarray) -> dict[str, tuple[list[int], np.ndarray]]:
        """For the blocks that it re-ranks itself: the positions of the rows that have each, and their distances."""
        return {}

    def only(self, stream: str, motion: Motion) -> Motion:
        """The motion less its other streams, where they make no difference to the codes of this one."""
        streams = motion.streams
        if len(streams) == 1 or stream not in streams or self.encoder.notes(motion):
            return motion
        kept: dict[str, Any] = {stream: streams[stream]}
        return Motion(**kept)

    def restricted(self, parts: Sequence[str]) -> Space:
        return Space(*self.model.restricted(parts), tuple(parts))


class Encoders:
    """Finds a snapshot's encoder, and keeps the last two fits loaded. ``own`` is the program's encoder, if any."""

    def __init__(self, own: custom.Custom | None) -> None:
        self.own = own
        self._loaded: dict[str, Space] = {}

    def can_encode(self, header: Header) -> bool:
        own = self.own.stored_name if self.own else None
        return header.encoder == own or not header.encoder.startswith(custom.PREFIX)

    def encoder(self, header: Header) -> Encoder:
        if not header.encoder.startswith(custom.PREFIX):
            return registry.create(header.encoder, header.encoder_options)
        if self.own is None or not self.can_encode(header):
            raise InputError(
                f"This database uses a program's own encoder, {header.encoder.removeprefix(custom.PREFIX)!r}. Pass it "
                f"to motiondb.open as encoder=, or switch with refit(encoder={registry.DEFAULT!r})."
            )
        return self.own

    def space(self, snapshot: Snapshot) -> Space | None:
        """None until the first motion is stored."""
        fit, loaded = snapshot.header.fit, self._loaded
        if fit is None:
            return None
        if fit not in loaded:
            encoder = self.encoder(snapshot.header)
            model = encoder.load(snapshot.model_state())
            space = Space(model.reader(encoder), model)
            self._loaded = loaded = dict([*list(loaded.items())[-1:], (fit, space)])
        return loaded[fit]
