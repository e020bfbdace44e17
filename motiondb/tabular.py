"""Lists of results as flat tables, for pandas, notebooks and CSV files."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from motiondb._lazy import require

T = TypeVar("T")

Row = dict[str, Any]

_RESERVED_COLUMNS = ("rank", "query")  # Tables of search results add these to each row.


class Results(list[T]):
    """A list of results that a notebook displays as a table, and that ``to_pandas`` converts to a DataFrame."""

    def to_pandas(self) -> Any:
        """Convert the results to a flat table.

        Returns
        -------
        pandas.DataFrame
            A row for each result, and a column for each of its fields and each field of its metadata. Nested fields
            have dotted names, lists are joined into text, and arrays are left out. A metadata field whose name is
            already taken is called ``meta.NAME``.

        Raises
        ------
        MissingExtraError
            If pandas is not installed.

        Examples
        --------
        >>> Results([{"id": "a", "meta": {"age": 31}}, {"id": "b", "meta": {"age": 58}}]).to_pandas()
          id  age
        0  a   31
        1  b   58
        """
        pandas = require("pandas", "pandas")
        rows = self._rows()
        return pandas.DataFrame(rows, columns=column_names(rows) or self._empty_columns())

    def _rows(self) -> list[Row]:
        """The rows of the table. A subclass overrides this to add or rearrange columns."""
        return [flatten_result(result) for result in self]

    def _empty_columns(self) -> list[str]:
        """The columns of the table when there are no results."""
        return []

    def _repr_html_(self) -> str:
        """The table that a notebook displays. Columns that are False in every row are left out."""
        rows = self._rows()
        if not rows:
            return "<p>No results</p>"
        names = [name for name in column_names(rows) if any(row.get(name) is not False for row in rows)]
        head = _html_row("th", names)
        body = "".join(_html_row("td", map(row.get, names)) for row in rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def flatten_result(result: Any) -> Row:
    """Flatten a dataclass, named tuple or dict into one row: its public fields except arrays, and then its metadata.

    A metadata field keeps its own name, or is called ``meta.NAME`` where that name is taken.

    >>> flatten_result({"id": "a", "meta": {"id": 7, "site": {"room": 3}}, "shares": {"emg": 0.5}})
    {'id': 'a', 'shares.emg': 0.5, 'meta.id': 7, 'site.room': 3}
    """
    fields = _fields_by_name(result)
    public = {name: value for name, value in fields.items() if not name.startswith("_") and name != "meta"}
    row = dict(_flatten_fields(public))
    taken = {*row, *_RESERVED_COLUMNS}
    for name, value in _flatten_fields(fields.get("meta", {})):
        row[f"meta.{name}" if name in taken else name] = value
    return row


def column_names(rows: Iterable[Row]) -> list[str]:
    """The names of all the columns that the rows have, in order of first appearance."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _fields_by_name(result: Any) -> Mapping[str, Any]:
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return result if isinstance(result, Mapping) else result._asdict()


def _flatten_fields(fields: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value under its dotted name. Lists are joined into text, and arrays are skipped."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flatten_fields(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield f"{prefix}{name}", ", ".join(map(str, value))
        elif not isinstance(value, np.ndarray):
            yield f"{prefix}{name}", value


def _html_row(tag: str, values: Iterable[Any]) -> str:
    cells = "".join(f"<{tag}>{html.escape(_cell_text(value))}</{tag}>" for value in values)
    return f"<tr>{cells}</tr>"


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.3f}" if isinstance(value, float) else str(value)
