"""Keeping every shard on one fit, with one set of stream weights, so that their distances are comparable.

Shards switch to a new fit one by one, each in a commit of its own. A client that finds their fits to differ finishes
the switch first. So a refit that dies half way is completed by the next client.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from motiondb._cache import LRUCache, one_each
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Fit, Shard, UnstoredMotion, stored_fit
from motiondb.cluster.sharded_collection import ShardedCollection, ShardReader, merged_header, share_one_fit
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.commit.fitting import EncodingError
from motiondb.commit.refit_policy import is_refit_due
from motiondb.commit.settings import RequestedSettings
from motiondb.errors import InputError, ShardError
from motiondb.search.stream_weights import are_weights_stale, learn_weights
from motiondb.signatures import registry
from motiondb.store import sampling
from motiondb.store.header import Header, next_fit_id

MAX_ATTEMPTS = 5


class Coordinator:
    """Fits the encoder and chooses the weights for all shards. Any client may do so, and none has to stay alive."""

    def __init__(self, placement: Placement, *, readonly: bool) -> None:
        self.reader = ShardReader(placement)
        self._placement = placement
        self._readonly = readonly
        self._loaded_fits = LRUCache(1, one_each)

    @contextmanager
    def read(self, *, partial: bool = False) -> Iterator[ShardedCollection]:
        """The latest commit of every shard, once they are all on the same fit."""
        for _ in range(MAX_ATTEMPTS):
            with self.reader.read(partial=partial) as collection:
                if share_one_fit(collection.shard_headers.values()):
                    yield collection
                    return
            self._finish_switch()
            self._update_weights(self.header())
        raise ShardError(f"The shards of {self._placement.path} keep changing their fit. Try again after the refit.")

    def header(self) -> Header:
        """The shards' headers as one, once they are on the same fit."""
        headers = self.reader.latest_headers()
        if not share_one_fit(headers):
            self._finish_switch()
            headers = self.reader.latest_headers()
        return merged_header(headers)

    def fitted_encoder(self, header: Header) -> FittedEncoder | None:
        """The fit that a header names, or a later one. None until there is a fit."""
        if header.fit is None:
            return None
        fitted = self._loaded_fits.get(header.fit)
        if fitted is None:
            fit = self._placement.call_one(0, Shard.read, stored_fit)
            assert fit, "A shard never loses its fit."
            fitted = fit.load()
            self._loaded_fits.put(fit.name, fitted)
        return fitted

    def after_write(self, *, may_refit: bool) -> None:
        """Fit again if the collection has outgrown its fit, and choose the weights if they are stale."""
        header = self.header()
        if may_refit and header.count and is_refit_due(header):
            try:
                self.refit(header)
            except EncodingError:  # The old fit serves motions that a new one would not, so it stays for another round.
                self._roll_back(target_size=header.count)
            header = self.header()
        self._update_weights(header)

    def refit(
        self,
        header: Header,
        settings: RequestedSettings | None = None,
        candidates: Sequence[UnstoredMotion] = (),
        target_size: int = 0,
    ) -> None:
        """Fit on a sample of all shards and on ``candidates``, which are not stored yet, and switch every shard.

        ``target_size`` is the size of the collection to fit for, where more motions are to come.
        """
        if settings:
            settings.apply(header)
        name, options = header.encoder, header.encoder_options
        prepared = {entry.id: motion for entry, motion in candidates}
        entries = {entry.id: entry for entry, _ in candidates}
        for of_shard in self._placement.call_all(Shard.fitting_sample):
            entries |= {entry.id: entry for entry in of_shard}
        layouts = {id: entry._layout for id, entry in entries.items()}
        sample = sampling.choose_for_fit(layouts, lambda id: entries[id].duration, list(prepared))
        stored_ids = [id for id in sample if id not in prepared]
        for prepared_on_shard in self._placement.call_all(Shard.prepare, stored_ids, name, options):
            prepared |= prepared_on_shard
        if not prepared:
            raise InputError(f"{self._placement.path} is empty, so there is nothing to fit on. Ingest some recordings.")
        target_size = max(target_size, header.count + len(candidates))
        model = registry.create(name, options).fit([prepared[id] for id in sample if id in prepared], target_size)
        self._install(Fit(next_fit_id(header.fit), name, options, model.state(), target_size))

    def _update_weights(self, header: Header) -> None:
        """Learn the streams' weights from all shards, if they are stale."""
        if header.fit and are_weights_stale(header) and not self._readonly:
            with self.read() as collection:
                weights = learn_weights(collection)
            assert collection.header.fit
            self._placement.call_all(Shard.set_weights, collection.header.fit, weights)

    def _install(self, fit: Fit) -> None:
        """Switch every shard to ``fit``. If one holds a motion that it cannot encode, all go back to the fit before."""
        if self._readonly:
            raise unfinished_refit_error(self._placement.path)
        try:
            self._placement.call_all(Shard.install, fit)
        except EncodingError:
            self._roll_back()
            raise

    def _finish_switch(self) -> None:
        """Put every shard on the latest fit that any has, or else roll that back."""
        with suppress(EncodingError):
            self._install(self._fits()[-1])

    def _roll_back(self, target_size: int = 0) -> None:
        """Put every shard on the oldest fit that any has, under a new name."""
        fits = self._fits()
        fit = replace(fits[0], name=next_fit_id(fits[-1].name), target_size=target_size or fits[0].target_size)
        self._placement.call_all(Shard.install, fit)

    def _fits(self) -> list[Fit]:
        """The shards' fits, oldest first."""
        return sorted(filter(None, self._placement.call_all(Shard.read, stored_fit)), key=lambda fit: fit.name)


def unfinished_refit_error(path: str) -> ShardError:
    """The error for a caller that finds the shards on different fits, and may not write to them."""
    return ShardError(
        f"The shards of {path} are part way through a refit. Try again when it is done, or open the database without "
        "readonly=True, which finishes it."
    )
