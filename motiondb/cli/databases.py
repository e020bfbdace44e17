"""Opening the database that a command names, locally or on a cluster, and reading it at one commit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import motiondb
from motiondb._lazy import require
from motiondb.cli import flags
from motiondb.errors import InputError

if TYPE_CHECKING:
    from motiondb.cluster.database import ShardedDatabase
    from motiondb.collection.base import Collection
    from motiondb.database import Database

T = TypeVar("T")

_CONNECT_TIMEOUT = 10  # Seconds, for a Dask scheduler.


def open_local(path: Path) -> Database:
    """Open the local database at ``path``. If there is none, nothing is created."""
    return motiondb.open(path, create=False)


@contextmanager
def open_database(
    path: Path, scheduler: str | None, *, shards: int | None = None, create: bool = False, **settings: Any
) -> Iterator[Database | ShardedDatabase]:
    """Open the database at ``path``: a local one or, with ``scheduler``, the one on that cluster's workers."""
    if scheduler is None:
        flags.reject("needs --scheduler", {"--shards": shards is not None})
        with motiondb.open(path, create=create, **settings) as local:
            yield local
        return
    try:
        client = require("distributed", "cluster").Client(scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address.") from error
    with client, motiondb.cluster.open(client, path, shards=shards, create=create, **settings) as sharded:
        yield sharded


def run_at_one_commit(
    db: Database | ShardedDatabase, function: Callable[[Collection], T], *, partial: bool = False
) -> T:
    """Call ``function`` with the latest commit, ready to be searched. ``partial`` is as for a cluster's ``search``."""
    return db._backend.run_search(function, partial=partial)
