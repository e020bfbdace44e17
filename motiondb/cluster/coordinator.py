"""Keeping every shard on one fit, with one set of stream weights, so that their distances compare.

Shards switch to a new fit one by one, each in a commit of its own. Whoever then finds their fits to differ finishes the
switch first. So a refit that dies half way is completed by whoever comes next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Candidate, Fit, stored_fit
from motiondb.cluster.sharded_collection import ShardedCollection, ShardReader, merged_header
from motiondb.commit.fitting import Refusal
from motiondb.commit.refit_policy import is_refit_due
from motiondb.commit.settings import Choice
from motiondb.errors import InputError, ShardError
from motiondb.search.stream_weights import are_weights_stale, learn_weights
from motiondb.signatures import registry
from motiondb.store import sampling
from motiondb.store.tables import Header, next_fit_id

MAX_ATTEMPTS = 5


class Coordinator:
    """Fits the encoder and chooses the weights for all shards. Any client may do so, and none has to stay alive."""

    def __init__(self, placement: Placement, *, readonly: bool) -> None:
        self.reader = ShardReader(placement)
        self._placement = placement
        self._readonly = readonly

    @contextmanager
    def read(self, *, partial: bool = False) -> Iterator[ShardedCollection]:
        """The latest commit of every shard, once they are all on the same fit."""
        for _ in range(MAX_ATTEMPTS):
            with self.reader.read(partial=partial) as collection:
                if len({header.fit for header in collection.shard_headers.values()}) == 1:
                    yield collection
                    return
            self._finish_switch()
        raise ShardError(f"The shards of {self._placement.path} keep changing their fit. Try again after the refit.")

    def header(self) -> Header:
        """The shards' headers as one, once they are on the same fit."""
        headers = self._placement.everywhere("header")
        if len({header.fit for header in headers}) > 1:
            self._finish_switch()
            headers = self._placement.everywhere("header")
        return merged_header(headers)

    def after_write(self, *, may_refit: bool) -> None:
        """Fit again if the collection has outgrown its fit, and choose the weights if they are stale."""
        header = self.header()
        if may_refit and header.count and is_refit_due(header):
            try:
                self.refit(header)
            except Refusal:  # The old fit serves motions that a new one would not, so it stays for another round.
                self._roll_back(total=header.count)
            header = self.header()
        if header.fit and are_weights_stale(header):
            with self.read() as collection:
                weights = learn_weights(collection)
            self._placement.everywhere("set_weights", collection.header.fit, weights)

    def refit(
        self, header: Header, choice: Choice | None = None, newcomers: Sequence[Candidate] = (), total: int = 0
    ) -> None:
        """Fit on a sample of all shards and on ``newcomers``, which are not stored yet, and switch every shard.

        ``total`` is the size of the collection to fit for, where more motions are to come.
        """
        (choice or Choice.of()).apply(header)
        settings = header.encoder, header.encoder_options
        prepared = {entry.id: motion for entry, motion in newcomers}
        entries = {entry.id: entry for entry, _ in newcomers}
        entries |= {entry.id: entry for of_shard in self._placement.everywhere("fitting_sample") for entry in of_shard}
        layouts = {id: entry._layout for id, entry in entries.items()}
        sample = sampling.choose_for_fit(layouts, lambda id: entries[id].duration, list(prepared))
        for of_shard in self._placement.everywhere("prepare", [id for id in sample if id not in prepared], *settings):
            prepared |= of_shard
        if not prepared:
            raise InputError(f"{self._placement.path} is empty, so there is nothing to fit on. Ingest some recordings.")
        total = max(total, header.count + len(newcomers))
        model = registry.create(*settings).fit([prepared[id] for id in sample if id in prepared], total)
        self._install(Fit(next_fit_id(header.fit), *settings, model.state(), total))

    def _install(self, fit: Fit) -> None:
        """Switch every shard to ``fit``. If one holds a motion that it cannot encode, all go back to the fit before."""
        if self._readonly:
            raise ShardError(
                f"The shards of {self._placement.path} are part way through a refit. Try again when it is done, or "
                "open the database without readonly=True, which finishes it."
            )
        try:
            self._placement.everywhere("install", fit)
        except Refusal:
            self._roll_back()
            raise

    def _finish_switch(self) -> None:
        with suppress(Refusal):
            self._install(self._fits()[-1])

    def _roll_back(self, total: int = 0) -> None:
        """Put every shard on the oldest fit that any has, under a new name."""
        fits = self._fits()
        fit = replace(fits[0], name=next_fit_id(fits[-1].name), total=total or fits[0].total)
        self._placement.everywhere("install", fit)

    def _fits(self) -> list[Fit]:
        """The shards' fits, oldest first."""
        return sorted(filter(None, self._placement.everywhere("read", stored_fit)), key=lambda fit: fit.name)
