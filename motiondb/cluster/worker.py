"""The functions that a Dask worker runs. Its shards stay open between calls.

On each worker's disk, a database's folder holds that worker's shards and a copy of the manifest, which gives the
database's id and its number of shards.
"""

from __future__ import annotations

import json
import os
import pickle
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import motiondb
from motiondb._files import replacing
from motiondb.cluster.resident_memory import MemoryMonitor
from motiondb.cluster.shard import Shard
from motiondb.errors import DamageError, InputError, MotionDBError
from motiondb.store.folder import latest_generation
from motiondb.store.store import resolve_path

T = TypeVar("T")
Manifest = dict[str, Any]

MANIFEST_FILE = "cluster.json"
SHARD_PREFIX = "shard-"

_shards: dict[Path, Shard] = {}  # By folder.
_shards_lock = threading.Lock()


class Inventory(NamedTuple):
    """What a worker finds of a database on its disk."""

    manifest: Manifest | None
    shards: dict[int, tuple[int, int]]  # The device and inode of each one's folder, which tell it from a copy.


def shard_name(number: int) -> str:
    """The name of a shard's folder."""
    return f"{SHARD_PREFIX}{number:03}"


def serve(request: bytes, threads: int, memory_limit: int | None) -> bytes:
    """Call a pickled function with its arguments. The reply is its result, or the ``MotionDBError`` that it raised."""
    os.environ.setdefault("MOTIONDB_THREADS", str(threads))
    with _memory_monitor.during_call(memory_limit):
        function, arguments = pickle.loads(request)
        try:
            result = function(*arguments)
        except MotionDBError as error:
            result = error
    return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)  # The scheduler would unpack anything but bytes on the way.


def take_inventory(path: str) -> Inventory:
    """Look for the manifest and the shards at a path."""
    root = resolve_path(path)
    if latest_generation(root):
        raise InputError(f"{root} is a local database. Split it into another folder with `motiondb copy`.")
    manifest_file = root / MANIFEST_FILE
    try:
        manifest = json.loads(manifest_file.read_bytes()) if manifest_file.exists() else None
    except ValueError as error:
        raise DamageError(f"{manifest_file} is damaged. Copy it from another worker.") from error
    shards = {}
    for folder in root.glob(f"{SHARD_PREFIX}*"):
        number = folder.name.removeprefix(SHARD_PREFIX)
        if number.isdecimal() and latest_generation(folder):
            status = folder.stat()
            shards[int(number)] = status.st_dev, status.st_ino
    return Inventory(manifest, shards)


def create_shards(path: str, numbers: Sequence[int], settings: Mapping[str, Any]) -> None:
    """Create empty shards, with these arguments of ``motiondb.open``."""
    for number in numbers:
        motiondb.open(resolve_path(path) / shard_name(number), **settings).close()


def write_manifest(path: str, manifest: Manifest) -> None:
    """Write this disk's copy of the manifest, atomically."""
    root = resolve_path(path)
    root.mkdir(parents=True, exist_ok=True)
    with replacing(root / MANIFEST_FILE) as temporary:
        temporary.write_text(json.dumps(manifest), encoding="utf-8")


def call_shards(path: str, method: Callable[..., T], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, T]:
    """Call a method of ``Shard`` on some of this worker's shards, each with its own arguments."""
    root = resolve_path(path)
    return {number: method(_open_shard(root / shard_name(number)), *own) for number, own in arguments.items()}


def release_lease(path: str, lease: str) -> None:
    """End a lease on this worker's shards of a database."""
    with _shards_lock:
        for folder in _open_folders(path):
            _shards[folder].leases.release(lease)


def close_shards(path: str) -> None:
    """Forget a database's shards. Each closes its files when the last call that is using it is done."""
    with _shards_lock:
        for folder in _open_folders(path):
            if not _shards[folder].leases:  # Otherwise another client is in the middle of a verb.
                del _shards[folder]


def _open_folders(path: str) -> list[Path]:
    root = resolve_path(path)
    return [folder for folder in _shards if folder.parent == root]


def _open_shard(folder: Path) -> Shard:
    with _shards_lock:
        if folder not in _shards:
            _shards[folder] = Shard(motiondb.open(folder, create=False, auto_refit=False))
        return _shards[folder]


def _release_mapped_pages() -> bool:
    """Whether every shard could. Each is asked, even after one that could not."""
    released = [shard.store.drop_resident_pages() for shard in list(_shards.values())]
    return all(released)


_memory_monitor = MemoryMonitor(_release_mapped_pages)
