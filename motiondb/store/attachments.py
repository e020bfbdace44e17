"""Named data that is stored beside the motions, such as a trained recogniser."""

from typing import Any

from motiondb.errors import NotFoundError
from motiondb.store.entries import checked_name
from motiondb.store.store import Store
from motiondb.store.tables import Draft, Snapshot


class Attachments:
    """The attachments of one store, by name. Each call is exactly one transaction."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def names(self) -> list[str]:
        """The names in use, in order."""
        with self._store.read() as snapshot:
            return snapshot.attachment_names()

    def get(self, name: str) -> Any:
        """Return the stored state, or raise a ``NotFoundError`` that lists the names in use."""
        with self._store.read() as snapshot:
            return _require_attachment(snapshot, name)

    def get_all(self) -> dict[str, Any]:
        """Return the stored state of every attachment, by name."""
        with self._store.read() as snapshot:
            return {name: snapshot.attachment(name) for name in snapshot.attachment_names()}

    def put(self, name: str, state: Any) -> None:
        """Store ``state``, which is made of dicts with text keys, lists, text, numbers, None and NumPy arrays."""
        self._store.write(lambda draft: draft.put_attachment(checked_name(name, "name"), state))

    def remove(self, name: str) -> None:
        """Delete an attachment, or raise ``NotFoundError``."""

        def delete(draft: Draft) -> None:
            _require_attachment(draft, name)
            draft.put_attachment(checked_name(name, "name"), None)

        self._store.write(delete)


def _require_attachment(snapshot: Snapshot, name: str) -> Any:
    state = snapshot.attachment(checked_name(name, "name"))
    if state is None:
        known = ", ".join(snapshot.attachment_names()) or "none"
        raise NotFoundError(f"There is no recogniser {name!r} in this database (it has {known}). Train it first.")
    return state
