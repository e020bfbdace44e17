"""A motion's codes and traits together. The traits of stored motions are derived from their samples, and indexed."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.across import Bridged
from motiondb.search.derived import Derived
from motiondb.search.sources import FromSamples, Source
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Code, Codes
from motiondb.signatures.fuzzy import summary_features as traits
from motiondb.signatures.fuzzy.encoder import FuzzyModel, Prepared
from motiondb.store.tables import Snapshot

Traits = dict[str, np.ndarray]  # By block.

_MOST_KEPT = 8000  # Motions whose traits are kept where there is no index of them all.


class Seen(NamedTuple):
    codes: Codes
    traits: Traits  # Empty under an encoder other than the default one.


def layouts(space: Space) -> dict[str, traits.Layout]:
    books = space.model.codebooks if isinstance(space.model, FuzzyModel) else {}
    return {name: traits.layout(book.columns) for name, book in books.items()}


def observe(space: Space, motion: Motion) -> Seen:
    prepared = space.encoder.prepare(motion)
    return Seen(space.model.encode(prepared), traits_of(space, prepared))


def traits_of(space: Space, prepared: Prepared) -> Traits:
    if not isinstance(model := space.model, FuzzyModel):
        return {}
    pairs = ((name, model.codebooks[name].columns, track) for name, track in model._by_block(prepared).items())
    return {
        name: traits.summary_features(columns.series(track), traits.layout(columns)) for name, columns, track in pairs
    }


class StoredTraits:
    """One space's traits by row. In the index, each block's follow a 1 where the motion has the block."""

    def __init__(self, space: Space) -> None:
        self._space = space
        sizes = {name: layout.size + 1 for name, layout in layouts(space).items()}
        ends = accumulate(sizes.values())
        self.places = {name: slice(end - sizes[name] + 1, end) for name, end in zip(sizes, ends, strict=True)}
        self._measure = partial(_side_by_side, space, self.places)
        name = repr(("traits", traits.VERSION, sizes, *space.parts))
        self._source = Source(name, sum(sizes.values()), FromSamples(self._measure), "flat")
        self._indexed_at = ""  # The commit that the index has followed to.
        self._few: dict[int, np.ndarray] = {}
        self._lock = threading.Lock()

    @staticmethod
    def of(view: View, space: Space) -> StoredTraits:
        return view.kept(("stored traits", space.parts), lambda: StoredTraits(space))

    def index(self, view: View) -> Derived:
        """Of every row. It is built if need be."""
        derived, self._indexed_at = view.index(self._source), view.snapshot.header.token
        return derived

    def having(self, vectors: np.ndarray, block: str) -> np.ndarray:
        return vectors[:, self.places[block].start - 1] > 0

    def seen(self, view: View, rows: Sequence[int]) -> list[Seen]:
        codes = [self._space.codes(view.snapshot, row) for row in rows]
        if isinstance(self._space, Bridged):  # Only its signatures are the same from every side.
            converted = map(self._space.converted, codes)
            return [Seen({name: Code(code.signature) for name, code in each.items()}, {}) for each in converted]
        if not self.places or not rows:
            return [Seen(each, {}) for each in codes]
        return [
            Seen(each, {name: vector[self.places[name]] for name in each})
            for each, vector in zip(codes, self._vectors(view, rows), strict=True)
        ]

    def _vectors(self, view: View, rows: Sequence[int]) -> Sequence[np.ndarray] | np.ndarray:
        """From the index where there is one. Building it for a sample would not pay, nor catching it up for a few."""
        is_saved = len(rows) > 500 and self._source.file(view._views.store.folder, view.snapshot.header).exists()
        if is_saved or self._indexed_at == view.snapshot.header.token:
            derived, (wanted, order) = self.index(view), np.unique(rows, return_inverse=True)
            return derived.index._take(np.searchsorted(derived.owners, wanted))[order]
        vectors = [self._measured(view.snapshot, row) for row in rows]
        with self._lock:
            if len(self._few) > _MOST_KEPT:
                self._few = {}
            self._few.update(zip(rows, vectors, strict=True))
        return vectors

    def _measured(self, snapshot: Snapshot, row: int) -> np.ndarray:
        vector = self._few.get(row)
        return self._measure(snapshot.motion(row)) if vector is None else vector


def _side_by_side(space: Space, places: dict[str, slice], motion: Motion) -> np.ndarray:
    vector = np.zeros(max(place.stop for place in places.values()), np.float32)
    with suppress(InputError):  # This motion has none of the parts.
        for name, found in traits_of(space, space.encoder.prepare(motion)).items():
            vector[places[name]], vector[places[name].start - 1] = found, 1
    return vector
