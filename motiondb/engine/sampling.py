"""Bounded samples of a collection. They go by a hash of the id, so the order of insertion does not matter."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from motiondb.store import postings
from motiondb.store.tables import Snapshot

SAMPLE = 1500
_SAMPLE_SECONDS = 20 * 3600
_EACH_LAYOUT = 8


def shuffle_key(id: str) -> bytes:
    return hashlib.blake2b(id.encode(errors="surrogatepass"), digest_size=8).digest()


def fitting_sample(snapshot: Snapshot, first: Sequence[int]) -> list[int]:
    """Rows to fit on: ``first``, a few of every layout of points and channels, however rare, and then any."""
    keys = {row: shuffle_key(id) for id, row in snapshot.ids()}
    layouts = _groups(snapshot.postings(postings.LAYOUT), keys)
    rare = _in_turns([rows[:_EACH_LAYOUT] for rows in layouts.values()])[: SAMPLE // 3]
    sample: list[int] = []
    seconds = 0.0
    for row in dict.fromkeys([*first[: SAMPLE // 3], *rare, *sorted(keys, key=keys.__getitem__)[:SAMPLE]]):
        if len(sample) == SAMPLE or seconds > _SAMPLE_SECONDS:
            break
        sample.append(row)
        seconds += snapshot.entry(row).duration
    return sorted(sample, key=keys.__getitem__)


def labelled_sample(snapshot: Snapshot, most: int, allowed: np.ndarray | None = None) -> list[int]:
    """At most ``most`` labelled rows, with the labels as even as they can be."""
    labels = {row: label for row, label in snapshot.labels().items() if allowed is None or allowed[row]}
    keys = {row: shuffle_key(snapshot.entry(row).id) for row in labels}
    groups = _groups(((label, row) for row, label in labels.items()), keys)
    return sorted(_in_turns(list(groups.values()))[:most], key=keys.__getitem__)


def _groups(members: Iterable[tuple[Hashable, int]], keys: dict[int, bytes]) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for group, row in sorted(members, key=lambda member: keys[member[1]]):
        groups[group].append(row)
    return groups


def _in_turns(groups: list[list[int]]) -> list[int]:
    """The first of each group, then the second, and so on."""
    turns = [(turn, row) for rows in groups for turn, row in enumerate(rows)]
    return [row for _, row in sorted(turns, key=lambda pair: pair[0])]
