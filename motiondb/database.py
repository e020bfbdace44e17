"""The database: a documented facade over the layers that do the work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from motiondb._types import PathLike, Progress
from motiondb.analysis import evaluation
from motiondb.backend import LocalBackend, describe
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.fitted_encoder import EncoderLoader
from motiondb.collection.records import entries_and_signatures, rows_by_id
from motiondb.commit.batch import Batch
from motiondb.commit.changes import KEEP, Update
from motiondb.commit.settings import RequestedSettings
from motiondb.ingest import archive_import, pipeline
from motiondb.ingest.options import Options
from motiondb.motion import Motion
from motiondb.search import verbs
from motiondb.search.prepare import prepare
from motiondb.search.request import Recording, Request, Using, as_example
from motiondb.search.results import Answers
from motiondb.store import archive
from motiondb.store.attachments import Attachments
from motiondb.store.entries import Entry, Label
from motiondb.store.store import Store, resolve_path

if TYPE_CHECKING:
    from motiondb.analysis.annotation import Annotations
    from motiondb.analysis.comparison.pipeline import Reference
    from motiondb.analysis.comparison.results import Comparison
    from motiondb.analysis.duplicates import DuplicateGroups
    from motiondb.analysis.outliers import Outlier
    from motiondb.ingest.report import Report
    from motiondb.search.results import Guess, Hit, Hits, Record, Span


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
    """Open the database in a folder, and create it if there is none.

    A database remembers its encoder and index, so they need to be given only when it is created.

    Parameters
    ----------
    path : str or path
        The database's folder, on a local disk.
    encoder : {"fuzzy", "classic"} or object, optional
        How a motion becomes a signature. The default is "fuzzy". A program's own encoder must be passed every time.
    index : {"auto", "flat", "idistance", "ivf", "hnsw", "ivfpq"}, optional
        The nearest-neighbour index. The first three are exact, and the default is "auto".
    clusters : int, optional
        The number c of fuzzy clusters. A signature has 2c numbers. By default it follows the collection's size.
    encoder_options : dict, optional
        The encoder's other settings, such as ``landmarks`` for a skeleton that is not recognised.
    readonly : bool
        Refuse writes, and change no stored data.
    create : bool
        Whether to create the database if there is none. It is never created with ``readonly``.
    auto_refit : bool
        Whether to fit the encoder again as the collection grows. Otherwise it is fitted on the first commit, and
        afterwards only by ``refit``.

    Returns
    -------
    Database

    Raises
    ------
    NotFoundError
        If there is no database, and none may be created.
    InputError
        If a setting differs from that of a database that has held motions.

    Examples
    --------
    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     for action in motiondb.simulate.ACTIONS:
    ...         _ = db.add(motiondb.simulate.trial(action), id=action)
    ...     db.search(motiondb.simulate.trial("walk", person=1), k=1)[0].id
    'walk'
    """
    choice = RequestedSettings.checked(encoder, clusters, encoder_options, index)
    store = Store(path, readonly=readonly, new=choice.new_header if create and not readonly else None)
    database = Database(LocalBackend(store, EncoderLoader(choice.own), auto_refit=auto_refit))
    try:
        database._writer.check_settings(choice)
    except BaseException:
        database.close()
        raise
    return database


class Database:
    """Motions that can be searched by example. Get one from ``motiondb.open``.

    Every write is atomic, and durable when it returns. Every verb that reads sees one commit: the latest of any process
    when it began. Threads may share a database, and no reader waits for another. It supports ``len``, ``in``, iteration
    over its ids in order, and ``with``, which closes it.

    Notes
    -----
    In the examples of its methods, ``simulate`` is ``motiondb.simulate``, and ``db`` holds
    ``simulate.collection(people=3, repetitions=1)``: each of ``simulate.ACTIONS`` by each of three people.
    """

    def __init__(self, backend: LocalBackend) -> None:
        self._backend = backend
        self._store = backend.store
        self._writer = backend.writer
        self._attachments = Attachments(backend.store)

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
        """Find the stored motions that are most like an example.

        Parameters
        ----------
        query : Motion, path or Record
            The example. One of this database's own records, from ``get``, is left out of its answer.
        k : int, optional
            The most hits to return. The default is 5, or no limit where ``radius`` is given.
        where : dict, optional
            A filter on ids, labels and metadata, such as ``{"age": {"$gte": 60}}``. It applies before the search.
        using : str, list or dict, optional
            The streams to compare, as in ``"emg"``, or their weights, as in ``{"mocap": 1, "emg": 3}``.
        parts : str or list of str, optional
            The body parts, points or channels to compare, such as ``"right arm"``.
        mirror : bool
            Also find the movement as it is done with the other side of the body.
        rerank : bool
            Whether to align the nearest signatures in time by dynamic time warping, which is more accurate.
        radius : float, optional
            The greatest distance of a hit. The same motion is at 0, and an unrelated one at about 1.
        by : str
            What is to be alike: the ``"action"``, the ``"manner"`` in which it is done, the ``"label"``, or a field of
            metadata. A label or field is learned from the motions that pass ``where``.

        Returns
        -------
        list of Hit
            Nearest first. After a search by a label or field, its ``predictability`` says how well that was learned.

        Raises
        ------
        MismatchError
            If the query has no stream, points or channels in common with the stored motions.
        InputError
            If an option is not valid, or the query is too short.

        Examples
        --------
        >>> query = simulate.trial("wave", person=7)
        >>> [hit.label for hit in db.search(query, k=2)]
        ['wave', 'wave']
        >>> db.search(query, k=1, parts="right arm", where={"subject": "s02"})[0].id
        's02/wave_1'
        """
        request = Request.checked(
            k, where=where, using=using, parts=parts, rerank=rerank, radius=radius, mirror=mirror, by=by
        )
        example = as_example(query)
        with self._backend.read() as collection:
            return verbs.search(collection, [example], request)[0]

    def search_many(self, queries: Iterable[Recording], k: int | None = None, **options: Any) -> Answers[Hit]:
        """Search with each of many examples, on all cores, and in one commit.

        Parameters
        ----------
        queries : iterable of Motion, path or Record
        k : int, optional
        **options
            As for ``search``.

        Returns
        -------
        list of list of Hit
            The hits of each query.

        Raises
        ------
        InputError
            As ``search`` does. The message says which query it is about.

        Examples
        --------
        >>> queries = [simulate.trial(action, person=7) for action in ("walk", "wave")]
        >>> [hits[0].label for hits in db.search_many(queries, k=1)]
        ['walk', 'wave']
        """
        request, recordings = Request.checked(k, **options), verbs.as_query_list(queries)
        with self._backend.read() as collection:
            return Answers(verbs.search(collection, recordings, request))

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
        """Find where in the stored takes an example occurs, at half to twice its speed.

        The first call builds an index of every stored frame, unless ``prepare`` has.

        Parameters
        ----------
        query : Motion, path or Record
        k : int
            The most spans to return.
        where, using, parts, mirror
            As for ``search``.

        Returns
        -------
        list of Span
            Nearest first. No two overlap.

        Raises
        ------
        InputError
            As ``search`` does, or if the database's encoder is not the default one.

        Examples
        --------
        >>> (span,) = db.find(simulate.trial("wave", person=7).crop(0.3, 1.3), k=1)
        >>> span.label, span.start < span.end
        ('wave', True)
        """
        example, request = as_example(query), Request.checked(k, where=where, using=using, parts=parts, mirror=mirror)
        with self._backend.read() as collection:
            return verbs.find(collection, example, request)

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
        """Predict a motion's label, or its value of a field, by kernel ridge regression on the stored motions.

        Parameters
        ----------
        query : Motion, path or Record
            Of one of this database's own records, the stored value does not count.
        field : str
            ``"label"``, or a field of metadata.
        where : dict, optional
            A filter on the motions to learn from.
        using, parts, mirror
            As for ``search``.

        Returns
        -------
        Guess
            The most probable value, and the probability of each.

        Raises
        ------
        InputError
            If no motion that passes ``where`` has the field, or a field of metadata has only one value.
        MismatchError
            If none of those that have it has the query's streams.

        Examples
        --------
        >>> db.classify(simulate.trial("wave", person=7)).label
        'wave'
        """
        example, request = as_example(query), Request.checked(where=where, using=using, parts=parts, mirror=mirror)
        with self._backend.read() as collection:
            return verbs.classify(collection, example, field, request)

    def prepare(
        self,
        *,
        find: bool = False,
        parts: str | Sequence[str] | None = None,
        by: str = "action",
        progress: Progress | None = None,
    ) -> None:
        """Build and save now, on all cores, the indexes that the first search of some kind would have to build.

        Parameters
        ----------
        find : bool
            Whether to build those of ``find`` too.
        parts, by
            As the searches will give them.
        progress : callable, optional
            Called with the work done so far, and all that is known of.

        Examples
        --------
        >>> db.prepare(find=True, parts="legs")
        """
        request = Request.checked(parts=parts, by=by)
        with self._backend.read() as collection:
            prepare(collection, request, find, progress)

    # Analysing

    def compare(
        self, query: Recording, reference: Reference | None = None, *, where: Where | None = None
    ) -> Comparison:
        """Say how a motion differs from one other, or from a group such as a lab's normal walks.

        Parameters
        ----------
        query : Motion, path or Record
        reference : id, Motion, path or Record, or a list of them, optional
            What to compare with. Without it, the reference is the other stored motions that pass ``where``.
        where : dict, optional
            A filter on the stored motions. Of more than 200, a sample is taken.

        Returns
        -------
        Comparison
            The differences in order of strength, with the curves and measures behind them.

        Raises
        ------
        InputError
            If both ``reference`` and ``where`` are given, or no motion passes ``where``.
        MismatchError
            If the motions have no joint angle or channel in common.

        Examples
        --------
        >>> result = db.compare(simulate.trial("lift_heavy", person=1), where={"label": "lift_light"})
        >>> result.group, result.differences[0].direction
        (3, 'more')
        """
        from motiondb.analysis.comparison.pipeline import warn_if_different_actions

        return warn_if_different_actions(self._backend.compare(query, reference, where))

    def annotate(
        self,
        take: Recording,
        *,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        progress: Progress | None = None,
    ) -> Annotations:
        """Label what happens when in an uncut take, from the stored motions that have labels.

        Parameters
        ----------
        take : Motion, path or Record
        where : dict, optional
            A filter on the motions to learn from.
        using, parts
            As for ``search``.
        progress : callable, optional
            Called with the work done so far, and all of it.

        Returns
        -------
        list of Annotation
            Spans in the order of time, in seconds. A stretch that is like no label gets none.

        Raises
        ------
        InputError
            If no motion that passes ``where`` has a label.

        Examples
        --------
        >>> take, _ = simulate.take(["wave", "kick"], person=1)
        >>> [span.label for span in db.annotate(take)]
        ['wave', 'kick']
        """
        from motiondb.analysis.annotation import annotate

        example, request = as_example(take, "take"), Request.checked(where=where, using=using, parts=parts)
        with self._backend.read() as collection:
            return annotate(collection, example, request, progress)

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
        """Measure by cross-validation how often a search finds motions with the query's own label or value.

        Up to 2,000 of the motions that have the field are queries. Nothing is learned from what is held out.

        Parameters
        ----------
        field : str
            What a right hit shares with its query: ``"label"``, or a field of metadata.
        hold_out : str, optional
            A field such as ``"subject"``. All motions that share the query's value of it are left out, and not just
            the query itself.
        k : int
            The number of hits that the precision is of.
        by, where, using, parts, mirror, rerank
            As for ``search``.
        progress : callable, optional
            Called with the queries done so far, and their number.

        Returns
        -------
        Evaluation

        Raises
        ------
        InputError
            If no motion has another of its value to find, or one lacks the field ``hold_out``.

        Examples
        --------
        >>> result = db.evaluate(hold_out="subject", k=2, where={"label": {"$in": ["walk", "wave"]}})
        >>> result.queries, result.misclassified, result.precision
        (6, 0.0, 1.0)
        """
        request = Request.checked(k, where=where, using=using, parts=parts, rerank=rerank, mirror=mirror, by=by)
        with self._backend.read() as collection:
            return evaluation.evaluate(collection, request, field, hold_out, progress)

    def outliers(self, k: int = 10, *, where: Where | None = None, progress: Progress | None = None) -> Hits[Outlier]:
        """Find the stored motions that are most unusual for their label, such as bad trials and wrong labels.

        Parameters
        ----------
        k : int
            How many to return.
        where : dict, optional
            A filter on the motions to look at.
        progress : callable, optional
            Called with the motions done so far, and their number.

        Returns
        -------
        list of Outlier
            The most unusual first, each with its reason.

        Raises
        ------
        InputError
            If no label has three motions.

        Examples
        --------
        >>> db.update("s01/kick_1", label="wave")
        >>> db.outliers(k=1, where={"label": "wave"})[0].id
        's01/kick_1'
        """
        from motiondb.analysis.outliers import outliers

        with self._backend.read() as collection:
            return outliers(collection, k, where, progress)

    def duplicates(self, *, where: Where | None = None, progress: Progress | None = None) -> DuplicateGroups:
        """Find each performance that is stored more than once, whatever its format, rate, unit or trimming.

        Nothing is removed.

        Parameters
        ----------
        where : dict, optional
            A filter on the motions to look at.
        progress : callable, optional
            Called with the work done so far, and all of it.

        Returns
        -------
        list of list of str
            The ids of each performance. A group's ``pairs`` say how its motions are related.

        Examples
        --------
        >>> _ = db.add(db.get("s01/walk_1").motion, "copy")
        >>> db.duplicates()
        [['copy', 's01/walk_1']]
        """
        from motiondb.analysis.duplicates import duplicates

        with self._backend.read() as collection:
            return duplicates(collection, where, progress)

    # Reading

    def get(self, id: str) -> Record:
        """Read a stored motion.

        Parameters
        ----------
        id : str

        Returns
        -------
        Record
            The motion as it was added, with its label, metadata and signature.

        Raises
        ------
        NotFoundError
            If no motion has that id.

        Examples
        --------
        >>> record = db.get("s01/walk_1")
        >>> record.label, list(record.motion.streams)
        ('walk', ['mocap', 'emg'])
        """
        return self._backend.get(id)

    def entries(self, where: Where | None = None) -> list[Entry]:
        """List the stored motions, without reading their samples.

        Parameters
        ----------
        where : dict, optional
            A filter, as for ``search``.

        Returns
        -------
        list of Entry
            The id, label, metadata, duration and streams of each, in the order of the ids.

        Examples
        --------
        >>> [entry.id for entry in db.entries({"label": "walk", "subject": {"$ne": "s02"}})]
        ['s01/walk_1', 's03/walk_1']
        """
        return self._backend.entries(where)

    def signatures(self, where: Where | None = None) -> tuple[list[str], np.ndarray]:
        """Read the signatures, as features for other programs.

        Parameters
        ----------
        where : dict, optional
            A filter, as for ``search``.

        Returns
        -------
        ids : list of str
            In order.
        signatures : (motions, 2c) float32 array
            The blocks side by side, with zeros for a stream that a motion lacks.

        Examples
        --------
        >>> ids, signatures = db.signatures({"label": "walk"})
        >>> signatures.shape == (3, 2 * db.info()["clusters"])
        True
        """
        with self._backend.read() as collection:
            entries, signatures = entries_and_signatures(collection, where)
        return [entry.id for entry in entries], signatures

    def info(self) -> dict[str, Any]:
        """Describe the database.

        Returns
        -------
        dict
            Its ``path``, ``format`` and ``bytes``; the number of ``motions``, and that of each of the ``labels``; the
            ``encoder`` with its ``encoder_options``, ``clusters``, ``blocks`` and ``fit``; the streams' ``weights``;
            the ``index``; and the names of its ``recognisers``.

        Examples
        --------
        >>> info = db.info()
        >>> info["encoder"], info["labels"]["walk"]
        ('fuzzy', 3)
        """
        with self._backend.read() as collection:
            return describe(collection)

    def __len__(self) -> int:
        with self._store.read() as snapshot:
            return (self._backend.batch or Batch()).count(snapshot)

    def __contains__(self, id: object) -> bool:
        return self._backend.contains(id)

    def __iter__(self) -> Iterator[str]:
        """The ids of one commit, so that the loop may write. They are read at once, and no transaction stays open."""
        with self._store.read() as snapshot:
            return iter((self._backend.batch or Batch()).ids(snapshot))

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
        """Store one motion.

        Parameters
        ----------
        motion : Motion or path
        id : str, optional
            Up to 500 bytes of UTF-8. The default is the file's name, or else a random one.
        label : str or int, optional
            The action or class.
        meta : dict or row of a pandas table, optional
            Up to 1 MiB of text, numbers, dates, truth values, lists and dicts. ``subject`` names the person.
        replace : bool
            Whether it may take the place of a motion with the same id.

        Returns
        -------
        str
            Its id.

        Raises
        ------
        DuplicateError
            If the id is taken, and ``replace`` is false.
        InputError
            If the motion is all gaps, or the id, label or metadata cannot be stored.

        Examples
        --------
        >>> db.add(simulate.trial("walk", person=7), "visit-1", label="walk", meta={"subject": "p07", "age": 64})
        'visit-1'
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
        """Store the recordings in files and folders that are new or have changed.

        A file that has moved keeps its label and metadata. An ingest that is interrupted goes on when it is run again.

        Parameters
        ----------
        paths : path or iterable of paths
            Files, and folders to look through.
        labels : path, optional
            A CSV or Excel sheet with the column ``path``, and optionally ``label``, ``id``, ``emg_path``, ``start``,
            ``end`` and metadata. It changes only what it lists.
        label_column : str, optional
            The sheet's column to take the labels from.
        prune : bool
            Whether to remove the motions whose files are gone. They are reported in any case.
        split : {"cycles"}, optional
            Store each stride or repetition as a motion.
        replace : bool
            Whether a file may take the id of a motion that came from elsewhere.
        keep_header : bool
            Whether to copy the files' descriptive fields, which may name a patient, into the metadata.
        progress : callable, optional
            Called with the trials done so far, and their number.
        **reading
            Options of ``motiondb.read``, such as ``rate``.

        Returns
        -------
        Report
            What was added, updated and left unchanged. A file that cannot be read is named there, and raises nothing.

        Raises
        ------
        InputError
            If a path does not exist, or the sheet cannot be read.

        Examples
        --------
        >>> _ = motiondb.write(simulate.trial("kick", person=7), "kick_7.c3d")
        >>> db.ingest("kick_7.c3d").added
        ['kick_7.c3d']
        """
        options = Options(labels, replace, keep_header, reading, label_column, prune, split)
        return pipeline.ingest(self._backend, paths, options, progress)

    def update(self, id: str, *, label: Label = KEEP, meta: Mapping[str, Any] | None = None) -> None:
        """Change a motion's label or metadata.

        Parameters
        ----------
        id : str
        label : str, int or None, optional
            The new label. None deletes it.
        meta : dict, optional
            The fields to change. The others stay, and a value of None deletes its field.

        Raises
        ------
        NotFoundError
            If no motion has that id.

        Examples
        --------
        >>> db.update("s01/walk_1", label="stroll", meta={"shoes": "barefoot"})
        >>> db.get("s01/walk_1").meta["shoes"]
        'barefoot'
        """
        self._backend.submit([Update.checked(id, label, meta)])

    def remove(self, ids: str | Iterable[str] = (), /, *, where: Where | None = None) -> list[str]:
        """Remove motions, all in one commit. Their bytes stay in the file until ``compact``.

        Parameters
        ----------
        ids : str or iterable of str
        where : dict, optional
            A filter. The motions that pass it are removed too.

        Returns
        -------
        list of str
            The ids that were removed.

        Raises
        ------
        NotFoundError
            If one of the ids is not stored. Nothing is then removed.
        InputError
            If ``where`` is empty, since that would remove everything.

        Examples
        --------
        >>> db.remove(where={"subject": "s03", "label": "walk"})
        ['s03/walk_1']
        """
        return self._backend.remove(ids, where)

    @contextmanager
    def batch(self) -> Iterator[Database]:
        """Commit this thread's writes together on leaving the ``with`` block, or none of them after an exception.

        ``get``, ``len``, ``in`` and iteration see them meanwhile, but searches and filters do not.

        Yields
        ------
        Database
            This one.

        Examples
        --------
        >>> with db.batch():
        ...     for person in (7, 8):
        ...         _ = db.add(simulate.trial("walk", person=person), f"walk-{person}")
        >>> "walk-8" in db
        True
        """
        with self._backend.batching():
            yield self

    # Upkeep

    def refit(
        self,
        *,
        encoder: Any = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Fit the encoder on the stored motions, and switch to its signatures in one commit.

        Parameters
        ----------
        encoder, clusters, encoder_options
            New settings, as for ``motiondb.open``.
        progress : callable, optional
            Called with the motions encoded so far, and their number.

        Raises
        ------
        MismatchError
            If the new encoder cannot take one of the stored motions. The old one then stays.

        Examples
        --------
        >>> db.refit(clusters=16)
        >>> db.get("s01/walk_1").signature.shape
        (32,)
        """
        self._backend.writer_outside_batch("refit").refit(
            RequestedSettings.checked(encoder, clusters, encoder_options), progress
        )

    def reindex(self, index: str | None = None) -> None:
        """Build the nearest-neighbour index again.

        Parameters
        ----------
        index : str, optional
            Another kind to switch to, as for ``motiondb.open``.

        Examples
        --------
        >>> db.reindex("idistance")
        >>> db.info()["index"]
        'idistance'
        """
        self._backend.writer_outside_batch("reindex").reindex(RequestedSettings.checked(index=index))

    def compact(self) -> None:
        """Give free space back, and erase the bytes of removed motions from the folder.

        Raises
        ------
        StorageError
            If another program keeps the old data file from being erased.

        Examples
        --------
        >>> _ = db.remove(where={"subject": "s03"})
        >>> before = db.info()["bytes"]
        >>> db.compact()
        >>> db.info()["bytes"] < before
        True
        """
        self._backend.writer_outside_batch("compact").compact()

    def check(self, *, progress: Progress | None = None) -> list[str]:
        """Read everything, and test the checksums and that the tables agree.

        Parameters
        ----------
        progress : callable, optional
            Called with the motions checked so far, and their number.

        Returns
        -------
        list of str
            What is wrong. It is empty for a sound database.

        Examples
        --------
        >>> db.check()
        []
        """
        return self._store.find_faults(progress)

    def backup(self, path: PathLike) -> None:
        """Copy the latest commit to a new database, while others go on reading and writing.

        Parameters
        ----------
        path : str or path
            The folder of the copy.

        Raises
        ------
        InputError
            If there is a database at ``path`` already.
        DamageError
            If a record does not match its checksum.

        Examples
        --------
        >>> db.backup("backup.mdb")
        >>> with motiondb.open("backup.mdb") as copy:
        ...     len(copy) == len(db)
        True
        """
        self._store.backup(path)

    def export(self, path: PathLike, *, where: Where | None = None, progress: Progress | None = None) -> None:
        """Write motions to a ZIP file of JSON and NumPy arrays, which can be read without motiondb.

        Parameters
        ----------
        path : str or path
        where : dict, optional
            A filter on the motions to write.
        progress : callable, optional
            Called with the motions written so far, and their number.

        Examples
        --------
        >>> db.export("walks.zip", where={"label": "walk"})
        """
        with self._backend.read() as collection:
            rows = rows_by_id(collection, prepare_filter(collection, where))
            archive.write(collection.snapshot, rows, resolve_path(path), progress)

    def import_(self, path: PathLike, *, replace: bool = False, progress: Progress | None = None) -> Report:
        """Store the motions of a file from ``export``. An empty database with default settings takes its settings too.

        Parameters
        ----------
        path : str or path
        replace : bool
            Whether they may take the place of motions with the same ids.
        progress : callable, optional
            Called with the motions read so far, and their number.

        Returns
        -------
        Report

        Raises
        ------
        FormatError
            If the file is not an export.

        Examples
        --------
        >>> db.export("walks.zip", where={"label": "walk"})
        >>> with motiondb.open("walks.mdb") as walks:
        ...     len(walks.import_("walks.zip").added)
        3
        """
        writer = self._backend.writer_outside_batch("import")
        return archive_import.import_archive(writer, resolve_path(path), replace=replace, progress=progress)

    def close(self) -> None:
        """Let go of the files and the caches. Everything that was written is on disk already.

        Examples
        --------
        >>> db.close()
        """
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Database({str(self._store.folder)!r})"
