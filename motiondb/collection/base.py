"""The one interface through which verbs read a database, whether it is local or spread over a cluster.

A verb is written once, in the style of map and reduce: it maps a function over the shards, and merges what they return.
A local database is the case of a single shard, so a cluster gives the same results by construction.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from motiondb._cache import LRUCache
from motiondb.collection.caches import CommitCaches
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.errors import InputError
from motiondb.store.tables import Header

if TYPE_CHECKING:
    from motiondb.body.user_mapping import UserMapping

T = TypeVar("T")
Parts = str | Sequence[str] | None  # Body parts, points or channels. None is the whole motion.


class Collection(ABC):
    """The stored motions as of one commit on each shard. Later commits do not show, and threads may share it.

    Attributes
    ----------
    header : Header
        The settings and counts of the whole collection.
    """

    def __init__(self, header: Header, caches: CommitCaches) -> None:
        self.header = header
        self._caches = caches

    @abstractmethod
    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """``function(shard, *arguments)`` for each shard, which it receives as a ``LocalCollection``.

        On a cluster it runs on the workers, so it must be a module-level function, with picklable arguments and result.
        """

    @abstractmethod
    def scatter(self, function: Callable[..., T], shares: Sequence[Any], *arguments: Any) -> list[T]:
        """``function(shard, share, *arguments)`` for each shard and its own share, in the order of ``map``."""

    @abstractmethod
    def _whole_encoder(self) -> FittedEncoder:
        """The fitted encoder that made the stored codes."""

    @property
    def is_empty(self) -> bool:
        """Whether no motion is stored. An empty collection may have no fitted encoder."""
        return not self.header.count

    @property
    def landmarks(self) -> UserMapping | None:
        """The database's own mapping of landmarks to point names, if it has one."""
        return self.header.encoder_options.get("landmarks")

    def encoder(self, parts: Parts = None) -> FittedEncoder:
        """The fitted encoder of whole motions, or one that sees only ``parts``. The collection must not be empty."""
        whole = self._whole_encoder()
        if parts is None:
            return whole
        names = [parts] if isinstance(parts, str) else parts
        if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"parts must name one or more body parts, points or channels, not {names!r}.")
        key = EncoderKey(parts=tuple(sorted(set(names))))
        return self.cached_per_fit(key, lambda: whole.restricted_to(key.parts))

    def cached_per_commit(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of ``compute``, which is reused until the next commit."""
        return self._caches.per_commit.get_or_compute(key, compute)

    def cached_per_fit(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of ``compute``, which is reused until the encoder is fitted again."""
        return self._caches.per_fit.get_or_compute(key, compute)

    @property
    def fit_cache(self) -> LRUCache:
        """The cache behind ``cached_per_fit``, for values that are computed in bulk or replaced as commits come."""
        return self._caches.per_fit
