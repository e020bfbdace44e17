"""Splitting a local database into shards, merging shards, and resharding, all as one copy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from motiondb._types import Progress
from motiondb.cluster.coordinator import unfinished_refit_error
from motiondb.cluster.database import ShardedDatabase
from motiondb.cluster.shard import Shard, StoredMotion, stored_fit
from motiondb.cluster.shard_set import ShardSet
from motiondb.cluster.sharded_collection import merged_header, share_one_fit
from motiondb.database import Database
from motiondb.errors import InputError

T = TypeVar("T")


def copy(
    source: Database | ShardedDatabase, target: Database | ShardedDatabase, *, progress: Progress | None = None
) -> None:
    """Copy every motion, with the fitted encoder, into an empty database. Either one may be local or on a cluster.

    Both then give the same hits. The streams' weights and the stored recognisers are copied too. The motions pass
    through this process, and a copy that was cut short can be run again.

    Parameters
    ----------
    source : Database or ShardedDatabase
        Do not write to it meanwhile.
    target : Database or ShardedDatabase
        A new database, or one that an earlier copy of ``source`` went into.
    progress : callable, optional
        Called as ``progress(done, total)`` with numbers of motions.

    Raises
    ------
    InputError
        If ``target`` already has motions or a fit of its own.
    ShardError
        If no worker holds one of the shards, or ``source`` is part way through a refit.

    Examples
    --------
    For a copy to a cluster, see ``motiondb.cluster.open``.

    >>> import tempfile
    >>> import motiondb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with motiondb.open(f"{folder}/old") as old, motiondb.open(f"{folder}/new") as new:
    ...         _ = old.add(motiondb.simulate.trial("wave"), "wave")
    ...         motiondb.cluster.copy(old, new)
    ...         list(new)
    ['wave']
    """
    source_shards, target_shards = _shards_of(source), _shards_of(target)
    source_headers = source_shards.call_all(Shard.header)
    if not share_one_fit(source_headers):
        raise unfinished_refit_error(source_shards.path)
    header = merged_header(source_headers)
    fit = source_shards.call_one(0, Shard.read, stored_fit)
    if any(own.fit not in (None, header.fit) for own in target_shards.call_all(Shard.header)):
        raise InputError(f"{target_shards.path} already has motions or a fit of its own. Copy into a new database.")
    if fit is None:
        return
    target_shards.call_all(Shard.install, fit)
    done = 0
    for page in _pages(source_shards):
        target_shards.call_with_shares(Shard.write_page, page, lambda motion: motion.entry.id)
        done += len(page)
        if progress:
            progress(done, header.count)
    target_shards.call_one(0, Shard.write_attachments, source_shards.call_one(0, Shard.read_attachments))
    target_shards.call_all(Shard.set_weights, fit.name, header.weights)


class _LocalShardSet(ShardSet):
    """A local database as a single shard."""

    def __init__(self, database: Database) -> None:
        self.path = str(database._store.folder)
        self.count = 1
        self._shard = Shard(database)

    def call(self, method: Callable[..., T], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, T]:
        return {number: method(self._shard, *own) for number, own in arguments.items()}


def _shards_of(database: object) -> ShardSet:
    if isinstance(database, Database):
        return _LocalShardSet(database)
    if isinstance(database, ShardedDatabase):
        return database._backend.placement
    raise InputError(f"copy takes databases from motiondb.open or motiondb.cluster.open, not {database!r}.")


def _pages(shards: ShardSet) -> Iterator[list[StoredMotion]]:
    """All stored motions, a few at a time."""
    for number in range(shards.count):
        last_id = ""
        while page := shards.call_one(number, Shard.read_page, last_id):
            yield page
            last_id = page[-1].entry.id
