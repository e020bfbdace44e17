"""A database's verbs, on shards."""

from __future__ import annotations

import heapq
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from motiondb._lazy import require
from motiondb._types import PathLike, Progress
from motiondb.backend import describe
from motiondb.cluster.backend import ClusterBackend
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Shard
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.local import LocalCollection
from motiondb.commit.changes import KEEP, Update
from motiondb.commit.settings import RequestedSettings
from motiondb.errors import InputError
from motiondb.ingest import pipeline
from motiondb.ingest.options import Options
from motiondb.motion import Motion, whole_number
from motiondb.search import verbs
from motiondb.search.request import Recording, Request, Using, as_example
from motiondb.search.results import Answers
from motiondb.store.entries import Entry, Label

if TYPE_CHECKING:
    from motiondb.analysis.comparison.pipeline import Reference
    from motiondb.analysis.comparison.results import Comparison
    from motiondb.analysis.duplicates import DuplicateGroups
    from motiondb.analysis.outliers import Outlier
    from motiondb.ingest.report import Report
    from motiondb.search.results import Guess, Hit, Hits, Record, Span

MAX_SHORT_BATCH = 16  # Queries. For more, a lease costs little beside the work that a commit could waste.


def open(
    client: Any,
    path: PathLike,
    *,
    shards: int | None = None,
    encoder: str | None = None,
    index: str | None = None,
    clusters: int | None = None,
    encoder_options: Mapping[str, Any] | None = None,
    readonly: bool = False,
    create: bool = True,
    auto_refit: bool = True,
) -> ShardedDatabase:
    """Open a database whose shards lie on the workers of a Dask cluster, and create it if there is none.

    Parameters
    ----------
    client : distributed.Client
        It stays the caller's to close.
    path : str or path
        The folder of the shards, on each worker's own disk.
    shards : int, optional
        How many a new database gets. The default is one for each worker.
    encoder : {"fuzzy", "classic"}, optional
        A program's own encoder cannot be used on a cluster.
    index, clusters, encoder_options, readonly, create, auto_refit
        As for ``motiondb.open``.

    Returns
    -------
    ShardedDatabase

    Raises
    ------
    ShardError
        If the cluster has no worker, or one that may hold the database does not answer.
    NotFoundError
        If there is no database, and none may be created.

    Examples
    --------
    >>> from distributed import Client, LocalCluster
    >>> loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    >>> with LocalCluster(n_workers=2, processes=True, **loopback) as cluster, Client(cluster) as client:
    ...     with motiondb.cluster.open(client, "archive") as sharded:
    ...         motiondb.cluster.copy(db, sharded)
    ...         sharded.search(simulate.trial("wave", person=7), k=1)[0].label
    'wave'
    """
    require("distributed", "cluster")
    if not isinstance(encoder, str | None):
        raise InputError("A database on a cluster takes a built-in encoder, by name, not a program's own.")
    choice = RequestedSettings.checked(encoder, clusters, encoder_options, index)
    settings = {"encoder": choice.encoder, "encoder_options": choice.options, "index": index}
    count = None if shards is None else whole_number(shards, "shards")
    placement = Placement(client, os.fspath(path), count, settings if create and not readonly else None)
    if any(settings.values()):
        headers = placement.call(Shard.header, dict.fromkeys(range(placement.count), ()), partial=True)
        conflict = choice.conflict(next(iter(headers.values())))
        if conflict:
            raise InputError(f"The database {placement.path} {conflict}.")
    return ShardedDatabase(ClusterBackend(placement, readonly=readonly, auto_refit=auto_refit))


class ShardedDatabase:
    """The verbs of ``motiondb.Database`` on a cluster, with the same results. Get one from ``motiondb.cluster.open``.

    A write is durable when it returns, and atomic on each shard. A verb that reads sees one commit of each shard. One
    that needs a shard which no worker holds raises ``ShardError``. It supports ``len``, ``in``, iteration over its ids
    in order, and ``with``, which closes it.
    """

    def __init__(self, backend: ClusterBackend) -> None:
        self._backend = backend

    # Searching

    def search(self, query: Recording, k: int | None = None, *, partial: bool = False, **options: Any) -> Hits[Hit]:
        """Find the stored motions that are most like an example.

        Parameters
        ----------
        query, k, **options
            As for ``Database.search``.
        partial : bool
            Whether to warn of a shard that no worker holds, and do without it.

        Returns
        -------
        list of Hit
        """
        request, example = Request.checked(k, **options), as_example(query)
        return self._backend.run_search(verbs.search, [example], request, partial=partial, is_short=True)[0]

    def search_many(
        self, queries: Iterable[Recording], k: int | None = None, *, partial: bool = False, **options: Any
    ) -> list[Hits[Hit]]:
        """Search with each of many examples. They travel together, which is far quicker than one by one.

        Parameters
        ----------
        queries, k, **options
            As for ``Database.search_many``.
        partial : bool
            As for ``search``.

        Returns
        -------
        list of list of Hit
        """
        request, recordings = Request.checked(k, **options), verbs.as_query_list(queries)
        is_short = len(recordings) <= MAX_SHORT_BATCH
        return Answers(self._backend.run_search(verbs.search, recordings, request, partial=partial, is_short=is_short))

    def find(self, query: Recording, k: int = 5, *, partial: bool = False, **options: Any) -> Hits[Span]:
        """Find where in the stored takes an example occurs.

        Parameters
        ----------
        query, k, **options
            As for ``Database.find``.
        partial : bool
            As for ``search``.

        Returns
        -------
        list of Span
        """
        if unknown := options.keys() - {"where", "using", "parts", "mirror"}:
            raise TypeError(f"find() got an unexpected keyword argument {min(unknown)!r}")
        example, request = as_example(query), Request.checked(k, **options)
        return self._backend.run_search(verbs.find, example, request, partial=partial, is_short=True)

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
        """Predict a motion's label, or its value of a field.

        Parameters
        ----------
        query, field, where, using, parts, mirror
            As for ``Database.classify``.

        Returns
        -------
        Guess
        """
        request = Request.checked(where=where, using=using, parts=parts, mirror=mirror)
        return self._backend.run_search(verbs.classify, as_example(query), field, request, is_short=True)

    # Analysing

    def compare(
        self, query: Recording, reference: Reference | None = None, *, where: Where | None = None
    ) -> Comparison:
        """Say how a motion differs from one other, or from a group.

        Parameters
        ----------
        query, reference, where
            As for ``Database.compare``.

        Returns
        -------
        Comparison
        """
        from motiondb.analysis.comparison.pipeline import warn_if_different_actions

        return warn_if_different_actions(self._backend.compare(query, reference, where))

    def outliers(self, k: int = 10, *, where: Where | None = None, progress: Progress | None = None) -> Hits[Outlier]:
        """Find the stored motions that are most unusual for their label.

        Parameters
        ----------
        k, where, progress
            As for ``Database.outliers``.

        Returns
        -------
        list of Outlier
        """
        from motiondb.analysis.outliers import outliers

        return self._backend.run_search(outliers, k, where, progress)

    def duplicates(self, *, where: Where | None = None, progress: Progress | None = None) -> DuplicateGroups:
        """Find each performance that is stored more than once.

        Parameters
        ----------
        where, progress
            As for ``Database.duplicates``.

        Returns
        -------
        list of list of str
        """
        from motiondb.analysis.duplicates import duplicates

        with self._backend.read() as collection:
            return duplicates(collection, where, progress)

    # Reading

    def get(self, id: str) -> Record:
        """Read a stored motion, from the one shard that holds it.

        Parameters
        ----------
        id : str

        Returns
        -------
        Record
        """
        return self._backend.get(id)

    def entries(self, where: Where | None = None) -> list[Entry]:
        """List the stored motions, in the order of their ids.

        Parameters
        ----------
        where : dict, optional
            As for ``Database.entries``.

        Returns
        -------
        list of Entry
        """
        return self._backend.entries(where)

    def info(self) -> dict[str, Any]:
        """Describe the database.

        Returns
        -------
        dict
            What ``Database.info`` gives, for the whole, and under ``shards`` each one's number of motions.
        """
        placement = self._backend.placement
        self._backend.coordinator.header()  # Finishes a refit that was cut short.
        by_shard = placement.call_all(Shard.read, describe)
        return by_shard[0] | {
            "path": placement.path,
            "motions": sum(facts["motions"] for facts in by_shard),
            "bytes": sum(facts["bytes"] for facts in by_shard),
            "labels": dict(sum((Counter(facts["labels"]) for facts in by_shard), Counter())),
            "shards": [facts["motions"] for facts in by_shard],
        }

    def __len__(self) -> int:
        return sum(header.count for header in self._backend.placement.call_all(Shard.header))

    def __contains__(self, id: object) -> bool:
        return self._backend.contains(id)

    def __iter__(self) -> Iterator[str]:
        return heapq.merge(*self._backend.placement.call_all(Shard.read, _ids))

    # Writing

    def add(
        self,
        motion: Motion | PathLike,
        id: str | None = None,
        *,
        label: Label = None,
        meta: Mapping[str, Any] | None = None,
        replace: bool = False,
    ) -> str:
        """Store one motion, on the shard that its id decides.

        Parameters
        ----------
        motion, id, label, meta, replace
            As for ``Database.add``.

        Returns
        -------
        str
            Its id.
        """
        return self._backend.add(motion, id, label, meta, replace=replace)

    def ingest(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        labels: PathLike | None = None,
        label_column: str | None = None,
        prune: bool = False,
        split: str | None = None,
        replace: bool = False,
        keep_header: bool = False,
        progress: Progress | None = None,
        **reading: Any,
    ) -> Report:
        """Store the recordings in files and folders. The files must be at the same paths here and on every worker.

        Parameters
        ----------
        paths, labels, label_column, prune, split, replace, keep_header, progress, **reading
            As for ``Database.ingest``.

        Returns
        -------
        Report
        """
        options = Options(labels, replace, keep_header, reading, label_column, prune, split)
        return pipeline.ingest(self._backend, paths, options, progress)

    def update(self, id: str, *, label: Label = KEEP, meta: Mapping[str, Any] | None = None) -> None:
        """Change a motion's label or metadata.

        Parameters
        ----------
        id, label, meta
            As for ``Database.update``.
        """
        self._backend.submit([Update.checked(id, label, meta)])

    def remove(self, ids: str | Iterable[str] = (), /, *, where: Where | None = None) -> list[str]:
        """Remove motions, in one commit on each shard.

        Parameters
        ----------
        ids, where
            As for ``Database.remove``.

        Returns
        -------
        list of str
            The ids that were removed.
        """
        return self._backend.remove(ids, where)

    def refit(
        self,
        *,
        encoder: str | None = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Fit one encoder on a sample of all shards, and switch them to it.

        Parameters
        ----------
        encoder, clusters, encoder_options
            As for ``Database.refit``.
        progress : callable, optional
            Called only once, at the end.
        """
        header, coordinator = self._backend.header_for_writing(), self._backend.coordinator
        coordinator.refit(header, RequestedSettings.checked(encoder, clusters, encoder_options))
        coordinator.after_write(may_refit=False)
        if progress:
            progress(header.count, header.count)

    def close(self) -> None:
        """Let the workers close the shards. The Dask client stays as it is."""
        self._backend.placement.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"ShardedDatabase({self._backend.placement.path!r}, shards={self._backend.placement.count})"


def _ids(shard: LocalCollection) -> list[str]:
    return [id for id, _ in shard.snapshot.ids()]
