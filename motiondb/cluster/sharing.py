"""A batch of searches, with its work divided among the shards and not repeated on each.

It takes three rounds. The shards first encode a part of the queries each. Then each finds its nearest signatures for
all of them, from which the client picks the short lists of the whole. Last, each re-ranks just its own part of those.
The hits are those of ``merging``, which is left whatever does not fit this pattern.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb._kernels import in_slices
from motiondb.cluster.placement import Placement
from motiondb.database import Database
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search import lookup, ranking
from motiondb.search.nearest import nearest
from motiondb.search.query import Query
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.results import Hit, Hits
from motiondb.search.sides import each_side
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Codes

_FEWEST = 16  # Queries that are worth two more rounds.
_MOST, _MOST_BYTES = 1024, 32 << 20  # At a time.

Found = dict[int, Hits[Hit]]  # By the query's position.


class Near(NamedTuple):
    """A shard's nearest signatures for one query."""

    rows: np.ndarray
    distances: np.ndarray


def search(placement: Placement, examples: Sequence[Example], request: Request) -> Found:
    """The hits of as many of the queries as can be searched for in this way."""
    if len(examples) < _FEWEST or not request.rerank or request.radius is not None or request.mirror:
        return {}
    found: Found = {}
    start = size = 0
    for stop, example in enumerate(examples, 1):
        size += sum(stream.data.nbytes for stream in example.motion.streams.values())
        if stop == len(examples) or stop - start == _MOST or size > _MOST_BYTES:
            found |= _search(placement, dict(enumerate(examples[start:stop], start)), request)
            start, size = stop, 0
    return found


def _search(placement: Placement, examples: Mapping[int, Example], request: Request) -> Found:
    shards = range(placement.count)
    fits: list[Any] = []

    def ask(verb: Callable[..., Any], arguments: Callable[[int], Any]) -> list[Any]:
        """Nothing at all if a shard objects, or has another fit or other weights."""
        calls = {number: ("ask_under_one_fit", (verb, request, arguments(number))) for number in shards}
        terms, answers = zip(*placement.call(calls).values(), strict=True)
        fits.extend(terms)
        is_sound = fits.count(fits[0]) == len(fits) and not any(isinstance(each, InputError) for each in answers)
        return list(answers) if is_sound else []

    parts = ask(_encoded, lambda shard: {at: examples[at].motion for at in list(examples)[shard :: len(shards)]})
    codes = {at: each for part in parts for at, each in part.items()}
    named = {at: (each, examples[at]._replace(motion=None)) for at, each in codes.items()}  # type: ignore[arg-type]
    if not (offers := ask(_near, lambda shard: named) if named else []):
        return {}
    count, chosen = max(request.k or 1, SHORTLIST), {}
    for at in set(codes).intersection(*(lists for _, lists in offers)):
        chosen[at] = _chosen([lists[at] for _, lists in offers], count)
    hits = ask(_ranked, lambda shard: (offers[shard][0], {at: (codes[at], *chosen[at][0][shard]) for at in chosen}))
    found = {}
    for at, (_, places) in chosen.items() if hits else ():
        tied = sorted((hit for each in hits for hit in each[at][1]), key=lambda hit: hit.id)
        found[at] = lookup.nearest_of_each([*(hit for each in hits for hit in each[at][0]), *tied[:places]], request.k)
    return found


def _chosen(lists: Sequence[Near], count: int) -> tuple[list[tuple[np.ndarray, int]], int]:
    """Each shard's rows of the short list, with how many of them are sure; and the places left for the others.

    The others tie for the last places, which go by id.
    """
    distances = np.sort(np.concatenate([each.distances for each in lists]))
    if len(distances) <= count:
        return [(each.rows, len(each.rows)) for each in lists], 0
    cut, is_tie = distances[count - 1], distances[count - 1] == distances[count]
    ends = [int(each.distances.searchsorted(cut, "right")) for each in lists]
    sure = [int(each.distances.searchsorted(cut)) for each in lists] if is_tie else ends
    return [(each.rows[:end], many) for each, end, many in zip(lists, ends, sure, strict=True)], count - sum(sure)


# These run on the shards.


def _encoded(db: Database, request: Request, motions: Mapping[int, Motion]) -> dict[int, Codes]:
    """Less the queries that are searched for in other spaces than the usual one, such as video."""

    def encoded(view: View, motion: Motion) -> Codes | None:
        def codes(space: Space, motion: Motion, mirrored: bool) -> Codes | None:
            return space.encode(motion) if space is view.space(request.parts) else None

        sides = each_side(view, motion, request, codes)
        return sides[0] if len(sides) == 1 else None

    return _each(db, encoded, motions)


def _near(db: Database, request: Request, named: Mapping[int, tuple[Codes, Example]]) -> tuple[Any, dict[int, Near]]:
    """The commit before the search, and the lists. Less the queries for which dead streams call for other weights."""

    def near(view: View, item: tuple[Codes, Example]) -> Near | None:
        if not view.snapshot.header.count:
            return Near(np.empty(0, np.int64), np.empty(0))
        query, allowed = _query(view, item[0], request), item[1].others(view.snapshot, view.mask(request.where))
        if len(ranking._cases(view, query, allowed)) > 1 or not ranking.can_rerank(query):
            return None
        return Near(*nearest(view, query, allowed, max(request.k or 1, SHORTLIST))[:2])

    with db._store.read() as snapshot:
        commit = snapshot.header.commit, snapshot.header.token
    return commit, _each(db, near, named)


def _ranked(db: Database, request: Request, work: tuple[Any, Mapping[int, Any]]) -> dict[int, tuple[list[Hit], ...]]:
    """The best hits among the sure rows, and the hits of all the others."""

    def ranked(view: View, item: tuple[Codes, np.ndarray, int]) -> tuple[list[Hit], ...]:
        codes, rows, sure = item
        if view.remembered(("removed since", *commit), lambda: view.snapshot.removed_since(*commit) != []):
            raise InputError("Rows of the short lists may have gone.")
        if not len(rows):
            return [], []
        query = _query(view, codes, request)
        final = ranking.refined(view, query, rows)
        best = ranking._best(view, query, ranking.Ranking(*(each[:sure] for each in final)), request.k or 1, np.inf)
        return best, [ranking._hit(view, query, final, at) for at in range(sure, len(rows))]

    commit, items = work
    return _each(db, ranked, items)


def _query(view: View, codes: Codes, request: Request) -> Query:
    space = view.space(request.parts)
    if space is None:
        raise InputError("The shard has been emptied.")
    return Query.of(space, codes, request.using, view.snapshot.header.weights)


def _each(db: Database, work: Callable[[View, Any], Any], items: Mapping[int, Any]) -> dict[int, Any]:
    """The results other than None, on all cores, with one view for each."""

    def some(start: int, stop: int) -> list[Any]:
        with db._views.latest() as view:
            return [work(view, item) for item in values[start:stop]]

    values = list(items.values())
    results = chain(*in_slices(some, len(values), grain=4))
    return {at: result for at, result in zip(items, results, strict=True) if result is not None}
