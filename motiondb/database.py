"""The database: a small facade over the layers that do the work."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from motiondb import catalogue
from motiondb._types import PathLike
from motiondb.analysis import evaluation
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change
from motiondb.commit.settings import Choice
from motiondb.commit.writer import Writer
from motiondb.errors import InputError
from motiondb.ingest import archives, trials
from motiondb.search import lookup, preparing
from motiondb.search.request import Recording, Request, as_example
from motiondb.search.results import Answers
from motiondb.search.space import Encoders
from motiondb.search.view import Views
from motiondb.store import archive
from motiondb.store.attachments import Attachments
from motiondb.store.store import Store, resolved
from motiondb.verbs import Verbs

if TYPE_CHECKING:
    from motiondb._types import Progress
    from motiondb.analysis.annotation import Annotations
    from motiondb.ingest.loader import Report
    from motiondb.search.query import Using
    from motiondb.search.results import Guess, Hit, Hits, Record, Span
    from motiondb.search.where import Where
    from motiondb.signatures.base import Encoder
    from motiondb.store.entries import Entry


def open(
    path: PathLike,
    *,
    encoder: Any = None,
    index: str | None = None,
    clusters: int | None = None,
    encoder_options: Mapping[str, Any] | None = None,
    readonly: bool = False,
    create: bool = True,
    auto_refit: bool = True,
) -> Database:
    """Open the database in the folder ``path``, and create it if there is none, unless ``readonly`` or not ``create``.

    ``encoder`` is "fuzzy" (the default), "classic" or a program's own object, ``clusters`` the c of its signatures, and
    ``index`` "auto" (the default), "flat", "idistance", "ivf", "hnsw" or "ivfpq". A database remembers these. With
    ``auto_refit=False``, it fits on its first commit and afterwards only when ``refit`` is called.

    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     for action in motiondb.simulate.ACTIONS:
    ...         _ = db.add(motiondb.simulate.trial(action), id=action)
    ...     db.search(motiondb.simulate.trial("walk", person=1), k=1)[0].id
    'walk'
    """
    choice = Choice.of(encoder, clusters, encoder_options, index)
    store = Store(path, readonly=readonly, new=choice.new_header if create and not readonly else None)
    database = Database(store, Encoders(choice.own), auto_refit=auto_refit)
    try:
        database._writer.adopt(choice)
    except BaseException:
        database.close()
        raise
    return database


class Database(Verbs):
    """Motions, searchable by example. Get one from ``motiondb.open``; threads may share it.

    Every write is atomic and durable when it returns, and every read sees the latest commit of any process. A query is
    a ``Motion``, a path, or a record from ``get``, which is left out of its own answer. ``progress`` is called with the
    work done so far and all of it.
    """

    def __init__(self, store: Store, encoders: Encoders, *, auto_refit: bool) -> None:
        self._store, self._encoders = store, encoders
        self._views = Views(store, encoders)
        self._writer = Writer(store, encoders, auto_refit=auto_refit)
        self._attachments = Attachments(store)
        self._thread = threading.local()

    # Searching

    def search(
        self,
        query: Recording,
        k: int | None = None,
        *,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        mirror: bool = False,
        rerank: bool = True,
        radius: float | None = None,
        by: str = "action",
    ) -> Hits[Hit]:
        """The ``k`` most similar motions that pass ``where``, nearest first: 5 by default, or all within ``radius``.

        ``using`` picks streams ("emg") or weights them ({"mocap": 1, "emg": 3}). ``parts`` limits the comparison to
        body parts ("right arm"), points and channels. ``mirror`` finds the other side's version too.
        ``rerank=False`` compares signatures alone, without aligning them in time.

        ``by`` is what is to be alike: the "action", the "manner" in which it is done, the "label", or a field of meta.
        A label or field is learned from the motions that pass ``where``; the hits' ``predictability`` says how well.
        """
        request = Request.of(
            k, where=where, using=using, parts=parts, rerank=rerank, radius=radius, mirror=mirror, by=by
        )
        return lookup.search(self._views, query, request)

    def search_many(self, queries: Iterable[Recording], k: int | None = None, **options: Any) -> Answers[Hit]:
        """``search`` for each of many queries, with the same options, on all cores."""
        return Answers(lookup.search_many(self._views, queries, Request.of(k, **options)))

    def find(
        self,
        query: Recording,
        k: int = 5,
        *,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        mirror: bool = False,
    ) -> Hits[Span]:
        """The ``k`` spans of stored takes in which the query occurs, at half to twice its speed. No two overlap."""
        return lookup.find(self._views, query, Request.of(k, where=where, using=using, parts=parts, mirror=mirror))

    def classify(
        self,
        query: Recording,
        *,
        field: str = "label",
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        mirror: bool = False,
    ) -> Guess:
        """The query's likely label, or value of a ``field`` of meta, learned from the motions that pass ``where``."""
        return lookup.classify(self._views, query, where, field, using=using, parts=parts, mirror=mirror)

    def evaluate(
        self,
        *,
        field: str = "label",
        by: str = "action",
        hold_out: str | None = None,
        k: int = 5,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        mirror: bool = False,
        rerank: bool = True,
        progress: Progress | None = None,
    ) -> evaluation.Evaluation:
        """Search ``by`` with each motion that has ``field``, leaving out itself or all that share its ``hold_out``."""
        request = Request.of(k, where=where, using=using, parts=parts, rerank=rerank, mirror=mirror, by=by)
        with self._views.latest() as view:
            return evaluation.evaluate(view, request, hold_out, progress, field)

    def annotate(
        self,
        take: Recording,
        *,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        progress: Progress | None = None,
    ) -> Annotations:
        """What happens when in an uncut take, by the labelled motions that pass ``where``. The rest gets no span."""
        from motiondb.analysis.annotation import annotate

        example, request = as_example(take, "take"), Request.of(where=where, using=using, parts=parts)
        with self._views.latest() as view:
            return annotate(view, example, request, progress)

    # Reading

    def get(self, id: str) -> Record:
        """The motion as it was added, with its label, metadata and signature."""
        with self._store.read() as snapshot:
            return catalogue.record(snapshot, self._batch or Batch(), id)

    def entries(self, where: Where | None = None) -> list[Entry]:
        """The id, label, metadata, duration and streams of each motion that passes ``where``, in the order of ids."""
        return catalogue.entries(self._views, where)

    def signatures(self, where: Where | None = None) -> tuple[list[str], np.ndarray]:
        """The ids that pass ``where``, and their signatures: (motions, 2c)."""
        return catalogue.signatures(self._views, where)

    def info(self) -> dict[str, Any]:
        """The database's size, labels and settings."""
        return catalogue.info(self._store, self._encoders)

    def __len__(self) -> int:
        with self._store.read() as snapshot:
            return (self._batch or Batch()).count(snapshot)

    def __contains__(self, id: object) -> bool:
        with self._store.read() as snapshot:
            return (self._batch or Batch()).entry(snapshot, id) is not None

    def __iter__(self) -> Iterator[str]:
        if self._batch is None:
            return catalogue.ids(self._store)
        with self._store.read() as snapshot:
            return iter(self._batch.ids(snapshot))

    # Writing

    @contextmanager
    def batch(self) -> Iterator[Database]:
        """Commit this thread's writes together on leaving, or none of them after an exception.

        ``get``, ``len``, ``in`` and iteration see them meanwhile, but searches and filters do not.
        """
        self._store.require_writable()
        outer = self._batch
        batch = self._thread.batch = outer.copy() if outer else Batch()
        try:
            yield self
        finally:
            self._thread.batch = outer
        if outer:
            self._thread.batch = batch
        elif batch.changes:
            self._writer.commit(batch.changes)

    # Upkeep

    def refit(
        self,
        *,
        encoder: Any = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Fit the encoder, or another one, on the stored motions, and switch to its signatures in one commit."""
        self._outside_batch("refit").refit(Choice.of(encoder, clusters, encoder_options), progress)

    def reindex(self, index: str | None = None) -> None:
        """Build the index again, or switch to another kind."""
        self._outside_batch("reindex").reindex(Choice.of(index=index))

    def prepare(
        self,
        *,
        find: bool = False,
        parts: str | Sequence[str] | None = None,
        by: str = "action",
        progress: Progress | None = None,
    ) -> None:
        """Build now, on all cores, the indexes that the first search with ``parts`` or ``by``, or ``find``, would."""
        preparing.prepare(self._views, Request.of(parts=parts, by=by), find, progress)

    def compact(self) -> None:
        """Give free space back, and erase the bytes of removed motions from the folder."""
        self._outside_batch("compact").compact()

    def check(self, *, progress: Progress | None = None) -> list[str]:
        """Read everything, and return what is wrong: an empty list for a sound database."""
        return self._store.faults(progress)

    def backup(self, path: PathLike) -> None:
        """Copy the latest commit to a new database, while others go on reading and writing."""
        self._store.backup(path)

    def export(self, path: PathLike, *, where: Where | None = None, progress: Progress | None = None) -> None:
        """Write the motions that pass ``where`` to a ZIP file of JSON and NumPy arrays."""
        with self._views.latest() as view:
            archive.write(view.snapshot, catalogue.rows(view, where), resolved(path), progress)

    def import_(self, path: PathLike, *, replace: bool = False, progress: Progress | None = None) -> Report:
        """Store the motions of an exported file. An empty database with default settings takes its settings too."""
        return archives.import_archive(
            self._outside_batch("import"), resolved(path), replace=replace, progress=progress
        )

    def close(self) -> None:
        self._writer.close()
        self._store.close()
        self._views.forget()

    def __repr__(self) -> str:
        return f"Database({str(self._store.folder)!r})"

    @property
    def _batch(self) -> Batch | None:
        return getattr(self._thread, "batch", None)

    def _encoder(self) -> Encoder:
        return self._writer.encoder()

    def _ingest(self, jobs: Sequence[trials.Job], options: trials.Options, progress: Progress | None) -> Report:
        return trials.ingest(self._writer, self._batch, jobs, options, progress)

    def _submit(self, changes: Sequence[Change]) -> None:
        if self._batch is None:
            self._writer.commit(changes)
        else:
            with self._store.read() as snapshot:
                self._batch.stage(snapshot, changes)

    def _outside_batch(self, verb: str) -> Writer:
        if self._batch:
            raise InputError(f"{verb} commits by itself, so it cannot be part of a batch. Call it after the batch.")
        return self._writer
