"""The interface through which an ingest reaches the database that it fills, whether local or on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from motiondb._types import Progress
from motiondb.collection.base import Collection
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change
from motiondb.ingest.options import Options
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.search.results import Record
from motiondb.signatures.base import Encoder


class Target(Protocol):
    """The part of ``motiondb.backend.Backend`` that an ingest uses. That class describes each member."""

    @property
    def batch(self) -> Batch | None: ...

    def read(self) -> AbstractContextManager[Collection]: ...

    def get(self, id: str) -> Record: ...

    def contains(self, id: object) -> bool: ...

    def encoder(self) -> Encoder: ...

    def submit(self, changes: Sequence[Change]) -> None: ...

    def store_jobs(self, jobs: Sequence[Job], options: Options, progress: Progress | None) -> Report: ...
