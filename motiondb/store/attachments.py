"""Named data that is kept with the motions, such as a trained recogniser."""

from typing import Any

from motiondb.errors import NotFoundError
from motiondb.store.entries import checked_name
from motiondb.store.store import Store


class Attachments:
    """The attachments of one store, by name. Each call is a transaction of its own."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def names(self) -> list[str]:
        with self._store.read() as snapshot:
            return snapshot.attachment_names()

    def get(self, name: str) -> Any:
        """The stored state, or a ``NotFoundError`` that lists the names in use."""
        with self._store.read() as snapshot:
            state = snapshot.attachment(checked_name(name, "name"))
        if state is None:
            known = ", ".join(self.names()) or "none"
            raise NotFoundError(f"There is no recogniser {name!r} in this database (it has {known}). Train it first.")
        return state

    def put(self, name: str, state: Any) -> None:
        """Store ``state``, which is made of dicts with text keys, lists, text, numbers, None and NumPy arrays."""
        self._store.write(lambda draft: draft.put_attachment(checked_name(name, "name"), state))

    def remove(self, name: str) -> None:
        """Delete an attachment, or raise ``NotFoundError``."""
        self.get(name)
        self.put(name, None)
