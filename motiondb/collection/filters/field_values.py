"""The fields of one shard and their values, read from the inverted index.

Text is parsed as numbers or dates only when a filter needs it, so nothing more is stored for it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from motiondb.collection.filters import parsing
from motiondb.collection.filters.parsing import Interpretations
from motiondb.collection.local import LocalCollection
from motiondb.store import postings
from motiondb.store.tables import FIELD

ValueType = Literal["numbers", "dates"]

DURATION = "duration"
BUILT_IN_FIELDS = "id", "label", DURATION
MAX_UNPARSED_EXAMPLES = 3

# The first byte of a value's key in the inverted index gives its type.
_NUMBER_KEYS = b"n"
_TEXT_KEYS = b"s"


@dataclass
class FieldProfile:
    """What the values of one field show about how it is written. The profiles of several shards can be merged.

    Attributes
    ----------
    is_stored : bool
        Whether the field is built in, or some motion has it.
    is_metadata : bool
        Whether some motion has it in its metadata.
    has_dates : bool
        Whether any of its texts is a date.
    conventions : set of str
        Those that its unambiguous numbers and dates follow.
    units : set of str
        Those that follow its numbers, or an operand that it is compared with.
    matched_operands : set of str
        The operands from a command line, such as "3,4", that equal one of its values when parsed as a single number.
    """

    is_stored: bool = False
    is_metadata: bool = False
    has_dates: bool = False
    conventions: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    matched_operands: set[str] = field(default_factory=set)

    def merge(self, other: FieldProfile) -> None:
        """Add what another profile shows to this one."""
        self.is_stored |= other.is_stored
        self.is_metadata |= other.is_metadata
        self.has_dates |= other.has_dates
        self.conventions |= other.conventions
        self.units |= other.units
        self.matched_operands |= other.matched_operands

    def __repr__(self) -> str:
        """Equal profiles give the same text in every process, since it is part of a cache key."""
        return repr([sorted(value) if isinstance(value, set) else value for value in vars(self).values()])


class ParsedText(NamedTuple):
    """One text of a field, with its interpretations and the rows that have it."""

    text: str
    interpretations: Interpretations
    rows: list[int]


class ParsedField(NamedTuple):
    """The texts of a field, parsed as numbers or as dates."""

    texts: list[ParsedText]  # Without the plain numbers, which the inverted index holds as numbers too.
    profile: FieldProfile
    unparsed: list[str]  # A few texts that have digits, and yet do not parse.


class FieldValues:
    """Looks up a shard's fields by name, and their values by range."""

    def __init__(self, shard: LocalCollection) -> None:
        self._shard = shard
        self._snapshot = shard.snapshot

    def spellings(self, key: str) -> list[str]:
        """The fields of metadata that have this name in any letter case, the exact one first.

        The name of a built-in field matches only exactly.
        """
        name = key.removeprefix("meta.")
        is_built_in = key.lower() in BUILT_IN_FIELDS
        usual_cases = [name] if is_built_in else [name, name.lower(), name.title(), name.upper()]
        found = [f"meta.{case}" for case in dict.fromkeys(usual_cases) if next(self.values(f"meta.{case}"), None)]
        if found or is_built_in:
            return found
        normalised = parsing.normalise(name)
        return [f"meta.{stored}" for stored in self.names() if parsing.normalise(stored) == normalised]

    def names(self) -> list[str]:
        """The names of all fields of metadata, sorted."""
        return self._shard.cached_per_commit("field names", self._read_names)

    def values(self, field: str, low: bytes = b"", high: bytes = b"\xff") -> Iterator[tuple[Any, int]]:
        """Each value with its row: those between two value keys, and perhaps others of the same type."""
        if field != DURATION:
            return self._snapshot.postings(field, low, high)
        if low and not low.startswith(_NUMBER_KEYS):
            return iter(())
        return iter(self._shard.cached_per_commit(DURATION, self._read_durations))

    def parsed(self, field: str, value_type: ValueType) -> ParsedField:
        """The field's texts as numbers or as dates. The result is shared, and must not be changed."""
        return self._shard.cached_per_commit((field, value_type), lambda: self._parse(field, value_type))

    def mask(self, rows: Iterable[int] = ()) -> np.ndarray:
        """A mask over the shard's rows that is True at ``rows``."""
        mask = np.zeros(self._snapshot.header.next_row, bool)
        mask[list(rows)] = True
        return mask

    def _read_names(self) -> list[str]:
        """A posting has only a hash of its field's name, so one motion is read for each hash."""
        names: set[str] = set()
        start = b""
        while posting := next(self._snapshot.scan(FIELD, start), None):
            key, _ = posting
            name_hash, row = key[1:9], int.from_bytes(key[-8:])
            names.update(name for name, _ in postings.flatten_fields("meta", self._snapshot.entry(row).meta))
            start = name_hash + b"\xff"
        return sorted(name.removeprefix("meta.") for name in names)

    def _read_durations(self) -> list[tuple[float, int]]:
        """Durations are not in the inverted index."""
        return [(self._snapshot.entry(row).duration, row) for row in self._snapshot.rows()]

    def _parse(self, field: str, value_type: ValueType) -> ParsedField:
        texts: list[ParsedText] = []
        unparsed: list[str] = []
        profile = FieldProfile()
        for text, with_text in groupby(self.values(field, _TEXT_KEYS, _TEXT_KEYS), lambda posting: posting[0]):
            if not parsing.has_digit(text[: parsing.MAX_PARSED_LENGTH]):
                continue
            if value_type == "numbers":
                number, unit = parsing.split_unit(text)
                interpretations = parsing.parse_number(number)
            else:
                interpretations, unit = parsing.parse_date(text), ""
            if not interpretations:
                if len(unparsed) < MAX_UNPARSED_EXAMPLES:
                    unparsed.append(text)
                continue
            profile.has_dates |= value_type == "dates"
            if len(interpretations) == 1:
                profile.conventions.update(interpretations)
            if unit:
                profile.units.add(unit)
            is_plain_number = list(interpretations.values()) == [postings.as_number(text)]
            if not is_plain_number:
                texts.append(ParsedText(text, interpretations, [row for _, row in with_text]))
        return ParsedField(texts, profile, unparsed)
