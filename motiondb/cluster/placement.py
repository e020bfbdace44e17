"""Which worker holds which shard. A shard belongs to whichever worker has its folder, not to an address."""

from __future__ import annotations

import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeVar

from motiondb.cluster import worker
from motiondb.cluster.calls import Calls
from motiondb.cluster.worker import Call
from motiondb.errors import InputError, MotionDBWarning, NotFoundError, ShardError, join_names
from motiondb.store.tables import new_token

T = TypeVar("T")


class Placement:
    """Finds the shards at ``path``. Where there are none, it creates them with ``new`` settings, if those are given."""

    def __init__(self, client: Any, path: str, count: int | None, new: Mapping[str, Any] | None) -> None:
        self._calls, self.path = Calls(client), path
        self._marker: dict[str, Any] | None = None
        self._last_homes: dict[int, str] = {}
        self._survey()
        if self._marker is None:
            if self._calls.silent:
                raise ShardError(
                    f"The worker {join_names(self._calls.silent)} may hold {path}, but gives no answer. Restart it."
                )
            if not self._workers:
                raise ShardError("The Dask cluster has no worker. Start one, or call client.wait_for_workers first.")
            if new is None:
                raise NotFoundError(f"No worker has a database at {path}. Check the path, or ingest into it first.")
            self._create(count or len(self._workers), new)
        assert self._marker
        self.count: int = self._marker["shards"]
        if count not in (None, self.count):
            raise InputError(f"{path} has {self.count} shards, not {count}. Leave that out, or reshard with copy.")

    def shard_of(self, id: object) -> int:
        # Not the hash by which samples are drawn, or one shard would hold all of a sample.
        key = str(id).encode(errors="surrogatepass")
        return int.from_bytes(hashlib.sha256(key).digest()[:8]) % self.count

    def by_shard(self, items: Iterable[T], id_of: Callable[[T], str]) -> dict[int, list[T]]:
        shares: dict[int, list[T]] = {}
        for item in items:
            shares.setdefault(self.shard_of(id_of(item)), []).append(item)
        return shares

    def everywhere(self, method: str, *arguments: Any, partial: bool = False) -> list[Any]:
        return list(self.call(dict.fromkeys(range(self.count), (method, arguments)), partial=partial).values())

    def call(self, calls: Mapping[int, Call], *, partial: bool = False, is_follow_up: bool = False) -> dict[int, Any]:
        """The result of each shard's call. A shard that is missing is an error, or with ``partial`` a warning.

        A follow-up to a call that has just been answered does not ask the scheduler again which workers there are.
        """
        have_workers_changed = not is_follow_up and self._workers != self._calls.live_workers()
        if have_workers_changed or not calls.keys() <= self._homes.keys():
            self._survey()
        homes = self._homes
        if not partial and (absent := calls.keys() - homes.keys()):
            raise ShardError(self._missing(absent))
        addresses = {homes[number] for number in calls if number in homes}
        shares = {at: (self.path, {n: call for n, call in calls.items() if homes.get(n) == at}) for at in addresses}
        answers = self._calls.run(worker.call, shares, patient=not partial)
        results = {number: result for each in answers.values() for number, result in each.items()}
        if absent := calls.keys() - results.keys():
            if not partial or not results:
                raise ShardError(self._missing(absent))
            warnings.warn(f"These results are partial. {self._missing(absent)}", MotionDBWarning, stacklevel=2)
        return dict(sorted(results.items()))

    def release(self, lease: str) -> None:
        """Tell the workers that a lease is over, without waiting for them."""
        if self._calls.is_connected():
            self._calls.notify(worker.release, set(self._homes.values()) - self._calls.silent.keys(), self.path, lease)

    def close(self) -> None:
        if self._calls.is_connected():
            self._calls.flush()
            workers = self._calls.live_workers() & self._workers
            self._calls.run(worker.close, dict.fromkeys(workers, (self.path,)), patient=False)

    def _survey(self) -> None:
        workers = self._calls.live_workers()
        found = self._calls.run(worker.survey, dict.fromkeys(sorted(workers), (self.path,)), patient=False)
        markers = [marker for marker in (self._marker, *(marker for marker, _ in found.values())) if marker]
        if any(marker != markers[0] for marker in markers):
            raise ShardError(f"The workers hold different databases at {self.path}. Remove the folder that is stale.")
        homes: dict[int, str] = {}
        for number in sorted({number for _, shards in found.values() for number in shards}):
            holders = {address: shards[number] for address, (_, shards) in found.items() if number in shards}
            if len(set(holders.values())) > 1:
                raise ShardError(f"Shard {number} of {self.path} is on each of {', '.join(holders)}. Keep one copy.")
            homes[number] = min(holders, key=Counter(homes.values()).__getitem__)
        self._workers, self._homes, self._marker = set(found), homes, next(iter(markers), None)
        self._last_homes |= homes

    def _create(self, count: int, settings: Mapping[str, Any]) -> None:
        """The marker comes last, so an attempt that was cut short is simply made again."""
        addresses = sorted(self._workers)
        absent = [number for number in range(count) if number not in self._homes]
        shares = {at: (self.path, absent[n :: len(addresses)], settings) for n, at in enumerate(addresses)}
        if self._calls.run(worker.create, shares).keys() != shares.keys():
            raise ShardError(f"A worker was lost while {self.path} was being created. Open it again.")
        self._marker = {"version": 1, "id": new_token(), "shards": count}
        self._calls.run(worker.mark, dict.fromkeys(addresses, (self.path, self._marker)))
        self._survey()

    def _missing(self, numbers: Set[int]) -> str:
        names = ", ".join(f"shard-{number:03}" for number in sorted(numbers))
        last = sorted({self._last_homes[number] for number in numbers if number in self._last_homes})
        if self._calls.silent:
            cause = (
                f"The worker {join_names(self._calls.silent)} is frozen, overloaded or cut off. Wake or restart it; a "
                "write that it has received may yet be made."
            )
        elif last:
            cause = (
                f"The worker {join_names(last)} has stopped, and its log says why: Dask ends one that passes its "
                "memory limit, for example. Try again once a worker runs on its disk."
            )
        else:
            cause = "Start a worker on the disk that holds it, and try again."
        return (
            f"No live worker answers for {names} of {self.path}. {cause} Losing a worker harms nothing that was "
            "committed. A search can do without the shard, with partial=True (--partial)."
        )
