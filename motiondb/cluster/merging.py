"""The hits of several shards become those that one database would give.

One database re-ranks the short list of its nearest signatures. So each shard offers its own short list with both
distances, and the short list of the whole is picked from those before it is ranked.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, zip_longest

from motiondb._jit import for_each
from motiondb.database import Database
from motiondb.search import lookup
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.results import Hit, Hits

Offer = list[list[tuple[float, Hit]]]  # For each space: hits, each after the distance of its signature.


def short_lists(db: Database, examples: Sequence[Example], request: Request) -> list[Offer]:
    """Runs on a shard."""
    if not _has_short_list(request):
        return [[[(0.0, hit) for hit in hits]] for hits in lookup.search_many(db._views, examples, request)]
    return for_each(lambda example: lookup.short_list(db._views, example, request), examples, grain=4)


def best(offers: Sequence[Offer], request: Request) -> Hits[Hit]:
    hits: list[Hit] = []
    for lists in zip_longest(*offers, fillvalue=()):  # Those of one space, from each shard that is not empty.
        pairs = sorted(chain(*lists), key=lambda pair: (pair[0], pair[1].id))
        hits += [hit for _, hit in pairs[: max(request.k or 0, SHORTLIST) if _has_short_list(request) else None]]
    return lookup.nearest_of_each(hits, request.k)


def _has_short_list(request: Request) -> bool:
    return request.rerank and request.radius is None and not request.mirror
