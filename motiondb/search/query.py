"""A query as the indexes take it: its codes, and the weight of each block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from motiondb.errors import InputError, MismatchError
from motiondb.motion import STREAMS, Motion, finite_number
from motiondb.search.space import Space
from motiondb.search.weights import default_weights
from motiondb.signatures.base import Block, Codes

Using = str | Sequence[str] | Mapping[str, float]


@dataclass(frozen=True)
class Query:
    space: Space
    codes: Codes
    weights: dict[Block, float]  # Above 0, with a sum of 1.

    @staticmethod
    def of_motion(space: Space, motion: Motion, using: Using | None, tuned: Mapping[str, float] | None) -> Query:
        """``tuned`` are the weights of the streams that the labels chose, if they did."""
        asked = stream_weights(using)
        if asked is not None:
            streams = {kind: stream for kind, stream in motion.streams.items() if kind in asked}
            if not streams:
                raise MismatchError(
                    f"using= asks for {' or '.join(asked)}, but the query has only {' and '.join(motion.streams)}."
                )
            if space.model.blocks[0].stream != "all":
                motion = Motion(**streams)  # type: ignore[arg-type]
            elif len(streams) < len(motion.streams) or len({asked[kind] for kind in streams}) > 1:
                raise InputError(_JOINED)
        return Query.of_codes(space, space.encode(motion), asked, tuned)

    @staticmethod
    def of_codes(
        space: Space, codes: Codes, asked: Mapping[str, float] | None, tuned: Mapping[str, float] | None
    ) -> Query:
        blocks = [block for block in space.model.blocks if block.name in codes]
        if [block.stream for block in blocks] == ["all"]:
            return Query(space, codes, {blocks[0]: 1.0})
        # A stream that the labels gave no weight still serves a query that has nothing else.
        choices = [asked] if asked else [tuned or {}, default_weights(space.model), dict.fromkeys(STREAMS, 1.0)]
        for choice in choices:
            weights = {block: choice[block.stream] for block in blocks if choice.get(block.stream, 0) > 0}
            if weights:
                return Query(space, codes, {block: weight / sum(weights.values()) for block, weight in weights.items()})
        raise MismatchError(f"The query has none of the streams {', '.join(choices[-1])} in common with the database.")


_JOINED = "This database's encoder joins the streams, so using= cannot pick or weight them. Use the default encoder."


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
