"""The encoding of a field's values as the targets of a regression.

A nominal field is one-hot encoded. An ordinal field, whose values are numbers, has a standardised number as its target,
and is one-hot encoded as well if it has few distinct values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motiondb.collection.identity import SUBJECT
from motiondb.collection.metadata_columns import Value, as_float

_MIN_ORDINAL_LEVELS = 3  # The order of two values says nothing.
_MAX_ORDINAL_CLASSES = 32  # Numbers with no more distinct values are classes too, since they may only be codes.
_MISSING_NUMBERS = {"na", "n/a", "nan", "null", "none", "unknown", "missing", "?", "-"}
_MAX_MEDIAN_DEVIATIONS = 6  # Deviations are winsorised at this multiple of the median one.
_MAX_Z_SCORE = 4.0  # Standardised numbers are clipped to this.


@dataclass(frozen=True, eq=False)
class TargetEncoding:
    """The distinct values of a field, and how they become the columns of the targets.

    Attributes
    ----------
    levels : list
        The distinct values, as they are stored. Those of an ordinal field are in ascending order.
    numbers : (levels,) array or None
        The number that each level stands for, or None for a nominal field.
    has_classes : bool
        Whether the targets have a one-hot column for each level.
    centre, std : float
        The median and a robust standard deviation of an ordinal field.
    """

    levels: list[Value]
    numbers: np.ndarray | None
    has_classes: bool
    centre: float = 0.0
    std: float = 1.0

    @staticmethod
    def fit(field: str, values: Sequence[Value]) -> TargetEncoding:
        """Choose the encoding for these values of a field.

        A field of numbers is ordinal, unless it is the label or the subject. Among numbers, a text such as "n/a" is a
        missing value.
        """
        levels = list(dict.fromkeys(values))
        nominal = TargetEncoding(levels, numbers=None, has_classes=True)
        if field.lower() in ("label", f"meta.{SUBJECT}"):
            return nominal
        number_by_level: dict[Value, float] = {}
        level_by_number: dict[float, Value] = {}  # Of levels such as 7 and "7", the first stands for both.
        for level in levels:
            if str(level).strip().casefold() in _MISSING_NUMBERS:
                continue
            number = as_float(level)
            if number is None:
                return nominal
            number_by_level[level] = number
            level_by_number.setdefault(number, level)
        if len(level_by_number) < _MIN_ORDINAL_LEVELS:
            return nominal

        numbers = sorted(level_by_number)
        centre, std = _robust_centre_and_std([number_by_level[value] for value in values if value in number_by_level])
        return TargetEncoding(
            levels=[level_by_number[number] for number in numbers],
            numbers=np.array(numbers),
            has_classes=len(numbers) <= _MAX_ORDINAL_CLASSES,
            centre=centre,
            std=std,
        )

    def standardised_like(self, earlier: TargetEncoding) -> TargetEncoding | None:
        """Return this encoding with the centre and ``std`` of an earlier one, or None if that is of another kind."""
        if (self.numbers is None, self.has_classes) != (earlier.numbers is None, earlier.has_classes):
            return None
        return replace(self, centre=earlier.centre, std=earlier.std)

    def accepts(self, value: Value) -> bool:
        """Whether a value counts. A missing one does not, and nor does text in an ordinal field."""
        return value is not None and (self.numbers is None or as_float(value) is not None)

    def level_indices(self, values: Sequence[Value]) -> np.ndarray:
        """Return the index of each value in ``levels``, or -1 where it is not there."""
        keys = values if self.numbers is None else map(as_float, values)
        return np.array([self._index_by_key.get(key, -1) for key in keys], int)

    def standardise(self, numbers: np.ndarray) -> np.ndarray:
        """Convert an ordinal field's numbers to clipped z-scores."""
        return ((numbers - self.centre) / self.std).clip(-_MAX_Z_SCORE, _MAX_Z_SCORE)

    def targets(self, level_indices: np.ndarray) -> np.ndarray:
        """Encode examples as (examples, columns): the one-hot columns if there are any, and then the number's."""
        columns = []
        if self.has_classes:
            columns.append(level_indices[:, None] == np.arange(len(self.levels)))
        if self.numbers is not None:
            columns.append(self.standardise(self.numbers)[level_indices, None])
        return np.hstack(columns).astype(np.float64)

    def target_slices(self) -> list[slice]:
        """Return the slice of the targets' one-hot columns and that of the number's column, where each exists."""
        slices = []
        if self.has_classes:
            slices.append(slice(len(self.levels)))
        if self.numbers is not None:
            slices.append(slice(-1, None))
        return slices

    @cached_property
    def _index_by_key(self) -> dict[Value, int]:
        keys = self.levels if self.numbers is None else self.numbers.tolist()
        return {key: index for index, key in enumerate(keys)}


def _robust_centre_and_std(numbers: Sequence[float]) -> tuple[float, float]:
    """Return the median, and the winsorised root mean square deviation from it.

    So a code such as 999 for "not asked" does not flatten the real values.
    """
    centre = float(np.median(numbers))
    deviations = np.abs(np.array(numbers) - centre)
    limit = _MAX_MEDIAN_DEVIATIONS * np.median(deviations[deviations > 0])
    return centre, float(np.sqrt(np.mean(deviations.clip(max=limit) ** 2)))
