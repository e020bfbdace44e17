"""What a sheet's rows mean for stored motions: which of them each row is about, and what it changes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from motiondb.commit.changes import KEEP, digest
from motiondb.ingest.reconcile.source_records import Family, Origin
from motiondb.ingest.trial_listing import WHOLE, Trial, span_suffix
from motiondb.store.entries import Entry

_LABEL = ""  # Its key among the cells. A field's name is never empty.

Pair = tuple[Trial, Family | None]


def pair_up(
    rows: list[Trial], families: list[Family], was_read_as: Callable[[Trial, Family], bool]
) -> tuple[list[Pair], list[Family]]:
    """The trials of one file, each with its stored motions, and the families whose rows a sheet has since lost.

    A family that no row is about gets a trial that changes none of its labels, so that it follows its file.
    """
    pairs: list[Pair] = []
    sheet, first = rows[0].sheet, rows[0]
    has_spans = bool(sheet and sheet.has_spans)
    rows, families = list(rows), list(families)

    def take(found: list[tuple[Trial, Family]]) -> None:
        used = set[int]()
        for row, family in found:
            if used.isdisjoint((id(row), id(family))):
                used |= {id(row), id(family)}
                start, end = row.span if has_spans else family.origin.span or WHOLE
                pairs.append((row if row.span == (start, end) else _with_span(row, start, end), family))
        rows[:] = [row for row in rows if id(row) not in used]
        families[:] = [family for family in families if id(family) not in used]

    def by_key(of_row: Callable[[Trial], Hashable], of_family: Callable[[Family], Hashable]) -> None:
        keyed = defaultdict(list)
        for family in families:
            keyed[of_family(family)].append(family)
        take([(row, family) for row in rows for family in keyed.get(of_row(row), ())])

    by_key(lambda row: row.id, lambda family: family.own_id)
    if rows and families:
        by_key(lambda row: span_suffix(row.span), lambda each: each.origin.span and span_suffix(each.origin.span))
        take([(row, each) for each in families if each.origin.span is None for row in rows if was_read_as(row, each)])
    if has_spans:
        scored = [(score, row, family) for row in rows for family in families if (score := _correction(row, family))]
        take([(row, family) for _, row, family in sorted(scored, key=lambda each: -each[0])])
    elif len(rows) == len(families) == 1 and not pairs:
        take([(rows[0], families[0])])
    elif families:  # A take that is stored in segments is not stored whole too, unless its row has a label or an id.
        rows = [row for row in rows if sheet and (row.label or row.is_named)]
    # A row about the whole file, such as its subject, holds for each of its segments.
    about_all = sheet._replace(columns=sheet.columns - {"label"}) if sheet and not has_spans else None
    unnamed = replace(first, id=first.path.name, start=None, end=None, is_named=False) if first.is_named else first
    carrier = replace(unnamed, label=None, meta=first.meta if about_all else {}, sheet=about_all)
    pairs += [(row, None) for row in rows]
    pairs += [(_with_span(carrier, *family.origin.span or WHOLE), family) for family in families]
    is_dropped = [
        has_spans and sheet and each.origin.sheet == sheet.key and each.origin.span != WHOLE for each in families
    ]
    return pairs, [family for family, dropped in zip(families, is_dropped, strict=True) if dropped]


def said(trial: Trial, origin: Origin, old: Entry | None) -> tuple[Any, dict[str, Any], dict[str, str] | None]:
    """The label, or KEEP, and the fields that a trial changes, and the cells to remember.

    A cell counts when it differs from what a sheet last said, so an old sheet does not undo an ``update``. A blank one
    takes back only what the same sheet had set.
    """
    if not (sheet := trial.sheet):
        is_open = old is None or (origin.is_bare and old.label is None)
        return trial.label if is_open else KEEP, {}, origin.cells
    cells, changed = dict(origin.cells or {}), dict[str, Any]()
    is_known = origin.tags and origin.tags == digest([trial.label, sorted(trial.meta.items())])
    for column in (*sheet.fields, *[_LABEL] * ("label" in sheet.columns)):
        value, last = trial.meta.get(column) if column else trial.label, cells.get(column, "")
        if value is not None:
            cells[column] = sheet.key + digest(value)[:12]
            if last[-12:] != cells[column][-12:] and (last or not is_known):
                changed[column] = value
        elif last.startswith(sheet.key):
            del cells[column]
            if old and last[-12:] == digest(old.meta.get(column) if column else old.label)[:12]:
                changed[column] = None
    return changed.pop(_LABEL, KEEP), changed, cells or None


def _with_span(trial: Trial, start: float | None, end: float | None) -> Trial:
    stem = trial.id.removesuffix(span_suffix(trial.span))
    return replace(trial, id=trial.id if trial.is_named else stem + span_suffix((start, end)), start=start, end=end)


def _correction(row: Trial, family: Family) -> float:
    """Above 0 if the row is likely to be this segment with other bounds, and higher the more so."""
    span, sheet = family.origin.span, family.origin.sheet
    is_edited = bool(row.sheet and row.sheet.key == sheet)
    if span is None or (WHOLE in (span, row.span) and not is_edited):
        return 0
    start, first = span[0] or 0.0, row.start or 0.0
    end = start + family.duration if span[1] is None else span[1]
    last = max(end, first + family.duration * (first >= end)) if row.end is None else row.end
    if first >= last:
        return 0
    overlap = max(min(end, last) - max(start, first), 0) / (max(end, last) - min(start, first))
    has_label = row.label is None or row.label == family.label
    if is_edited:
        return overlap + has_label * 0.1
    # Another sheet may well add a phase or a neighbour of a stored segment. Format 1 does not say which sheet it was.
    return overlap if overlap >= (0.8 if not has_label else 0.5 if sheet else 0.2) else 0
