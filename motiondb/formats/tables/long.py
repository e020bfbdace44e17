"""Tables with several rows to a frame: one for each point, each channel or each person."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from motiondb.channels import words
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_PEOPLE, check_bytes, check_columns
from motiondb.formats.tables import clocks
from motiondb.formats.tables.columns import Column, add_columns, is_frame_number
from motiondb.formats.tables.points import axis_of, find_points, is_quality

_NUMBERING = "( (ids?|index|idx|no|nr|num|number|name|type|label))?"
_KEY = re.compile(
    rf"(landmark|lm|joint|marker|key ?point|kp|point|body ?part|part|bone|segment|node|channel|muscle|sensor|signal|"
    rf"variable){_NUMBERING}"
)
_VAGUE_KEY = re.compile(rf"name|label|id|index|idx|type|(rigid )?body{_NUMBERING}")
_PERSON = re.compile(rf"(person|people|body|track(ing)?|subject|player|skeleton|actor|individual|user){_NUMBERING}")
_VALUE = re.compile(r"values?|amplitude|voltage|emg|reading")
_POSITION = re.compile(r"(pos|position|coord|coordinate|world|loc|location|p)?( ?[23] d)?")


@dataclass
class Table:
    """``text`` gives the cells of one of the ``text_columns``, which are NaN among the ``values``."""

    columns: list[Column]
    values: np.ndarray
    text_columns: set[int]
    text: Callable[[int], list[str]]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [i for i, column in enumerate(self.columns) if pattern.fullmatch(words(column.name))]

    def codes(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's distinct cells, text as it first comes and numbers in order, and which of them each row has."""
        if column not in self.text_columns:
            distinct, codes = np.unique(self.values[:, column], return_inverse=True)
            return [f"{number:.17g}" for number in distinct[: 2**16]], codes
        cells = self.text(column)
        spellings: dict[str, list[str]] = defaultdict(list)
        for cell, _ in sorted(Counter(cells).items(), key=lambda item: -item[1]):
            spellings[unicodedata.normalize("NFKC", cell).casefold().rstrip(".")].append(cell)
        keys = {cell: own[0] for own in spellings.values() for cell in own}  # The most common stands for the others.
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(keys[cell], len(places)) for cell in cells])
        return list(places), codes


def add_table(contents: Contents, table: Table, stated_rate: float) -> None:
    """Sort a table into ``contents``, with one row to a frame and each person by themselves."""
    frame = _frame_column(table)
    measured = _measured_columns(table)
    keys = (table.named(_KEY) or table.named(_VAGUE_KEY)) if measured else []
    people = [i for i in table.named(_PERSON) if i not in keys[:1]] if keys or _has_points(table) else []
    names, who = table.codes(people[0]) if people else ([""], np.zeros(len(table.values), int))
    when = None if frame is None else np.unique(table.values[:, frame], return_inverse=True)[1]
    key = _key(table, keys, people[:1], when, who, measured) if measured else None
    if key is None and not (len(names) > 1 and _has_points(table)):
        contents.leave_out("the columns of text", (table.columns[i].name for i in sorted(table.text_columns)))
        return add_columns(contents, *_without(table, table.text_columns, slice(None)), stated_rate)
    if len(names) > MAX_PEOPLE:
        raise FormatError(f"It has over {MAX_PEOPLE} people, which is the limit. Split the recording.")
    for number, (person, rows) in enumerate(_rows_by_person(who)):
        if key is None:
            columns, values = _without(table, table.text_columns.union(people[:1]), rows)
        else:
            columns, values = _pivot(table, rows, when, key, measured)
        if number and len(values) < 2:
            contents.notes.append("Left out someone who is in only one frame.")
            continue
        before = len(contents.channels)
        add_columns(contents, columns, values, stated_rate)
        if number:
            del contents.channels[before:]
        if len(names) > 1:
            contents.add_person(names[person])
    contents.notes[:] = dict.fromkeys(contents.notes)
    if key is not None:
        contents.notes.append("Its rows were gathered into frames: each holds one point or channel.")


def _without(table: Table, unwanted: set[int], rows: np.ndarray | slice) -> tuple[list[Column], np.ndarray]:
    kept = [i for i in range(len(table.columns)) if i not in unwanted]
    return [table.columns[i] for i in kept], table.values[rows][:, kept] if unwanted else table.values[rows]


def _rows_by_person(who: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The main person is the first of those with about as many rows as any."""
    counts = np.bincount(who)
    rows = np.split(np.argsort(who, kind="stable"), counts.cumsum()[:-1])
    for person in sorted(range(len(counts)), key=lambda person: bool(counts[person] < 0.8 * counts.max())):
        yield person, rows[person]


def _has_points(table: Table) -> bool:
    names, units = [column.name for column in table.columns], [column.unit for column in table.columns]
    return len(find_points(names, units, table.values, anything=False)[0]) > 1


def _frame_column(table: Table) -> int | None:
    numeric = [i for i in range(len(table.columns)) if np.isfinite(table.values[0, i])]
    frames = [i for i in numeric if is_frame_number(table.columns[i].name)]
    return next(iter(frames or [i for i in numeric if clocks.mentions_time(table.columns[i].name)]), None)


def _measured_columns(table: Table) -> dict[str, int]:
    """The columns of a row that holds one thing, by what follows that thing's name: its axes, or "" for a value."""
    if len(table.columns) > 40:
        return {}
    axes: dict[str, int] = {}
    for position, column in enumerate(table.columns):
        match = axis_of(column.name)
        if match and not match["number"] and _POSITION.fullmatch(words(match["point"])):
            axes.setdefault(f" {match['axis'].lower()}", position)
    if {" x", " y"} <= axes.keys():
        qualities = (i for i, column in enumerate(table.columns) if is_quality(column.name))
        return axes | {f" {table.columns[i].name}": i for i in qualities if i not in table.text_columns}
    if values := table.named(_VALUE):
        return {"": values[0]}
    # Such as a row for each time and sensor, with its accelerations.
    others = {*table.named(_KEY), *table.named(_PERSON), *table.text_columns, *_clock_columns(table)}
    is_keyed = table.named(_KEY) and _frame_column(table) is not None
    return {f" {column.name}": i for i, column in enumerate(table.columns) if is_keyed and i not in others}


def _clock_columns(table: Table) -> list[int]:
    named = (i for i, each in enumerate(table.columns) if is_frame_number(each.name) or clocks.mentions_time(each.name))
    return [i for i in named if i not in table.text_columns]


def _key(
    table: Table, keys: list[int], people: list[int], when: np.ndarray | None, who: np.ndarray, measured: dict[str, int]
) -> tuple[list[str], np.ndarray] | None:
    """The name of each point or channel, and which of them each row holds. None if a row is a whole frame."""
    count = len(table.values)
    if when is None:
        keys = table.named(_KEY)
        if not keys:
            return None
        names, codes = table.codes(min(keys, key=lambda key: key not in table.text_columns))
        # One point after another would be one long run each, which a column of notes also gives.
        return (names, codes) if 1 < len(names) <= count / 2 and np.diff(codes).astype(bool).mean() > 0.5 else None
    slots = np.unique(when * (who.max() + 1) + who, return_inverse=True)[1]
    if (slots.max() + 1) * 1.5 > count:
        return None
    texts = [i for i in sorted(table.text_columns) if i not in people][:6]
    candidates = sorted(dict.fromkeys(keys[:4] + texts), key=lambda i: (i not in keys, i not in texts))
    coded = {i: table.codes(i) for i in candidates}
    for chosen in (*combinations(candidates, 1), *combinations(candidates, 2)):
        (names, codes), (groups, group_codes) = coded[chosen[0]], coded[chosen[-1]]
        pairs, codes = np.unique(group_codes * count + codes, return_inverse=True)
        if len(pairs) * 2 <= count and len(np.unique(slots * count + codes)) > 0.99 * count:
            check_columns(len(pairs), "points or channels")
            prefixes = [f"{groups[pair // count]} " if len(chosen) > 1 else "" for pair in pairs]
            return [prefix + names[pair % count] for prefix, pair in zip(prefixes, pairs, strict=True)], codes
    if not measured.keys() & {"", " x"}:
        return None
    if any(len(coded[key][0]) > 1 for key in table.named(_KEY) if key in coded):
        raise FormatError(
            "It has a row for each point or channel, but has one twice in a frame. "
            "Put each trial in a file of its own, or tell the people apart in a column named person."
        )
    # With nothing to name them, several rows to a time are points if they take turns, and not if the time is coarse.
    sizes, values = np.bincount(slots), table.values[:, list(measured.values())[:2]]
    size = int(sizes[0])
    if len(sizes) < 2 or np.ptp(sizes[:-1]):
        return None
    is_counted = [is_frame_number(table.columns[i].name) for i in _clock_columns(table)] == [True]
    is_counted &= not any("sub" in column.name.lower() for column in table.columns)
    near, far = (np.nansum(np.abs(values[step:] - values[:-step])) / (count - step) for step in (size, 1))
    return ([str(number + 1) for number in range(sizes.max())], _turns(slots)) if is_counted or near < far / 2 else None


def _turns(codes: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows have its code."""
    order = np.argsort(codes, kind="stable")
    turns = np.empty(len(codes), int)
    turns[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return turns


def _pivot(
    table: Table, rows: np.ndarray, when: np.ndarray | None, key: tuple[list[str], np.ndarray], measured: dict[str, int]
) -> tuple[list[Column], np.ndarray]:
    names, codes = key[0], key[1][rows]
    check_columns(len(names), "points or channels")
    moments = _turns(codes) if when is None else when[rows]
    _, firsts, frames = np.unique(moments, return_index=True, return_inverse=True)
    if len(firsts) * len(names) > 100 * len(rows) + 2**20:
        raise FormatError("Its points or channels are nearly all gap. Check that each keeps its name in every frame.")
    check_bytes(len(firsts) * len(names) * len(measured) * 8)
    wide = np.full((len(firsts), len(names), len(measured)), np.nan)
    wide[frames, codes] = table.values[rows[:, None], list(measured.values())]
    timed = _clock_columns(table)
    columns = [Column(name + part, table.columns[i].unit) for name in names for part, i in measured.items()]
    values = np.hstack([table.values[np.ix_(rows[firsts], np.array(timed, int))], wide.reshape(len(wide), -1)])
    return [table.columns[i] for i in timed] + columns, values
