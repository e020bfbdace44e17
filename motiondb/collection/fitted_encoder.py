"""An encoder together with its fit, and the loading of the one that a commit uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from motiondb._cache import LRUCache, one_each
from motiondb.compat.fits import encoder_for_fit
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.signatures import custom, registry
from motiondb.signatures.base import Codes, Encoder, Model
from motiondb.store.tables import Header, Snapshot

MAX_LOADED_FITS = 3  # The current fit, a staged one, and the one that slow readers still use.

_CROSS_VIEW_TAG = "\0across"  # In the name of an index. No body part can be called this.


class EncoderKey(NamedTuple):
    """Names one of the encoders that are derived from a fit. From it, each shard derives the same encoder."""

    parts: tuple[str, ...] = ()  # The body parts, points or channels that it is limited to.
    projected_block: str | None = None  # The block of bodies that it projects to 2D, for a search across views.
    camera_angle: float | None = None  # In radians: the direction from which it views 3D bodies.

    def index_name(self, *kind: Any, suffix: int | None = None) -> str:
        """The name of a derived index of this ``kind``, which differs for each key. Its file is named after it."""
        own = self.parts
        if self.camera_angle is not None:
            own = (_CROSS_VIEW_TAG, f"{self.camera_angle:.2f}", *own)
        if self.projected_block is not None:
            own = (_CROSS_VIEW_TAG, self.projected_block, *own)
        return repr((*kind, *own) if suffix is None else (*kind, *own, suffix))


WHOLE = EncoderKey()  # The encoder whose codes are stored.


@dataclass(frozen=True, eq=False)
class FittedEncoder:
    """Turns motions into codes: ``encoder`` prepares them, and ``model`` encodes what it has prepared."""

    encoder: Encoder
    model: Model
    key: EncoderKey = WHOLE

    @staticmethod
    def load(encoder: Encoder, state: Mapping[str, Any]) -> FittedEncoder:
        """The fitted encoder that gave a stored ``state``."""
        encoder = encoder_for_fit(encoder, state)
        return FittedEncoder(encoder, encoder.load(state))

    def encode(self, motion: Motion) -> Codes:
        """The motion's code in each block that it has data for."""
        return self.model.encode(self.encoder.prepare(motion))

    def restricted_to(self, parts: Sequence[str]) -> FittedEncoder:
        """An encoder that sees only these body parts, points or channels."""
        encoder, model = self.model.restrict_to_parts(parts)
        return FittedEncoder(encoder, model, EncoderKey(parts=tuple(parts)))


class EncoderLoader:
    """Finds the encoder that a commit names, and loads its fit.

    Attributes
    ----------
    own : Custom or None
        The program's own encoder, if it passed one to ``motiondb.open``.
    """

    def __init__(self, own: custom.Custom | None) -> None:
        self.own = own
        self._fits = LRUCache(MAX_LOADED_FITS, one_each)

    def can_encode(self, header: Header) -> bool:
        """False where the database needs a program's own encoder that this program has not passed."""
        own_name = self.own.stored_name if self.own else None
        return header.encoder == own_name or not header.encoder.startswith(custom.PREFIX)

    def encoder(self, header: Header) -> Encoder:
        """The encoder, without its fit."""
        if not header.encoder.startswith(custom.PREFIX):
            return registry.create(header.encoder, header.encoder_options)
        if self.own is None or not self.can_encode(header):
            raise InputError(
                f"This database uses a program's own encoder, {header.encoder.removeprefix(custom.PREFIX)!r}. Pass it "
                f"to motiondb.open as encoder=, or switch with refit(encoder={registry.DEFAULT!r})."
            )
        return self.own

    def fitted(self, snapshot: Snapshot) -> FittedEncoder | None:
        """The encoder with its fit, or None until the first motion is stored."""
        header = snapshot.header
        if header.fit is None:
            return None
        return self._fits.get_or_compute(
            header.fit, lambda: FittedEncoder.load(self.encoder(header), snapshot.model_state())
        )
