"""Parsing the lists, filters and stream weights that the command line and the HTTP API take as text."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from motiondb.errors import InputError

# A condition is a field, an operator and a value. "~" is tried last, since it may be part of a field's name or a value.
_COMPARISON = re.compile(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)", re.DOTALL)
_CONTAINS = re.compile(r"(.+?)(~)(.+)", re.DOTALL)
_OPERATORS = {"<": "$lt", "<=": "$lte", ">": "$gt", ">=": "$gte", "~": "$contains"}
_MAX_STORED_NUMBER = 2**63  # Exclusive. Larger whole numbers do not fit the disk format.


def parse_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Convert options, by name, to the values that the Python functions take. Any that is not text is left as it is.

    >>> parse_options({"parts": "left arm, trunk", "using": "mocap,emg=3", "k": 2})
    {'parts': ['left arm', 'trunk'], 'using': {'mocap': 1.0, 'emg': 3}, 'k': 2}
    """
    parsers: dict[str, Callable[[Any], Any]] = {
        "where": parse_filter,
        "using": _parse_stream_weights,
        "parts": parse_list,
        "channels": parse_list,
        "names": parse_list,
    }
    return {name: parsers[name](value) if name in parsers else value for name, value in options.items()}


def parse_list(text: str | list[str] | None) -> list[str] | None:
    """Split text at its commas."""
    return _split_at_commas(text) if isinstance(text, str) else text


def parse_filter(conditions: str | Sequence[str] | Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    """Parse conditions such as "age>60" into one filter that requires them all. One that starts with "{" is JSON."""
    if isinstance(conditions, Mapping):
        return conditions
    if not conditions:
        return None
    if isinstance(conditions, str):
        conditions = [conditions]
    return {"$and": [_parse_condition(condition) for condition in conditions]}


def parse_value(text: str) -> Any:
    """Return the value of JSON text, or the text itself if it is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _split_at_commas(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _parse_stream_weights(text: object) -> object:
    """Parse text such as "mocap=1,emg=3". A stream without a number has the weight 1."""
    if not isinstance(text, str):
        return text
    weights = {}
    for item in _split_at_commas(text):
        stream, _, weight = item.partition("=")
        weights[stream.strip()] = parse_value(weight) if weight else 1.0
    return weights


def _parse_condition(condition: str) -> Any:
    from motiondb.collection.filters.parsing import CommandLineOperand

    condition = condition.strip()
    if len(condition) > 1 and condition[0] == condition[-1] == "'":  # Windows' cmd.exe passes single quotes on.
        condition = condition[1:-1]
    if condition.lstrip().startswith("{"):
        return parse_value(condition)
    match = _COMPARISON.fullmatch(condition) or _CONTAINS.fullmatch(condition)
    if not match:
        raise InputError(
            f'A filter takes a field, one of = != < <= > >= ~, and a value, as in "age>60", not {condition!r}.'
        )
    field, operator, text = map(str.strip, match.groups())
    if operator in _OPERATORS:
        return {field: {_OPERATORS[operator]: CommandLineOperand(text)}}

    # The text is one value or a list of them, and each may be text or a number, since a shell cannot tell these apart.
    # An empty value stands for an absent field.
    values: list[Any] = []
    for item in dict.fromkeys([text, *_split_at_commas(text)]):
        values += [item or None, _parse_scalar(item)]
    if text:
        values[0] = CommandLineOperand(text)
    return {field: {"$nin" if operator == "!=" else "$in": values}}


def _parse_scalar(text: str) -> bool | int | float | str | None:
    """Return the number or truth value that the text spells, or else the text. Empty text gives None."""
    value = parse_value(text)
    if isinstance(value, bool | int | float) and abs(value) < _MAX_STORED_NUMBER:
        return value
    return text or None
