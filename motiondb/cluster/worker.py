"""The functions that a Dask worker runs. Shards stay open here between calls."""

from __future__ import annotations

import json
import os
import pickle
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import motiondb
from motiondb._files import replacing
from motiondb.cluster.memory import Watch
from motiondb.cluster.shard import Shard
from motiondb.errors import DamageError, InputError, MotionDBError
from motiondb.store.folder import latest_generation
from motiondb.store.store import resolve_path

Call = tuple[str, tuple[Any, ...]]  # A method of Shard, and its arguments.

_MARKER = "cluster.json"

_shards: dict[Path, Shard] = {}
_opening = threading.Lock()
_watch = Watch(lambda: all([shard.store.drop_resident_pages() for shard in list(_shards.values())]))  # noqa: C419


def serve(call: bytes, threads: int, memory_limit: int | None) -> bytes:
    """The result of a pickled function and arguments, or the user's error that it raised."""
    os.environ.setdefault("MOTIONDB_THREADS", str(threads))
    with _watch.during_call(memory_limit):
        function, arguments = pickle.loads(call)
        for shard in list(_shards.values()):
            shard.leases.close_unused()
        try:
            result = function(*arguments)
        except MotionDBError as error:
            result = error
    return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)  # Anything but bytes, the scheduler would unpack on the way.


def survey(path: str) -> tuple[dict[str, Any] | None, dict[int, tuple[int, int]]]:
    """The marker on this worker's disk, and what tells each shard there from a copy of it."""
    root = resolve_path(path)
    if latest_generation(root):
        raise InputError(f"{root} is a local database. Split it into another folder with `motiondb copy`.")
    try:
        marker = json.loads((root / _MARKER).read_bytes()) if (root / _MARKER).exists() else None
    except ValueError as error:
        raise DamageError(f"{root / _MARKER} is damaged. Copy it from another worker.") from error
    folders = [folder for folder in root.glob("shard-*") if folder.name[6:].isdecimal() and latest_generation(folder)]
    return marker, {int(folder.name[6:]): (folder.stat().st_dev, folder.stat().st_ino) for folder in folders}


def create(path: str, numbers: Sequence[int], settings: Mapping[str, Any]) -> None:
    for number in numbers:
        motiondb.open(_folder(path, number), **settings).close()


def mark(path: str, marker: Mapping[str, Any]) -> None:
    root = resolve_path(path)
    root.mkdir(parents=True, exist_ok=True)
    with replacing(root / _MARKER) as temporary:
        temporary.write_text(json.dumps(marker), encoding="utf-8")


def call(path: str, calls: Mapping[int, Call]) -> dict[int, Any]:
    return {number: getattr(_shard(path, number), name)(*arguments) for number, (name, arguments) in calls.items()}


def release(path: str, lease: str) -> None:
    """End a lease on this worker's shards of a database."""
    with _opening:
        for folder, shard in _shards.items():
            if folder.parent == resolve_path(path):
                shard.leases.release(lease)


def close(path: str) -> None:
    """Forget a database's shards. Each closes its files when the last call that is using it is done."""
    with _opening:
        for folder in [folder for folder in _shards if folder.parent == resolve_path(path)]:
            if not _shards[folder].leases:  # Otherwise another client is in the middle of a verb.
                del _shards[folder]


def _folder(path: str, number: int) -> Path:
    return resolve_path(path) / f"shard-{number:03}"


def _shard(path: str, number: int) -> Shard:
    folder = _folder(path, number)
    with _opening:
        if folder not in _shards:
            _shards[folder] = Shard(motiondb.open(folder, create=False, auto_refit=False))
        return _shards[folder]
