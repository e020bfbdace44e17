"""The snapshots that a worker holds open for its clients, so that all rounds of a verb see the same commit.

A client ends its lease when the verb is over. That of a client which has died ends after a time without use.
"""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from motiondb.collection.local import LocalCollection, Reader
from motiondb.store.header import Header

MAX_IDLE_SECONDS = 600.0
EXPIRY_INTERVAL = 10.0  # Seconds between two searches for idle leases.


@dataclass
class _Lease:
    collection: LocalCollection
    transaction: ExitStack
    calls: int = 0  # That are using it now.
    idle_since: float = field(default_factory=time.monotonic)
    is_released: bool = False


class Leases:
    """The open snapshots of one shard, by the name that the client gave each."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._lock = threading.Lock()
        self._leases: dict[str, _Lease] = {}
        self._expiry_timer: threading.Timer | None = None

    def __len__(self) -> int:
        return len(self._leases)

    def open(self, name: str) -> Header:
        """Hold the latest commit open under a name, and return its header."""
        transaction = ExitStack()
        collection = transaction.enter_context(self._reader.read())
        with self._lock:
            self._leases[name] = _Lease(collection, transaction)
            self._close_unused()
        return collection.header

    @contextmanager
    def using(self, name: str | None) -> Iterator[LocalCollection]:
        """The snapshot of this name, or where there is none, the latest commit.

        A lease that has ended is not opened again, since a call may arrive after its release.
        """
        with self._lock:
            lease = self._leases.get(name) if name else None
            if lease:
                lease.calls += 1
        if lease is None:
            with self._reader.read() as collection:
                yield collection
            return
        try:
            yield lease.collection
        finally:
            with self._lock:
                lease.calls -= 1
                lease.idle_since = time.monotonic()
                self._close_unused()

    def release(self, name: str) -> None:
        """End a lease, as soon as no call is using it."""
        with self._lock:
            if name in self._leases:
                self._leases[name].is_released = True
            self._close_unused()

    def _close_unused(self) -> None:
        """Close the snapshots that have been released, or have been idle for too long. The caller holds the lock."""
        for name, lease in list(self._leases.items()):
            has_expired = time.monotonic() - lease.idle_since >= MAX_IDLE_SECONDS
            if not lease.calls and (lease.is_released or has_expired):
                self._leases.pop(name).transaction.close()
        if self._leases and self._expiry_timer is None:
            # The timer must not keep a closed shard's files open, so it holds only a weak reference.
            self._expiry_timer = threading.Timer(EXPIRY_INTERVAL, _expire, [weakref.ref(self)])
            self._expiry_timer.daemon = True
            self._expiry_timer.start()


def _expire(reference: weakref.ref[Leases]) -> None:
    """Runs on a timer for as long as there are leases, since a worker whose client has died may get no more calls."""
    leases = reference()
    if leases is not None:
        with leases._lock:
            leases._expiry_timer = None
            leases._close_unused()
