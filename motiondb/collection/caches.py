"""What a process keeps in memory about a collection, and how that follows the commits.

There are three lifetimes. Some results hold for one commit, and some until the encoder is fitted again. The third kind
are *materialised views*: data derived from all rows, such as an index, that is updated from the commit log instead of
being built again. An update gives a new version and leaves the old one intact, as in multi-version concurrency control,
so readers of different commits never wait for each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import nullcontext
from typing import Any, Generic, NamedTuple, TypeVar

from motiondb._cache import MEGABYTE, LRUCache, one_each
from motiondb.store.tables import Header, Snapshot

T = TypeVar("T")

PER_COMMIT_BYTES = 256 * MEGABYTE
PER_FIT_BYTES = 512 * MEGABYTE
MAX_VIEWS = 96  # Counted and not sized, since the large ones are mapped from files.


class Commit(NamedTuple):
    """The commit that a version of a view reflects."""

    number: int
    token: str
    next_row: int

    @staticmethod
    def from_header(header: Header) -> Commit:
        return Commit(header.commit, header.token, header.next_row)


class Changes(NamedTuple):
    """What has happened to the rows since a commit."""

    first_new_row: int
    removed: list[int]
    updated: list[int] | None  # The rows with a new label or metadata. None where the log does not say.


def changes_since(snapshot: Snapshot, commit: Commit) -> Changes | None:
    """The changes from ``commit`` to the snapshot, or None if the commit log does not lead from one to the other."""
    removed = snapshot.removed_since(commit.number, commit.token)
    if removed is None:
        return None
    return Changes(commit.next_row, removed, snapshot.updated_since(commit.number, commit.token))


class MaterializedView(ABC, Generic[T]):
    """How to derive a value from the rows of a snapshot, and how to update it.

    Attributes
    ----------
    key : hashable
        Names the view among those of one fit.
    tag : hashable
        Stands for anything besides the rows that the value depends on. Under another tag, it is built again.
    """

    key: Hashable
    tag: Hashable = None

    @abstractmethod
    def build(self, snapshot: Snapshot) -> T:
        """The value for the snapshot, from nothing."""

    @abstractmethod
    def update(self, snapshot: Snapshot, previous: T, changes: Changes) -> T:
        """The value for the snapshot, from that of an earlier commit, which other threads may still be reading."""


class _Version(NamedTuple):
    commit: Commit
    tag: Hashable
    value: Any


class CommitCaches:
    """The caches of one commit, which all its readers share.

    Parameters
    ----------
    header : Header
        That of the commit.
    earlier : CommitCaches, optional
        Those of the commit that was read before. What still holds is taken over from them.
    """

    def __init__(self, header: Header, earlier: CommitCaches | None = None) -> None:
        self.token = header.token
        self.per_commit = LRUCache(PER_COMMIT_BYTES)
        self._fit = header.fit, header.epoch
        if earlier and earlier._fit == self._fit:
            self.per_fit: LRUCache = earlier.per_fit
            self._newest_versions: LRUCache = earlier._newest_versions
        else:
            self.per_fit = LRUCache(PER_FIT_BYTES)
            self._newest_versions = LRUCache(MAX_VIEWS, one_each)
        # A slow reader of this commit may find the newest version ahead of it. It can still start from these.
        self._versions = self._newest_versions.copy()

    def current(self, key: Hashable, tag: Hashable = None) -> Any:
        """A view's value at this commit, if some reader has already computed it."""
        version = self._versions.get(key)
        if version and version.commit.token == self.token and version.tag == tag:
            return version.value
        return None

    def materialize(self, view: MaterializedView[T], snapshot: Snapshot, *, exclusive: bool) -> T:
        """Bring the view to this commit.

        With ``exclusive``, threads that need the same view take turns, so that only the first does the work.
        """
        with self._newest_versions.lock_for(view.key) if exclusive else nullcontext():
            value = self.current(view.key, view.tag)
            if value is None:
                value = self._refresh(view, snapshot)
                version = _Version(Commit.from_header(snapshot.header), view.tag, value)
                self._versions.put(view.key, version)
                newest = self._newest_versions.get(view.key)
                if newest is None or newest.commit.number <= version.commit.number:
                    self._newest_versions.put(view.key, version)
            return value

    def _refresh(self, view: MaterializedView[T], snapshot: Snapshot) -> T:
        for version in (self._newest_versions.get(view.key), self._versions.get(view.key)):
            if version and version.tag == view.tag:
                changes = changes_since(snapshot, version.commit)
                if changes is not None:
                    return view.update(snapshot, version.value, changes)
        return view.build(snapshot)
