"""The ``Entry`` that describes a stored motion, and the validation of its id, label and metadata."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motiondb.errors import InputError
from motiondb.store import codec

Label = str | int | None

MAX_NAME_BYTES = 500  # In UTF-8. An id is part of a key, and LMDB's keys hold 511 bytes.
MAX_META_BYTES = 1 << 20  # Once packed.
MAX_META_DEPTH = 16  # Levels of nested lists and dicts.


@dataclass(frozen=True)
class Entry:
    """A stored motion without its samples.

    Attributes
    ----------
    id : str
        The motion's unique name in its database.
    label : str, int or None
        Its class, if it has one.
    meta : dict
        Its metadata, as JSON values.
    duration : float
        In seconds.
    streams : list of str
        Which of "mocap", "emg" and "signals" it has.
    """

    # An entry is stored as a list of these fields, so their order is part of the disk format.
    id: str
    label: Label
    meta: dict[str, Any]
    duration: float
    streams: list[str]
    _layout: str = field(default="", repr=False)  # A hash of the point and channel names.
    _source: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # Hashes that let ingest resume.
    _clock: list[Any] | None = field(default=None, repr=False, compare=False)  # A motion.Clock. Format 1 has none.


def checked_name(name: Any, argument: str = "id") -> str:
    """``name`` as text that fits in a key, or an ``InputError`` that names ``argument``."""
    if not isinstance(name, str):
        raise InputError(f"{argument} must be text, not {name!r}.")
    size = len(_checked_unicode(name, argument).encode())
    if not 1 <= size <= MAX_NAME_BYTES:
        raise InputError(f"{argument} must have 1 to {MAX_NAME_BYTES} bytes in UTF-8, but {name[:40]!r} has {size}.")
    return str(name)


def checked_label(label: Any) -> Label:
    """``label`` as text or a Python int, or None if it is missing."""
    if _is_missing(label):
        return None
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return to_json_value(label, "label")
    if not isinstance(label, str):
        raise InputError(f"label must be text, a whole number or None, not {label!r}.")
    return checked_name(label, "label")


def checked_meta(meta: Any) -> dict[str, Any]:
    """A copy of ``meta`` made of plain JSON values. A row of a pandas table gives its cells that are not blank."""
    if meta is None:
        return {}
    if hasattr(meta, "iloc") and meta.ndim == 1:  # A pandas Series.
        meta = {str(name): value for name, value in meta.dropna().items()}
    elif hasattr(meta, "_asdict"):  # A named tuple, as from DataFrame.itertuples.
        meta = {name: value for name, value in meta._asdict().items() if not _is_missing(value)}
    if not isinstance(meta, Mapping):
        raise InputError(f"meta must be a dict or one row of a table, not {type(meta).__name__}.")
    meta = to_json_value(meta, "meta")
    size = len(codec.pack(meta))
    if size > MAX_META_BYTES:
        raise InputError(f"meta takes {size:,} bytes, and the limit is 1 MiB. Store long series as `signals`.")
    return meta


def to_json_value(value: Any, place: str, depth: int = 0) -> Any:
    """Convert ``value`` to JSON's types, or raise an ``InputError`` that names it as ``place``.

    NumPy's numbers become Python's, tuples and arrays become lists, and dates become ISO 8601 text.
    """
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return _checked_unicode(value, place)
    if isinstance(value, int) and -(2**63) <= value < 2**64:
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if not isinstance(value, float) and _is_missing(value):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if not isinstance(value, Mapping | list | tuple):
        raise InputError(
            f"{place} is {value!r:.60}, which cannot be stored. Use text, a finite number of up to 64 bits, a date, "
            "True, False, None, a list or a dict. A pandas row may have blanks, if it is given as it is."
        )
    if depth >= MAX_META_DEPTH:
        raise InputError(f"{place} is nested more than {MAX_META_DEPTH} deep. Flatten it.")
    if not isinstance(value, Mapping):
        return [to_json_value(item, f"{place}[{position}]", depth + 1) for position, item in enumerate(value)]
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"{place} has the key {key!r}, but keys must be text.")
    return {
        _checked_unicode(key, place): to_json_value(item, f"{place}[{key!r}]", depth + 1) for key, item in value.items()
    }


def _is_missing(value: Any) -> bool:
    """Whether ``value`` is None, NaN, or one of the values with which pandas marks a blank cell."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _checked_unicode(text: str, place: str) -> str:
    """``text`` as a plain ``str``, refusing the lone surrogates that an undecodable file name leaves."""
    try:
        return text.encode().decode()
    except UnicodeEncodeError as error:
        raise InputError(f"{place} is not valid Unicode: {text[:60]!a}. Rename it.") from error
