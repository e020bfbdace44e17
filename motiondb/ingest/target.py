"""What an ingest needs of the database that it fills, which may be local or on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from motiondb._types import Progress
    from motiondb.collection.base import Collection
    from motiondb.commit.batch import Batch
    from motiondb.commit.changes import Change
    from motiondb.search.results import Record
    from motiondb.signatures.base import Encoder


class Target(Protocol):
    """``motiondb.backend.Backend`` describes each of these."""

    @property
    def batch(self) -> Batch | None: ...

    def read(self) -> AbstractContextManager[Collection]: ...

    def get(self, id: str) -> Record: ...

    def contains(self, id: object) -> bool: ...

    def encoder(self) -> Encoder: ...

    def submit(self, changes: Sequence[Change]) -> None: ...

    def store_jobs(self, jobs: Any, options: Any, progress: Progress | None) -> Any: ...
