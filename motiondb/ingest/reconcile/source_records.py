"""The source record: what is stored with a motion about the files and the row that it came from.

It holds only hashes, which ``motiondb.ingest.files.identity`` describes, and never a path.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from motiondb.compat.source_records import upgrade_source_record
from motiondb.ingest.files.identity import DiskFile
from motiondb.ingest.trial import WHOLE, Span


class FileRecord(NamedTuple):
    """A file as it was when it was last ingested. It is stored as a list, so the order of the fields is fixed."""

    path_hash: str
    inode: int = 0  # 0 if it is unknown.
    fingerprint: int = 0  # Likewise.

    @staticmethod
    def from_disk(file: DiskFile) -> FileRecord:
        return FileRecord(file.path_hash, file.inode, file.fingerprint)


@dataclass(slots=True)
class SourceRecord:
    """The content of ``Entry._source``."""

    # The files.
    file: FileRecord | None = None
    stat_digest: int = 0  # That of ``file``.
    emg_file: FileRecord | None = None
    former_path_hashes: Sequence[str] = ()  # The file's last few paths, which a sheet may still use.
    files_digest: str = ""  # ``FilesState.digest`` when the samples were read.

    # Which piece of the recording this motion is.
    span: Span | None = WHOLE  # None if it was not recorded.
    part: str = ""  # What follows the trial's id in the motion's, for another person or a cycle.
    part_count: int = 1  # The number of motions that the trial gave.
    is_split: bool = False  # The trial was split into cycles.

    # Where its id, label and metadata came from.
    has_sheet_id: bool = False  # A sheet gave the id.
    has_sheet_emg: bool = False  # A sheet gave the EMG file.
    is_added: bool = False  # It was in the database before an ingest met its file, so it is never pruned.
    is_unlabelled: bool = False  # No sheet has listed it, and no folder has given it a label.
    is_incomplete: bool = False  # A sheet may have given it a span or an EMG file that this record does not mention.
    span_sheet: str = ""  # The key of the sheet that gave the span.
    cells: dict[str, str] | None = None  # For each column, the last sheet that filled it and a hash of the cell.

    renamed_from: str = ""  # The id that it had, until the ingest that renamed it has finished.

    # What an old record has instead of ``file`` and ``cells``. Only ``motiondb.compat`` interprets these.
    old_path_digest: str = ""
    old_row_digest: str = ""

    @staticmethod
    def from_stored(stored: dict[str, Any] | None) -> SourceRecord:
        """Decode ``Entry._source``, which is None for a motion that no ingest has touched."""
        if stored is None:
            return SourceRecord(is_added=True)
        values = {_FIELD_BY_KEY[key]: value for key, value in upgrade_source_record(stored).items()}
        record = SourceRecord(**values)
        if record.file:
            record.file = FileRecord(*record.file)
        if record.emg_file:
            record.emg_file = FileRecord(*record.emg_file)
        if record.span:
            start, end = record.span
            record.span = (start, end)
        return record

    def to_stored(self) -> dict[str, Any]:
        """Encode it, without the fields that have their defaults.

        Tuples become lists, so that the result equals what the store will give back.
        """
        stored = {}
        for name, key, default in _FIELDS:
            value = getattr(self, name)
            if value != default:
                stored[key] = list(value) if isinstance(value, tuple) else value
        return stored


# The key under which each field is stored. These are part of the disk format.
_KEY_BY_FIELD = {
    "file": "file",
    "stat_digest": "state",
    "emg_file": "emg",
    "former_path_hashes": "was",
    "files_digest": "files",
    "span": "span",
    "part": "part",
    "part_count": "parts",
    "is_split": "is_split",
    "has_sheet_id": "is_named",
    "has_sheet_emg": "is_paired",
    "is_added": "is_added",
    "is_unlabelled": "is_bare",
    "is_incomplete": "is_vague",
    "span_sheet": "sheet",
    "cells": "cells",
    "renamed_from": "twin",
    "old_path_digest": "origin",
    "old_row_digest": "tags",
}
_FIELD_BY_KEY = {key: name for name, key in _KEY_BY_FIELD.items()}
_FIELDS = [(field.name, _KEY_BY_FIELD[field.name], field.default) for field in fields(SourceRecord)]
