"""A stored motion searched for among the other groups, with nothing learned from its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motiondb.errors import InputError, MismatchError
from motiondb.search import manner, ranking, training
from motiondb.search.collection import Local
from motiondb.search.fields import learner
from motiondb.search.fields import ranking as by_field
from motiondb.search.observing import Seen, StoredTraits, observe
from motiondb.search.query import Query
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.roll import Roll, field_key
from motiondb.search.sides import each_side, own_space
from motiondb.search.space import Space
from motiondb.search.view import View

_FOLDS = 20  # What labels teach is learned anew for each, without its labels.
_BEHIND = 1000.0  # Added to the rough distances of the rows that a search would not have given.

Order = tuple[np.ndarray, np.ndarray]  # Rows, and their distances.


class Trials:
    """``groups`` has a number for each row that takes part, and -1 for the others."""

    def __init__(self, view: View, request: Request, groups: np.ndarray, hold_out: str | None) -> None:
        self._view, self._request, self._groups, self._hold_out = view, request, groups, hold_out
        self._collection, self._roll = Local(view), Roll.of(view)
        self._weights: dict[int, dict[str, float] | None] = {}
        self._lessons: dict[int, Request] = {}
        space = view.space(request.parts)
        assert space is not None
        self._space = space
        if request.using and space.model.blocks[0].stream == "all":
            raise InputError("This database's encoder joins the streams, so using= cannot pick them.")
        if request.by == "manner":
            manner.build(view, request.parts)
        elif request.by != "action":
            field = field_key(request.by, "by")
            learner.require_variety(learner.census(self._collection, field, request.where).values, field, request.where)

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Fold by fold, so that each is learned once."""
        return rows[np.argsort(self._groups[rows] % _FOLDS, kind="stable")]

    def ranked(self, row: int) -> tuple[np.ndarray, float]:
        """The other groups' rows: the hits as a search orders them, then the rest. And the first one's distance."""
        others = (self._groups >= 0) & (self._groups != self._groups[row])
        try:
            if self._request.mirror:
                motion = self._view.snapshot.motion(row)
                orders = each_side(
                    self._view,
                    motion,
                    self._request,
                    lambda space, side, _: self._order(space, observe(space, side), row, others),
                    own_space,
                )
            else:
                orders = [self._order(self._space, self._stored(row), row, others)]
        except MismatchError:
            return np.zeros(0, int), 0.0
        rows, distances = map(np.concatenate, zip(*orders, strict=True))
        order = np.argsort(distances, kind="stable")
        order = order[np.sort(np.unique(rows[order], return_index=True)[1])]
        return rows[order], float(distances[order[0]]) if len(order) else 0.0

    def _stored(self, row: int) -> Seen:
        view, space, using = self._view, self._space, self._request.using
        if self._request.by == "action":
            return Seen(space.codes(view.snapshot, row), {})
        (seen,) = StoredTraits.of(view, space).seen(view, [row])
        names = [
            block.name
            for block in space.model.blocks
            if block.name in seen.codes and (not using or block.stream in using)
        ]
        if not names:
            raise MismatchError("The motion has none of the streams.")
        return Seen(
            {name: seen.codes[name] for name in names}, {name: seen.traits[name] for name in names if seen.traits}
        )

    def _order(self, space: Space, query: Seen, row: int, others: np.ndarray) -> Order:
        if self._request.by == "action":
            return self._by_action(space, query, row, others)
        if self._request.by != "manner":
            return self._by_field(space, query, row, others)
        distances = manner.distances(
            self._view, manner.probe(self._collection, space, query.traits, self._request), others
        )
        rows = np.flatnonzero(np.isfinite(distances))
        return rows, distances[rows]

    def _by_action(self, space: Space, seen: Seen, row: int, others: np.ndarray) -> Order:
        view, request, groups = self._view, self._request, self._groups
        if (fold := groups[row] % _FOLDS) not in self._weights:
            examples = training.stored_examples(view.snapshot, (groups >= 0) & (groups % _FOLDS != fold))
            self._weights[fold] = (
                None if request.using else training.tuned_weights((view.space() or space).model, examples)
            )
        query = Query.of(space, seen.codes, request.using, self._weights[fold])
        rows, _, distances = ranking.by_signature(view, query, others, view.snapshot.header.count)
        if request.rerank and ranking.can_rerank(query):
            short = max(SHORTLIST, request.k or 0)
            distances = np.concatenate(
                [ranking.refined(view, query, rows[:short]).distances, distances[short:] + _BEHIND]
            )
        return rows, distances

    def _by_field(self, space: Space, seen: Seen, row: int, others: np.ndarray) -> Order:
        view, field, entry = self._view, field_key(self._request.by), self._view.snapshot.entry(row)
        example = Example(None, entry.id, entry.duration)  # type: ignore[arg-type]
        learned = learner.learned(self._collection, field, space, seen, example, self._without_fold(row))
        if not (belief := by_field.Belief(learned, space, seen)).strength:
            return self._by_action(space, seen, row, others)
        best = by_field.ranked(self._collection, belief, others, self._request)
        query = Query(space, seen.codes, by_field.wish(belief, self._request).weights)
        rows, _, distances = ranking.by_signature(view, query, others, view.snapshot.header.count)
        column = self._roll.column(view.snapshot, field)
        codes, places = np.unique(column.codes[rows], return_inverse=True)
        costs = np.nan_to_num(belief.costs([column.values[code] for code in codes.tolist()]), nan=1.0)[places]
        first = np.array([candidate.row for _, candidate in best], int), [distance for distance, _ in best]
        return np.append(first[0], rows), np.append(first[1], distances + belief.strength * costs + _BEHIND)

    def _without_fold(self, row: int) -> Request:
        """The request whose filter also leaves out the row's fold. A row that is held out alone needs none."""
        request, groups = self._request, self._groups
        if self._hold_out is None:
            return request
        if (fold := groups[row] % _FOLDS) not in self._lessons:
            codes = self._roll.column(self._view.snapshot, self._hold_out).codes
            rows = np.flatnonzero(np.isin(codes, codes[(groups >= 0) & (groups % _FOLDS == fold)]))
            where = {"$and": [request.where or {}, {"id": {"$nin": [self._roll.ids[row] for row in rows.tolist()]}}]}
            self._lessons[fold] = replace(request, where=where)
        return self._lessons[fold]
