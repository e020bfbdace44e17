"""A query as the ranker takes it: its codes, the weight of each block, and the motions to compare it with."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import NamedTuple

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import WHOLE, EncoderKey, FittedEncoder
from motiondb.collection.selection import Selection, dead_stream_sets
from motiondb.errors import MismatchError
from motiondb.signatures.base import Block, Codes, Model

StreamWeights = Mapping[str, float] | None
BlockWeights = dict[Block, float]  # Above 0, with a sum of 1.

# EMG differs far more between people, and between two placings of the electrodes, than movement does.
PRIOR_WEIGHTS = {"emg": 0.15}  # That of any other stream is 1.


class Query(NamedTuple):
    """One variant of a caller's query, encoded."""

    codes: Codes
    weights: BlockWeights
    encoder: EncoderKey = WHOLE
    selection: Selection = Selection()
    mirrored: bool = False

    @property
    def has_frames(self) -> bool:
        """Whether its codes can be aligned in time. Some encoders give signatures alone."""
        return next(iter(self.codes.values())).frames is not None


def encoded_queries(
    collection: Collection,
    fitted: FittedEncoder,
    codes: Codes,
    selection: Selection,
    requested: StreamWeights,
    learned: StreamWeights,
    mirrored: bool = False,
) -> list[Query]:
    """The query for a motion with these ``codes``. It takes several where some stored motions have dead streams."""
    model = fitted.model
    weights = block_weights(model, codes, requested, learned)
    if not dead_stream_sets(collection):
        return [Query(codes, weights, fitted.key, selection, mirrored)]
    return [
        Query(codes, own_weights, fitted.key, own_selection, mirrored)
        for own_weights, own_selection in split_by_dead_streams(collection, model, codes, weights, selection)
    ]


def default_weights(model: Model) -> dict[str, float]:
    """The weights of the model's streams where no labels can choose them. They sum to 1."""
    priors = {block.stream: PRIOR_WEIGHTS.get(block.stream, 1.0) for block in model.blocks}
    return {stream: prior / sum(priors.values()) for stream, prior in priors.items()}


def block_weights(
    model: Model, names: Container[str], requested: StreamWeights, learned: StreamWeights
) -> BlockWeights:
    """The weights of the named blocks: those of their streams as the caller ``requested``, or else as ``learned``."""
    blocks = [block for block in model.blocks if block.name in names]
    if len(blocks) == 1 and (not requested or blocks[0].stream == "all"):
        return {blocks[0]: 1.0}
    # A stream that the labels gave no weight still serves a query that has nothing else.
    choices = [requested] if requested else [learned or {}, default_weights(model)]
    for choice in choices:
        weights = {block: choice[block.stream] for block in blocks if choice.get(block.stream, 0) > 0}
        if weights:
            return {block: weight / sum(weights.values()) for block, weight in weights.items()}
    raise MismatchError(f"The query has none of the streams {', '.join(choices[-1])} in common with the database.")


def split_by_dead_streams(
    collection: Collection, model: Model, names: Container[str], weights: BlockWeights, selection: Selection
) -> list[tuple[BlockWeights, Selection]]:
    """The selected motions in disjoint sets, each with the weights that apply to it.

    A stored motion is not penalised for a dead stream: that stream's weight goes to its other streams.
    """
    special = {}
    for dead in dead_stream_sets(collection):
        living = [block.name for block in model.blocks if block.name in names and block.stream not in dead]
        if living and any(block.stream in dead for block in weights):
            by_stream = {block.stream: weight for block, weight in weights.items()}
            special[dead] = block_weights(model, living, None, by_stream)
    if not special:
        return [(weights, selection)]
    ordinary = weights, selection._replace(other_than_dead=tuple(special))
    return [ordinary, *((own, selection._replace(dead_streams=dead)) for dead, own in special.items())]
