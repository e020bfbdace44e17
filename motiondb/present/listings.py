"""Listing a collection for the viewer: one page of it, a random sample of it, and its searchable fields."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np

from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import signature_matrix
from motiondb.store.entries import Entry
from motiondb.store.sampling import random_rows

_FIELD_SAMPLE_SIZE = 500  # The motions whose metadata decide which fields are searchable.


class Page(NamedTuple):
    """One page of the stored motions.

    Attributes
    ----------
    motions : list of Entry
        In the order of their ids.
    total : int
        How many pass the filter, on all pages.
    next : str or None
        The value of ``after`` for the next page, if there is one.
    """

    motions: list[Entry]
    total: int
    next: str | None


class SignatureSample(NamedTuple):
    """A sample of the stored motions, in the order of their ids."""

    entries: list[Entry]
    signatures: np.ndarray  # (motions, 2c)
    total: int  # How many motions it was drawn from.


def list_page(collection: LocalCollection, where: Where | None, contains: str, after: str, limit: int) -> Page:
    """List up to ``limit`` motions after the id ``after`` that pass ``where`` and have ``contains`` in their id."""
    snapshot = collection.snapshot
    # One motion beyond the limit is listed, to tell whether there is another page.
    if where is None and not contains:
        listed = list(islice(snapshot.ids(after), limit + 1))
        total = collection.header.count
    else:
        matching = _matching_ids_and_rows(collection, where, contains)
        first = bisect_right(matching, after, key=lambda id_and_row: id_and_row[0])
        listed = matching[first : first + limit + 1]
        total = len(matching)
    entries = [snapshot.entry(row) for _, row in listed[:limit]]
    return Page(motions=entries, total=total, next=entries[-1].id if len(listed) > limit else None)


def sample_signatures(collection: LocalCollection, where: Where | None, contains: str, limit: int) -> SignatureSample:
    """Draw up to ``limit`` of the motions that ``list_page`` would list, at random but with a fixed seed."""
    matching_rows = [row for _, row in _matching_ids_and_rows(collection, where, contains)]
    drawn = np.random.default_rng(0).permutation(len(matching_rows))[:limit]
    rows = [matching_rows[position] for position in np.sort(drawn)]
    entries = [collection.snapshot.entry(row) for row in rows]
    return SignatureSample(entries, signature_matrix(collection, rows), total=len(matching_rows))


def searchable_fields(collection: LocalCollection) -> list[str]:
    """Return the fields of metadata that a search could learn, as judged from a sample of the motions."""

    def find_fields() -> list[str]:
        values_by_field = defaultdict(list)
        for row in random_rows(collection.snapshot, _FIELD_SAMPLE_SIZE, 0, collection.header.next_row):
            for name, value in collection.snapshot.entry(row).meta.items():
                if isinstance(value, str | int | float):
                    values_by_field[name].append(value)
        return sorted(name for name, values in values_by_field.items() if _is_learnable(values))

    return collection.cached_per_commit("searchable fields", find_fields)


def _is_learnable(values: list[str | int | float]) -> bool:
    """Whether the values vary, and either repeat, as classes do, or are numbers."""
    distinct_count = len(set(values))
    return distinct_count > 1 and (distinct_count < len(values) or not isinstance(values[0], str))


def _matching_ids_and_rows(collection: LocalCollection, where: Where | None, contains: str) -> list[tuple[str, int]]:
    """Return the id and row of each motion that passes, in the order of the ids. ``contains`` ignores letter case."""
    filter = prepare_filter(collection, where)

    def find_matching() -> list[tuple[str, int]]:
        allowed = None if filter is None else filter.mask(collection)
        text = contains.casefold()
        every_pair = collection.cached_per_commit("ids", lambda: list(collection.snapshot.ids()))
        # The pairs themselves are kept, so that the cached lists share them.
        return [pair for pair in every_pair if text in pair[0].casefold() and (allowed is None or allowed[pair[1]])]

    return collection.cached_per_commit(("ids", filter, contains), find_matching)
