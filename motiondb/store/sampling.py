"""Bounded samples of a collection.

They go by a hash of the id, so the order of insertion does not matter, and a sample drawn from the samples of several
shards is the one that a single database would draw.
"""

from __future__ import annotations

import hashlib
import heapq
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from motiondb.store import postings
from motiondb.store.entries import Entry
from motiondb.store.tables import FIELD, Snapshot

T = TypeVar("T")

SAMPLE = 600
_SAMPLE_SECONDS = 20 * 3600
_EACH_LAYOUT = 8


def shuffle_key(id: str) -> bytes:
    return hashlib.blake2b(id.encode(errors="surrogatepass"), digest_size=8).digest()


def fitting_sample(snapshot: Snapshot, first: Sequence[int] = ()) -> list[int]:
    """The rows to fit on, which include ``first``."""
    rows = dict(snapshot.ids())
    layouts = {row: layout for layout, row in snapshot.postings(postings.LAYOUT)}
    chosen = choose_for_fit(
        {id: layouts.get(row) for id, row in rows.items()},
        lambda id: snapshot.entry(rows[id]).duration,
        [snapshot.entry(row).id for row in first],
    )
    return [rows[id] for id in chosen]


def quick_sample(snapshot: Snapshot, first: Sequence[int] = ()) -> list[int]:
    """Like ``fitting_sample``, in a time that does not grow with the collection. It does depend on the order."""
    rows = scattered_rows(snapshot, SAMPLE, 0, snapshot.header.next_row)
    if len(rows) < SAMPLE // 2:  # Most rows have been removed.
        return fitting_sample(snapshot, first)
    prefix, start, rare = FIELD + postings.field_key(postings.LAYOUT), b"", list[int]()
    while len(rare) < SAMPLE // 3 and (found := next(snapshot.scan(prefix, start), None)):
        layout = found[0][:-8]
        rare += [int.from_bytes(key[-8:]) for key, _ in islice(snapshot.scan(layout), _EACH_LAYOUT)]
        start = layout[len(prefix) :] + b"\xff"
    return _bounded([*first[: SAMPLE // 3], *rare, *rows], lambda row: snapshot.entry(row).duration)


def scattered_rows(snapshot: Snapshot, most: int, start: int, stop: int) -> list[int]:
    """Up to ``most`` rows from ``start`` to below ``stop``, drawn repeatably."""
    count, found = stop - start, dict[int, None]()
    for offset in np.random.default_rng(stop).choice(count, min(count, 2 * most), replace=False).tolist():
        if len(found) < most and (row := next(snapshot.encoded_rows(start + offset), stop)) < stop:
            found[row] = None
    return list(found)


def choose_for_fit(
    layouts: Mapping[str, Hashable], duration: Callable[[str], float], first: Sequence[str] = ()
) -> list[str]:
    """Of the ids in ``layouts``: ``first``, a few of each layout of points and channels, however rare, and then any."""
    rare = [id for turn, id in _in_turns(layouts)[: SAMPLE // 3] if turn < _EACH_LAYOUT]
    ids = [*first[: SAMPLE // 3], *rare, *heapq.nsmallest(SAMPLE, layouts, key=shuffle_key)]
    return sorted(_bounded(ids, duration), key=shuffle_key)


def _bounded(candidates: Sequence[T], duration: Callable[[T], float]) -> list[T]:
    sample: list[T] = []
    seconds = 0.0
    for each in dict.fromkeys(candidates):
        if len(sample) == SAMPLE or seconds > _SAMPLE_SECONDS:
            break
        sample.append(each)
        seconds += duration(each)
    return sample


def labelled_sample(snapshot: Snapshot, most: int, allowed: np.ndarray | None = None) -> dict[int, Entry]:
    """At most ``most`` labelled motions, by row."""
    entries = {row: snapshot.entry(row) for row in snapshot.labels() if allowed is None or allowed[row]}
    rows = {entry.id: row for row, entry in entries.items()}
    return {rows[id]: entries[rows[id]] for id in choose_by_label(entries.values(), most)}


def choose_by_label(entries: Iterable[Entry], most: int) -> list[str]:
    """At most ``most`` ids, with the labels as even as they can be."""
    turns = _in_turns({entry.id: entry.label for entry in entries})
    return sorted((id for _, id in turns[:most]), key=shuffle_key)


def _in_turns(groups: Mapping[str, Hashable]) -> list[tuple[int, str]]:
    """The first id of each group, then the second, and so on, each with its turn."""
    taken: Counter[Hashable] = Counter()
    turns = []
    for id in sorted(groups, key=shuffle_key):
        turns.append((taken[groups[id]], id))
        taken[groups[id]] += 1
    return sorted(turns, key=lambda pair: pair[0])
