"""The back end of a database on a cluster: reads go to all shards, and each write to the shard of its id."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar

from motiondb._types import Progress
from motiondb.backend import Backend, find_record, has_motion
from motiondb.cluster.coordinator import Coordinator
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Shard, UnstoredMotion, can_encode
from motiondb.cluster.sharded_collection import run_confirmed
from motiondb.cluster.sharded_ingest import ShardedIngest
from motiondb.collection.base import Collection
from motiondb.commit.changes import Change, Put, Remove, not_found_error
from motiondb.errors import ShardError, StorageError
from motiondb.ingest.options import Options
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.search.results import Record
from motiondb.signatures import registry
from motiondb.signatures.base import Encoder
from motiondb.store.header import Header

T = TypeVar("T")


class ClusterBackend(Backend):
    """The shards at one path on a Dask cluster's workers."""

    def __init__(self, placement: Placement, *, readonly: bool, auto_refit: bool) -> None:
        self.placement = placement
        self.coordinator = Coordinator(placement, readonly=readonly)
        self._readonly = readonly
        self._auto_refit = auto_refit

    def read(self) -> AbstractContextManager[Collection]:
        """The latest commits, for verbs that use no codes and so need not wait for a refit to be finished."""
        return self.coordinator.reader.read()

    def run_search(self, verb: Callable[..., T], *arguments: Any, partial: bool = False, is_short: bool = False) -> T:
        """``verb(collection, *arguments)``, with all shards on one fit.

        With ``partial``, it does without the shards that no worker holds, and begins again if one is lost meanwhile.
        A verb that ``is_short`` is first tried without a lease, and begins again if a shard has had a commit or has
        lost its worker.
        """
        assumed = self.coordinator.reader.assume_unchanged(partial=partial) if is_short else None
        if assumed:
            with suppress(ShardError):
                return run_confirmed(assumed, verb, *arguments)
        has_begun = False
        try:
            with self.coordinator.read(partial=partial) as collection:
                has_begun = True
                return verb(collection, *arguments)
        except ShardError:
            if not (partial and has_begun):
                raise
        with self.coordinator.read(partial=True) as collection:
            return verb(collection, *arguments)

    def get(self, id: str) -> Record:
        record = self._read_owner(find_record, id)
        if record is None:
            raise not_found_error(id)
        return record

    def contains(self, id: object) -> bool:
        return self._read_owner(has_motion, id)

    def encoder(self) -> Encoder:
        header = self.header_for_writing()
        return registry.create(header.encoder, header.encoder_options)

    def submit(self, changes: Sequence[Change]) -> None:
        header, placement = self.header_for_writing(), self.placement
        if self._auto_refit or not header.fit:
            self._refit_for_new_kinds(header, [change for change in changes if isinstance(change, Put)])
        removals = [change for change in changes if isinstance(change, Remove)]
        for absent in placement.call_with_shares(Shard.missing_ids, [removal.id for removal in removals], str):
            if absent:
                raise not_found_error(absent[0])
        # Removals come last, so that a motion that changes shards is never on none.
        for step in ([change for change in changes if not isinstance(change, Remove)], removals):
            placement.call_with_shares(Shard.commit, step, lambda change: change.id)
        self.coordinator.after_write(may_refit=self._auto_refit)

    def store_jobs(self, jobs: Sequence[Job], options: Options, progress: Progress | None) -> Report:
        self.header_for_writing()
        return ShardedIngest(self.placement, self.coordinator, options, auto_refit=self._auto_refit).run(jobs, progress)

    def header_for_writing(self) -> Header:
        """The shards' headers as one. Raises if the database was opened read-only."""
        if self._readonly:
            raise StorageError(f"The database {self.placement.path} was opened with readonly=True. Open it without.")
        return self.coordinator.header()

    def _refit_for_new_kinds(self, header: Header, puts: Sequence[Put]) -> None:
        """Fit again for each motion that the shards could not encode otherwise."""
        for put in puts:
            if not can_encode(self.coordinator.fitted_encoder(header), put.prepared):
                self.coordinator.refit(header, candidates=[UnstoredMotion(put.entry, put.prepared)])
                header = self.coordinator.header()

    def _read_owner(self, function: Callable[..., T], id: object) -> T:
        """Call ``function`` on the one shard that an id belongs on, so the others may be down."""
        return self.placement.call_one(self.placement.shard_of(id), Shard.read, function, None, id)
