"""A motion against stored ones. It reads them by the verbs that a cluster has too."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from motiondb.analysis.comparison.comparing import against, listed, named
from motiondb.analysis.comparison.results import Comparison
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError
from motiondb.search.request import as_example
from motiondb.search.where import Where
from motiondb.store.sampling import shuffle_key

_MOST_MEMBERS = 200


def compare(db: Any, query: Any, reference: Any, where: Where | None) -> Comparison:
    example, landmarks = as_example(query), mapping(db)
    if reference is not None:
        if where is not None:
            raise InputError("Give the reference either as ids and motions, or by where, but not both.")
        given = [db.get(each) if _is_id(db, each) else each for each in listed(reference)]
        return against(example.motion, [named(each, place) for place, each in enumerate(given)], landmarks)
    ids = [entry.id for entry in db.entries(where) if (entry.id, entry.duration) != (example.id, example.duration)]
    if not ids:
        cause = "No other stored motion passes the filter" if where else "No other motion is stored"
        raise InputError(f"{cause}, so there is nothing to compare with. `entries` and `list` show what there is.")
    chosen = sorted(sorted(ids, key=shuffle_key)[:_MOST_MEMBERS]) if len(ids) > _MOST_MEMBERS else ids
    result = against(example.motion, [(id, db.get(id).motion) for id in chosen], landmarks)
    if len(chosen) < len(ids):
        return replace(result, notes=[*result.notes, f"The group is a sample of the {len(ids):,} motions asked for."])
    return result


def mapping(db: Any) -> UserMapping | None:
    """The database's own mapping of landmarks."""
    return db._ask_all(_own_mapping)[0]


def _own_mapping(shard: Any) -> UserMapping | None:
    with shard._store.read() as snapshot:
        return snapshot.header.encoder_options.get("landmarks")


def _is_id(db: Any, value: Any) -> bool:
    """Text that is neither an id nor a file gets the error of a missing id."""
    return isinstance(value, str) and (value in db or not os.path.exists(os.path.expanduser(value)))
