"""Comparing a motion with stored ones, which are given by their ids or by a filter."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from motiondb.analysis.comparison.lazy_motions import LazyMotion
from motiondb.analysis.comparison.pipeline import Reference, as_lazy_motion, as_reference_list, compare_to_reference
from motiondb.analysis.comparison.results import Comparison
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.records import entries, motion_by_id
from motiondb.errors import InputError, NotFoundError
from motiondb.motion import MotionLike
from motiondb.search.request import Example
from motiondb.search.results import Record
from motiondb.store.entries import Entry
from motiondb.store.sampling import shuffle_key

MAX_GROUP_SIZE = 200


def compare_with_stored(
    collection: Collection,
    example: Example,
    reference: Reference | None,
    where: Where | None,
    get: Callable[[str], Record],
) -> Comparison:
    """See ``Database.compare``. ``get`` looks up the ids in ``reference``."""
    if reference is not None:
        if where is not None:
            raise InputError("Give the reference either as ids and motions, or by where, but not both.")
        members = [
            as_lazy_motion(_resolve_id(get, each), place) for place, each in enumerate(as_reference_list(reference))
        ]
        return compare_to_reference(example.motion, members, collection.landmarks)

    own_id = example.stored_id(collection)
    group = [entry for entry in entries(collection, where) if entry.id != own_id]
    if not group:
        cause = "No other stored motion passes the filter" if where else "No other motion is stored"
        raise InputError(f"{cause}, so there is nothing to compare with. `entries` and `list` show what there is.")
    if len(group) <= MAX_GROUP_SIZE:
        return compare_to_reference(example.motion, stored_members(collection, group), collection.landmarks)
    sample = sorted(group, key=lambda entry: shuffle_key(entry.id))[:MAX_GROUP_SIZE]
    result = compare_to_reference(example.motion, stored_members(collection, sample), collection.landmarks)
    return replace(result, notes=[*result.notes, f"The group is a sample of the {len(group):,} motions asked for."])


def stored_members(collection: Collection, group: Iterable[Entry]) -> list[LazyMotion]:
    """Stored motions as a reference. Their samples are read only where their curves are not cached."""
    commit = collection.header.token
    return [
        LazyMotion(
            entry.id, entry.streams, entry.duration, partial(motion_by_id, collection, entry.id), (commit, entry.id)
        )
        for entry in group
    ]


def _resolve_id(get: Callable[[str], Record], value: MotionLike) -> MotionLike:
    """Replace a stored id by its record. Other text must be an existing path, or it is reported as a missing id."""
    if not isinstance(value, str):
        return value
    try:
        return get(value)
    except NotFoundError:
        if os.path.exists(os.path.expanduser(value)):
            return value
        raise
