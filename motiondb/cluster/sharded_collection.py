"""The shards of a cluster as one ``Collection``, with one commit of each.

Every round of a verb names the commit that it expects of each shard, and fails if the shard cannot supply it. There are
two ways to begin. The first is to open a *lease*, under which each worker holds its latest commit open. That always
succeeds, but costs a round to open and another to release. The second is optimistic concurrency control: a short verb
assumes that the commits which the client saw last are still the latest, and is run again under a lease if they are not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from motiondb.cluster.placement import Placement
from motiondb.cluster.rpc import PickledOnce
from motiondb.cluster.shard import Shard, stored_fit
from motiondb.collection.base import Collection
from motiondb.collection.caches import CommitCaches
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError, NotFoundError
from motiondb.store.header import Header, new_token

T = TypeVar("T")

SUMMED_FIELDS = ("count", "labelled", "uncovered_since_fit", "relabelled_since_weights")


class ShardedCollection(Collection):
    """One commit of each shard. Each ``map`` is one round of calls to the workers.

    Parameters
    ----------
    placement : Placement
    shard_headers : dict
        The header of each shard's commit, by the number of the shard.
    caches : CommitCaches
    lease : str or None
        The name under which the workers hold those commits open. Without one, they must still be the latest.
    short_timeout : bool
        Whether to give up sooner on an unresponsive worker.
    """

    def __init__(
        self,
        placement: Placement,
        shard_headers: Mapping[int, Header],
        caches: CommitCaches,
        *,
        lease: str | None,
        short_timeout: bool,
    ) -> None:
        super().__init__(merged_header(list(shard_headers.values())), caches)
        self.shard_headers = shard_headers
        self._placement = placement
        self._lease = lease
        self._short_timeout = short_timeout
        self._confirmed = set(shard_headers) if lease else set()  # The shards that have been seen at their commit.
        # An empty shard has nothing to add, but one has to answer even where all are empty.
        self._shards = [number for number, own in shard_headers.items() if own.count] or [min(shard_headers)]

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        return self._run(function, dict.fromkeys(self._shards, ()), arguments)

    def scatter(self, function: Callable[..., T], shares: Sequence[Any], *arguments: Any) -> list[T]:
        return self._run(function, {n: (share,) for n, share in zip(self._shards, shares, strict=True)}, arguments)

    def confirm(self) -> None:
        """Raise ``ShardError`` if a shard that no round has reached yet is past the commit assumed of it."""
        self._run(_do_nothing, dict.fromkeys(self.shard_headers.keys() - self._confirmed, ()))

    def _whole_encoder(self) -> FittedEncoder:
        number = self._shards[0]

        def load() -> FittedEncoder:
            (fit,) = self._run(stored_fit, {number: ()})
            assert fit, "Only an empty database has no fit."
            return fit.load()

        # During a refit, this shard's fit may differ from the one that the caches are for.
        return self.cached_per_fit(("whole encoder", self.shard_headers[number].fit), load)

    def _run(
        self, function: Callable[..., T], own_arguments: Mapping[int, tuple[Any, ...]], common: tuple[Any, ...] = ()
    ) -> list[T]:
        """One round: ``function(shard, *own, *common)`` on each shard that has its own arguments."""
        pickled = PickledOnce(common)
        requests = {
            number: (self._lease, self.shard_headers[number].token, function, own, pickled)
            for number, own in own_arguments.items()
        }
        results: dict[int, T] = self._placement.call(
            Shard.read_commit, requests, short_timeout=self._short_timeout, reuse_membership=True
        )
        self._confirmed.update(results)
        return list(results.values())


class ShardReader:
    """Opens the latest commit of every shard, and carries the client's caches over from one to the next."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._caches: CommitCaches | None = None
        self._last_seen: Mapping[int, Header] | None = None  # The commits that an optimistic read assumes.

    def latest_headers(self) -> list[Header]:
        """The header of each shard's latest commit."""
        headers = self._placement.call_all(Shard.header)
        self._remember(dict(enumerate(headers)))
        return headers

    @contextmanager
    def read(self, *, partial: bool = False) -> Iterator[ShardedCollection]:
        """The latest commits, under a lease. Their fits may differ.

        With ``partial``, a shard that no worker holds is left out with a warning.
        """
        placement, lease = self._placement, new_token()
        try:
            headers = placement.call(Shard.open_lease, dict.fromkeys(range(placement.count), (lease,)), partial=partial)
            self._remember(headers)
            yield self._collection(headers, lease, partial)
        finally:
            placement.release(lease)

    def assume_unchanged(self, *, partial: bool = False) -> ShardedCollection | None:
        """The commits that were seen last, with no call to the workers, or None if there are none to assume.

        Use it only through ``run_confirmed``.
        """
        headers = self._last_seen
        return None if headers is None else self._collection(headers, None, partial)

    def _remember(self, headers: Mapping[int, Header]) -> None:
        """Record the commits for ``assume_unchanged``, if all shards are present, share one fit and hold motions.

        A round skips an empty shard, and so would not notice its first motion.
        """
        is_complete = len(headers) == self._placement.count and all(header.count for header in headers.values())
        self._last_seen = headers if is_complete and share_one_fit(headers.values()) else None

    def _collection(self, headers: Mapping[int, Header], lease: str | None, partial: bool) -> ShardedCollection:
        caches = self._caches
        if caches is None or caches.token != _merged_token(headers.values()):
            caches = self._caches = CommitCaches(merged_header(list(headers.values())), caches)
        return ShardedCollection(self._placement, headers, caches, lease=lease, short_timeout=partial)


def run_confirmed(collection: ShardedCollection, verb: Callable[..., T], *arguments: Any) -> T:
    """``verb(collection, *arguments)`` on commits that are only assumed to be the latest, and are checked.

    The verb may have worked from the client's caches alone, so neither its result nor its error counts until then.
    """
    try:
        result = verb(collection, *arguments)
    except (InputError, NotFoundError):
        collection.confirm()
        raise
    collection.confirm()
    return result


def share_one_fit(headers: Iterable[Header]) -> bool:
    """Whether the shards' distances are comparable, which they are not in the middle of a refit."""
    return len({header.fit for header in headers}) == 1


def merged_header(headers: Sequence[Header]) -> Header:
    """The shards' headers as one. Its token names the commits of them all."""
    totals: dict[str, Any] = {name: sum(getattr(header, name) for header in headers) for name in SUMMED_FIELDS}
    whole = replace(headers[0], **totals, token=_merged_token(headers))
    whole.added_since_fit = whole.count - whole.fitted_for
    if any(header.weights != whole.weights for header in headers):
        whole.relabelled_since_weights = whole.labelled + 1  # So they are chosen again.
    return whole


def _merged_token(headers: Iterable[Header]) -> str:
    return "".join(header.token for header in headers)


def _do_nothing(shard: LocalCollection) -> None:
    pass
