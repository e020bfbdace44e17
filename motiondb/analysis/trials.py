"""A stored motion searched for among the other groups, with nothing learned from its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.search import across, manner, ranking, training
from motiondb.search.collection import Local
from motiondb.search.fields import learner
from motiondb.search.fields import ranking as by_field
from motiondb.search.fields.belief import Belief
from motiondb.search.observing import Seen, StoredTraits, Traits, traits_of
from motiondb.search.query import Query
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.roll import Roll
from motiondb.search.sides import Spaces, each_side, own_space
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Codes
from motiondb.signatures.fuzzy.filmed import FILMED

_FOLDS = 20  # What labels teach is learned anew for each, without its labels.
_BEHIND = 1000.0  # Added to the rough distances of the rows that a search would not have given.

Order = tuple[np.ndarray, np.ndarray]  # Rows, and their distances.


class Trials:
    """``groups`` has a number for each row that takes part, and -1 for the others."""

    def __init__(self, view: View, request: Request, groups: np.ndarray, hold_out: str | None) -> None:
        self._view, self._request, self._groups, self._hold_out = view, request, groups, hold_out
        self._collection, self._roll = Local(view), Roll.of(view)
        self._weights: dict[int, dict[str, float] | None] = {}
        self.neighbours: dict[tuple[int, int], float] = {}  # The queries with their first hits, and the distances.
        self._lessons: dict[int, Request] = {}
        space = view.space(request.parts)
        assert space is not None
        self._space = space
        self._is_plain = not request.mirror and all(block.name != FILMED for block in space.model.blocks)
        if request.using and space.model.blocks[0].stream == "all":
            raise InputError("This database's encoder joins the streams, so using= cannot pick them.")
        if request.by == "manner":
            manner.build(view, request.parts)
        elif request.by != "action":
            self._field = field = learner.spelt(self._collection, request.by, "by")
            learner.require_variety(learner.census(self._collection, field, request.where).values, field, request.where)

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Fold by fold, so that each is learned once."""
        return rows[np.argsort(self._groups[rows] % _FOLDS, kind="stable")]

    def ranked(self, row: int) -> tuple[np.ndarray, float]:
        """The other groups' rows: the hits as a search orders them, then the rest. And the first one's distance."""
        others = (self._groups >= 0) & (self._groups != self._groups[row])
        try:
            orders = self._of_stored(row, others) if self._is_plain else self._of_each_side(row, others)
        except MismatchError:
            orders = []
        if not orders:
            return np.zeros(0, int), 0.0
        rows, distances = map(np.concatenate, zip(*orders, strict=True))
        order = np.argsort(distances, kind="stable")
        order = order[np.sort(np.unique(rows[order], return_index=True)[1])]
        if not len(order):
            return order, 0.0
        first, distance = int(rows[order[0]]), float(distances[order[0]])
        self.neighbours[min(row, first), max(row, first)] = distance
        return rows[order], distance

    def _of_stored(self, row: int, others: np.ndarray) -> list[Order]:
        """From the row's stored codes, which spares encoding it."""
        view, space, request = self._view, self._space, self._request
        if request.by == "action":
            return [self._by_action(space, space.codes(view.snapshot, row), row, others)]
        (seen,) = StoredTraits.of(view, space).seen(view, [row])
        used = {block.name for block in space.model.blocks if not request.using or block.stream in request.using}
        seen = Seen(*({name: each[name] for name in used & each.keys()} for each in seen))  # type: ignore[arg-type]
        if not seen.codes:
            return []
        if request.by == "manner":
            return [self._by_manner(space, seen.traits, others)]
        belief = Belief.about(self._collection, self._field, space, seen, *self._lesson(row))
        return [self._by_field(belief, by_field.wish(belief, space, seen.codes, request), row, others)]

    def _of_each_side(self, row: int, others: np.ndarray) -> list[Order]:
        def orders(space: Space, motion: Motion, mirrored: bool) -> list[Order]:
            if request.by == "action":
                return [self._by_action(space, space.encode(motion), row, others)]
            if request.by == "manner":
                return [self._by_manner(space, traits_of(space, space.encoder.prepare(motion)), others)]
            belief = Belief.of(self._collection, self._field, space, motion, *self._lesson(row))
            wishes = by_field.wishes(self._collection, belief, space, motion, request)
            return [self._by_field(belief, wish, row, others) for wish in wishes]

        request, motion = self._request, self._view.snapshot.motion(row)
        spaces: dict[str, Spaces] = {"action": across.spaces, "manner": manner.spaces}
        return [
            order
            for side in each_side(self._view, motion, request, orders, spaces.get(request.by, own_space))
            for order in side
        ]

    def _by_manner(self, space: Space, traits: Traits, others: np.ndarray) -> Order:
        distances = manner.distances(self._view, manner.probe(self._collection, space, traits, self._request), others)
        rows = np.flatnonzero(np.isfinite(distances))
        return rows, distances[rows]

    def _by_action(self, space: Space, codes: Codes, row: int, others: np.ndarray) -> Order:
        view, request, groups = self._view, self._request, self._groups
        if (fold := groups[row] % _FOLDS) not in self._weights:
            examples = training.stored_examples(view.snapshot, (groups >= 0) & (groups % _FOLDS != fold), self._roll)
            self._weights[fold] = (
                None if request.using else training.tuned_weights((view.space() or space).model, examples)
            )
        query = Query.of(space, codes, request.using, self._weights[fold])
        rows, _, distances = ranking.by_signature(view, query, others, view.snapshot.header.count)
        if request.rerank and ranking.can_rerank(query):
            short = max(SHORTLIST, request.k or 0)
            distances = np.concatenate(
                [ranking.refined(view, query, rows[:short]).distances, distances[short:] + _BEHIND]
            )
        return rows, distances

    def _by_field(self, belief: Belief, wish: by_field.Wish, row: int, others: np.ndarray) -> Order:
        view, field, space = self._view, wish.field, across.named(self._view, wish.parts)
        if not belief.strength:
            return self._by_action(space, wish.codes, row, others)
        best = by_field.ranked(self._collection, belief, wish, others, self._request)
        query = Query(space, wish.codes, wish.weights)
        rows, _, distances = ranking.by_signature(view, query, others, view.snapshot.header.count)
        column = self._roll.column(view.snapshot, field)
        codes, places = np.unique(column.codes[rows], return_inverse=True)
        costs = belief.costs([column.values[code] for code in codes.tolist()])[places]
        first = np.array([each.candidate.row for each in best], int), [each.distance for each in best]
        return np.append(first[0], rows), np.append(first[1], distances + belief.strength * costs + _BEHIND)

    def _lesson(self, row: int) -> tuple[Example, Request]:
        """What keeps the row, and its whole fold where it is not held out alone, from being learned from."""
        request, groups, entry = self._request, self._groups, self._view.snapshot.entry(row)
        name = Example(None, entry.id, entry.duration)  # type: ignore[arg-type]
        if self._hold_out is None:
            return name, request
        if (fold := groups[row] % _FOLDS) not in self._lessons:
            codes = self._roll.column(self._view.snapshot, self._hold_out).codes
            rows = np.flatnonzero(np.isin(codes, codes[(groups >= 0) & (groups % _FOLDS == fold)]))
            where = {"$and": [request.where or {}, {"id": {"$nin": [self._roll.ids[row] for row in rows.tolist()]}}]}
            self._lessons[fold] = replace(request, where=where)
        return name, self._lessons[fold]
