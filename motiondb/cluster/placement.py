"""Shard placement: which worker holds which shard. A shard belongs to whichever worker has its folder."""

from __future__ import annotations

import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Set
from typing import TYPE_CHECKING, Any, TypeVar

from motiondb.cluster import worker
from motiondb.cluster.rpc import WorkerRPC
from motiondb.cluster.shard_set import ShardSet
from motiondb.cluster.worker import Inventory, Manifest
from motiondb.errors import InputError, MotionDBWarning, NotFoundError, ShardError, join_names
from motiondb.store.header import new_token

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

MAX_MEMBERSHIP_AGE = 1.0  # Seconds for which the scheduler's list of workers may be reused.


class Placement(ShardSet):
    """Finds the shards of a database on a cluster's workers, and routes calls to them.

    Parameters
    ----------
    client : distributed.Client
    path : str
    count : int or None
        The number of shards that the database must have. By default, a new one gets one for each worker.
    new_settings : dict or None
        The arguments of ``motiondb.open`` with which to create the shards, where there are none. None forbids that.
    """

    def __init__(self, client: Client, path: str, count: int | None, new_settings: Mapping[str, Any] | None) -> None:
        self.path = path
        self._rpc = WorkerRPC(client)
        self._manifest: Manifest | None = None
        self._workers: set[str] = set()  # Those that answered the last discovery.
        self._hosts: dict[int, str] = {}  # The worker of each shard that was found then.
        self._last_known_hosts: dict[int, str] = {}  # For error messages.
        self._membership_checked_at = time.monotonic()
        self._discover()
        manifest = self._manifest or self._create(count, new_settings)
        self.count = manifest["shards"]
        if count not in (None, self.count):
            raise InputError(f"{path} has {self.count} shards, not {count}. Leave that out, or reshard with copy.")

    def call(
        self,
        method: Callable[..., T],
        arguments: Mapping[int, tuple[Any, ...]],
        *,
        partial: bool = False,
        short_timeout: bool = False,
        reuse_membership: bool = False,
    ) -> dict[int, T]:
        """Call a method of ``Shard`` on some shards, each with its own arguments, in one round of messages.

        Parameters
        ----------
        method : callable
        arguments : dict
            By the number of the shard.
        partial : bool
            Whether to warn of a shard that no worker answers for, and leave it out. Otherwise that is an error.
        short_timeout : bool
            Whether to give up sooner on an unresponsive worker. ``partial`` implies it.
        reuse_membership : bool
            Whether a recent list of the workers will do, which saves asking the scheduler.
        """
        if not arguments:
            return {}
        if self._have_workers_changed(reuse_membership) or not arguments.keys() <= self._hosts.keys():
            self._discover()
        hosts = self._hosts
        if not partial and (unplaced := arguments.keys() - hosts.keys()):
            raise ShardError(self._describe_missing(unplaced))
        by_worker: dict[str, dict[int, tuple[Any, ...]]] = defaultdict(dict)
        for number, own in arguments.items():
            if number in hosts:
                by_worker[hosts[number]][number] = own
        requests = {address: (self.path, method, own) for address, own in by_worker.items()}
        replies = self._rpc.call(worker.call_shards, requests, short_timeout=short_timeout or partial)
        results = {number: result for reply in replies.values() for number, result in reply.items()}
        if unanswered := arguments.keys() - results.keys():
            message = self._describe_missing(unanswered)
            if not partial or not results:
                raise ShardError(message)
            warnings.warn(f"These results are partial. {message}", MotionDBWarning, stacklevel=2)
        return {number: results[number] for number in sorted(results)}

    def release(self, lease: str) -> None:
        """Tell the workers that a lease is over, without waiting for them.

        Every worker is notified, since workers that share a disk may have exchanged shards since the lease was opened.
        """
        self._rpc.notify(worker.release_lease, self._workers - self._rpc.unresponsive.keys(), self.path, lease)

    def close(self) -> None:
        """Have the workers close the shards."""
        if self._rpc.is_connected():
            self._rpc.flush()
            workers = self._rpc.live_workers() & self._workers
            self._rpc.call(worker.close_shards, dict.fromkeys(workers, (self.path,)), short_timeout=True)

    def _have_workers_changed(self, reuse_membership: bool) -> bool:
        now = time.monotonic()
        if reuse_membership and now - self._membership_checked_at < MAX_MEMBERSHIP_AGE:
            return False
        self._membership_checked_at = now
        return self._workers != self._rpc.live_workers()

    def _discover(self) -> None:
        """Ask every live worker what it has on its disk, and assign each shard to a worker."""
        requests = dict.fromkeys(sorted(self._rpc.live_workers()), (self.path,))
        inventories = self._rpc.call(worker.take_inventory, requests, short_timeout=True)
        manifests = list(filter(None, [self._manifest, *(found.manifest for found in inventories.values())]))
        if any(manifest != manifests[0] for manifest in manifests):
            raise ShardError(f"The workers hold different databases at {self.path}. Remove the folder that is stale.")
        self._hosts = self._assign_hosts(inventories)
        self._workers = set(inventories)
        self._manifest = manifests[0] if manifests else None
        self._last_known_hosts |= self._hosts

    def _assign_hosts(self, inventories: Mapping[str, Inventory]) -> dict[int, str]:
        """Where several workers see a shard's folder, it goes to the one with the fewest shards so far."""
        hosts: dict[int, str] = {}
        load: Counter[str] = Counter()
        for number in sorted({number for found in inventories.values() for number in found.shards}):
            folders = {
                address: found.shards[number] for address, found in inventories.items() if number in found.shards
            }
            if len(set(folders.values())) > 1:
                raise ShardError(f"Shard {number} of {self.path} is on each of {', '.join(folders)}. Keep one copy.")
            hosts[number] = min(folders, key=lambda address: load[address])
            load[hosts[number]] += 1
        return hosts

    def _create(self, count: int | None, settings: Mapping[str, Any] | None) -> Manifest:
        """Create the shards in turn on each worker. The manifest comes last, so an interrupted attempt is repeated."""
        if self._rpc.unresponsive:
            names = join_names(self._rpc.unresponsive)
            raise ShardError(f"The worker {names} may hold {self.path}, but gives no answer. Restart it.")
        if not self._workers:
            raise ShardError("The Dask cluster has no worker. Start one, or call client.wait_for_workers first.")
        if settings is None:
            raise NotFoundError(f"No worker has a database at {self.path}. Check the path, or ingest into it first.")
        addresses = sorted(self._workers)
        count = count or len(addresses)
        absent = [number for number in range(count) if number not in self._hosts]
        requests = {
            address: (self.path, absent[position :: len(addresses)], settings)
            for position, address in enumerate(addresses)
        }
        if self._rpc.call(worker.create_shards, requests).keys() != requests.keys():
            raise ShardError(f"A worker was lost while {self.path} was being created. Open it again.")
        manifest = self._manifest = {"version": 1, "id": new_token(), "shards": count}
        self._rpc.call(worker.write_manifest, dict.fromkeys(addresses, (self.path, manifest)))
        self._discover()
        return manifest

    def _describe_missing(self, numbers: Set[int]) -> str:
        """The message for shards that no worker answers for."""
        names = ", ".join(worker.shard_name(number) for number in sorted(numbers))
        last_hosts = sorted({self._last_known_hosts[number] for number in numbers if number in self._last_known_hosts})
        if self._rpc.unresponsive:
            cause = (
                f"The worker {join_names(self._rpc.unresponsive)} is frozen, overloaded or cut off. Wake or restart "
                "it; a write that it has received may yet be made."
            )
        elif last_hosts:
            cause = (
                f"The worker {join_names(last_hosts)} has stopped, and its log says why: Dask ends one that passes its "
                "memory limit, for example. Try again once a worker runs on its disk."
            )
        else:
            cause = "Start a worker on the disk that holds it, and try again."
        return (
            f"No live worker answers for {names} of {self.path}. {cause} Losing a worker harms nothing that was "
            "committed. A search can do without the shard, with partial=True (--partial)."
        )
