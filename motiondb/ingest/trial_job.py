"""A trial with what is stored of it."""

from __future__ import annotations

from dataclasses import dataclass

from motiondb.ingest.files.identity import File
from motiondb.ingest.trial_listing import Trial


@dataclass(slots=True, eq=False)
class Job:
    """``parts`` are those of its motions that are stored, each by what its id has after the trial's."""

    trial: Trial
    file: File
    emg: File | None = None
    parts: tuple[str, ...] = ()
    files: str = ""  # One of the ``files_digests`` of those motions, if they are complete.
    notes: tuple[str, ...] = ()
    is_split: bool = False
    is_named: bool = False  # An earlier sheet gave the id.
    is_paired: bool = False  # A sheet gave the EMG file.
    is_moved: bool = False
    is_renamed: bool = False
    lacks_emg: bool = False  # The EMG file that it was stored with is gone.
    has_span: bool = True  # False where format 1 did not record it.

    @property
    def id(self) -> str:
        """That of its first motion, whose shard does the job."""
        return self.trial.id + "".join(self.parts[:1])
