"""Cross-validated search: each stored motion is a query against the other groups, with its own group held out.

The head of each ranking is what ``search`` would return. The rest of the motions follow in a rough order, which mean
average precision needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.collection.filters.where import Filter, prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import column, resolve_field, row_table
from motiondb.collection.selection import Selection
from motiondb.errors import InputError, MismatchError
from motiondb.search.features import Features, build_summary_index, stored_features
from motiondb.search.field.prediction import Prediction, classifier_for, predict
from motiondb.search.field.search import field_queries, rank_by_field
from motiondb.search.field.training import require_several_values
from motiondb.search.gallery import gallery_of
from motiondb.search.manner.search import manner_queries, queries_from_summaries, scan
from motiondb.search.query import Query, StreamWeights, encoded_queries
from motiondb.search.ranker import SHORT_LIST_LENGTH, rerank
from motiondb.search.request import Request
from motiondb.search.short_list import Ranking, short_list
from motiondb.search.stream_weights import learn_weights
from motiondb.search.variants import Variant, map_matching, query_variants
from motiondb.search.verbs import action_queries
from motiondb.signatures.fuzzy.tracks import BODY_2D

MAX_FOLDS = 20  # Stream weights and classifiers are learned once for each fold, without that fold's labels.
TAIL_OFFSET = 1000.0  # Added to the distances of the rows that a search would not return, to rank them last.


class _RowDistances(NamedTuple):
    """Rows with their distances, in no order."""

    rows: np.ndarray
    distances: np.ndarray


class HeldOutSearch:
    """Ranks the other groups' motions for one stored motion after another.

    Parameters
    ----------
    groups : (rows,) array
        A number for each row that takes part, and -1 for the others. Rows with the same number are held out together.
    group_values : (rows,) array or None
        The same for every stored row, filtered out or not, where a field makes the groups. None where each row is a
        group by itself.

    Attributes
    ----------
    first_hits : dict
        The distance between each query so far and its first hit, by their rows.
    """

    def __init__(
        self,
        collection: LocalCollection,
        request: Request,
        filter: Filter | None,
        groups: np.ndarray,
        group_values: np.ndarray | None,
    ) -> None:
        self.first_hits: dict[tuple[int, int], float] = {}
        self._collection = collection
        self._request = request
        self._filter = filter
        self._groups = groups
        self._group_values = group_values
        self._folds = np.where(groups >= 0, groups % MAX_FOLDS, -1)
        self._weights_by_fold: dict[int, StreamWeights] = {}
        self._filters_by_fold: dict[int, Filter | None] = {}
        self._fitted = collection.encoder(request.parts)
        blocks = self._fitted.model.blocks
        # A query with one variant has its codes stored already, which spares encoding it.
        self._has_one_variant = not request.mirror and all(block.name != BODY_2D for block in blocks)
        if request.using and blocks[0].stream == "all":
            raise InputError("This database's encoder joins the streams, so using= cannot pick them.")
        if request.by == "manner":
            build_summary_index(collection, self._fitted.key)
        elif request.by != "action":
            self._field = resolve_field(collection, request.by, "by")
            require_several_values(collection, self._field, filter)

    def in_fold_order(self, rows: np.ndarray) -> np.ndarray:
        """The rows fold by fold, so that each fold is learned once."""
        return rows[np.argsort(self._folds[rows], kind="stable")]

    def ranking(self, row: int) -> tuple[np.ndarray, float]:
        """The other groups' rows, nearest first, and the first one's distance."""
        others = Selection(rows=(self._groups >= 0) & (self._groups != self._groups[row]))
        score = {"action": self._by_action, "manner": self._by_manner}.get(self._request.by, self._by_field)
        try:
            scored = score(row, others)
        except MismatchError:
            scored = []
        if not any(len(each.rows) for each in scored):
            return np.zeros(0, int), 0.0
        rows, distances = map(np.concatenate, zip(*scored, strict=True))
        order = np.argsort(distances, kind="stable")
        _, first_appearances = np.unique(rows[order], return_index=True)
        order = order[np.sort(first_appearances)]
        first, distance = int(rows[order[0]]), float(distances[order[0]])
        self.first_hits[min(row, first), max(row, first)] = distance
        return rows[order], distance

    def _by_action(self, row: int, others: Selection) -> list[_RowDistances]:
        collection, request, weights = self._collection, self._request, self._stream_weights(row)
        if self._has_one_variant:
            codes = gallery_of(collection, self._fitted.key).codes(row)
            queries = encoded_queries(collection, self._fitted, codes, others, request.using, weights)
        else:
            queries = action_queries(collection, self._variants(row), others, request.using, weights)
        scored = []
        for query in queries:
            by_signature = self._by_signature(query)
            length = max(SHORT_LIST_LENGTH, request.k or 0)
            if request.rerank and query.has_frames:
                hits = rerank(gallery_of(collection, query.encoder), query, by_signature.take(slice(length)))
                scored.append(_RowDistances(hits.rows, hits.distances))
                scored.append(_RowDistances(by_signature.rows[length:], by_signature.distances[length:] + TAIL_OFFSET))
            else:
                scored.append(_RowDistances(by_signature.rows, by_signature.distances))
        return scored

    def _by_manner(self, row: int, others: Selection) -> list[_RowDistances]:
        collection, using = self._collection, self._request.using
        if self._has_one_variant:
            queries = queries_from_summaries(collection, self._fitted, self._features(row).summaries, others, using)
        else:
            queries = manner_queries(collection, self._variants(row), others, using)
        scans = (scan(collection, query) for query in queries)
        return [_RowDistances(np.flatnonzero(np.isfinite(each)), each[np.isfinite(each)]) for each in scans]

    def _by_field(self, row: int, others: Selection) -> list[_RowDistances]:
        collection, field, using = self._collection, self._field, self._request.using
        training = Selection(self._training_filter(row), excluded_id=row_table(collection).ids[row])

        def predict_and_query(variant: Variant) -> tuple[Prediction, list[list[Query]]]:
            prediction = predict(collection, field, variant, training, using)
            return prediction, field_queries(collection, prediction, variant, others, using)

        if self._has_one_variant:
            features = self._features(row)
            trained = classifier_for(collection, field, self._fitted, features, training, using)
            queries = encoded_queries(
                collection, self._fitted, features.codes, others, using, trained.classifier.stream_weights
            )
            predicted = [(Prediction.from_features(field, trained, features), [queries])]
        else:
            predicted = map_matching(predict_and_query, self._variants(row))
        if not any(prediction.max_penalty for prediction, _ in predicted):
            return self._by_action(row, others)
        scored = []
        for prediction, views in predicted:
            for view in views:
                scored += self._with_penalties(prediction, view)
        return scored

    def _with_penalties(self, prediction: Prediction, queries: list[Query]) -> list[_RowDistances]:
        """The hits of a search by a field, and then all rows by their signature distance plus their penalty."""
        collection = self._collection
        hits = rank_by_field(collection, prediction, queries, self._request)
        rows = np.array([collection.snapshot.row(hit.id) for hit in hits], int)
        scored = [_RowDistances(rows, np.array([hit.distance for hit in hits]))]
        values = column(collection, self._field)
        for by_signature in map(self._by_signature, queries):
            codes, places = np.unique(values.codes[by_signature.rows], return_inverse=True)
            penalties = prediction.penalties([values.values[code] for code in codes.tolist()])[places]
            scored.append(_RowDistances(by_signature.rows, by_signature.distances + penalties + TAIL_OFFSET))
        return scored

    def _by_signature(self, query: Query) -> Ranking:
        gallery = gallery_of(self._collection, query.encoder)
        return short_list(gallery, query, query.selection.mask(self._collection), gallery.count)

    def _variants(self, row: int) -> list[Variant]:
        return query_variants(self._collection, self._collection.snapshot.motion(row), self._request)

    def _features(self, row: int) -> Features:
        """The features of a stored motion, on the requested streams."""
        (features,) = stored_features(self._collection, self._fitted.key, [row])
        using = self._request.using
        used = {block.name for block in self._fitted.model.blocks if not using or block.stream in using}
        if used.isdisjoint(features.codes):
            raise MismatchError("The motion has none of the requested streams or parts.")
        return Features(
            {name: code for name, code in features.codes.items() if name in used},
            {name: summary for name, summary in features.summaries.items() if name in used},
        )

    def _stream_weights(self, row: int) -> StreamWeights:
        """The stream weights that are learned from the labels of all folds but the row's."""
        fold = self._folds[row]
        if fold not in self._weights_by_fold and not self._request.using:
            other_folds = Selection(rows=(self._folds >= 0) & (self._folds != fold))
            self._weights_by_fold[fold] = learn_weights(self._collection, other_folds)
        return self._weights_by_fold.get(fold)

    def _training_filter(self, row: int) -> Filter | None:
        """The filter for the training examples. Where a field makes the groups, it excludes the row's whole fold."""
        if self._group_values is None:
            return self._filter
        fold = self._folds[row]
        if fold not in self._filters_by_fold:
            in_fold = np.flatnonzero(np.isin(self._group_values, self._group_values[self._folds == fold]))
            ids = row_table(self._collection).ids
            outside = {"id": {"$nin": [ids[each] for each in in_fold.tolist()]}}
            where = {"$and": [self._filter.conditions, outside]} if self._filter else outside
            self._filters_by_fold[fold] = prepare_filter(self._collection, where)
        return self._filters_by_fold[fold]
