"""Which worker holds which shard. A shard belongs to whichever worker has its folder, not to an address."""

from __future__ import annotations

import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from motiondb.cluster import worker
from motiondb.cluster.worker import Call
from motiondb.errors import InputError, MotionDBError, MotionDBWarning, NotFoundError, ShardError
from motiondb.store.tables import new_token

T = TypeVar("T")


class Placement:
    """Finds the shards at ``path``. Where there are none, it creates them with ``new`` settings, if those are given."""

    def __init__(self, client: Any, path: str, count: int | None, new: Mapping[str, Any] | None) -> None:
        self._client, self.path = client, path
        self._marker: dict[str, Any] | None = None
        self._survey()
        if self._marker is None:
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

    def call(self, calls: Mapping[int, Call], *, partial: bool = False) -> dict[int, Any]:
        """The result of each shard's call. A shard that is missing is an error, or with ``partial`` a warning."""
        if self._workers != self._live_workers() or not calls.keys() <= self._homes.keys():
            self._survey()
        homes = self._homes
        if not partial and (absent := calls.keys() - homes.keys()):
            raise ShardError(self._missing(absent))
        addresses = {homes[number] for number in calls if number in homes}
        shares = {at: (self.path, {n: call for n, call in calls.items() if homes.get(n) == at}) for at in addresses}
        results = {
            number: result for each in self._run(worker.call, shares).values() for number, result in each.items()
        }
        if absent := calls.keys() - results.keys():
            if not partial or not results:
                raise ShardError(self._missing(absent))
            warnings.warn(f"These results are partial. {self._missing(absent)}", MotionDBWarning, stacklevel=2)
        return dict(sorted(results.items()))

    def close(self) -> None:
        if self._client.status == "running":
            self._run(worker.close, dict.fromkeys(self._live_workers() & self._workers, (self.path,)))

    def _survey(self) -> None:
        workers = self._live_workers()
        found = self._run(worker.survey, dict.fromkeys(sorted(workers), (self.path,)))
        markers = [marker for marker in (self._marker, *(marker for marker, _ in found.values())) if marker]
        if any(marker != markers[0] for marker in markers):
            raise ShardError(f"The workers hold different databases at {self.path}. Remove the folder that is stale.")
        homes: dict[int, str] = {}
        for number in sorted({number for _, shards in found.values() for number in shards}):
            holders = {address: shards[number] for address, (_, shards) in found.items() if number in shards}
            if len(set(holders.values())) > 1:
                raise ShardError(f"Shard {number} of {self.path} is on each of {', '.join(holders)}. Keep one copy.")
            homes[number] = min(holders, key=Counter(homes.values()).__getitem__)
        self._workers, self._homes, self._marker = workers, homes, next(iter(markers), None)

    def _create(self, count: int, settings: Mapping[str, Any]) -> None:
        """The marker comes last, so an attempt that was cut short is simply made again."""
        addresses = sorted(self._workers)
        absent = [number for number in range(count) if number not in self._homes]
        shares = {at: (self.path, absent[n :: len(addresses)], settings) for n, at in enumerate(addresses)}
        if self._run(worker.create, shares).keys() != shares.keys():
            raise ShardError(f"A worker was lost while {self.path} was being created. Open it again.")
        self._marker = {"version": 1, "id": new_token(), "shards": count}
        self._run(worker.mark, dict.fromkeys(addresses, (self.path, self._marker)))
        self._survey()

    def _live_workers(self) -> set[str]:
        try:
            return set(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:
            raise ShardError(f"Cannot reach the Dask scheduler ({error}). Pass a client that is connected.") from error

    def _run(self, function: Callable[..., Any], arguments: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
        """The result from each worker that answers. Tasks would wait for good for a worker that has died."""

        def on(address: str) -> dict[str, Any]:
            try:
                return self._client.run(worker.run, function, *arguments[address], workers=[address])
            except OSError:
                if address in self._live_workers() and self._client.run(int, workers=[address], on_error="ignore"):
                    raise
                return {}

        with ThreadPoolExecutor(max(len(arguments), 1)) as pool:
            results = {address: result for each in pool.map(on, arguments) for address, result in each.items()}
        for result in results.values():
            if isinstance(result, MotionDBError):
                raise result
        return results

    def _missing(self, numbers: Iterable[int]) -> str:
        names = ", ".join(f"shard-{number:03}" for number in sorted(numbers))
        return (
            f"No live worker answers for {names} of {self.path}. Start a worker on the disk that holds it, or restore "
            "its backup, and try again. A search can do without it, with partial=True (--partial)."
        )
