"""Fitting the encoder and encoding rows, within a commit. Every stored motion always has codes from the current fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from motiondb._cache import MEGABYTE, LRUCache
from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.commit.changes import Put
from motiondb.commit.refit_policy import mark_fitted, reset_weights
from motiondb.errors import InputError, MismatchError
from motiondb.signatures.base import Codes, Encoder, Model
from motiondb.store import codec
from motiondb.store.sampling import FIT_SAMPLE_SIZE, fitting_sample
from motiondb.store.tables import Draft

T = TypeVar("T")
Failures = dict[int, str]  # The rows that could not be prepared or encoded, each with the cause.

MAX_FIT_ATTEMPTS = 4
MAX_CHUNK_ROWS = 64  # The rows that are unpacked and prepared at once.
MAX_CHUNK_BYTES = 32 * MEGABYTE  # The size of those rows' packed samples.
MAX_CACHED_BYTES = 32 * MEGABYTE  # The size of the packed samples whose prepared motions are cached.
MAX_CACHED_ROW = 2 * FIT_SAMPLE_SIZE  # A collection with more rows is seldom fitted again.
ROWS_PER_THREAD = 8


class EncodingError(MismatchError):
    """Motions that the encoder cannot encode. ``causes`` gives the reason for each id."""

    def __init__(self, causes: Mapping[str, str]) -> None:
        id, cause = next(iter(causes.items()))
        super().__init__(f"Cannot encode {id!r}: {cause}")
        self.causes = causes

    def __reduce__(self) -> tuple[Any, ...]:
        return EncodingError, (self.causes,)

    def rows(self, draft: Draft) -> list[int]:
        """The rows of those motions that the draft holds."""
        return [row for row in map(draft.row, self.causes) if row is not None]


class _CachedMotion(NamedTuple):
    encoder: Encoder
    prepared: Any
    packed_bytes: int


class PreparedCache:
    """LRU cache of the prepared motions of a small collection, which is fitted again and again as it grows."""

    def __init__(self) -> None:
        self._cache = LRUCache(MAX_CACHED_BYTES, lambda cached: cached.packed_bytes)

    def add(self, puts: Mapping[int, Put]) -> None:
        """Remember the motions that were just committed, by row."""
        for row, put in puts.items():
            if row > MAX_CACHED_ROW:
                self._cache.clear()
            elif len(put.packed) < MAX_CACHED_BYTES:
                self._cache.put(self._key(row, put.packed), _CachedMotion(put.encoder, put.prepared, len(put.packed)))

    def get_or_prepare(self, encoder: Encoder, row: int, packed: bytes | None) -> Any:
        """A row's motion as ``encoder`` prepares it."""
        cached = self._cache.get(self._key(row, packed or b""))
        if cached is not None and cached.encoder == encoder:
            return cached.prepared
        return encoder.prepare(codec.unpack_motion(packed))

    @staticmethod
    def _key(row: int, packed: bytes) -> tuple[int, bytes]:
        checksum = packed[: codec.CHECKSUM_BYTES]
        return row, checksum


class RowEncoder:
    """Fits an encoder on the rows of a draft, and stores their codes there.

    Parameters
    ----------
    draft : Draft
    encoder : Encoder
    prepared : dict, optional
        The motions that this encoder has already prepared, by row.
    cache : PreparedCache, optional
        Where to look for others, before they are unpacked and prepared.
    """

    def __init__(
        self,
        draft: Draft,
        encoder: Encoder,
        prepared: Mapping[int, Any] | None = None,
        cache: PreparedCache | None = None,
    ) -> None:
        self._draft = draft
        self._encoder = encoder
        self._prepared = dict(prepared or {})
        self._cache = cache or PreparedCache()

    def encode(self, model: Model, rows: list[int]) -> None:
        """Store the codes of rows, and raise if any has none."""
        self.raise_for(self._try_encoding(model, rows))

    def encode_new(self, model: Model, rows: list[int]) -> Failures:
        """Encode new rows, and count them towards the next refit. Returns those that only another fit could encode."""
        header = self._draft.header
        header.added_since_fit += len(rows)
        header.uncovered_since_fit += sum(not model.covers(self._prepared_motion(row)) for row in rows)
        return self._try_encoding(model, rows)

    def reencode(self, model: Model, rows: list[int]) -> None:
        """Encode rows again under the same fit. A row that fails keeps the codes that it has."""
        for start in range(0, len(rows), MAX_CHUNK_ROWS):
            self._try_encoding(model, rows[start : start + MAX_CHUNK_ROWS])
        self._draft.start_epoch()

    def add_blocks(self, model: Model, rows: list[int]) -> bool:
        """Extend the model with blocks for rows that it cannot encode, and leave all other codes as they are.

        Returns False if the model cannot be extended so.
        """
        extended = model.add_blocks([self._prepared_motion(row) for row in rows[:FIT_SAMPLE_SIZE]])
        if extended is None or self._try_encoding(extended, rows):
            return False
        self._draft.put_model(extended, same_codes=True)
        self._draft.header.uncovered_since_fit -= len(rows)
        reset_weights(self._draft.header)
        return True

    def fit(self, sample: list[int], target_size: int) -> Model:
        """A model fitted on the rows of ``sample``, for a collection of ``target_size`` motions."""
        self.raise_for(self._try_preparing(sample))
        return self._encoder.fit([self._prepared[row] for row in sample], target_size)

    def refit(self, target_size: int, *, required: Sequence[int] = (), progress: Progress | None = None) -> None:
        """Fit on a sample that includes the ``required`` rows, and encode every row with that fit."""
        required = list(required)
        for attempt in range(1, MAX_FIT_ATTEMPTS + 1):
            model = self.fit(fitting_sample(self._draft, required), target_size)
            try:
                self.install(model, target_size, first=required, progress=progress)
                return
            except EncodingError as error:  # The sample may have missed a rare kind of recording.
                missed = [row for row in error.rows(self._draft) if row not in required]
                if not missed or attempt == MAX_FIT_ATTEMPTS:
                    raise
                required += missed

    def install(
        self,
        model: Model,
        target_size: int,
        *,
        fit_id: str | None = None,
        first: Sequence[int] = (),
        progress: Progress | None = None,
    ) -> None:
        """Encode every row with ``model``, and make it the database's.

        The rows in ``first`` have failed before. They go first, so that a fit that does not help them fails early.
        """
        draft = self._draft
        rows = list(dict.fromkeys([*first, *draft.rows()]))
        for start in range(0, len(rows), MAX_CHUNK_ROWS):
            chunk = rows[start : start + MAX_CHUNK_ROWS]
            self.encode(model, chunk)
            if progress:
                progress(start + len(chunk), len(rows))
        draft.put_model(model, fit_id)
        mark_fitted(draft.header, target_size)
        reset_weights(draft.header)

    def refresh_excerpts(self, model: Model) -> None:
        """Replace the excerpts of motions that the model keeps, so that none is from a removed motion."""
        sample = fitting_sample(self._draft)
        failures = self._try_preparing(sample)
        self._draft.put_model(model.refresh_excerpts([self._prepared[row] for row in sample if row not in failures]))

    def raise_for(self, failures: Failures) -> None:
        """Raise the error that names these rows, if there are any."""
        if failures:
            raise EncodingError({self._draft.entry(row).id: cause for row, cause in failures.items()})

    def _prepared_motion(self, row: int) -> Any:
        self.raise_for(self._try_preparing([row]))
        return self._prepared[row]

    def _try_preparing(self, rows: list[int]) -> Failures:
        """Prepare the rows that are not prepared yet."""

        def prepare(item: tuple[int, bytes | None]) -> Any:
            row, packed = item
            return self._cache.get_or_prepare(self._encoder, row, packed)

        failures = {}
        for chunk in self._packed_chunks([row for row in rows if row not in self._prepared]):
            for row, result in zip(chunk, _map_catching(prepare, list(chunk.items())), strict=True):
                if isinstance(result, InputError):
                    failures[row] = str(result)
                else:
                    self._prepared[row] = result
        return failures

    def _packed_chunks(self, rows: list[int]) -> Iterator[dict[int, bytes | None]]:
        """The packed samples of a few rows at a time."""
        chunk: dict[int, bytes | None] = {}
        size = 0
        for row in rows:
            chunk[row] = self._draft.packed_motion(row)
            size += len(chunk[row] or b"")
            if len(chunk) == MAX_CHUNK_ROWS or size > MAX_CHUNK_BYTES:
                yield chunk
                chunk, size = {}, 0
        if chunk:
            yield chunk

    def _try_encoding(self, model: Model, rows: list[int]) -> Failures:
        """Store the codes of rows. The motions that are prepared for this alone are not kept in memory."""
        temporary = [row for row in rows if row not in self._prepared]
        failures = self._try_preparing(rows)
        rows = [row for row in rows if row not in failures]
        results = _map_catching(model.encode, [self._prepared[row] for row in rows])
        for row, result in zip(rows, results, strict=True):
            if isinstance(result, InputError):
                failures[row] = str(result)
            else:
                self._draft.put_codes(row, result, self._dead_streams(model, row, result))
        for row in temporary:
            self._prepared.pop(row, None)
        return failures

    def _dead_streams(self, model: Model, row: int, codes: Codes) -> list[str]:
        """The streams that the model compares and the motion has, but that gave no code."""
        encoded = {block.stream for block in model.blocks if block.name in codes}
        lacking = {block.stream for block in model.blocks} - encoded
        return [stream for stream in self._draft.entry(row).streams if stream in lacking] if lacking else []


def _map_catching(function: Callable[[Any], T], items: list[Any]) -> list[T | InputError]:
    """The result for each item, or the ``InputError`` that it raised. The items are shared among threads."""

    def result_or_error(item: Any) -> T | InputError:
        try:
            return function(item)
        except InputError as error:
            return error

    return thread_map(result_or_error, items, grain=ROWS_PER_THREAD)
