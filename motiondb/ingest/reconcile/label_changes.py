"""Deciding what a trial changes in a stored motion's label and metadata.

This is a three-way merge. The source record remembers a hash of what a sheet last said in each column, and a cell is
applied only if it differs from that. So ingesting an old sheet again does not undo an ``update``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from motiondb.commit.changes import KEEP
from motiondb.compat.source_records import is_old_row_unchanged
from motiondb.digests import value_digest
from motiondb.ingest.reconcile.source_records import SourceRecord
from motiondb.ingest.trial import Trial
from motiondb.store.entries import Entry

# ``SourceRecord.cells`` maps each column to the sheet's key followed by a hash of the cell.
_LABEL_COLUMN = ""  # The label's key there. The name of a metadata field is never empty.
_CELL_HASH_LENGTH = 12  # Hexadecimal digits.


class LabelChanges(NamedTuple):
    """What to apply to a motion, and what to remember."""

    label: Any  # The new label, which may be None, or else ``KEEP``.
    meta: dict[str, str | None]  # The fields to set. None deletes a field.
    cells: dict[str, str] | None  # The new ``SourceRecord.cells``.


def label_changes(trial: Trial, source: SourceRecord, entry: Entry | None) -> LabelChanges:
    """Merge a trial's row into a motion, which has this source record and entry, or no entry if it is new.

    A blank cell deletes a value only if the same sheet set it and nobody has changed it since. Without a sheet, the
    folder's name labels only a motion that has never had a label.
    """
    sheet = trial.sheet
    if sheet is None:
        takes_folder_label = entry is None or (source.is_unlabelled and entry.label is None)
        return LabelChanges(trial.label if takes_folder_label else KEEP, {}, source.cells)

    row = {column: trial.meta.get(column) for column in sheet.fields}
    if "label" in sheet.columns:
        row[_LABEL_COLUMN] = trial.label
    was_row_applied = is_old_row_unchanged(source.old_row_digest, trial.label, trial.meta)
    cells = dict(source.cells or {})
    changed: dict[str, str | None] = {}
    for column, value in row.items():
        recorded = cells.get(column, "")
        recorded_hash = recorded[-_CELL_HASH_LENGTH:]
        if value is not None:
            cell_hash = _hash_cell(value)
            cells[column] = sheet.key + cell_hash
            is_new = cell_hash != recorded_hash if recorded else not was_row_applied
            if is_new:
                changed[column] = value
        elif recorded.startswith(sheet.key):
            del cells[column]
            if entry and recorded_hash == _hash_cell(_stored_value(entry, column)):
                changed[column] = None
    label = changed.pop(_LABEL_COLUMN, KEEP)
    return LabelChanges(label, changed, cells or None)


def _stored_value(entry: Entry, column: str) -> object:
    return entry.label if column == _LABEL_COLUMN else entry.meta.get(column)


def _hash_cell(value: object) -> str:
    return value_digest(value)[:_CELL_HASH_LENGTH]
