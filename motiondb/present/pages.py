"""What a viewer asks of a collection: a page of it, an overview, and the signatures that a search compared."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import signature_matrix
from motiondb.motion import Motion
from motiondb.signatures.base import Block
from motiondb.store.entries import Entry
from motiondb.store.sampling import random_rows

_SAMPLED = 500


class Page(NamedTuple):
    entries: list[Entry]
    total: int  # of all pages
    next: str | None  # the ``after`` of the next page, if there is one


def page(collection: LocalCollection, where: Where | None, contains: str, after: str, limit: int) -> Page:
    """The motions after the id ``after`` that pass ``where``, and have the text ``contains`` in their id."""
    snapshot = collection.snapshot
    if where is None and not contains:
        listed, total = list(islice(snapshot.ids(after), limit + 1)), collection.header.count
    else:
        passed = _passed(collection, where, contains)
        first = bisect_right(passed, after, key=lambda pair: pair[0])
        listed, total = passed[first : first + limit + 1], len(passed)
    entries = [snapshot.entry(row) for _, row in listed[:limit]]
    return Page(entries, total, entries[-1].id if len(listed) > limit else None)


def overview(collection: LocalCollection, where: Where | None, contains: str, limit: int) -> tuple[Page, np.ndarray]:
    """Up to ``limit`` of the same motions, drawn at random but repeatably, and their signatures."""
    passed = _passed(collection, where, contains)
    rows = [passed[at][1] for at in np.sort(np.random.default_rng(0).permutation(len(passed))[:limit])]
    entries = [collection.snapshot.entry(row) for row in rows]
    return Page(entries, len(passed), None), signature_matrix(collection, rows)


def signature_blocks(
    collection: LocalCollection, motion: Motion, parts: Sequence[str] | None, *, mirror: bool
) -> list[tuple[Block, np.ndarray]]:
    """The blocks that a motion has data for, each with its part of the signature."""
    if collection.is_empty:
        return []
    fitted = collection.encoder(parts)
    codes = fitted.encode(fitted.encoder.mirror_image(motion) if mirror else motion)
    return [(block, codes[block.name].signature) for block in fitted.model.blocks if block.name in codes]


def fields(collection: LocalCollection) -> list[str]:
    """The fields of meta whose values vary, and repeat or are numbers, among a sample of the motions."""

    def found() -> list[str]:
        values = defaultdict(list)
        for row in random_rows(collection.snapshot, _SAMPLED, 0, collection.header.next_row):
            for name, value in collection.snapshot.entry(row).meta.items():
                if isinstance(value, str | int | float):
                    values[name].append(value)
        varied = {name: own for name, own in values.items() if len(set(own)) > 1}
        return sorted(name for name, own in varied.items() if len(set(own)) < len(own) or not isinstance(own[0], str))

    return collection.cached_per_commit("fields of a sample", found)


def _passed(collection: LocalCollection, where: Where | None, contains: str) -> list[tuple[str, int]]:
    """Ids with their rows, in the order of the ids."""
    filter = prepare_filter(collection, where)

    def find() -> list[tuple[str, int]]:
        allowed, text = None if filter is None else filter.mask(collection), contains.casefold()
        everything = collection.cached_per_commit("ids", lambda: list(collection.snapshot.ids()))
        return [pair for pair in everything if text in pair[0].casefold() and (allowed is None or allowed[pair[1]])]

    return collection.cached_per_commit(("ids", filter, contains), find)
