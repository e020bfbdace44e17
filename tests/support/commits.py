"""Committing a change while a verb is reading, to show that the verb sees one commit."""

from contextlib import contextmanager

import motiondb
from motiondb.store.store import Store


def commit_after_first_read(monkeypatch, change):
    """Call ``change`` as soon as the next read transaction is open, so that any later transaction sees its commit.

    Returns the list of changes that are still to come, which is empty once this one has been made.
    """
    pending = [change]
    read = Store.read

    class Transaction:
        def __init__(self, store):
            self._inner = read(store)

        def __enter__(self):
            snapshot = self._inner.__enter__()
            if pending:
                pending.pop()()
            return snapshot

        def __exit__(self, *exception):
            return self._inner.__exit__(*exception)

        def __getattr__(self, name):
            return getattr(self._inner, name)

    monkeypatch.setattr(Store, "read", lambda store: Transaction(store))
    return pending


def commit_after_opening(monkeypatch, change):
    """The same for a command, counting from when it has opened its database."""

    pending = [change]
    open_database = motiondb.open

    @contextmanager
    def open_and_arm(*arguments, **options):
        with open_database(*arguments, **options) as db:
            commit_after_first_read(monkeypatch, lambda: pending.pop()())
            yield db

    monkeypatch.setattr(motiondb, "open", open_and_arm)
    return pending
