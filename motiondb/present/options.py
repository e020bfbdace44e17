"""Lists, filters and weights written as text, as the command line and the HTTP API take them."""

import json
import re
from collections.abc import Mapping
from typing import Any

from motiondb.errors import InputError

_TEST = re.compile(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)", re.DOTALL)
_CONTAINS = re.compile(r"(.+?)(~)(.+)", re.DOTALL)
_OPERATORS = {"<": "$lt", "<=": "$lte", ">": "$gt", ">=": "$gte", "~": "$contains"}


def parsed(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options by name, as Python takes them. What is not text stays as it is."""
    readers: Any = {"where": where, "using": using, "parts": listed, "channels": listed, "names": listed}
    return {name: readers[name](given) if name in readers else given for name, given in options.items()}


def listed(text: Any) -> Any:
    return [item.strip() for item in text.split(",")] if isinstance(text, str) else text


def where(tests: Any) -> Any:
    """A filter that all of ``tests`` have to pass. One that starts with a brace is a filter in JSON."""
    if isinstance(tests, Mapping):
        return tests
    return {"$and": list(map(_filter, [tests] if isinstance(tests, str) else tests))} if tests else None


def using(text: Any) -> Any:
    if not isinstance(text, str):
        return text
    pairs = (item.partition("=") for item in listed(text))
    return {name.strip(): value(weight) if weight else 1.0 for name, _, weight in pairs}


def _filter(test: str) -> Any:
    from motiondb.collection.filters.parsing import Typed

    test = test.strip()
    if len(test) > 1 and test[0] == test[-1] == "'":  # Windows' cmd.exe passes these on.
        test = test[1:-1]
    if test.lstrip().startswith("{"):
        return value(test)
    if not (match := _TEST.fullmatch(test) or _CONTAINS.fullmatch(test)):
        raise InputError(f'A filter takes a field, one of = != < <= > >= ~, and a value, as in "age>60", not {test!r}.')
    field, sign, text = map(str.strip, match.groups())
    if sign in _OPERATORS:
        return {field: {_OPERATORS[sign]: Typed(text)}}
    # The shell cannot tell text from numbers, so a value stands for both. No value stands for an absent field.
    items = [each for item in dict.fromkeys([text, *listed(text)]) for each in (item or None, _scalar(item))]
    return {field: {"$nin" if sign == "!=" else "$in": [Typed(text), *items[1:]] if text else items}}


def _scalar(text: str) -> Any:
    parsed = value(text)
    return parsed if isinstance(parsed, bool | int | float) and abs(parsed) < 2**63 else text or None


def value(text: str) -> Any:
    """The value of JSON text, or else the text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
