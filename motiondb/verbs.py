"""The verbs that a local database and one on a cluster share, over the few steps in which they differ."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from motiondb._types import PathLike, Progress
from motiondb.commit.changes import KEEP, Put, Remove, Update, ids_to_remove
from motiondb.ingest import trials
from motiondb.ingest.loader import Report
from motiondb.ingest.plan import plan_folder
from motiondb.motion import Motion
from motiondb.search.where import Where
from motiondb.signatures.base import Encoder
from motiondb.store.entries import Entry, Label


class Verbs:
    entries: Callable[..., list[Entry]]
    close: Callable[..., None]
    _encoder: Callable[..., Encoder]
    _submit: Callable[..., None]  # Takes changes.
    _ingest: Callable[..., Report]  # Takes trials, their options and a progress callback.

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
        return put.id

    def ingest(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        labels: PathLike | None = None,
        replace: bool = False,
        keep_header: bool = False,
        progress: Progress | None = None,
        **reading: Any,
    ) -> Report:
        """Store the recordings in files and folders that are new or changed. One that fails is named in the report.

        ``labels`` is a CSV file with the column path, and optionally label, id, emg_path, start, end and metadata.
        ``replace`` lets a file take the id of a motion from elsewhere. ``keep_header`` copies the files' descriptive
        fields, which may name a patient, into meta. ``reading`` are options of ``motiondb.read``, such as ``rate``.
        """
        options, plan = trials.Options(labels, replace, keep_header, reading), plan_folder(paths, labels=labels)
        report = self._ingest(plan.trials, options, progress)
        report.skipped = {str(path): cause for path, cause in plan.skipped}
        return report

    def update(self, id: str, *, label: Label = KEEP, meta: Mapping[str, Any] | None = None) -> None:
        """Change a motion's label, or the fields of its metadata that ``meta`` names. None deletes either."""
        self._submit([Update.of(id, label, meta)])

    def remove(self, ids: str | Iterable[str] = (), /, *, where: Where | None = None) -> list[str]:
        """Remove motions by id, and those that pass ``where``, and return their ids. ``compact`` erases their bytes."""
        chosen = ids_to_remove(ids, where, self.entries)
        self._submit([Remove(id) for id in chosen])
        return chosen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
