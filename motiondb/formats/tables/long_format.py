"""Tables in long format, with several rows to a frame: one for each point, channel or person.

Such a table is split by person and pivoted to wide format, with one row to a frame. Here an "item" is a point or a
channel, and a "key" is a column that says which item a row holds.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from motiondb.channels import normalise_name
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes, check_columns, check_people
from motiondb.formats.people import MIN_SHARE_OF_MAIN_PERSON
from motiondb.formats.tables import timestamps
from motiondb.formats.tables.columns import Column, add_columns, is_frame_number
from motiondb.formats.tables.point_columns import find_points, is_quality, match_axis

_ID_SUFFIX = "( (ids?|index|idx|no|nr|num|number|name|type|label))?"
_KEY = re.compile(
    rf"(landmark|lm|joint|marker|key ?point|kp|point|body ?part|part|bone|segment|node|channel|muscle|sensor|signal|"
    rf"variable){_ID_SUFFIX}"
)
_VAGUE_KEY = re.compile(rf"name|label|id|index|idx|type|(rigid )?body{_ID_SUFFIX}")
_PERSON = re.compile(rf"(person|people|body|track(ing)?|subject|player|skeleton|actor|individual|user){_ID_SUFFIX}")
_VALUE = re.compile(r"values?|amplitude|voltage|emg|reading")
_POSITION = re.compile(r"(pos|position|coord|coordinate|world|loc|location|p)?( ?[23] d)?")

_MAX_LONG_COLUMNS = 40  # A wider table does not have one item to a row.
_MAX_NAMED_KEYS = 4  # The columns that are tried as keys because of their names.
_MAX_TEXT_KEYS = 6  # The columns that are tried as keys because they hold text.
_MAX_NUMERIC_LABELS = 2**16  # This is beyond the limits on people and on items, so no more are ever used.
_MIN_ROWS_PER_FRAME = 1.5  # On average, for a table to be in long format.
_MIN_UNIQUE_SHARE = 0.99  # Of the rows, that a key must tell apart from the others of their frame.


class _Categorical(NamedTuple):
    """A column as its distinct labels and, for each row, an index into them."""

    labels: list[str]
    codes: np.ndarray


@dataclass
class Table:
    """A parsed table with named columns."""

    columns: list[Column]
    values: np.ndarray  # (rows, columns), with NaN throughout the columns of text.
    text_columns: set[int]
    text: Callable[[int], list[str]]  # It returns the cells of one of the columns of text.

    def find_columns(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the columns whose normalised names match a pattern."""
        return [i for i, column in enumerate(self.columns) if pattern.fullmatch(normalise_name(column.name))]

    def factorize(self, column: int) -> _Categorical:
        """Encode a column. Numbers are sorted, and texts are in order of first appearance.

        Texts that differ only in case, Unicode form or a final full stop are one label, in its most common spelling.
        """
        if column not in self.text_columns:
            distinct, codes = np.unique(self.values[:, column], return_inverse=True)
            return _Categorical([f"{number:.17g}" for number in distinct[:_MAX_NUMERIC_LABELS]], codes)
        cells = self.text(column)
        usual_spellings: dict[str, str] = {}
        label_of_cell = {}
        for cell, _ in Counter(cells).most_common():
            normalised = unicodedata.normalize("NFKC", cell).casefold().rstrip(".")
            label_of_cell[cell] = usual_spellings.setdefault(normalised, cell)
        code_of_label: dict[str, int] = {}
        codes = np.array([code_of_label.setdefault(label_of_cell[cell], len(code_of_label)) for cell in cells])
        return _Categorical(list(code_of_label), codes)


@dataclass(frozen=True)
class _Layout:
    """What is known about the rows of a table before its items are identified."""

    frames: np.ndarray | None  # The index of each row's frame, if a column numbers or times the frames.
    people: _Categorical  # There is one unnamed person if no column identifies them.
    person_column: int | None
    key_columns: list[int]  # Those that are keys by their names.
    value_columns: dict[str, int]  # By the suffix that each adds to an item's name: " x", or "" for a single value.


def add_table(contents: Contents, table: Table, stated_rate: float) -> None:
    """Add a table in long or wide format to ``contents``. ``stated_rate`` is the header's rate in Hz, or 0."""
    layout = _detect_layout(table)
    items = _identify_items(table, layout) if layout.value_columns else None
    person_names = layout.people.labels
    if items is None and not (len(person_names) > 1 and _has_points(table)):
        contents.note_left_out("the columns of text", (table.columns[i].name for i in sorted(table.text_columns)))
        columns, values = _select_numbers(table, slice(None))
        add_columns(contents, columns, values, stated_rate)
        return

    check_people(len(person_names))
    for number, (person, rows) in enumerate(_rows_by_person(layout.people.codes)):
        is_main = number == 0
        if items is None:
            columns, values = _select_numbers(table, rows, without=layout.person_column)
        else:
            columns, values = _pivot(table, rows, layout, items)
        if not is_main and len(values) < 2:
            contents.notes.append("Left out someone who is in only one frame.")
            continue
        channel_count = len(contents.channels)
        add_columns(contents, columns, values, stated_rate)
        if not is_main:  # Only the main person has channels.
            del contents.channels[channel_count:]
        if len(person_names) > 1:
            contents.add_person(person_names[person])
    contents.notes[:] = dict.fromkeys(contents.notes)  # Each person may have given rise to the same notes.
    if items is not None:
        contents.notes.append("Its rows were gathered into frames: each holds one point or channel.")


def _detect_layout(table: Table) -> _Layout:
    value_columns = _find_value_columns(table)
    key_columns = (table.find_columns(_KEY) or table.find_columns(_VAGUE_KEY)) if value_columns else []
    person_column = None
    if key_columns or _has_points(table):
        person_column = next((i for i in table.find_columns(_PERSON) if i not in key_columns[:1]), None)
    if person_column is None:
        people = _Categorical([""], np.zeros(len(table.values), int))
    else:
        people = table.factorize(person_column)
    frame_column = _find_frame_column(table)
    return _Layout(
        frames=None if frame_column is None else np.unique(table.values[:, frame_column], return_inverse=True)[1],
        people=people,
        person_column=person_column,
        key_columns=key_columns,
        value_columns=value_columns,
    )


def _select_numbers(
    table: Table, rows: np.ndarray | slice, without: int | None = None
) -> tuple[list[Column], np.ndarray]:
    """Return some rows of the columns that are not text, leaving out the column ``without`` too."""
    kept = [i for i in range(len(table.columns)) if i not in table.text_columns and i != without]
    values = table.values[rows]
    return [table.columns[i] for i in kept], values if len(kept) == len(table.columns) else values[:, kept]


def _rows_by_person(person_codes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each person's code and rows, beginning with the first person who has about as many rows as any."""
    counts = np.bincount(person_codes)
    rows = np.split(np.argsort(person_codes, kind="stable"), counts.cumsum()[:-1])
    has_few_rows = counts < MIN_SHARE_OF_MAIN_PERSON * counts.max()
    for person in np.argsort(has_few_rows, kind="stable").tolist():
        yield person, rows[person]


def _has_points(table: Table) -> bool:
    """Return whether each row holds several points."""
    names = [column.name for column in table.columns]
    units = [column.unit for column in table.columns]
    points, _ = find_points(names, units, table.values, any_name=False)
    return len(points) > 1


def _find_frame_column(table: Table) -> int | None:
    """Return the first column of frame numbers, or else of times, that has a value in the first row."""
    numeric = [i for i in range(len(table.columns)) if np.isfinite(table.values[0, i])]
    frame_numbers = [i for i in numeric if is_frame_number(table.columns[i].name)]
    candidates = frame_numbers or [i for i in numeric if timestamps.mentions_time(table.columns[i].name)]
    return candidates[0] if candidates else None


def _find_time_and_frame_columns(table: Table) -> list[int]:
    return [
        i
        for i, column in enumerate(table.columns)
        if i not in table.text_columns and (is_frame_number(column.name) or timestamps.mentions_time(column.name))
    ]


def _find_value_columns(table: Table) -> dict[str, int]:
    """Return the columns that hold an item's values if each row is one item, keyed by the suffixes of their names."""
    if len(table.columns) > _MAX_LONG_COLUMNS:
        return {}
    axes: dict[str, int] = {}
    for index, column in enumerate(table.columns):
        match = match_axis(column.name)
        if match and not match["number"] and _POSITION.fullmatch(normalise_name(match["point"])):
            axes.setdefault(f" {match['axis'].lower()}", index)
    if {" x", " y"} <= axes.keys():
        qualities = (i for i, column in enumerate(table.columns) if is_quality(column.name))
        return axes | {f" {table.columns[i].name}": i for i in qualities if i not in table.text_columns}
    if values := table.find_columns(_VALUE):
        return {"": values[0]}
    # Otherwise all the other columns may be values, as in a row for each time and sensor with its accelerations.
    keys = table.find_columns(_KEY)
    if not keys or _find_frame_column(table) is None:
        return {}
    identifiers = {*keys, *table.find_columns(_PERSON), *table.text_columns, *_find_time_and_frame_columns(table)}
    return {f" {column.name}": i for i, column in enumerate(table.columns) if i not in identifiers}


def _identify_items(table: Table, layout: _Layout) -> _Categorical | None:
    """Return the item that each row holds, or None if a row is a whole frame."""
    if layout.frames is None:
        return _items_without_frames(table)
    # A pose is one person in one frame.
    person_codes = layout.people.codes
    poses = np.unique(layout.frames * (person_codes.max() + 1) + person_codes, return_inverse=True)[1]
    if (poses.max() + 1) * _MIN_ROWS_PER_FRAME > len(table.values):
        return None

    texts = [i for i in sorted(table.text_columns) if i != layout.person_column][:_MAX_TEXT_KEYS]
    candidates = list(dict.fromkeys(layout.key_columns[:_MAX_NAMED_KEYS] + texts))
    candidates.sort(key=lambda i: (i not in layout.key_columns, i not in texts))  # Named keys first, and then text.
    keys = {i: table.factorize(i) for i in candidates}
    if items := _items_from_keys(list(keys.values()), poses):
        return items

    if not layout.value_columns.keys() & {"", " x"}:
        return None
    if any(len(keys[i].labels) > 1 for i in table.find_columns(_KEY) if i in keys):
        raise FormatError(
            "It has a row for each point or channel, but has one twice in a frame. "
            "Put each trial in a file of its own, or tell the people apart in a column named person."
        )
    return _items_from_row_order(table, layout, poses)


def _items_without_frames(table: Table) -> _Categorical | None:
    """Identify the items of a table that has no frame numbers or times, by a key whose labels take turns."""
    keys = table.find_columns(_KEY)
    if not keys:
        return None
    items = table.factorize(next((key for key in keys if key in table.text_columns), keys[0]))
    if not 1 < len(items.labels) <= len(table.values) / 2:
        return None
    # Long runs of one label might be one item after another, but a column of notes has them too.
    share_of_changes = (np.diff(items.codes) != 0).mean()
    return items if share_of_changes > 0.5 else None


def _items_from_keys(keys: list[_Categorical], poses: np.ndarray) -> _Categorical | None:
    """Identify the items by the first key, or else pair of keys, whose labels recur but not within one pose."""
    row_count = len(poses)
    for chosen in (*combinations(keys, 1), *combinations(keys, 2)):
        inner, outer = chosen[0], chosen[-1]
        pairs, codes = np.unique(outer.codes * row_count + inner.codes, return_inverse=True)
        if len(pairs) * 2 <= row_count and len(np.unique(poses * row_count + codes)) > _MIN_UNIQUE_SHARE * row_count:
            check_columns(len(pairs), "points or channels")
            labels = [inner.labels[pair % row_count] for pair in pairs]
            if len(chosen) == 2:
                prefixes = [outer.labels[pair // row_count] for pair in pairs]
                labels = [f"{prefix} {label}" for prefix, label in zip(prefixes, labels, strict=True)]
            return _Categorical(labels, codes)
    return None


def _items_from_row_order(table: Table, layout: _Layout, poses: np.ndarray) -> _Categorical | None:
    """Number the rows of each pose as its items, unless they are successive samples with a coarse time.

    They are items if the frames are only numbered, or if a row is much more like the one a pose later than the next.
    """
    sizes = np.bincount(poses)
    if len(sizes) < 2 or np.ptp(sizes[:-1]):  # Only the last pose may be incomplete.
        return None
    clock_names = [table.columns[i].name for i in _find_time_and_frame_columns(table)]
    has_sub_frames = any("sub" in column.name.lower() for column in table.columns)
    is_only_numbered = len(clock_names) == 1 and is_frame_number(clock_names[0]) and not has_sub_frames
    values = table.values[:, list(layout.value_columns.values())[:2]]

    def mean_change(lag: int) -> float:
        return np.nansum(np.abs(values[lag:] - values[:-lag])) / (len(values) - lag)

    if is_only_numbered or mean_change(int(sizes[0])) < mean_change(1) / 2:
        return _Categorical([str(number + 1) for number in range(sizes.max())], _count_earlier_occurrences(poses))
    return None


def _count_earlier_occurrences(codes: np.ndarray) -> np.ndarray:
    """Return, for each row, how many earlier rows have the same code."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty(len(codes), int)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts


def _pivot(table: Table, rows: np.ndarray, layout: _Layout, items: _Categorical) -> tuple[list[Column], np.ndarray]:
    """Return some rows in wide format: each frame's times and numbers, followed by the values of every item."""
    check_columns(len(items.labels), "points or channels")
    item_codes = items.codes[rows]
    frame_codes = _count_earlier_occurrences(item_codes) if layout.frames is None else layout.frames[rows]
    _, first_rows, frames = np.unique(frame_codes, return_index=True, return_inverse=True)
    frame_count, item_count = len(first_rows), len(items.labels)
    if frame_count * item_count > 100 * len(rows) + 2**20:
        raise FormatError("Its points or channels are nearly all gaps. Check that each keeps its name in every frame.")
    check_bytes(frame_count * item_count * len(layout.value_columns) * 8)
    wide = np.full((frame_count, item_count, len(layout.value_columns)), np.nan)
    wide[frames, item_codes] = table.values[rows[:, None], list(layout.value_columns.values())]

    clock_columns = _find_time_and_frame_columns(table)
    clock_values = table.values[np.ix_(rows[first_rows], np.array(clock_columns, int))]
    columns = [table.columns[i] for i in clock_columns]
    for label in items.labels:
        columns += [Column(label + suffix, table.columns[i].unit) for suffix, i in layout.value_columns.items()]
    return columns, np.hstack([clock_values, wide.reshape(frame_count, -1)])
