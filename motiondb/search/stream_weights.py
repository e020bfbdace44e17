"""Learning from the labels how much each stream should count in a search.

The weights are chosen from a grid, by cross-validation with each query's subject held out. The objective is that of
neighbourhood components analysis (Goldberger et al., 2004): the probability of a right hit when nearer candidates are
more likely to be picked. It is smooth, so a clear margin beats a lucky order even with two trials in each class.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.local import LocalCollection
from motiondb.collection.selection import Selection
from motiondb.numerics.probability import softmax
from motiondb.numerics.sampling import factorize
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.gallery import SampleGallery
from motiondb.search.labelled_sample import held_out_folds, sample_examples
from motiondb.search.query import Query, default_weights
from motiondb.search.ranker import rerank
from motiondb.search.short_list import short_list, signature_distances
from motiondb.signatures.base import Codes, Model
from motiondb.store.tables import Header

MAX_EXAMPLES = 400
MAX_QUERIES = 120
CANDIDATES_PER_STREAM = 16
WEIGHT_GRID = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # Each stream's weight, relative to the heaviest one's.
TEMPERATURE = 0.03  # A candidate that is this much farther is e times less likely to be picked.
REGULARISATION = 0.01  # How much of the score a departure of 1 from the default weights must earn.


class _HeldOutQuery(NamedTuple):
    """A held-out query's distances to its candidates."""

    distances: np.ndarray  # (streams, candidates), and NaN for a stream that the query lacks.
    is_right: np.ndarray  # Which candidates have its label.


def are_weights_stale(header: Header) -> bool:
    """Whether enough labels have changed for the weights to be learned again.

    Once the sample is full, more labels hardly move the weights, so a larger change is required.
    """
    return header.relabelled_since_weights > header.labelled // (10 if header.labelled <= MAX_EXAMPLES else 3)


def learn_weights(collection: Collection, selection: Selection = Selection()) -> dict[str, float] | None:  # noqa: B008
    """Learn the weights from the labels of the selected motions. None with one stream, or with too few labels."""
    if collection.is_empty or len({block.stream for block in collection.encoder().model.blocks}) < 2:
        return None
    sample = sample_examples(collection, "label", selection, MAX_EXAMPLES)
    examples = sorted(sample.examples, key=lambda example: example.shuffle_key)
    labels = [example.value for example in examples]
    if not 1 < len(set(labels)) < len(labels):
        return None
    codes: dict[str, Codes] = {}
    for shard_codes in collection.map(_codes_by_id, [example.id for example in examples]):
        codes |= shard_codes
    groups = [example.group for example in examples]
    return tune_weights(collection.encoder().model, [codes[example.id] for example in examples], labels, groups)


def tune_weights(
    model: Model, codes: Sequence[Codes], labels: Sequence[Hashable], groups: Sequence[Hashable]
) -> dict[str, float]:
    """The weights under which motions are most likely to find their own label first, among the other groups."""
    default = default_weights(model)
    queries = _held_out_queries(model, list(default), codes, factorize(labels), held_out_folds(labels, groups))
    if not queries:
        return default
    prior = np.array(list(default.values()))
    grid = np.array([relative for relative in product(WEIGHT_GRID, repeat=len(default)) if max(relative) == 1])
    grid = np.vstack([prior, grid / grid.sum(axis=1, keepdims=True)])
    scores = np.mean([_probability_of_right_hit(grid, query) for query in queries], axis=0)
    best = grid[np.argmax(scores - REGULARISATION * np.abs(grid - prior).max(axis=1))]
    return dict(zip(default, best.tolist(), strict=True))


def _held_out_queries(
    model: Model, streams: list[str], codes: Sequence[Codes], classes: np.ndarray, folds: np.ndarray
) -> list[_HeldOutQuery]:
    """Search with some of the examples among the other folds, and measure the distances in each stream apart."""
    gallery = SampleGallery(codes)
    queries = []
    for row in np.random.default_rng(0).permutation(len(codes))[:MAX_QUERIES].tolist():
        others = folds != folds[row]
        blocks = [block for block in model.blocks if block.name in codes[row]]
        if len(blocks) < 2 or classes[row] not in classes[others]:
            continue
        # The weights are not known yet, so each stream names its own candidates.
        lists = [
            short_list(gallery, Query(codes[row], {block: 1.0}), others, CANDIDATES_PER_STREAM) for block in blocks
        ]
        candidates = np.unique(np.concatenate([listed.rows for listed in lists]))
        if not len(candidates):
            continue
        query = Query(codes[row], dict.fromkeys(blocks, 1 / len(blocks)))
        by_block = rerank(gallery, query, signature_distances(gallery, query, candidates)).by_block
        distances = np.full((len(streams), len(candidates)), np.nan)
        distances[[streams.index(block.stream) for block in blocks]] = np.nan_to_num(
            np.array(by_block), nan=MISSING_BLOCK
        )
        queries.append(_HeldOutQuery(distances, classes[candidates] == classes[row]))
    return queries


def _probability_of_right_hit(grid: np.ndarray, query: _HeldOutQuery) -> np.ndarray:
    """The softmax probability of picking a candidate with the query's label, for each row of weights in the grid."""
    present = ~np.isnan(query.distances[:, 0])
    weights = grid[:, present] + 1e-9
    distances = weights @ query.distances[present] / weights.sum(axis=1, keepdims=True)
    probabilities = softmax(-distances / TEMPERATURE)
    return probabilities[:, query.is_right].sum(axis=1)


def _codes_by_id(shard: LocalCollection, ids: Sequence[str]) -> dict[str, Codes]:
    snapshot = shard.snapshot
    return {id: snapshot.codes(row) for id in ids if (row := snapshot.row(id)) is not None}
