"""A server learns beside its requests. Meanwhile they are answered from the last lesson, where that is harmless."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from motiondb.errors import MotionDBWarning
from motiondb.search.collection import Collection, Local
from motiondb.search.fields import learner
from motiondb.search.fields.learner import Census, Learned, Subject
from motiondb.search.view import View, Views

_AT_ONCE = 16  # So few new examples are learned in about the time of a request.


class Tutor:
    def __init__(self, views: Views) -> None:
        self._views = Views(views.store, views.encoders)  # Its own, so that the requests can move on to later commits.
        self._shelf = learner.Shelf(outlives_fits=True)
        self._lock = threading.Lock()
        self._wanted: dict[Hashable, Subject] = {}
        self._thread: threading.Thread | None = None

    @contextmanager
    def helping(self, *, any_fit: bool = False) -> Iterator[None]:
        """For this thread's calls. With ``any_fit``, they need no stored codes, so a lesson may outlive a refit."""
        token = learner.lessons.set((self._shelf, partial(self._stand_in, any_fit)))
        try:
            yield
        finally:
            learner.lessons.reset(token)

    def wait(self) -> None:
        if thread := self._thread:
            thread.join()

    def _stand_in(
        self, any_fit: bool, key: Hashable, collection: Collection, subject: Subject, counted: Census
    ) -> Learned | None:
        """The last lesson, if it is to serve while the next is learned."""
        old, space = self._shelf.get(key), subject.space
        if old is None or space.parts or len(old.classifier.cases) <= learner.FEW:
            return None
        if old.space.model is space.model:
            if old.census is counted:
                return None
        elif not (any_fit and old.space.encoder == space.encoder):
            return None
        if not collection.remembered(("serves", old.classifier), lambda: _serves(collection, subject, counted, old)):
            return None
        with self._lock:
            self._wanted[key] = subject
            if self._thread is None:
                thread = threading.Thread(target=self._work, name="motiondb-learn", daemon=True)
                thread.start()
                self._thread = thread
        note = "The latest changes to the collection are still being learned, and do not count yet."
        warnings.warn(note, MotionDBWarning, stacklevel=2)
        return old if old.space.model is space.model else replace(old, is_of_earlier_fit=True)

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._thread = None
                    return
                subject = self._wanted.pop(key := next(iter(self._wanted)))
            try:
                self._views.ask(partial(self._learn, key, subject))
            except Exception:  # The next request has to learn for itself, and reports what is wrong.
                self._shelf.drop(key)

    def _learn(self, key: Hashable, subject: Subject, view: View) -> Learned:
        collection, space, names = Local(view), view.space(), {block.name for block in subject.blocks}
        assert space
        subject = subject._replace(space=space, blocks=tuple(each for each in space.model.blocks if each.name in names))
        return self._shelf.current(key, collection, subject, learner.census(collection, subject.field, subject.where))


def _serves(collection: Collection, subject: Subject, counted: Census, old: Learned) -> bool:
    """Where there is much to learn: during an ingest, or if ``old`` knows every value and has no wrong example."""
    new, gone = learner.changes(counted, old)
    is_same_fit = old.space.model is subject.space.model
    if is_same_fit and (len(new) + len(gone) <= _AT_ONCE or learner.can_wait(collection, subject, counted, new, gone)):
        return False
    if any(collection.ask(lambda view: view.snapshot.header.loading)):
        return True
    return counted.values.keys() <= old.census.values.keys() and learner.still_hold(collection, subject, gone)
