"""Splitting, merging and resharding, all as one copy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from motiondb._types import Progress
from motiondb.cluster.coordinator import Coordinator
from motiondb.cluster.database import ShardedDatabase
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Shard, stored_fit
from motiondb.cluster.worker import Call
from motiondb.database import Database
from motiondb.errors import InputError


def copy(
    source: Database | ShardedDatabase, target: Database | ShardedDatabase, *, progress: Progress | None = None
) -> None:
    """Copy every motion, with the fitted encoder, into an empty database. Either one may be local or on a cluster.

    Both then give the same hits. A copy that was cut short can be run again. Do not write to ``source`` meanwhile.
    """
    giver, taker = _placement(source), _placement(target)
    whole = Coordinator(giver, readonly=True).header()
    fit = giver.call({0: ("read", (stored_fit,))})[0]
    if any(header.fit not in (None, whole.fit) for header in taker.everywhere("header")):
        raise InputError(f"{taker.path} already has motions or a fit of its own. Copy into a new database.")
    if fit is None:
        return
    taker.everywhere("install", fit)
    done = 0
    for number in range(giver.count):
        after = ""
        while page := giver.call({number: ("read_page", (after,))})[number]:
            taker.call(
                {n: ("write_page", (share,)) for n, share in taker.by_shard(page, lambda item: item[0].id).items()}
            )
            after, done = page[-1][0].id, done + len(page)
            if progress:
                progress(done, whole.count)
    taker.call({0: ("write_attachments", (giver.call({0: ("read_attachments", ())})[0],))})
    taker.everywhere("set_weights", fit.name, whole.weights)


class _Here(Placement):
    """A local database as a cluster of one shard."""

    def __init__(self, database: Database) -> None:
        self.path, self.count, self._shard = str(database._store.folder), 1, Shard(database)

    def call(self, calls: Mapping[int, Call], *, partial: bool = False, is_follow_up: bool = False) -> dict[int, Any]:
        return {number: getattr(self._shard, name)(*arguments) for number, (name, arguments) in calls.items()}


def _placement(database: Any) -> Placement:
    if not isinstance(database, Database | ShardedDatabase):
        raise InputError(f"copy takes databases from motiondb.open or motiondb.cluster.open, not {database!r}.")
    return _Here(database) if isinstance(database, Database) else database._backend.placement
