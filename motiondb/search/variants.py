"""The variants of a query that are searched for: the motion itself and, on request, its mirror image.

Where video takes part, ``cross_view`` expands each of them into several more. Each variant is searched by itself, and
the hits are merged.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from motiondb.body.mirroring import opposite_names
from motiondb.collection.base import Collection, Parts
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.errors import InputError, MismatchError, MotionDBWarning
from motiondb.motion import Motion
from motiondb.search.request import Request
from motiondb.signatures.base import Codes

T = TypeVar("T")


class Variant(NamedTuple):
    """A motion that has been prepared (filtered, resampled and normalised) for a fitted encoder."""

    fitted: FittedEncoder
    prepared: Any
    motion: Motion
    mirrored: bool = False

    def encode(self) -> Codes:
        """Its code in each block that it has data for. Raises ``MismatchError`` where there is none."""
        return self.fitted.model.encode(self.prepared)


def query_variants(collection: Collection, motion: Motion, request: Request) -> list[Variant]:
    """The motion on the requested streams and parts, and then its mirror image if that is requested too."""
    fitted = collection.encoder(request.parts)
    motion = checked_query(fitted, motion, request.using)
    variants = [Variant(fitted, fitted.encoder.prepare(motion), motion)]
    if request.mirror:
        opposite = collection.encoder(_opposite_parts(collection, request.parts))
        image = fitted.encoder.mirror_image(motion)
        variants.append(Variant(opposite, opposite.encoder.prepare(image), image, mirrored=True))
    return variants


def map_matching(function: Callable[[Variant], T], variants: Iterable[Variant]) -> list[T]:
    """``function`` of each variant, leaving out those that match no stored motion. It raises if none is left."""
    results, errors = [], []
    for variant in variants:
        try:
            results.append(function(variant))
        except MismatchError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    return results


def checked_query(fitted: FittedEncoder, motion: Motion, using: Mapping[str, float] | None) -> Motion:
    """The requested streams of a motion that is long enough to search with. It warns of what will be left out."""
    encoder = fitted.encoder
    if motion.duration < encoder.shortest_query:
        raise InputError(
            f"The query is too short: it lasts {motion.duration:g} s, and needs {encoder.shortest_query:g} s."
        )
    if using is not None:
        motion = _requested_streams(fitted, motion, using)
    for note in encoder.notes(motion):
        warnings.warn(f"In the query: {note}", MotionDBWarning, stacklevel=2)
    return motion


def _requested_streams(fitted: FittedEncoder, motion: Motion, using: Mapping[str, float]) -> Motion:
    streams: dict[str, Any] = {kind: stream for kind, stream in motion.streams.items() if kind in using}
    if not streams:
        raise MismatchError(
            f"using= asks for {' or '.join(using)}, but the query has only {' and '.join(motion.streams)}."
        )
    keeps_all = len(streams) == len(motion.streams)
    weighs_equally = len({using[kind] for kind in streams}) == 1
    if fitted.model.blocks[0].stream == "all" and not (keeps_all and weighs_equally):
        raise InputError(
            "This database's encoder joins the streams, so using= cannot pick or weight them. Use the default encoder."
        )
    return motion if keeps_all else Motion(**streams)


def _opposite_parts(collection: Collection, parts: Parts) -> Sequence[str] | None:
    """The same parts on the other side of the body. A part that has no known opposite stays."""

    def is_known(part: str) -> bool:
        try:
            collection.encoder(part)
        except InputError:
            return False
        return True

    if parts is None:
        return None
    names = [parts] if isinstance(parts, str) else parts
    return [next(filter(is_known, opposite_names(name)), name) for name in names]
