"""How much each stream counts in a search."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np

from motiondb.search.rerank import refine
from motiondb.signatures.base import Codes, Model

# EMG differs far more between people, and between two placings of the electrodes, than movement does.
_LEANING = {"emg": 0.15}

_MOST_QUERIES = 120
_CANDIDATES = 16  # A query is judged on this many nearest signatures of each stream.
_SHARES = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
_TEMPERATURE = 0.03  # A candidate that is this much farther is e times less likely to be picked.
_PULL = 0.01  # How much of the score a change of the weights by 1 must earn.


def default_weights(model: Model) -> dict[str, float]:
    """The weights of the model's streams where no labels can choose them. They sum to 1."""
    leanings = {block.stream: _LEANING.get(block.stream, 1.0) for block in model.blocks}
    return {stream: leaning / sum(leanings.values()) for stream, leaning in leanings.items()}


def tune_weights(
    model: Model, codes: Sequence[Codes], labels: Sequence[Hashable], groups: Sequence[Hashable] | None
) -> dict[str, float]:
    """The weights under which motions are likeliest to find their own label first, among the other groups.

    The score is smooth, so that a clear margin beats a lucky order even with two trials a class.
    """
    default = default_weights(model)
    trials = _trials(model, list(default), codes, labels, groups) if len(default) > 1 else []
    if not trials:
        return default
    usual = np.array(list(default.values()))
    grid = np.array([shares for shares in product(_SHARES, repeat=len(default)) if max(shares) == 1])
    grid = np.vstack([usual, grid / grid.sum(axis=1, keepdims=True)])
    scores = np.mean([_chance_of_right_hit(grid, *trial) for trial in trials], axis=0)
    best = grid[np.argmax(scores - _PULL * np.abs(grid - usual).max(axis=1))]
    return dict(zip(default, best.tolist(), strict=True))


def held_out_groups(labels: Sequence[Hashable], groups: Sequence[Hashable] | None) -> np.ndarray:
    """A number for each example; those with the same are held out together.

    Where most labels occur in one group only, as with a single subject, each example is held out by itself.
    """
    if groups is not None:
        groups_with = Counter(label for label, _ in set(zip(labels, groups, strict=True)))
        if 2 * sum(groups_with[label] > 1 for label in labels) > len(labels):
            return numbered(groups)
    return np.arange(len(labels))


def numbered(values: Sequence[Hashable]) -> np.ndarray:
    """0, 1, 2 and so on for the distinct values, in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _trials(
    model: Model,
    streams: list[str],
    codes: Sequence[Codes],
    labels: Sequence[Hashable],
    groups: Sequence[Hashable] | None,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For some queries, the distances (streams, candidates), NaN where the query lacks one, and who has its label."""
    classes, folds = numbered(labels), held_out_groups(labels, groups)
    signatures = np.array([model.signature(each) for each in codes])
    parts = np.split(signatures, np.cumsum([block.size for block in model.blocks])[:-1], axis=1)
    trials = []
    for query in np.random.default_rng(0).permutation(len(codes))[:_MOST_QUERIES].tolist():
        others = np.flatnonzero(folds != folds[query])
        blocks = [(block, part) for block, part in zip(model.blocks, parts, strict=True) if block.name in codes[query]]
        if len(blocks) < 2 or classes[query] not in classes[others]:
            continue
        rows = np.unique([others[np.argsort(-(part @ part[query])[others])[:_CANDIDATES]] for _, part in blocks])
        distances = np.full((len(streams), len(rows)), np.nan)
        for block, _ in blocks:
            having = np.array([block.name in codes[row] for row in rows])
            line = distances[streams.index(block.stream)]
            line[:] = 1.0
            line[having] = refine(codes[query][block.name], [codes[row][block.name] for row in rows[having]])
        trials.append((distances, classes[rows] == classes[query]))
    return trials


def _chance_of_right_hit(grid: np.ndarray, distances: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each row of weights, the chance of a right hit when nearer candidates are likelier to be picked."""
    present = ~np.isnan(distances[:, 0])
    weights = grid[:, present] + 1e-9
    mixed = weights @ distances[present] / weights.sum(axis=1, keepdims=True)
    odds = np.exp((mixed.min(axis=1, keepdims=True) - mixed) / _TEMPERATURE)
    return odds[:, right].sum(axis=1) / odds.sum(axis=1)
