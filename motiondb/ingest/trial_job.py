"""The ``Job``, which carries a reconciled trial to the process that reads and stores it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from motiondb.compat.source_records import old_files_digest
from motiondb.digests import value_digest
from motiondb.ingest.files.identity import DiskFile, FileStat, file_stats
from motiondb.ingest.options import Options
from motiondb.ingest.trial import Trial


@dataclass(slots=True, eq=False)
class Job:
    """A trial to bring up to date, with what reconciling has found out about its stored motions.

    A trial may give several motions. Each is a *part*, named by what follows the trial's id in its own: "" for the
    main person, "#person-1" for another, or "#left-2" for a cycle.
    """

    trial: Trial
    file: DiskFile
    emg_file: DiskFile | None = None
    stored_parts: tuple[str, ...] = ()
    stored_files_digest: str = ""  # ``FilesState.digest`` when they were read. Empty if a part is lacking.
    notes: tuple[str, ...] = ()  # For the report.
    is_split: bool = False  # It is stored as one motion for each cycle.
    had_sheet_id: bool = False  # An earlier sheet gave the id.
    has_sheet_emg: bool = False  # A sheet gave the EMG file.
    is_moved: bool = False  # Its file is not at the path that it was stored from.
    is_renamed: bool = False  # This ingest has changed the ids of its stored motions.
    is_emg_missing: bool = False  # The EMG file that it was stored with is gone.
    is_span_known: bool = True  # False if neither the source record nor a sheet says how it was cut.

    @property
    def id(self) -> str:
        """The id of its first motion. On a cluster, that motion's shard does the job."""
        return self.trial.id + (self.stored_parts[0] if self.stored_parts else "")


class FilesState(NamedTuple):
    """A trial's files as they are now, and how they are read. While this stays the same, nothing is read again.

    The ``repr`` of each field is hashed, so their form is part of the disk format.
    """

    paths: tuple[Path, ...]
    stats: list[FileStat]
    settings: tuple[object, ...]

    @property
    def digest(self) -> str:
        """The hash that is stored. It covers the files' names but not their folders, so a folder may move."""
        return value_digest([[path.name for path in self.paths], self.stats, self.settings])

    @property
    def old_digest(self) -> str:
        """The hash as an old source record has it."""
        return old_files_digest(self.paths, self.stats, self.settings)


def files_state(trial: Trial, options: Options, *, is_split: bool = False) -> FilesState:
    """Look at a trial's files on the disk."""
    paths = trial.files
    try:
        stats = file_stats(paths)
    except OSError:  # Reading the trial will report the cause.
        stats = []
    settings = (trial.start, trial.end, options.keep_header, sorted(options.reading.items()))
    return FilesState(paths, stats, (*settings, "cycles") if is_split else settings)
