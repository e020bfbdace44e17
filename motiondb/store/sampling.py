"""Bounded samples of a collection, to fit the encoder on.

They are chosen by a hash of the id, so the order of insertion does not matter, and a sample drawn from the samples of
several shards is the one that a single database would draw. A *layout* is a set of point and channel names.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from motiondb.digests import digest
from motiondb.numerics.sampling import balanced_sample, factorize
from motiondb.store import postings
from motiondb.store.tables import FIELD, Snapshot

T = TypeVar("T")

FIT_SAMPLE_SIZE = 600  # Motions.
MAX_SAMPLE_SECONDS = 20 * 3600
MOTIONS_PER_LAYOUT = 8


def shuffle_key(id: str) -> bytes:
    """A key that sorts ids into a random order, which is the same in every database."""
    return digest(id)


def shuffle_keys(ids: Iterable[str]) -> np.ndarray:
    """The ``shuffle_key`` of each id, as unsigned 64-bit integers."""
    return np.frombuffer(b"".join(map(shuffle_key, ids)), ">u8").astype(np.uint64)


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
    rows = random_rows(snapshot, FIT_SAMPLE_SIZE, 0, snapshot.header.next_row)
    if len(rows) < FIT_SAMPLE_SIZE // 2:  # Most rows have been removed.
        return fitting_sample(snapshot, first)
    candidates = [*first[: FIT_SAMPLE_SIZE // 3], *_rows_of_each_layout(snapshot), *rows]
    return _within_limits(candidates, lambda row: snapshot.entry(row).duration)


def random_rows(snapshot: Snapshot, size: int, start: int, stop: int) -> list[int]:
    """Up to ``size`` rows from ``start`` to below ``stop``, drawn repeatably."""
    count = stop - start
    found: dict[int, None] = {}
    for offset in np.random.default_rng(stop).choice(count, min(count, 2 * size), replace=False).tolist():
        if len(found) == size:
            break
        row = next(snapshot.encoded_rows(start + offset), stop)
        if row < stop:
            found[row] = None
    return list(found)


def choose_for_fit(
    layouts: Mapping[str, Hashable], duration: Callable[[str], float], first: Sequence[str] = ()
) -> list[str]:
    """Choose among the ids in ``layouts``: ``first``, then a few of each layout, however rare, and then any."""
    ids = list(layouts)
    keys = shuffle_keys(ids)
    of_each_layout = balanced_sample(keys, factorize(layouts.values()), FIT_SAMPLE_SIZE // 3, MOTIONS_PER_LAYOUT)
    positions = [*of_each_layout, *np.argsort(keys)[:FIT_SAMPLE_SIZE]]
    candidates = [*first[: FIT_SAMPLE_SIZE // 3], *(ids[position] for position in positions)]
    return sorted(_within_limits(candidates, duration), key=shuffle_key)


def _rows_of_each_layout(snapshot: Snapshot) -> list[int]:
    """The first few rows of each layout, found by skipping through the postings."""
    prefix = FIELD + postings.field_key(postings.LAYOUT)
    start = b""
    rows: list[int] = []
    while len(rows) < FIT_SAMPLE_SIZE // 3 and (posting := next(snapshot.scan(prefix, start), None)):
        layout_key = posting[0][:-8]
        rows += [int.from_bytes(key[-8:]) for key, _ in islice(snapshot.scan(layout_key), MOTIONS_PER_LAYOUT)]
        start = layout_key[len(prefix) :] + b"\xff"
    return rows


def _within_limits(candidates: Sequence[T], duration: Callable[[T], float]) -> list[T]:
    """The first distinct candidates, up to the sample's limits on number and total duration."""
    sample: list[T] = []
    seconds = 0.0
    for candidate in dict.fromkeys(candidates):
        if len(sample) == FIT_SAMPLE_SIZE or seconds > MAX_SAMPLE_SECONDS:
            break
        sample.append(candidate)
        seconds += duration(candidate)
    return sample
