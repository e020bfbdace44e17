"""A caller's ``where`` becomes a ``Filter``, which every shard interprets in the same way.

How a value is parsed can depend on the other values of its field: "13/06/2020" shows that the day comes first in
"01/02/2020". So each shard's profile of the field is gathered first, and they travel with the filter.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Findings, Profiles, Where, evaluate, merge_profiles
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError, MotionDBWarning

MAX_COPIED_DEPTH = 80  # Far more than a valid filter has. It ends a filter that contains itself.


@dataclass(frozen=True)
class Filter:
    """A checked ``where``. Equal filters pass the same rows, so it serves as a cache key."""

    conditions: Where = field(compare=False)
    profiles: Profiles = field(compare=False)
    text: str  # The conditions and the profiles, written out.
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def mask(self, shard: LocalCollection) -> np.ndarray:
        """True for each row that passes. What it says of a removed row means nothing. It must not be changed."""
        passed, findings = _evaluate_once(shard, self)
        if findings.diagnostics.ambiguity:
            raise InputError(findings.diagnostics.ambiguity)
        return passed


def prepare_filter(collection: Collection, where: Where | None) -> Filter | None:
    """Check a ``where``, and warn if it names an unknown field or passes nothing. None passes every motion."""
    if where is None or (isinstance(where, Mapping) and not where):
        return None
    conditions = _as_plain_containers(where)
    text = repr(conditions)
    unchecked = Filter(conditions, {}, text)
    prepared = collection.cached_per_commit(("filter", text), lambda: _check_on_shards(collection, unchecked))
    if prepared.warnings:
        # A cluster's client may only be assuming that its commit is the latest. A call to the shards checks that.
        collection.map(_findings, prepared)
    for warning in prepared.warnings:
        warnings.warn(warning, MotionDBWarning, stacklevel=2)
    return prepared


def _check_on_shards(collection: Collection, filter: Filter) -> Filter:
    """Evaluate a filter on every shard, and return it with their merged profiles and its warnings."""
    findings = collection.map(_findings, filter)
    if len(findings) > 1:
        profiles = merge_profiles(found.profiles for found in findings)
        filter = Filter(filter.conditions, profiles, f"{filter.text} {sorted(profiles.items())}")
        # What the other shards show may resolve an ambiguity, or let some motion pass.
        if any(found.diagnostics.ambiguity for found in findings) or not any(found.any_passes for found in findings):
            findings = collection.map(_findings, filter)
    for found in findings:
        if found.diagnostics.ambiguity:
            raise InputError(found.diagnostics.ambiguity)
    return filter if collection.is_empty else replace(filter, warnings=_warnings(findings))


def _warnings(findings: list[Findings]) -> tuple[str, ...]:
    profiles = merge_profiles(found.profiles for found in findings)
    missing = [key for key, profile in profiles.items() if not profile.is_stored]
    messages = [f"No stored motion has the field {key!r} that the filter names." for key in missing]
    if not missing and not any(found.any_passes for found in findings):
        messages.append(f"No stored motion passes the filter.{max(found.diagnostics.hint for found in findings)}")
    incomparable = max((found.diagnostics.warnings for found in findings), key=len)
    return *messages, *incomparable.values()


def _findings(shard: LocalCollection, filter: Filter) -> Findings:
    return _evaluate_once(shard, filter)[1]


def _evaluate_once(shard: LocalCollection, filter: Filter) -> tuple[np.ndarray, Findings]:
    return shard.cached_per_commit(("mask", filter.text), lambda: evaluate(shard, filter.conditions, filter.profiles))


def _as_plain_containers(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts and lists. A generator can be read only once, and a long array hides values in its repr."""
    if isinstance(value, str | bytes | int | float) or not isinstance(value, Iterable) or depth > MAX_COPIED_DEPTH:
        return value
    if isinstance(value, Mapping):
        return {key: _as_plain_containers(item, depth + 1) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _as_plain_containers(value.tolist(), depth + 1)
    return [_as_plain_containers(item, depth + 1) for item in value]
