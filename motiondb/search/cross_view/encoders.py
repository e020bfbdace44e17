"""The encoders under which a body in video can be compared with one in 3D.

They are derived from the database's fit on first use, so a database that is never asked across views has none.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.errors import MismatchError, StorageError
from motiondb.motion import Motion
from motiondb.signatures.base import Block, Codes, Model
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.encoder import BlockFit, FuzzyModel, Prepared
from motiondb.signatures.fuzzy.projection_2d import Projection2D
from motiondb.signatures.fuzzy.tracks import BODIES, BODY_2D
from motiondb.signatures.fuzzy.virtual_camera import camera_azimuths, project_all_views, project_track
from motiondb.signatures.wrapper import EncoderWrapper

MAX_FITTED_PROJECTIONS = 200


class ProjectedModel(Model):
    """A model whose first block compares 2D projections, so that it takes a 2D body for a 3D block, or the reverse."""

    def __init__(self, model: FuzzyModel, block: str, projection: Projection2D) -> None:
        self.projection = projection
        self._other_streams = model.with_mocap_block(block, None)
        self.blocks = (Block(block, "mocap", projection.size), *self._other_streams.blocks)

    def encode(self, prepared: Prepared) -> Codes:
        body = next(track for track in prepared if track.kind in BODIES)
        others = tuple(track for track in prepared if self._other_streams.best_block(track))
        codes = {self.blocks[0].name: self.projection.encode(body)}
        if others:
            codes |= self._other_streams.encode(others)
        return codes

    def state(self) -> dict[str, Any]:
        raise StorageError("A projected model is derived from the stored fit, and is never stored itself.")


@dataclass(frozen=True, eq=False)
class VirtualCamera(EncoderWrapper):
    """An encoder that projects the bodies in 3D from one direction, and ignores those in video."""

    angle: float

    def prepare(self, motion: Motion) -> Prepared:
        tracks = [track for track in self.inner.prepare(motion) if track.kind != BODY_2D]
        if not any(track.kind == "body" for track in tracks):
            raise MismatchError("The motion has no body in 3D.")
        return tuple(project_track(track, self.angle) if track.kind == "body" else track for track in tracks)


def encoder_by_key(collection: Collection, key: EncoderKey) -> FittedEncoder:
    """Any of the encoders that are derived from the collection's fit."""
    if key.projected_block is not None:
        return collection.cached_per_fit(key, lambda: _projected_encoder(collection, key))
    if key.camera_angle is not None:
        return next(camera for camera in virtual_cameras(collection, key.parts) if camera.key == key)
    return collection.encoder(key.parts or None)


def virtual_cameras(collection: Collection, parts: tuple[str, ...]) -> list[FittedEncoder]:
    """Encoders that view the stored takes in 3D from around half a circle, for a subsequence search with video.

    The query, flipped from left to right, covers the other half.
    """

    def derive() -> list[FittedEncoder]:
        fitted = collection.encoder(parts or None)
        model, whole = _fuzzy_model(fitted), _fuzzy_model(collection.encoder())
        joints = Projection2D.compared_landmarks(model.codebooks["body"].columns.keys)
        columns = Columns(BODY_2D, joints, len(joints))
        projections = [
            each
            for track in whole.stored_excerpts("body")
            for each in project_all_views(track)
            if columns.similarity(each)
        ]
        if not projections:
            return []
        # Only the frame embeddings are used, and they are fitted on the first few tracks, which must show many motions.
        order = np.random.default_rng(0).permutation(len(projections))[:MAX_FITTED_PROJECTIONS]
        sample = [projections[position] for position in order.tolist()]
        camera_model = model.with_mocap_block(BODY_2D, BlockFit.fit(columns, sample, 2, 0))
        angles = camera_azimuths(False)
        return [
            FittedEncoder(VirtualCamera(fitted.encoder, angle), camera_model, EncoderKey(parts, camera_angle=angle))
            for angle in angles[: len(angles) // 2]
        ]

    return collection.cached_per_fit(("virtual cameras", parts), derive)


def _projected_encoder(collection: Collection, key: EncoderKey) -> FittedEncoder:
    block, fitted = key.projected_block, collection.encoder(key.parts or None)
    assert block is not None
    model, whole = _fuzzy_model(fitted), _fuzzy_model(collection.encoder())
    projection = Projection2D(whole.codebooks[block], whole.stored_excerpts(block), model.codebooks[block].columns.keys)
    return FittedEncoder(fitted.encoder, ProjectedModel(model, block, projection), key)


def _fuzzy_model(fitted: FittedEncoder) -> FuzzyModel:
    assert isinstance(fitted.model, FuzzyModel), "Only the default encoder searches across views."
    return fitted.model
