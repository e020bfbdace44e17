"""What a viewer asks of a collection: a page of it, an overview, and the signatures that a search compared."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from motiondb import catalogue
from motiondb.body.systems import UserMapping
from motiondb.motion import Motion
from motiondb.search.view import View, Views
from motiondb.search.where import Where
from motiondb.signatures.base import Block
from motiondb.store.entries import Entry
from motiondb.store.sampling import scattered_rows
from motiondb.store.store import Store

_SAMPLED = 500


class Page(NamedTuple):
    entries: list[Entry]
    total: int  # of all pages
    next: str | None  # the ``after`` of the next page, if there is one


def page(views: Views, where: Where | None, contains: str, after: str, limit: int) -> Page:
    """The motions after the id ``after`` that pass ``where``, and have the text ``contains`` in their id."""
    with views.latest() as view:
        snapshot = view.snapshot
        if where is None and not contains:
            listed, total = list(islice(snapshot.ids(after), limit + 1)), snapshot.header.count
        else:
            passed = _passed(view, where, contains)
            first = bisect_right(passed, after, key=lambda pair: pair[0])
            listed, total = passed[first : first + limit + 1], len(passed)
        entries = [snapshot.entry(row) for _, row in listed[:limit]]
        return Page(entries, total, entries[-1].id if len(listed) > limit else None)


def overview(views: Views, where: Where | None, contains: str, limit: int) -> tuple[Page, np.ndarray]:
    """Up to ``limit`` of the same motions, drawn at random but repeatably, and their signatures."""
    with views.latest() as view:
        snapshot, passed = view.snapshot, _passed(view, where, contains)
        rows = [passed[at][1] for at in np.sort(np.random.default_rng(0).permutation(len(passed))[:limit])]
        entries = [snapshot.entry(row) for row in rows]
        return Page(entries, len(passed), None), catalogue.signature_matrix(snapshot, rows)


def signature_blocks(
    views: Views, motion: Motion, parts: Sequence[str] | None, *, mirror: bool
) -> list[tuple[Block, np.ndarray]]:
    """The blocks that a motion has data for, each with its part of the signature."""
    with views.latest() as view:
        space = view.space(parts)
    if space is None:
        return []
    codes = space.encode(space.encoder.mirrored(motion) if mirror else motion)
    return [(block, codes[block.name].signature) for block in space.model.blocks if block.name in codes]


def fields(views: Views) -> list[str]:
    """The fields of meta whose values vary, and repeat or are numbers, among a sample of the motions."""

    def found() -> list[str]:
        values = defaultdict(list)
        for row in scattered_rows(view.snapshot, _SAMPLED, 0, view.snapshot.header.next_row):
            for name, value in view.snapshot.entry(row).meta.items():
                if isinstance(value, str | int | float):
                    values[name].append(value)
        varied = {name: own for name, own in values.items() if len(set(own)) > 1}
        return sorted(name for name, own in varied.items() if len(set(own)) < len(own) or not isinstance(own[0], str))

    with views.latest() as view:
        return view.remembered("fields of a sample", found)


def landmarks(store: Store) -> UserMapping | None:
    """The database's own mapping of points to landmarks, if it has one."""
    with store.read() as snapshot:
        return snapshot.header.encoder_options.get("landmarks")


def _passed(view: View, where: Where | None, contains: str) -> list[tuple[str, int]]:
    """Ids with their rows, in the order of the ids."""

    def find() -> list[tuple[str, int]]:
        allowed, text = view.mask(where), contains.casefold()
        everything = view.remembered("ids", lambda: list(view.snapshot.ids()))
        return [pair for pair in everything if text in pair[0].casefold() and (allowed is None or allowed[pair[1]])]

    return view.remembered(("ids", repr(where), contains), find)
