"""Filling databases with clips."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import motiondb
from bench.timing import wall_seconds
from motiondb.database import Database
from testkit.datasets import Clip


class BatchTimes(NamedTuple):
    """The wall-clock seconds of each batch: for its calls of ``add``, and for its commit."""

    adds: np.ndarray
    commits: np.ndarray


@contextmanager
def temporary_database(clips: Iterable[Clip] = (), *, labelled: bool = False, **options: Any) -> Iterator[Database]:
    """Open a database in a temporary folder, and add the clips in one batch. ``options`` go to ``motiondb.open``."""
    with tempfile.TemporaryDirectory() as folder, motiondb.open(Path(folder) / "bench.mdb", **options) as db:
        with db.batch():
            _add_clips(db, clips, labelled=labelled)
        yield db


def add_in_batches(db: Database, clips: Iterator[Clip], batch_size: int) -> BatchTimes:
    """Add clips with their labels, and time each batch."""
    adds, commits = [], []
    while batch := list(islice(clips, batch_size)):
        with ExitStack() as transaction:
            transaction.enter_context(db.batch())
            adds.append(wall_seconds(partial(_add_clips, db, batch, labelled=True)))
            commits.append(wall_seconds(transaction.close))
    return BatchTimes(np.array(adds), np.array(commits))


def wait_for_saved_indexes(db: Database) -> None:
    """Wait for the thread that saves the indexes after a commit, so that it does not disturb a measurement."""
    db._writer.close()


def _add_clips(db: Database, clips: Iterable[Clip], *, labelled: bool) -> None:
    for clip in clips:
        db.add(clip.motion, clip.id, label=clip.label if labelled else None, meta=clip.meta)
