"""A motion against stored ones. It reads them by the verbs that a cluster has too."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from motiondb.analysis.comparison.comparing import against, listed, named
from motiondb.analysis.comparison.members import Member
from motiondb.analysis.comparison.results import Comparison
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.request import as_example
from motiondb.search.where import Where
from motiondb.store.entries import Entry
from motiondb.store.sampling import shuffle_key
from motiondb.store.tables import Header

_MOST_MEMBERS = 200


def compare(db: Any, query: Any, reference: Any, where: Where | None) -> Comparison:
    example, (landmarks, commit) = as_example(query), state(db)
    if reference is not None:
        if where is not None:
            raise InputError("Give the reference either as ids and motions, or by where, but not both.")
        given = [db.get(each) if _is_id(db, each) else each for each in listed(reference)]
        return against(example.motion, [named(each, place) for place, each in enumerate(given)], landmarks)
    entries = [entry for entry in db.entries(where) if (entry.id, entry.duration) != (example.id, example.duration)]
    if not entries:
        cause = "No other stored motion passes the filter" if where else "No other motion is stored"
        raise InputError(f"{cause}, so there is nothing to compare with. `entries` and `list` show what there is.")
    if len(entries) <= _MOST_MEMBERS:
        return against(example.motion, members(db, entries, commit), landmarks)
    sample = sorted(entries, key=lambda entry: shuffle_key(entry.id))[:_MOST_MEMBERS]
    result = against(example.motion, members(db, sample, commit), landmarks)
    return replace(result, notes=[*result.notes, f"The group is a sample of the {len(entries):,} motions asked for."])


def state(db: Any) -> tuple[UserMapping | None, Hashable]:
    """The database's own mapping of landmarks, and the name of its latest commit. Ask before reading its motions."""
    headers = db._ask_all(_header)
    return headers[0].encoder_options.get("landmarks"), tuple(header.token for header in headers)


def members(db: Any, entries: Iterable[Entry], commit: Hashable) -> list[Member]:
    is_settled = getattr(db, "_batch", None) is None  # In a batch, ``get`` sees what no commit holds.
    return [
        Member(
            each.id, each.streams, each.duration, partial(_load, db, each.id), (commit, each.id) if is_settled else None
        )
        for each in entries
    ]


def _header(shard: Any) -> Header:
    with shard._store.read() as snapshot:
        return snapshot.header


def _load(db: Any, id: str) -> Motion:
    return db.get(id).motion


def _is_id(db: Any, value: Any) -> bool:
    """Text that is neither an id nor a file gets the error of a missing id."""
    return isinstance(value, str) and (value in db or not os.path.exists(os.path.expanduser(value)))
