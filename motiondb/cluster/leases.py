"""The snapshots that a worker holds open for its clients, so that all rounds of a verb see the same commit.

A client ends its lease when the verb is over. That of a client which has died ends after a time without use.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from motiondb.collection.local import LocalCollection, Reader

MAX_IDLE_SECONDS = 600.0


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

    def __len__(self) -> int:
        return len(self._leases)

    @contextmanager
    def using(self, name: str) -> Iterator[LocalCollection]:
        """The snapshot of this name. Where there is none, the latest commit is opened and held under it."""
        with self._lock:
            if name not in self._leases:
                transaction = ExitStack()
                self._leases[name] = _Lease(transaction.enter_context(self._reader.read()), transaction)
            lease = self._leases[name]
            lease.calls += 1
        try:
            yield lease.collection
        finally:
            with self._lock:
                lease.calls -= 1
                lease.idle_since = time.monotonic()
            self.close_unused()

    def release(self, name: str) -> None:
        """End a lease, as soon as no call is using it."""
        with self._lock:
            if name in self._leases:
                self._leases[name].is_released = True
        self.close_unused()

    def close_unused(self) -> None:
        """Close the snapshots that have been released, or have been idle for too long."""
        with self._lock:
            for name, lease in list(self._leases.items()):
                has_expired = time.monotonic() - lease.idle_since > MAX_IDLE_SECONDS
                if not lease.calls and (lease.is_released or has_expired):
                    self._leases.pop(name).transaction.close()
