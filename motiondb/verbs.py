"""The verbs that a local database and one on a cluster share, over the few steps in which they differ."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from motiondb._types import PathLike, Progress
from motiondb.commit.changes import KEEP, Put, Remove, Update, ids_to_remove
from motiondb.ingest import inspection, syncing, trials
from motiondb.ingest.loader import Report
from motiondb.motion import Motion
from motiondb.search.where import Where
from motiondb.signatures.base import Encoder
from motiondb.store.entries import Entry, Label

if TYPE_CHECKING:
    from motiondb.analysis.comparison.results import Comparison
    from motiondb.analysis.duplicates import Groups
    from motiondb.analysis.outliers import Outlier
    from motiondb.search.request import Recording
    from motiondb.search.results import Hits


class Verbs:
    entries: Callable[..., list[Entry]]
    close: Callable[..., None]
    _encoder: Callable[..., Encoder]
    _submit: Callable[..., None]  # Takes changes.
    _ingest: Callable[..., Report]  # Takes jobs, their options and a progress callback.

    def __init_subclass__(cls) -> None:
        """Each database lists the verbs as its own, since this class is private."""
        for name, verb in vars(Verbs).items():
            if name[0] != "_" and name not in vars(cls):
                setattr(cls, name, verb)

    def add(
        self,
        motion: Motion | PathLike,
        id: str | None = None,
        *,
        label: Label = None,
        meta: Mapping[str, Any] | None = None,
        replace: bool = False,
    ) -> str:
        """Store a motion and return its id, which defaults to a file's name, or else to a random one."""
        motion, id = trials.named(motion, id)
        put = Put.of(motion, self._encoder(), id, label, meta, replace=replace)
        self._submit([put])
        inspection.warn(put.id, motion, put.encoder)
        return put.id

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
        """Store the recordings in files and folders that are new or changed. One that fails is named in the report.

        ``labels`` is a CSV or .xlsx sheet with the column path, and optionally label (or ``label_column``), id,
        emg_path, start, end and metadata. It changes only what it lists. A moved file keeps its label and metadata.
        Motions whose files are gone are reported, and with ``prune`` removed. ``split="cycles"`` stores each stride or
        repetition as a motion.

        ``replace`` lets a file take the id of a motion from elsewhere. ``keep_header`` copies the files' descriptive
        fields, which may name a patient, into meta. ``reading`` are options of ``motiondb.read``, such as ``rate``.
        """
        options = trials.Options(labels, replace, keep_header, reading, label_column, prune, split)
        return syncing.ingest(self, paths, options, progress)

    def update(self, id: str, *, label: Label = KEEP, meta: Mapping[str, Any] | None = None) -> None:
        """Change a motion's label, or the fields of its metadata that ``meta`` names. None deletes either."""
        self._submit([Update.of(id, label, meta)])

    def remove(self, ids: str | Iterable[str] = (), /, *, where: Where | None = None) -> list[str]:
        """Remove motions by id, and those that pass ``where``, and return their ids. ``compact`` erases their bytes."""
        chosen = ids_to_remove(ids, where, self.entries)
        self._submit([Remove(id) for id in chosen])
        return chosen

    def compare(self, query: Recording, reference: Any = None, *, where: Where | None = None) -> Comparison:
        """How the query differs from the stored motions that pass ``where``, or from ``reference``: ids or motions."""
        from motiondb.analysis.comparison import comparing, stored

        return comparing.warned(stored.compare(self, query, reference, where))

    def outliers(self, k: int = 10, *, where: Where | None = None, progress: Progress | None = None) -> Hits[Outlier]:
        """The ``k`` motions most unusual within their label, among those that pass ``where``, each with its reason."""
        from motiondb.analysis.outliers import outliers

        return outliers(self, k, where, progress)

    def duplicates(self, *, where: Where | None = None, progress: Progress | None = None) -> Groups:
        """The ids of each performance that is stored more than once, whatever its format, rate, unit or trimming.

        Each group's ``pairs`` say how its motions are related. Nothing is removed.
        """
        from motiondb.analysis.duplicates import duplicates

        return duplicates(self, where, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask_all(self, verb: Callable[..., Any], *arguments: Any) -> list[Any]:
        """``verb(database, ...)`` for each shard. A local database is its only one."""
        return [verb(self, *arguments)]
