"""The shards of a cluster as one ``Collection``, each at the commit that it had when the verb began."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import stored_fit
from motiondb.collection.base import Collection
from motiondb.collection.caches import CommitCaches
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.store.tables import Header, new_token

T = TypeVar("T")

SUMMED_FIELDS = ("count", "labelled", "uncovered_since_fit", "relabelled_since_weights")


class ShardedCollection(Collection):
    """Each ``map`` is one round of calls to the workers, which hold their snapshots under ``lease``."""

    def __init__(
        self, placement: Placement, lease: str, headers: Mapping[int, Header], header: Header, caches: CommitCaches
    ) -> None:
        super().__init__(header, caches)
        self.shard_headers = headers
        self._placement = placement
        self._lease = lease
        # An empty shard has nothing to add, but one has to answer even where all are empty.
        self._shards = [number for number, own in headers.items() if own.count] or [min(headers)]

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        return self._run(function, dict.fromkeys(self._shards, arguments))

    def scatter(self, function: Callable[..., T], shares: Sequence[Any], *arguments: Any) -> list[T]:
        return self._run(function, {n: (share, *arguments) for n, share in zip(self._shards, shares, strict=True)})

    def _whole_encoder(self) -> FittedEncoder:
        def load() -> FittedEncoder:
            (fit,) = self._run(stored_fit, {self._shards[0]: ()})
            assert fit, "Only an empty database has no fit."
            return fit.load()

        return self.cached_per_fit("whole encoder", load)

    def _run(self, function: Callable[..., T], arguments: Mapping[int, tuple[Any, ...]]) -> list[T]:
        calls = {
            number: ("read_leased", (self._lease, self.shard_headers[number].token, function, *own))
            for number, own in arguments.items()
        }
        return list(self._placement.call(calls, is_follow_up=True).values())


class ShardReader:
    """Opens the latest commit of every shard, and carries the client's caches over from one to the next."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._caches: CommitCaches | None = None

    @contextmanager
    def read(self, *, partial: bool = False) -> Iterator[ShardedCollection]:
        """With ``partial``, a shard that no worker holds is left out with a warning. The shards' fits may differ."""
        placement, lease = self._placement, new_token()
        try:
            headers = placement.call(dict.fromkeys(range(placement.count), ("open_lease", (lease,))), partial=partial)
            header, caches = merged_header(list(headers.values())), self._caches
            if caches is None or caches.token != header.token:
                self._caches = caches = CommitCaches(header, caches)
            yield ShardedCollection(placement, lease, headers, header, caches)
        finally:
            placement.release(lease)


def merged_header(headers: Sequence[Header]) -> Header:
    """The shards' headers as one. Its token names the commits of them all."""
    totals: dict[str, Any] = {name: sum(getattr(header, name) for header in headers) for name in SUMMED_FIELDS}
    whole = replace(headers[0], **totals, token="".join(header.token for header in headers))
    whole.added_since_fit = whole.count - whole.fitted_for
    if any(header.weights != whole.weights for header in headers):
        whole.relabelled_since_weights = whole.labelled + 1  # So they are chosen again.
    return whole
