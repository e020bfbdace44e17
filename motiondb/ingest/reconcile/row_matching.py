"""Pairing the trials that are listed for one file with the trials that are stored from it.

They are paired by id, then by span, and last by the overlap of their spans, so that a segment whose bounds were
corrected in the sheet keeps its label and metadata.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.stored_trials import StoredTrial
from motiondb.ingest.trial import WHOLE, Span, Trial, span_suffix
from motiondb.ingest.trial_job import files_state

_SAME_LABEL_BONUS = 0.1  # Added to the overlap. It lets an edited sheet move a segment clear of its old bounds.
# Another sheet may well add a phase or a neighbour of a stored segment, so its rows need this much overlap.
_MIN_OVERLAP_WITH_OTHER_LABEL = 0.8
_MIN_OVERLAP_WITH_SAME_LABEL = 0.5
_MIN_OVERLAP_IF_SHEET_UNKNOWN = 0.2  # The source record names no sheet, so it may be the same one.


class RowMatches(NamedTuple):
    """The result for one file."""

    pairs: list[tuple[Trial, StoredTrial | None]]  # Each trial to ingest, with its stored motions if it has any.
    dropped: list[StoredTrial]  # The segments whose rows were deleted from their sheet. They are in ``pairs`` too.


def match_rows(listed: list[Trial], stored_trials: list[StoredTrial], options: Options) -> RowMatches:
    """Pair up the listed and the stored trials of one file.

    A stored trial that no row is about is given a trial that leaves its label alone, so that it still follows its file.
    """
    first = listed[0]
    matcher = _Matcher(listed, stored_trials)
    matcher.pair_by_key(lambda row: row.id, lambda stored: stored.original_id)
    if matcher.rows and matcher.stored:
        matcher.pair_by_key(lambda row: span_suffix(row.span), _recorded_span_suffix)
        without_span = [stored for stored in matcher.stored if stored.source.span is None]
        matcher.pair(
            (row, stored) for stored in without_span for row in matcher.rows if _was_read_as(row, stored, options)
        )
    if first.sheet_has_spans:
        matcher.pair_by_overlap()
    elif len(matcher.rows) == len(matcher.stored) == 1 and not matcher.pairs:
        matcher.pair([(matcher.rows[0], matcher.stored[0])])
    elif matcher.stored:
        # A recording that is stored in segments is not stored whole as well, unless its row has a label or an id.
        matcher.rows = [row for row in matcher.rows if first.sheet and (row.label or row.has_sheet_id)]

    pairs = matcher.pairs + [(row, None) for row in matcher.rows]
    stand_in = _stand_in_trial(first)
    pairs += [(_with_span(stand_in, stored.span), stored) for stored in matcher.stored]
    return RowMatches(pairs, dropped=[stored for stored in matcher.stored if _has_lost_its_row(stored, first)])


class _Matcher:
    """Greedy one-to-one matching. ``rows`` and ``stored`` hold the trials that are not paired yet."""

    def __init__(self, rows: list[Trial], stored: list[StoredTrial]) -> None:
        self.rows = rows
        self.stored = stored
        self.pairs: list[tuple[Trial, StoredTrial | None]] = []
        self._rows_have_spans = rows[0].sheet_has_spans

    def pair(self, candidates: Iterable[tuple[Trial, StoredTrial]]) -> None:
        """Accept each candidate pair in turn, unless one of its two has just been paired."""
        paired: set[int] = set()  # By ``id``, because two rows can be equal.
        for row, stored in candidates:
            if id(row) in paired or id(stored) in paired:
                continue
            paired.update((id(row), id(stored)))
            span = row.span if self._rows_have_spans else stored.span
            self.pairs.append((row if row.span == span else _with_span(row, span), stored))
        self.rows = [row for row in self.rows if id(row) not in paired]
        self.stored = [stored for stored in self.stored if id(stored) not in paired]

    def pair_by_key(self, row_key: Callable[[Trial], Hashable], stored_key: Callable[[StoredTrial], Hashable]) -> None:
        stored_by_key = defaultdict(list)
        for stored in self.stored:
            stored_by_key[stored_key(stored)].append(stored)
        self.pair((row, stored) for row in self.rows for stored in stored_by_key.get(row_key(row), ()))

    def pair_by_overlap(self) -> None:
        scored = []
        for row in self.rows:
            for stored in self.stored:
                if score := _correction_score(row, stored):
                    scored.append((score, row, stored))
        scored.sort(key=lambda candidate: -candidate[0])
        self.pair((row, stored) for _, row, stored in scored)


def _recorded_span_suffix(stored: StoredTrial) -> str | None:
    return None if stored.source.span is None else span_suffix(stored.source.span)


def _was_read_as(row: Trial, stored: StoredTrial, options: Options) -> bool:
    """Whether a stored trial was read from the same files with this row's span, which its files' digest covers."""
    state = files_state(row, options)
    return stored.source.files_digest in (state.digest, state.old_digest)


def _stand_in_trial(first: Trial) -> Trial:
    """The trial for the stored segments that have no row, made from the first trial that is listed for their file.

    It has no label. If that row is about the whole file, its metadata, such as the subject, apply to every segment.
    """
    if first.has_sheet_id:
        first = replace(first, id=first.path.name, start=None, end=None, has_sheet_id=False)
    if first.sheet is None or first.sheet.has_spans:
        return replace(first, label=None, meta={}, sheet=None)
    return replace(first, label=None, sheet=first.sheet._replace(columns=first.sheet.columns - {"label"}))


def _has_lost_its_row(stored: StoredTrial, first: Trial) -> bool:
    """Whether a stored trial that matched no row is a segment that this same sheet once listed."""
    sheet = first.sheet
    if sheet is None or not sheet.has_spans:
        return False
    return stored.source.span_sheet == sheet.key and stored.source.span != WHOLE


def _with_span(trial: Trial, span: Span) -> Trial:
    start, end = span
    id = trial.id if trial.has_sheet_id else trial.id.removesuffix(span_suffix(trial.span)) + span_suffix(span)
    return replace(trial, id=id, start=start, end=end)


def _correction_score(row: Trial, stored: StoredTrial) -> float:
    """How likely a row is to be a stored segment with corrected bounds: 0 if it is not, and about 1 if it surely is.

    The score is based on the intersection over union of the two spans.
    """
    stored_span = stored.source.span
    is_same_sheet = row.sheet is not None and row.sheet.key == stored.source.span_sheet
    if stored_span is None or (WHOLE in (stored_span, row.span) and not is_same_sheet):
        return 0
    old_start = stored_span[0] or 0.0
    old_end = old_start + stored.duration if stored_span[1] is None else stored_span[1]
    new_start = row.start or 0.0
    new_end = row.end
    if new_end is None:  # The recording's length is not known here, so the end is estimated.
        new_end = old_end if new_start < old_end else new_start + stored.duration
    if new_start >= new_end:
        return 0
    intersection = max(min(old_end, new_end) - max(old_start, new_start), 0)
    overlap = intersection / (max(old_end, new_end) - min(old_start, new_start))

    has_same_label = row.label is None or row.label == stored.label
    if is_same_sheet:
        return overlap + _SAME_LABEL_BONUS if has_same_label else overlap
    if not has_same_label:
        min_overlap = _MIN_OVERLAP_WITH_OTHER_LABEL
    elif stored.source.span_sheet:
        min_overlap = _MIN_OVERLAP_WITH_SAME_LABEL
    else:
        min_overlap = _MIN_OVERLAP_IF_SHEET_UNKNOWN
    return overlap if overlap >= min_overlap else 0
