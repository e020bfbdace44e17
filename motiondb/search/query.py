"""A query as the indexes take it: its codes, and the weight of each block."""

from __future__ import annotations

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.errors import InputError, MismatchError, MotionDBWarning
from motiondb.motion import STREAMS, Motion, finite_number
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.search.weights import default_weights
from motiondb.signatures.base import Block, Codes, Model

Using = str | Sequence[str] | Mapping[str, float]
Weights = Mapping[str, float] | None  # By stream.


@dataclass(frozen=True)
class Query:
    space: Space
    codes: Codes
    weights: dict[Block, float]

    @staticmethod
    def of(space: Space, codes: Codes, asked: Weights, tuned: Weights) -> Query:
        return Query(space, codes, block_weights(space.model, codes, asked, tuned))


def narrowed(space: Space, motion: Motion, asked: Weights = None) -> Motion:
    """The streams of a query that were asked for, if the query is one that can be searched with."""
    if motion.duration < space.encoder.shortest_query:
        raise InputError(
            f"The query is too short: it lasts {motion.duration:g} s, and needs {space.encoder.shortest_query:g} s."
        )
    motion = motion if asked is None else _asked_for(space, motion, asked)
    for note in space.encoder.notes(motion):
        warnings.warn(f"In the query: {note}", MotionDBWarning, stacklevel=2)
    return motion


def _asked_for(space: Space, motion: Motion, asked: Mapping[str, float]) -> Motion:
    streams: dict[str, Any] = {kind: stream for kind, stream in motion.streams.items() if kind in asked}
    if not streams:
        raise MismatchError(
            f"using= asks for {' or '.join(asked)}, but the query has only {' and '.join(motion.streams)}."
        )
    is_all_alike = len(streams) == len(motion.streams) and len({asked[kind] for kind in streams}) == 1
    if space.model.blocks[0].stream == "all" and not is_all_alike:
        raise InputError(
            "This database's encoder joins the streams, so using= cannot pick or weight them. Use the default encoder."
        )
    return motion if len(streams) == len(motion.streams) else Motion(**streams)


def block_weights(model: Model, names: Container[str], asked: Weights, tuned: Weights) -> dict[Block, float]:
    """The weights of the named blocks, above 0 and with a sum of 1: as ``asked``, or as the labels ``tuned`` them."""
    blocks = [block for block in model.blocks if block.name in names]
    if len(blocks) == 1 and (not asked or blocks[0].stream == "all"):
        return {blocks[0]: 1.0}
    # A stream that the labels gave no weight still serves a query that has nothing else.
    choices = [asked] if asked else [tuned or {}, default_weights(model)]
    for choice in choices:
        if weights := {block: choice[block.stream] for block in blocks if choice.get(block.stream, 0) > 0}:
            return {block: weight / sum(weights.values()) for block, weight in weights.items()}
    raise MismatchError(f"The query has none of the streams {', '.join(choices[-1])} in common with the database.")


def without_dead(
    view: View, allowed: np.ndarray | None, model: Model, names: Container[str], weights: dict[Block, float]
) -> list[tuple[np.ndarray | None, dict[Block, float]]]:
    """The allowed rows in groups, each with its weights: a stored motion's dead streams hand theirs to the others."""
    groups = []
    for dead, rows in view.left_out().items():
        living = [block.name for block in model.blocks if block.name in names and block.stream not in dead]
        if living and any(block.stream in dead for block in weights):
            own = block_weights(model, living, None, {block.stream: weight for block, weight in weights.items()})
            groups.append((rows if allowed is None else rows & allowed, own))
            allowed = ~rows if allowed is None else allowed & ~rows
    return [(allowed, weights), *groups]


def stream_weights(using: Using | None) -> dict[str, float] | None:
    """The streams that ``using`` names, with their weights above 0."""
    if using is None:
        return None
    using = [using] if isinstance(using, str) else using
    if not isinstance(using, Mapping | list | tuple | set) or any(name not in STREAMS for name in using):
        raise InputError(f"using must name some of {', '.join(STREAMS)}, or map them to weights, not {using!r}.")
    given = using if isinstance(using, Mapping) else dict.fromkeys(using, 1.0)
    weights = {name: finite_number(weight, f"The weight of {name}") for name, weight in given.items()}
    if min(weights.values(), default=0) < 0 or not any(weights.values()):
        raise InputError(f"using needs a stream with a weight above 0, and none below, not {using!r}.")
    return {name: weight for name, weight in weights.items() if weight}
