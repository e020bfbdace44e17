"""The further variants of a query where video takes part, as the query or among the stored motions.

A body in video may face either way, so it is searched for as it is and flipped. A 2D query is compared with stored
3D bodies, or the reverse, under an encoder that projects both to 2D. For a 3D query and 3D bodies, nothing is added.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.errors import MismatchError
from motiondb.search.cross_view.encoders import encoder_by_key, virtual_cameras
from motiondb.search.variants import Variant
from motiondb.signatures.fuzzy.encoder import FuzzyModel
from motiondb.signatures.fuzzy.projection_2d import Projection2D
from motiondb.signatures.fuzzy.tracks import BODIES, BODY_2D, Track
from motiondb.signatures.fuzzy.virtual_camera import project_all_views


def across_views(collection: Collection, variants: Iterable[Variant], *, within_takes: bool = False) -> list[Variant]:
    """Expand each variant into those that are needed to search both the 2D and the 3D bodies.

    ``within_takes`` is for a subsequence search, which views the stored takes with virtual cameras instead.
    """
    expanded = []
    for variant in variants:
        expanded += _expand(collection, variant, within_takes)
    return expanded


def within_own_view(collection: Collection, variant: Variant) -> list[Variant]:
    """The variants that compare 2D with 2D, or 3D with 3D. There are none if no stored body is of the query's kind."""
    return [each for each in _expand(collection, variant) if each.fitted.key.projected_block is None]


def training_views(collection: Collection, variant: Variant, count_values: Callable[[str], int]) -> list[Variant]:
    """The variants for learning a field: those of the query's kind (2D or 3D), unless the other has many more values.

    The other kind is used if it has over twice as many distinct values.
    ``count_values(block)`` is how many distinct values of the field the motions with that block have.
    """
    *own, last = _expand(collection, variant)
    other_block = last.fitted.key.projected_block
    if not own or other_block is None:
        return [*own, last]
    (own_block,) = set(BODIES) - {other_block}
    return [last] if count_values(other_block) > 2 * count_values(own_block) else own


def _expand(collection: Collection, variant: Variant, within_takes: bool = False) -> list[Variant]:
    """The variants for stored bodies of the query's own kind, followed by any for those of the other kind."""
    model = variant.fitted.model
    if not isinstance(model, FuzzyModel):
        return [variant]
    body = variant.prepared[0]  # The track of the points comes first, where there is one.
    if body.kind not in BODIES or (body.kind != BODY_2D and BODY_2D not in model.codebooks):
        return [variant]

    other_block = next((kind for kind in BODIES if kind != body.kind and kind in model.codebooks), None)
    own: list[Variant] = []
    if other_block is None or model.best_block(body):
        own = _with_each_view(variant, variant.fitted, body) if body.kind == BODY_2D else [variant]
    if other_block is None:
        return own
    if not Projection2D.bone_ends(model.codebooks[other_block].columns.keys):
        if not own:
            raise MismatchError("Video and 3D are compared on the head and the limbs, as far as the wrists and ankles.")
        return own
    whole = collection.encoder().model
    if not (isinstance(whole, FuzzyModel) and whole.has_excerpts(other_block)):
        return own or [variant]  # All the motions of that block are gone.

    key = variant.fitted.key
    if not within_takes:
        return [*own, variant._replace(fitted=encoder_by_key(collection, key._replace(projected_block=other_block)))]
    encoders = [variant.fitted] if other_block == BODY_2D else virtual_cameras(collection, key.parts)
    return own + [each for fitted in encoders for each in _with_each_view(variant, fitted, body)] or [variant]


def _with_each_view(variant: Variant, fitted: FittedEncoder, body: Track) -> list[Variant]:
    """The variant under ``fitted``, once for each 2D view of its body."""
    return [
        variant._replace(fitted=fitted, prepared=tuple(view if track is body else track for track in variant.prepared))
        for view in project_all_views(body)
    ]
