"""A caller's ``where`` becomes a ``Filter``, which every shard reads in the same way.

How a value is read can depend on the other values of its field: "13/06/2020" shows that the day comes first in
"01/02/2020". So what each shard's values show is gathered first, and travels with the filter.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Facts, Findings, Where, evaluate
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError, MotionDBWarning

MAX_COPIED_DEPTH = 80  # Far more than a valid filter has. It ends a filter that contains itself.


@dataclass(frozen=True)
class Filter:
    """A checked ``where``. Equal filters pass the same rows, so it serves as a cache key."""

    conditions: Where = field(compare=False)
    facts: Facts = field(compare=False)
    text: str  # Spells out the conditions and the facts.
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def mask(self, shard: LocalCollection) -> np.ndarray:
        """True for each row that passes. What it says of a removed row means nothing. It must not be changed."""
        passed, findings = _evaluated(shard, self)
        if findings.ambiguity:
            raise InputError(findings.ambiguity)
        return passed


def prepare_filter(collection: Collection, where: Where | None) -> Filter | None:
    """Check a ``where``, and warn if it names an unknown field or passes nothing. None passes every motion."""
    if where is None or (isinstance(where, Mapping) and not where):
        return None
    conditions = _as_plain_containers(where)
    text = repr(conditions)
    prepared = collection.cached_per_commit(("filter", text), lambda: _survey(collection, Filter(conditions, {}, text)))
    for warning in prepared.warnings:
        warnings.warn(warning, MotionDBWarning, stacklevel=2)
    return prepared


def _survey(collection: Collection, filter: Filter) -> Filter:
    findings = collection.map(_findings, filter)
    if len(findings) > 1:
        facts: Facts = defaultdict(set)
        for found in findings:
            for key, known in found.facts.items():
                facts[key] |= known
        spelled_out = sorted((key, sorted(known)) for key, known in facts.items())
        filter = Filter(filter.conditions, dict(facts), f"{filter.text} {spelled_out}")
        # Each shard now knows what the others know, which may settle an ambiguity or let some motion pass.
        if any(found.ambiguity for found in findings) or not any(found.passes for found in findings):
            findings = collection.map(_findings, filter)
    for found in findings:
        if found.ambiguity:
            raise InputError(found.ambiguity)
    return filter if collection.is_empty else replace(filter, warnings=_warnings(findings))


def _warnings(findings: list[Findings]) -> tuple[str, ...]:
    missing = [key for key in findings[0].missing_fields if all(key in found.missing_fields for found in findings)]
    messages = [f"No stored motion has the field {key!r} that the filter names." for key in missing]
    if not missing and not any(found.passes for found in findings):
        messages.append(f"No stored motion passes the filter.{max(found.hint for found in findings)}")
    return *messages, *max((found.doubts for found in findings), key=len)


def _findings(shard: LocalCollection, filter: Filter) -> Findings:
    return _evaluated(shard, filter)[1]


def _evaluated(shard: LocalCollection, filter: Filter) -> tuple[np.ndarray, Findings]:
    return shard.cached_per_commit(("mask", filter.text), lambda: evaluate(shard, filter.conditions, filter.facts))


def _as_plain_containers(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts and lists. A generator can be read only once, and a long array hides values in its repr."""
    if isinstance(value, str | bytes | int | float) or not isinstance(value, Iterable) or depth > MAX_COPIED_DEPTH:
        return value
    if isinstance(value, Mapping):
        return {key: _as_plain_containers(item, depth + 1) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _as_plain_containers(value.tolist(), depth + 1)
    return [_as_plain_containers(item, depth + 1) for item in value]
