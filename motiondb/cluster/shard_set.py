"""The shards of one database: which of them an id belongs on (hash partitioning), and calls to their methods."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

from motiondb.cluster.shard import Shard

T = TypeVar("T")
Share = TypeVar("Share")
P = ParamSpec("P")


class ShardSet(ABC):
    """Shards that are numbered from 0. A call names a method of ``Shard``, as in ``call_all(Shard.header)``.

    Attributes
    ----------
    path : str
        The database's folder.
    count : int
        The number of shards.
    """

    path: str
    count: int

    @abstractmethod
    def call(self, method: Callable[..., T], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, T]:
        """Call a method on some shards, each with its own arguments. The results are in the order of the shards."""

    def call_all(self, method: Callable[Concatenate[Shard, P], T], *arguments: P.args, **_: P.kwargs) -> list[T]:
        """Call a method on every shard, with the same positional arguments."""
        return list(self.call(method, dict.fromkeys(range(self.count), arguments)).values())

    def call_one(self, number: int, method: Callable[Concatenate[Shard, P], T], *arguments: P.args, **_: P.kwargs) -> T:
        """Call a method on one shard, with positional arguments. The other shards may be down."""
        return self.call(method, {number: arguments})[number]

    def call_with_shares(
        self, method: Callable[[Shard, list[Share]], T], items: Iterable[Share], id_of: Callable[[Share], str]
    ) -> list[T]:
        """Call a method on each shard that some of the items belong on, with those items."""
        shares = self.partition(items, id_of)
        return list(self.call(method, {number: (share,) for number, share in shares.items()}).values())

    def shard_of(self, id: object) -> int:
        """The number of the shard that an id belongs on. This is part of the disk format."""
        # It is not the hash by which samples are drawn, or else one shard would hold all of a sample.
        key = str(id).encode(errors="surrogatepass")
        return int.from_bytes(hashlib.sha256(key).digest()[:8]) % self.count

    def partition(self, items: Iterable[Share], id_of: Callable[[Share], str]) -> dict[int, list[Share]]:
        """The items, by the shard that each one's id belongs on."""
        shares: dict[int, list[Share]] = {}
        for item in items:
            shares.setdefault(self.shard_of(id_of(item)), []).append(item)
        return shares
