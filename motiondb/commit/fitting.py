"""Keeping the signatures in step with the collection. Every stored motion always has codes from the current fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.commit.changes import Put
from motiondb.errors import InputError, MismatchError
from motiondb.signatures.base import Codes, Encoder, Model
from motiondb.store import codec
from motiondb.store.sampling import SAMPLE, fitting_sample
from motiondb.store.tables import Draft, Header

_MOST_TRIES = 4
_CHUNK, _CHUNK_BYTES = 64, 32 << 20


class Refusal(MismatchError):
    """Motions that the encoder cannot take, with the cause for each id."""

    def __init__(self, causes: Mapping[str, str]) -> None:
        id, cause = next(iter(causes.items()))
        super().__init__(f"Cannot encode {id!r}: {cause}")
        self.causes = causes

    def __reduce__(self) -> tuple[Any, ...]:
        return Refusal, (self.causes,)


def mark_fitted(header: Header, total: int) -> None:
    header.fitted_for, header.uncovered_since_fit = total, 0
    header.added_since_fit = header.count - total  # The motions that the fit was told to expect do not count.


def forget_weights(header: Header) -> None:
    header.weights, header.relabelled_since_weights = None, header.labelled


def is_outgrown(header: Header) -> bool:
    """The thresholds grow with the collection, so that refits cost a constant amount for each motion added."""
    growth = 0.5 if header.fitted_for < SAMPLE else 1.0
    return header.added_since_fit >= growth * header.fitted_for or header.uncovered_since_fit > header.count // 20


class Recent:
    """The prepared motions of a young collection, which is fitted again and again, by their samples' checksums."""

    def __init__(self) -> None:
        self._puts: dict[tuple[int, bytes], tuple[Encoder, Any]] = {}
        self._bytes = 0

    def keep(self, added: Mapping[int, Put]) -> None:
        for row, put in added.items():
            self._bytes += len(put.packed)
            if row > 2 * SAMPLE:
                self._puts = {}
            elif self._bytes < _CHUNK_BYTES:
                self._puts[row, put.packed[:4]] = put.encoder, put.prepared

    def prepared(self, encoder: Encoder, row: int, packed: bytes | None) -> Any:
        by, prepared = self._puts.get((row, (packed or b"")[:4]), (None, None))
        return prepared if by == encoder else encoder.prepare(codec.unpack_motion(packed))


class Fitting:
    """Encodes rows of a draft. ``prepared`` holds the prepared motions that are at hand, by row."""

    def __init__(
        self, draft: Draft, encoder: Encoder, prepared: Mapping[int, Any], recent: Recent | None = None
    ) -> None:
        self._draft, self._encoder, self._prepared = draft, encoder, dict(prepared)
        self._recent = recent or Recent()

    def admit(self, rows: list[int], model: Model) -> dict[int, str]:
        """Encode new rows, and return the cause for each that only another fit could encode."""
        header = self._draft.header
        header.added_since_fit += len(rows)
        header.uncovered_since_fit += sum(not model.covers(self._prepared_one(row)) for row in rows)
        return self._encode(model, rows)

    def encode(self, model: Model, rows: list[int]) -> None:
        if strays := self._encode(model, rows):
            raise self.refusal(strays)

    def renew(self, model: Model, rows: list[int]) -> None:
        """Encode rows again under the same fit. One that it cannot take now keeps the codes that it has."""
        for start in range(0, len(rows), _CHUNK):
            self._encode(model, rows[start : start + _CHUNK])
        self._draft.start_epoch()

    def widen(self, model: Model, strays: list[int]) -> bool:
        """Give the strays blocks of their own, and leave all other codes as they are. False if the model cannot."""
        wider = model.add_blocks([self._prepared_one(row) for row in strays[:SAMPLE]])
        if wider is None or self._encode(wider, strays):
            return False
        self._draft.put_model(wider, same_codes=True)
        self._draft.header.uncovered_since_fit -= len(strays)
        forget_weights(self._draft.header)
        return True

    def fit(self, sample: list[int], total: int) -> Model:
        if strays := self._prepare(sample):
            raise self.refusal(strays)
        return self._encoder.fit([self._prepared[row] for row in sample], total)

    def refit(self, total: int, *, first: Sequence[int] = (), progress: Progress | None = None) -> None:
        """Fit on a sample that includes ``first``, for a collection of ``total``, and encode every row."""
        first = list(first)
        for tries_left in reversed(range(_MOST_TRIES)):
            model = self.fit(fitting_sample(self._draft, first), total)
            try:
                return self.switch(model, total, first=first, progress=progress)
            except Refusal as refusal:  # A rare kind of recording may have missed the sample.
                missed = [row for row in map(self._draft.row, refusal.causes) if row is not None and row not in first]
                if not (missed and tries_left):
                    raise
                first += missed

    def switch(
        self,
        model: Model,
        total: int,
        *,
        fit: str | None = None,
        first: Sequence[int] = (),
        progress: Progress | None = None,
    ) -> None:
        """Encode every row with ``model``, and make it the database's."""
        draft = self._draft
        # Rows that gave trouble go first, so that a fit that does not help them is dropped early.
        rows = list(dict.fromkeys([*first, *draft.rows()]))
        for start in range(0, len(rows), _CHUNK):
            self.encode(model, rows[start : start + _CHUNK])
            if progress:
                progress(min(start + _CHUNK, len(rows)), len(rows))
        draft.put_model(model, fit)
        mark_fitted(draft.header, total)
        forget_weights(draft.header)

    def resample(self, model: Model) -> None:
        """Rid the model of the pieces that it keeps of motions that have been removed."""
        sample = fitting_sample(self._draft)
        self._prepare(sample)
        self._draft.put_model(model.refresh_excerpts([self._prepared[row] for row in sample if row in self._prepared]))

    def _prepared_one(self, row: int) -> Any:
        if strays := self._prepare([row]):
            raise self.refusal(strays)
        return self._prepared[row]

    def _prepare(self, rows: list[int]) -> dict[int, str]:
        """Prepare the rows that are not at hand, and return the cause for each that cannot be."""
        strays = {}
        for packed in self._chunks([row for row in rows if row not in self._prepared]):
            results = _attempts(lambda item: self._recent.prepared(self._encoder, *item), list(packed.items()))
            for row, result in zip(packed, results, strict=True):
                if isinstance(result, InputError):
                    strays[row] = str(result)
                else:
                    self._prepared[row] = result
        return strays

    def _chunks(self, rows: list[int]) -> Iterator[dict[int, bytes | None]]:
        """The packed samples of a few rows at a time."""
        chunk, size = {}, 0
        for row in rows:
            chunk[row] = packed = self._draft.packed_motion(row)
            size += len(packed or b"")
            if len(chunk) == _CHUNK or size > _CHUNK_BYTES or row == rows[-1]:
                yield chunk
                chunk, size = {}, 0

    def _encode(self, model: Model, rows: list[int]) -> dict[int, str]:
        """Store the codes of rows, and return the cause for each that has none."""
        borrowed = [row for row in rows if row not in self._prepared]
        strays = self._prepare(rows)
        rows = [row for row in rows if row not in strays]
        results: list[Codes | InputError] = _attempts(model.encode, [self._prepared[row] for row in rows])
        for row, result in zip(rows, results, strict=True):
            if isinstance(result, InputError):
                strays[row] = str(result)
            else:
                self._draft.put_codes(row, result, self._left_out(model, row, result))
        for row in borrowed:
            self._prepared.pop(row, None)
        return strays

    def _left_out(self, model: Model, row: int, codes: Codes) -> list[str]:
        """The streams that the model compares and the motion has, but that gave no code."""
        lacking = {block.stream for block in model.blocks} - {b.stream for b in model.blocks if b.name in codes}
        return [stream for stream in self._draft.entry(row).streams if stream in lacking] if lacking else []

    def refusal(self, strays: Mapping[int, str]) -> Refusal:
        return Refusal({self._draft.entry(row).id: cause for row, cause in strays.items()})


def _attempts(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    """The result for each item, or the error that refuses it."""

    def attempt(item: Any) -> Any:
        try:
            return function(item)
        except InputError as error:
            return error

    return thread_map(attempt, items, grain=8)
