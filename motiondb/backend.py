"""What stands behind a database's verbs, and differs between a local database and one on a cluster.

A verb that reads takes a ``Collection`` from ``read``. A verb that writes hands its changes to ``submit``.
"""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from motiondb._types import PathLike, Progress
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.fitted_encoder import EncoderLoader
from motiondb.collection.local import LocalCollection, Reader
from motiondb.collection.records import entries, signature_of
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change, Put, Remove, ids_to_remove, not_found_error
from motiondb.commit.writer import Writer
from motiondb.errors import InputError
from motiondb.ingest import inspection, job_storing
from motiondb.ingest.job_reading import motion_and_id
from motiondb.ingest.options import Options
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.motion import Motion
from motiondb.search.query import default_weights
from motiondb.search.request import Recording, as_example
from motiondb.search.results import Entries, Record
from motiondb.signatures.base import Encoder
from motiondb.store import codec
from motiondb.store.entries import Entry, Label
from motiondb.store.store import Store

if TYPE_CHECKING:
    from motiondb.analysis.comparison.pipeline import Reference
    from motiondb.analysis.comparison.results import Comparison
    from motiondb.body.user_mapping import UserMapping

T = TypeVar("T")


class Backend(ABC):
    """The few operations that a kind of database provides, and the verbs that are the same on top of them."""

    @property
    def batch(self) -> Batch | None:
        """The changes that this thread has made but not yet committed."""
        return None

    @abstractmethod
    def read(self) -> AbstractContextManager[Collection]:
        """The latest commit. It stays the same for as long as it is held."""

    @abstractmethod
    def encoder(self) -> Encoder:
        """The encoder that the next commit is likely to use. Raises if the database cannot be written."""

    @abstractmethod
    def submit(self, changes: Sequence[Change]) -> None:
        """Commit the changes, or add them to the open batch."""

    @abstractmethod
    def store_jobs(self, jobs: Sequence[Job], options: Options, progress: Progress | None) -> Report:
        """Read the files of an ingest, and store their motions."""

    def run_search(self, verb: Callable[..., T], *arguments: Any, partial: bool = False) -> T:
        """``verb(collection, *arguments)`` on the latest commit. ``partial`` is for a cluster."""
        with self.read() as collection:
            return verb(collection, *arguments)

    def add(
        self, source: Motion | PathLike, id: str | None, label: Label, meta: Mapping[str, Any] | None, *, replace: bool
    ) -> str:
        """See ``Database.add``."""
        motion, id = motion_and_id(source, id)
        put = Put.from_motion(motion, self.encoder(), id, label, meta, replace=replace)
        self.submit([put])
        inspection.warn(put.id, motion, put.encoder)
        return put.id

    def remove(self, ids: str | Iterable[str], where: Where | None) -> list[str]:
        """See ``Database.remove``."""
        chosen = ids_to_remove(ids, where, self.entries)
        self.submit([Remove(id) for id in chosen])
        return chosen

    def entries(self, where: Where | None) -> list[Entry]:
        """See ``Database.entries``."""
        with self.read() as collection:
            return Entries(entries(collection, where))

    def get(self, id: str) -> Record:
        """See ``Database.get``."""
        with self.read() as collection:
            return record_by_id(collection, id, self.batch)

    def contains(self, id: object) -> bool:
        """Whether a motion has this id."""
        with self.read() as collection:
            return any(collection.map(has_motion, self.batch, id))

    def landmarks(self) -> UserMapping | None:
        """The database's own mapping of landmarks to point names, if it has one."""
        with self.read() as collection:
            return collection.landmarks

    def compare(self, query: Recording, reference: Reference | None, where: Where | None) -> Comparison:
        """See ``Database.compare``. It does not warn where the actions differ."""
        from motiondb.analysis.comparison.stored import compare_with_stored

        example = as_example(query)
        with self.read() as collection:
            return compare_with_stored(
                collection, example, reference, where, partial(record_by_id, collection, batch=self.batch)
            )


class LocalBackend(Backend):
    """A database in a folder of this machine."""

    def __init__(self, store: Store, encoders: EncoderLoader, *, auto_refit: bool) -> None:
        self.store = store
        self.reader = Reader(store, encoders)
        self.writer = Writer(self.reader, auto_refit=auto_refit)
        self._thread = threading.local()

    @property
    def batch(self) -> Batch | None:
        return getattr(self._thread, "batch", None)

    def read(self) -> AbstractContextManager[LocalCollection]:
        return self.reader.read()

    def encoder(self) -> Encoder:
        return self.writer.encoder()

    def submit(self, changes: Sequence[Change]) -> None:
        if self.batch is None:
            self.writer.commit(changes)
        else:
            with self.store.read() as snapshot:
                self.batch.stage(snapshot, changes)

    def store_jobs(self, jobs: Sequence[Job], options: Options, progress: Progress | None) -> Report:
        return job_storing.store_jobs(self.writer, self.batch, jobs, options, progress)

    @contextmanager
    def batching(self) -> Iterator[None]:
        """Gather this thread's changes, and commit them on leaving. An inner batch passes them to the outer one."""
        self.store.require_writable()
        outer = self.batch
        batch = self._thread.batch = outer.copy() if outer else Batch()
        try:
            yield
        finally:
            self._thread.batch = outer
        if outer:
            self._thread.batch = batch
        elif batch.changes:
            self.writer.commit(batch.changes)

    def writer_outside_batch(self, verb: str) -> Writer:
        """The writer, for a verb that makes its own commits."""
        if self.batch:
            raise InputError(f"{verb} commits by itself, so it cannot be part of a batch. Call it after the batch.")
        return self.writer

    def close(self) -> None:
        """Wait for the indexes that are being saved, and let go of the files and the caches."""
        self.writer.close()
        self.store.close()
        self.reader.clear_caches()


def record_by_id(collection: Collection, id: str, batch: Batch | None = None) -> Record:
    """The record with this id, once the changes of a batch are counted. Raises ``NotFoundError``."""
    for record in collection.map(find_record, batch, id):
        if record is not None:
            return record
    raise not_found_error(id)


# These run on each shard.


def has_motion(shard: LocalCollection, batch: Batch | None, id: object) -> bool:
    """Whether the id is stored, once the batch's changes are counted."""
    return (batch or Batch()).entry(shard.snapshot, id) is not None


def find_record(shard: LocalCollection, batch: Batch | None, id: str) -> Record | None:
    """The record with this id. One that is only in the batch has no signature yet."""
    snapshot, batch = shard.snapshot, batch or Batch()
    entry, row = batch.entry(snapshot, id), snapshot.row(id)
    if entry is None:
        return None
    if id in batch.puts or row is None:
        motion, signature = codec.unpack_motion(batch.puts[id].packed), np.zeros(0, np.float32)
    else:
        motion, signature = snapshot.motion(row), signature_of(snapshot.codes(row), shard.header.blocks)
    return Record(entry.id, motion, entry.label, entry.meta, signature)


def describe(shard: LocalCollection) -> dict[str, Any]:
    """See ``Database.info``."""
    snapshot, store, encoders = shard.snapshot, shard.reader.store, shard.reader.encoders
    header = deepcopy(shard.header)  # The caller may change what it is given.
    fitted = encoders.fitted(snapshot) if encoders.can_encode(header) else None
    streams = {block.stream for block in fitted.model.blocks} if fitted else set()
    weights = (header.weights or default_weights(fitted.model)) if fitted and len(streams) > 1 else {}
    return {
        "path": str(store.folder),
        "format": snapshot.format,
        "motions": header.count,
        "labels": dict(Counter(snapshot.labels().values())),
        "bytes": store.size(),
        "encoder": header.encoder,
        "encoder_options": header.encoder_options,
        "clusters": sum(header.blocks.values()) // 2,
        "blocks": header.blocks,
        "fit": fitted.model.describe() if fitted else {},
        "weights": {stream: weight for stream, weight in weights.items() if stream in streams},
        "index": header.index,
        "recognisers": snapshot.attachment_names(),
    }
