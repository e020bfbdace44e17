"""A field's values as a regression takes them: classes, numbers in their order, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motiondb.collection.identity import SUBJECT
from motiondb.collection.metadata_columns import Value, as_float

_MOST_CLASSES = 32  # Numbers with no more distinct values are classes too, since they may only be codes.
_NO_NUMBER = {"na", "n/a", "nan", "null", "none", "unknown", "missing", "?", "-"}
_MOST_DEVIATIONS = 4.0


@dataclass(frozen=True, eq=False)
class Scale:
    levels: list[Value]  # The distinct values, as they are stored.
    numbers: np.ndarray | None  # Theirs, where they are ordered.
    has_classes: bool
    centre: float = 0.0
    spread: float = 1.0

    @staticmethod
    def of(field: str, values: Sequence[Value]) -> Scale:
        """Numbers are ordered, but for labels and subjects. Among them, a text such as "n/a" is no value."""
        levels = list(dict.fromkeys(values))
        numbers = {level: as_float(level) for level in levels if str(level).strip().casefold() not in _NO_NUMBER}
        if field.lower() in ("label", f"meta.{SUBJECT}") or None in numbers.values() or len(set(numbers.values())) < 3:
            return Scale(levels, None, True)
        ordered = dict(sorted({each or 0.0: level for level, each in reversed(numbers.items())}.items()))
        known = np.array([numbers[value] for value in values if value in numbers], float)
        # By the median, so that a code such as 999 for "not asked" does not flatten the real values.
        centre = float(np.median(known))
        offsets = np.abs(known - centre)
        spread = float(np.sqrt(np.mean(offsets.clip(max=6 * np.median(offsets[offsets > 0])) ** 2)))
        return Scale(list(ordered.values()), np.array(list(ordered)), len(ordered) <= _MOST_CLASSES, centre, spread)

    def continuing(self, earlier: Scale) -> Scale | None:
        """This scale in the units of an earlier one, if it is of the same sort."""
        if (self.numbers is None, self.has_classes) != (earlier.numbers is None, earlier.has_classes):
            return None
        return replace(self, centre=earlier.centre, spread=earlier.spread)

    def takes(self, value: Value) -> bool:
        return value is not None and (self.numbers is None or as_float(value) is not None)

    def places(self, values: Sequence[Value]) -> np.ndarray:
        """Each value's place among the levels, or -1."""
        keys = values if self.numbers is None else map(as_float, values)
        return np.array([self._places.get(key, -1) for key in keys], int)

    def standard(self, numbers: np.ndarray) -> np.ndarray:
        return ((numbers - self.centre) / self.spread).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    def targets(self, places: np.ndarray) -> np.ndarray:
        """(examples, a column for each class, and then one for the number)."""
        columns = [places[:, None] == np.arange(len(self.levels) if self.has_classes else 0)]
        return (
            np.hstack(columns if self.numbers is None else [*columns, self.standard(self.numbers)[places, None]]) * 1.0
        )

    @cached_property
    def _places(self) -> dict[Value, int]:
        return {key: place for place, key in enumerate(self.levels if self.numbers is None else self.numbers.tolist())}
