"""How well search by example finds motions of the query's own label."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from motiondb._types import Progress
from motiondb.errors import InputError, MismatchError
from motiondb.motion import whole_number
from motiondb.search import ranking, training
from motiondb.search.query import Query
from motiondb.search.request import Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.view import View
from motiondb.search.weights import numbered
from motiondb.store.entries import Entry, Label
from motiondb.store.sampling import shuffle_key

_MOST_QUERIES = 2000
_FOLDS = 20  # The weights of the streams are chosen anew for each, without its labels.


@dataclass(frozen=True)
class Evaluation:
    """Shares from 0 to 1. ``confusion[label][found]`` counts the queries of a label whose first hit has ``found``.

    ``misclassified`` is the share of queries whose first hit has another label, and ``precision`` the share of the
    first ``k`` hits that have the same one. ``unmatched`` counts the queries left out because no other motion of their
    label was there to be found.
    """

    queries: int
    k: int
    hold_out: str | None
    misclassified: float
    precision: float
    mean_average_precision: float
    unmatched: int
    confusion: dict[Label, dict[Label, int]] = field(repr=False)


def evaluate(view: View, request: Request, hold_out: str | None, progress: Progress | None) -> Evaluation:
    snapshot, space, allowed, asked = view.snapshot, view.space(request.parts), view.mask(request.where), request.using
    k = whole_number(request.k, "k")
    entries = {row: snapshot.entry(row) for row in snapshot.labels() if allowed is None or allowed[row]}
    if space is None or not entries:
        raise training.unlabelled(allowed is not None)
    if asked and space.model.blocks[0].stream == "all":
        raise InputError("This database's encoder joins the streams, so using= cannot pick them.")
    rows = sorted(entries, key=lambda row: shuffle_key(entries[row].id))
    labels, groups = (np.full(snapshot.header.next_row, -1) for _ in range(2))
    labels[rows] = numbered([entries[row].label for row in rows])
    groups[rows] = numbered([_group(entries[row], hold_out) for row in rows])

    weights: dict[int, dict[str, float] | None] = {}
    scores, confusion, queries = [], defaultdict[Label, Counter[Label]](Counter), rows[:_MOST_QUERIES]
    for done, row in enumerate(queries, 1):
        others = (labels >= 0) & (groups != groups[row])
        if (fold := groups[row] % _FOLDS) not in weights:
            examples = training.stored_examples(snapshot, (labels >= 0) & (groups % _FOLDS != fold))
            weights[fold] = None if asked else training.tuned_weights((view.space() or space).model, examples)
        try:
            query = Query.of(space, space.codes(snapshot, row), asked, weights[fold])
            ranked = _ranked(view, query, others, k, request.rerank)
        except MismatchError:
            ranked = np.zeros(0, int)
        right = labels[ranked] == labels[row]
        if right.any():
            precisions = np.cumsum(right) / np.arange(1, len(right) + 1)
            scores.append([not right[0], right[:k].mean(), precisions[right].mean()])
            confusion[entries[row].label][entries[ranked[0]].label] += 1
        if progress:
            progress(done, len(queries))
    if not scores:
        outside = f" outside its own {hold_out}" if hold_out else ""
        raise InputError(f"No labelled motion has another of its label to find{outside}. Add more of each label.")
    misclassified, precision, average = np.mean(scores, axis=0).tolist()
    table = {label: dict(confusion[label].most_common()) for label in sorted(confusion, key=str)}
    return Evaluation(len(scores), k, hold_out, misclassified, precision, average, len(queries) - len(scores), table)


def _ranked(view: View, query: Query, allowed: np.ndarray, k: int, rerank: bool) -> np.ndarray:
    """Every allowed row: the short list as a search orders it, and then the rest by signature."""
    rows = ranking.by_signature(view, query, allowed, view.snapshot.header.count).rows
    if rerank and ranking.can_rerank(query):
        short = rows[: max(SHORTLIST, k)]
        short[:] = short[np.argsort(ranking.refined(view, query, short).distances, kind="stable")]
    return rows


def _group(entry: Entry, hold_out: str | None) -> str:
    if hold_out is None:
        return entry.id
    if entry.meta.get(hold_out) is None:
        raise InputError(
            f"Cannot hold out by {hold_out!r}: the motion {entry.id!r} has no such field "
            f"(it has {', '.join(entry.meta) or 'none'}). Give it as a column of the labels file."
        )
    return repr(entry.meta[hold_out])
