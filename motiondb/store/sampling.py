"""Bounded samples of a collection.

They go by a hash of the id, so the order of insertion does not matter, and a sample drawn from the samples of several
shards is the one that a single database would draw.
"""

from __future__ import annotations

import hashlib
import heapq
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np

from motiondb.store import postings
from motiondb.store.entries import Entry
from motiondb.store.tables import Snapshot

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


def choose_for_fit(
    layouts: Mapping[str, Hashable], duration: Callable[[str], float], first: Sequence[str] = ()
) -> list[str]:
    """Of the ids in ``layouts``: ``first``, a few of each layout of points and channels, however rare, and then any."""
    rare = [id for turn, id in _in_turns(layouts)[: SAMPLE // 3] if turn < _EACH_LAYOUT]
    sample: list[str] = []
    seconds = 0.0
    for id in dict.fromkeys([*first[: SAMPLE // 3], *rare, *heapq.nsmallest(SAMPLE, layouts, key=shuffle_key)]):
        if len(sample) == SAMPLE or seconds > _SAMPLE_SECONDS:
            break
        sample.append(id)
        seconds += duration(id)
    return sorted(sample, key=shuffle_key)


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
