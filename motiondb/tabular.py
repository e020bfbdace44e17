"""Lists of results as flat tables."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from motiondb._lazy import require

T = TypeVar("T")

Row = dict[str, Any]


class Results(list[T]):
    """A list of results, which a notebook shows as a table."""

    def to_pandas(self) -> Any:
        """A flat DataFrame, with a row for each result and a column for each field of metadata."""
        rows = self._rows()
        return require("pandas", "pandas").DataFrame(rows, columns=columns(rows) or self._empty_columns())

    def _rows(self) -> list[Row]:
        return [flat(result) for result in self]

    def _empty_columns(self) -> list[str]:
        return []

    def _repr_html_(self) -> str:
        if not (rows := self._rows()):
            return "<p>No results</p>"
        names = [name for name in columns(rows) if any(row.get(name) is not False for row in rows)]
        body = "".join(_html_row("td", map(row.get, names)) for row in rows)
        return f"<table><thead>{_html_row('th', names)}</thead><tbody>{body}</tbody></table>"


def flat(result: Any) -> Row:
    """The public fields of a dataclass, named tuple or dict, less its arrays, and then its metadata.

    A field of metadata goes by its own name, or as ``meta.NAME`` where that is taken.

    >>> flat({"id": "a", "meta": {"id": 7, "site": {"room": 3}}, "shares": {"emg": 0.5}})
    {'id': 'a', 'shares.emg': 0.5, 'meta.id': 7, 'site.room': 3}
    """
    if dataclasses.is_dataclass(result):
        result = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields = result if isinstance(result, Mapping) else result._asdict()
    row = dict(_leaves({name: value for name, value in fields.items() if name[:1] != "_" and name != "meta"}))
    taken = {*row, "rank", "query"}
    return row | {f"meta.{name}" if name in taken else name: value for name, value in _leaves(fields.get("meta", {}))}


def columns(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _leaves(fields: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield f"{prefix}{name}", ", ".join(map(str, value))
        elif not isinstance(value, np.ndarray):
            yield f"{prefix}{name}", value


def _html_row(tag: str, values: Iterable[Any]) -> str:
    shown = (f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value) for value in values)
    return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in shown)}</tr>"
