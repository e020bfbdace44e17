"""What is known of a stored motion besides its samples, and the limits on it."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motiondb.errors import InputError
from motiondb.store import codec

Label = str | int | None

MOST_NAME_BYTES = 500
MOST_META_BYTES = 1 << 20
MOST_META_DEPTH = 16


@dataclass(frozen=True)
class Entry:
    """A stored motion without its samples. ``duration`` is in seconds, and ``streams`` names those that it has."""

    id: str
    label: Label
    meta: dict[str, Any]
    duration: float
    streams: list[str]
    _layout: str = field(default="", repr=False)  # A hash of the point and channel names.
    _source: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # Hashes that let ingest resume.
    _clock: list[Any] | None = field(default=None, repr=False, compare=False)  # A motion.Clock. Format 1 has none.


def checked_name(name: Any, argument: str = "id") -> str:
    if not isinstance(name, str):
        raise InputError(f"{argument} must be text, not {name!r}.")
    size = len(_text(name, argument).encode())
    if not 1 <= size <= MOST_NAME_BYTES:
        raise InputError(f"{argument} must have 1 to {MOST_NAME_BYTES} bytes in UTF-8, but {name[:40]!r} has {size}.")
    return str(name)


def checked_label(label: Any) -> Label:
    if _is_blank(label):
        return None
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return plain(label, "label")
    if label is not None and not isinstance(label, str):
        raise InputError(f"label must be text, a whole number or None, not {label!r}.")
    return None if label is None else checked_name(label, "label")


def checked_meta(meta: Any) -> dict[str, Any]:
    """A copy of ``meta`` made of plain JSON values. A row of a pandas table gives its cells that are not blank."""
    if meta is None:
        return {}
    if hasattr(meta, "iloc") and meta.ndim == 1:
        meta = {str(name): value for name, value in meta.dropna().items()}
    elif hasattr(meta, "_asdict"):
        meta = {name: value for name, value in meta._asdict().items() if not _is_blank(value)}
    if not isinstance(meta, Mapping):
        raise InputError(f"meta must be a dict or one row of a table, not {type(meta).__name__}.")
    meta = plain(meta, "meta")
    if (size := len(codec.pack(meta))) > MOST_META_BYTES:
        raise InputError(f"meta takes {size:,} bytes, and the limit is 1 MiB. Store long series as `signals`.")
    return meta


def plain(value: Any, place: str, depth: int = 0) -> Any:
    """``value`` as JSON's types. NumPy's numbers become Python's, tuples and arrays lists, and dates ISO text."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return _text(value, place)
    if isinstance(value, int) and -(2**63) <= value < 2**64:
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if not isinstance(value, float) and _is_blank(value):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if not isinstance(value, Mapping | list | tuple):
        raise InputError(
            f"{place} is {value!r:.60}, which cannot be stored. Use text, a finite number of up to 64 bits, a date, "
            "True, False, None, a list or a dict. A pandas row may have blanks, if it is given as it is."
        )
    if depth >= MOST_META_DEPTH:
        raise InputError(f"{place} is nested more than {MOST_META_DEPTH} deep. Flatten it.")
    if not isinstance(value, Mapping):
        return [plain(item, f"{place}[{position}]", depth + 1) for position, item in enumerate(value)]
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"{place} has the key {key!r}, but keys must be text.")
    return {_text(key, place): plain(item, f"{place}[{key!r}]", depth + 1) for key, item in value.items()}


def _is_blank(value: Any) -> bool:
    """As pandas has a blank cell."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _text(text: str, place: str) -> str:
    try:
        return text.encode().decode()
    except UnicodeEncodeError as error:
        raise InputError(f"{place} is not valid Unicode: {text[:60]!a}. Rename it.") from error
