"""A batch of searches, with its work divided among the shards and not repeated on each.

It takes four rounds, in which each shard
1. encodes a part of the queries;
2. finds its nearest signatures for all of them, from which the client picks the short lists of the whole;
3. re-ranks its own part of those lists, from which the client picks the hits;
4. looks up its own of those hits.

The hits are those of ``merging``, which is left whatever does not fit this pattern.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from motiondb.cluster import rounds
from motiondb.cluster.placement import Placement
from motiondb.cluster.rounds import Group
from motiondb.errors import InputError
from motiondb.search import lookup
from motiondb.search.request import Example, Request
from motiondb.search.results import Hit, Hits

_FEWEST = 16  # Queries that are worth three more rounds.
_MOST, _MOST_BYTES = 1024, 32 << 20  # At a time.
_MOST_HITS = 1000  # The arrays have a place for each, whether or not there are so many motions.

Found = dict[int, Hits[Hit]]  # By the query's position.


def search(placement: Placement, examples: Sequence[Example], request: Request) -> Found:
    """The hits of as many of the queries as can be searched for in this way."""
    if len(examples) < _FEWEST or not request.rerank or request.radius is not None or request.mirror:
        return {}
    if (request.k or 1) > _MOST_HITS:
        return {}
    found: Found = {}
    start = size = 0
    for stop, example in enumerate(examples, 1):
        size += sum(stream.data.nbytes for stream in example.motion.streams.values())
        if stop == len(examples) or stop - start == _MOST or size > _MOST_BYTES:
            found |= _Batch(placement, request).search(dict(enumerate(examples[start:stop], start)))
            start, size = stop, 0
    return found


class _Batch:
    def __init__(self, placement: Placement, request: Request) -> None:
        self._placement, self._request = placement, request
        self._fits: list[Any] = []

    def search(self, examples: Mapping[int, Example]) -> Found:
        count, positions = self._placement.count, list(examples)
        shares = [({at: examples[at].motion for at in positions[shard::count]},) for shard in range(count)]
        stored = {at: lookup._named(each) for at, each in examples.items() if each.id is not None}
        found: Found = {}
        for group in Group.joined(chain(*self._ask(rounds.encoded, shares))):
            found |= self._search(group, stored)
        return found

    def _search(self, group: Group, stored: Mapping[int, Example]) -> Found:
        """Its arrays are (queries, shards, places of a short list)."""
        if not (offers := self._ask(rounds.near, [(group, stored)] * self._placement.count)):
            return {}
        commits, rows, distances = zip(*offers, strict=True)
        sure, tied = _short_lists(np.stack(distances, axis=1))
        listed = np.where(sure | tied, np.stack(rows, axis=1), -1).swapaxes(0, 1)
        parts = [(group, *each) for each in zip(commits, listed, distances, strict=True)]
        if not (shares := self._ask(rounds.refined, parts)):
            return {}
        final, k = np.stack(shares, axis=1).sum(axis=3), self._request.k or 1
        wanted = tied | (sure & (final <= _kth(np.where(sure, final, np.inf), k)))
        picks = [
            (group.first(), commits[shard], listed[shard][own], shares[shard][own])
            for shard, own in enumerate(wanted.swapaxes(0, 1))
        ]
        if not (answers := self._ask(rounds.hits, picks)):
            return {}
        hits = [iter(each) for each in answers]
        sides: list[list[list[Hit]]] = [[[], []] for _ in group.positions]
        for (query, shard, _), is_tied in zip(np.argwhere(wanted).tolist(), tied[wanted].tolist(), strict=True):
            sides[query][is_tied].append(next(hits[shard]))
        found = {}
        places = (sure.shape[2] - sure.sum(axis=(1, 2))).tolist()
        for at, (certain, rivals), left in zip(group.positions, sides, places, strict=True):
            certain += sorted(rivals, key=lambda hit: hit.id)[:left]
            found[at] = Hits(sorted(certain, key=lambda hit: (hit.distance, hit.id))[:k])
        return found

    def _ask(self, verb: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Each shard's answer, or none at all if one objects, or has another fit or other weights."""
        calls = {n: ("ask_under_one_fit", (verb, self._request, *each)) for n, each in enumerate(arguments)}
        fits, answers = zip(*self._placement.call(calls).values(), strict=True)
        self._fits += fits
        if any(fit != self._fits[0] for fit in fits) or any(isinstance(each, InputError) for each in answers):
            return []
        return list(answers)


def _short_lists(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are surely on the short list of the whole, and which tie for its last places, which go by id."""
    cut = _kth(distances, distances.shape[2])
    within = (distances <= cut) & (distances < np.inf)
    tied = (distances == cut) & (within.sum(axis=(1, 2), keepdims=True) > distances.shape[2])
    return within & ~tied, tied


def _kth(distances: np.ndarray, k: int) -> np.ndarray:
    return np.partition(distances.reshape(len(distances), -1), k - 1, axis=1)[:, k - 1, None, None]
