"""What a shard does in each round of a batch that ``sharing`` divides. An ``InputError`` calls the rounds off."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit import in_slices
from motiondb.database import Database
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search import ranking, rerank
from motiondb.search.nearest import nearest
from motiondb.search.query import Query
from motiondb.search.request import Example, Request
from motiondb.search.results import Hit
from motiondb.search.sides import each_side
from motiondb.search.space import Space
from motiondb.search.view import View, block_source
from motiondb.signatures.base import Code, Codes
from motiondb.store.stacking import Cutter

Commit = tuple[int, str]  # Its number and token.


class Group(NamedTuple):
    """Queries that have the same blocks, with their codes stacked."""

    positions: list[int]
    codes: dict[str, Any]

    def at(self, place: int) -> Codes:
        return {name: Code(code.signature[place], code.frames[place]) for name, code in self.codes.items()}

    def first(self) -> Codes:
        return self.at(0)

    @staticmethod
    def joined(groups: Iterable[Group]) -> list[Group]:
        alike: dict[Any, list[Group]] = {}
        for group in groups:
            alike.setdefault(tuple((n, code.frames.shape[1:]) for n, code in group.codes.items()), []).append(group)
        return [
            Group(
                [at for group in some for at in group.positions],
                {
                    name: Code(*map(np.concatenate, zip(*(group.codes[name] for group in some), strict=True)))
                    for name in some[0].codes
                },
            )
            for some in alike.values()
        ]


def encoded(db: Database, request: Request, motions: Mapping[int, Motion]) -> list[Group]:
    """Less the queries that have no frames to align, or are searched for in other spaces, as with video."""

    def one(view: View, place: int) -> Group | None:
        def codes(space: Space, motion: Motion, mirrored: bool) -> Any:
            return space.encode(motion) if space is view.space(request.parts) else None

        sides = each_side(view, motions[positions[place]], request, codes)
        if len(sides) != 1 or not sides[0] or any(code.frames is None for code in sides[0].values()):
            return None
        return Group([positions[place]], {n: Code(c.signature[None], c.frames[None]) for n, c in sides[0].items()})

    positions = list(motions)
    return Group.joined(filter(None, _each(db, one, len(positions))))


def near(db: Database, request: Request, group: Group, stored: Mapping[int, Example]) -> tuple[Any, ...]:
    """A commit that precedes the search, and each query's nearest rows and their distances, padded with -1 and inf."""

    def alone(view: View, at: int) -> None:
        _require_rows(view, commit)
        place, allowed = unsettled[at], view.mask(request.where)
        if example := stored.get(group.positions[place]):
            allowed = example.others(view.snapshot, allowed)
        found = nearest(view, Query(query.space, group.at(place), query.weights), allowed, count)
        rows[place], distances[place] = -1, np.inf
        rows[place, : len(found.rows)], distances[place, : len(found.rows)] = found.rows, found.distances

    count, unsettled = max(request.k or 1, rerank.SHORTLIST), list(range(len(group.positions)))
    rows, distances = np.full((len(unsettled), count), -1), np.full((len(unsettled), count), np.inf)
    with db._views.latest() as view:
        commit, query = (view.snapshot.header.commit, view.snapshot.header.token), _query(view, request, group.first())
        if len(ranking._cases(view, query, allowed := view.mask(request.where))) > 1:
            raise InputError("Dead streams call for several short lists.")
        if len(query.weights) == 1:  # One search of one index answers all that have no tie at the cut.
            (block,) = query.weights
            derived = view.index(block_source(query.space, block))
            found, at = derived.index.search(
                group.codes[block.name].signature, count + 1, allowed=derived.passing(allowed)
            )
            rows[:], distances[:] = np.append(derived.owners, -1)[at[:, :count]], found[:, :count]
            is_tied = (found[:, -2] == found[:, -1]) & (at[:, -1] >= 0)
            unsettled = [place for place in unsettled if is_tied[place] or group.positions[place] in stored]
    _each(db, alone, len(unsettled))
    return commit, rows, distances


def refined(
    db: Database, request: Request, group: Group, commit: Commit, rows: np.ndarray, apart: np.ndarray
) -> np.ndarray:
    """Each block's share of the distance of ``rows``, which ``near`` found ``apart``: (queries, places, blocks)."""

    def one(view: View, place: int) -> None:
        _require_rows(view, commit)
        if not (own := counts[place]):
            return
        if cutter and (lined := cutter.lined_up(view.snapshot.packed_codes(rows[place, :own].tolist()))):
            shares[place, :own, 0] = rerank.refine_packed(frames[place], apart[place], *lined)
        else:
            each = Query(query.space, group.at(place), query.weights)
            shares[place, :own] = ranking.refined(view, each, rows[place, :own]).shares

    with db._views.latest() as view:
        query = _query(view, request, group.first())
    name, *others = (block.name for block in query.weights)
    cutter = None if others or query.space.parts else Cutter.of(name, query.codes[name])
    frames, apart = np.array(group.codes[name].frames), np.array(apart, np.float32, order="C")
    counts, shares = (rows >= 0).sum(axis=1).tolist(), np.full((*rows.shape, len(query.weights)), np.inf)
    _each(db, one, len(rows))
    return shares


def hits(
    db: Database, request: Request, codes: Codes, commit: Commit, rows: np.ndarray, shares: np.ndarray
) -> list[Hit]:
    with db._views.latest() as view:
        _require_rows(view, commit)
        query, final = _query(view, request, codes), ranking.Ranking(rows, shares, shares.sum(axis=1))
        return ranking._hits(view, query, final, range(len(rows)))


def _query(view: View, request: Request, codes: Codes) -> Query:
    space = view.space(request.parts)
    if space is None or not codes.keys() <= {block.name for block in space.model.blocks}:
        raise InputError("The shard is empty, or has another fit.")
    return Query.of(space, codes, request.using, view.snapshot.header.weights)


def _require_rows(view: View, commit: Commit) -> None:
    if view.remembered(("removed since", *commit), lambda: view.snapshot.removed_since(*commit) != []):
        raise InputError("Rows of the short lists may have gone.")


def _each(db: Database, work: Callable[[View, int], Any], count: int) -> list[Any]:
    """``work`` for each number below ``count``, on all cores, with one view for each."""

    def some(start: int, stop: int) -> list[Any]:
        with db._views.latest() as view:
            return [work(view, place) for place in range(start, stop)]

    return list(chain(*in_slices(some, count, grain=4)))
