"""Background training for a server. Until it is done, requests get the stale classifier where that is harmless."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import partial

from motiondb._cache import LRUCache
from motiondb.collection.base import Collection
from motiondb.collection.caches import PER_FIT_BYTES
from motiondb.collection.fitted_encoder import WHOLE
from motiondb.collection.local import Reader
from motiondb.errors import MotionDBWarning
from motiondb.search.field import training
from motiondb.search.field.training import TrainedClassifier, TrainingTask
from motiondb.search.labelled_sample import Sample

MAX_SYNCHRONOUS_CHANGES = 16  # This many new examples are learned in about the time of a request.


class BackgroundTrainer:
    """Keeps classifiers across commits and refits, and brings them up to date on a thread of its own."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._classifiers = LRUCache(PER_FIT_BYTES)
        self._lock = threading.Lock()
        self._queued: dict[Hashable, TrainingTask] = {}
        self._thread: threading.Thread | None = None

    @contextmanager
    def serving(self, *, allow_earlier_fit: bool = False) -> Iterator[None]:
        """Supply the classifiers for this thread's calls.

        ``allow_earlier_fit`` is for calls that use no stored codes, so that a classifier can outlive a refit.
        """
        token = training.trainer.set(partial(self._classifier, allow_earlier_fit))
        try:
            yield
        finally:
            training.trainer.reset(token)

    def wait(self) -> None:
        """Return once nothing is being trained."""
        if thread := self._thread:
            thread.join()

    def _classifier(
        self, allow_earlier_fit: bool, collection: Collection, task: TrainingTask, sample: Sample
    ) -> TrainedClassifier:
        last = self._classifiers.get(task.key)
        if last is None or not _may_serve_stale(collection, task, sample, last, allow_earlier_fit):
            return training.get_or_train(self._classifiers, collection, task, sample)
        with self._lock:
            self._queued[task.key] = task
            if self._thread is None:
                thread = threading.Thread(target=self._train_queued, name="motiondb-learn", daemon=True)
                thread.start()
                self._thread = thread
        note = "The latest changes to the collection are still being learned, and do not count yet."
        warnings.warn(note, MotionDBWarning, stacklevel=2)
        return last

    def _train_queued(self) -> None:
        while True:
            with self._lock:
                if not self._queued:
                    self._thread = None
                    return
                task = self._queued.pop(next(iter(self._queued)))
            try:
                with self._reader.read() as collection:
                    self._train(collection, task)
            except Exception:  # The next request has to train for itself, and reports what is wrong.
                self._classifiers.discard(task.key)

    def _train(self, collection: Collection, task: TrainingTask) -> None:
        """Train for a queued task under the current fit, which may be later than the task's."""
        fitted, names = collection.encoder(), {block.name for block in task.blocks}
        task = task._replace(fitted=fitted, blocks=tuple(block for block in fitted.model.blocks if block.name in names))
        sample = training.training_sample(collection, task.field, task.filter)
        training.get_or_train(self._classifiers, collection, task, sample)


def _may_serve_stale(
    collection: Collection, task: TrainingTask, sample: Sample, last: TrainedClassifier, allow_earlier_fit: bool
) -> bool:
    """Whether a request may use the out-of-date classifier ``last`` while a new one is trained."""
    if task.fitted.key != WHOLE or len(last.classifier.examples) <= training.FEW_EXAMPLES:
        return False
    if last.fitted.model is task.fitted.model:
        if last.sample is sample:
            return False
    elif not (allow_earlier_fit and last.fitted.encoder == task.fitted.encoder):
        return False
    key = "may serve stale", last.classifier
    return collection.cached_per_commit(key, lambda: _can_be_deferred(collection, task, sample, last))


def _can_be_deferred(collection: Collection, task: TrainingTask, sample: Sample, last: TrainedClassifier) -> bool:
    """Whether training is slow enough to defer, and safe to defer.

    It is safe during an ingest, or if ``last`` knows every value and none of its examples has become wrong.
    """
    new, gone = training.changed_examples(sample, last)
    is_quick = len(new) + len(gone) <= MAX_SYNCHRONOUS_CHANGES or training.is_minor_turnover(
        collection, task, sample, new, gone
    )
    if is_quick and last.fitted.model is task.fitted.model:
        return False
    if collection.header.loading:
        return True
    knows_every_value = sample.value_counts.keys() <= last.sample.value_counts.keys()
    return knows_every_value and training.are_still_stored(collection, task, gone)
