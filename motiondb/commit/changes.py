"""The changes that a commit can hold: ``Put``, ``Update`` and ``Remove``.

Each is checked and packed before any lock is taken. Given the entry that its id has, or None, each one computes the
entry that replaces it, or raises if the change cannot be made.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from motiondb.digests import value_digest
from motiondb.errors import DuplicateError, InputError, NotFoundError
from motiondb.motion import Motion, clock_of, match_keys
from motiondb.signatures.base import Encoder
from motiondb.store import codec
from motiondb.store.entries import Entry, Label, checked_label, checked_meta, checked_name

if TYPE_CHECKING:
    from motiondb.collection.filters.evaluation import Where


class _Default(Enum):
    KEEP = auto()


KEEP: Any = _Default.KEEP  # The default of an argument for which None has a meaning of its own.


class WriteConflictError(InputError):
    """Another writer has changed a motion since it was read (a conflict, in optimistic concurrency control)."""


@dataclass(frozen=True)
class Put:
    """Stores a motion.

    Attributes
    ----------
    entry : Entry
    packed : bytes
        The motion as it is stored.
    encoder : Encoder
    prepared : object
        The motion as ``encoder`` has prepared it.
    replace : bool
        Whether it may take the place of a motion with the same id.
    patch : Update, optional
        If given, a replaced motion's label and metadata are kept, with this update applied to them.
    """

    entry: Entry
    packed: bytes
    encoder: Encoder
    prepared: Any
    replace: bool
    patch: Update | None = None

    @staticmethod
    def from_motion(
        motion: Motion, encoder: Encoder, id: str, label: Label, meta: Mapping[str, Any] | None, *, replace: bool
    ) -> Put:
        """Check a caller's id, label and metadata, and pack and prepare the motion."""
        names_by_stream = [(kind, sorted(match_keys(stream.names))) for kind, stream in motion.streams.items()]
        entry = Entry(
            id=checked_name(id),
            label=checked_label(label),
            meta=checked_meta(meta),
            duration=motion.duration,
            streams=list(motion.streams),
            _layout=value_digest(names_by_stream),
            _clock=list(clock_of(motion)),
        )
        return Put(entry, codec.pack_motion(motion), encoder, encoder.prepare(motion), replace)

    @property
    def id(self) -> str:
        return self.entry.id

    def new_entry(self, old: Entry | None) -> Entry:
        """The entry to store in place of ``old``."""
        if old and not self.replace:
            raise duplicate_error(self.id)
        if old and self.patch:
            return self.patch.new_entry(replace(self.entry, label=old.label, meta=old.meta))
        return self.entry


@dataclass(frozen=True)
class Update:
    """Changes a stored motion's entry, and leaves its samples alone.

    Attributes
    ----------
    id : str
    label : Label or KEEP
    meta : dict, optional
        It is merged into the stored metadata, and a value of None deletes its key.
    source : dict, optional
        A new record of the file that the motion came from.
    """

    id: str
    label: Label = KEEP
    meta: Mapping[str, Any] | None = None
    source: dict[str, Any] | None = None

    @staticmethod
    def checked(id: str, label: Label, meta: Mapping[str, Any] | None) -> Update:
        """Check a caller's label and metadata."""
        return Update(id, label if label is KEEP else checked_label(label), checked_meta(meta))

    def new_entry(self, old: Entry | None) -> Entry:
        """The entry to store in place of ``old``."""
        if old is None:
            raise not_found_error(self.id)
        new_meta = self.meta or {}
        deleted = {key for key, value in new_meta.items() if value is None}
        meta = {key: value for key, value in {**old.meta, **new_meta}.items() if key not in deleted}
        label = old.label if self.label is KEEP else self.label
        return replace(old, label=label, meta=checked_meta(meta), _source=self.source or old._source)


@dataclass(frozen=True)
class Remove:
    """Removes a motion. With ``expected``, it does so only if that is still the motion's entry."""

    id: str
    expected: Entry | None = None

    def new_entry(self, old: Entry | None) -> None:
        """No entry takes the place of ``old``."""
        if old is None:
            raise not_found_error(self.id)
        if self.expected and old != self.expected:
            raise WriteConflictError(f"Another writer keeps changing {self.id!r}. Try again when it has finished.")


Change = Put | Update | Remove


def ids_to_remove(ids: str | Iterable[str], where: Where | None, entries: Callable[[Where], list[Entry]]) -> list[str]:
    """The given id or ids, and then those of the ``entries`` that pass ``where``, each once."""
    if where is not None and not where:
        raise InputError("An empty filter would remove every motion. If that is meant, use db.remove(list(db)).")
    given = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    passing = [entry.id for entry in entries(where)] if where else []
    return list(dict.fromkeys(given + passing))


def not_found_error(id: object) -> NotFoundError:
    """The error for an id that is not stored."""
    return NotFoundError(f"There is no motion with the id {id!r}. `motiondb list`, or list(db), shows the ids.")


def duplicate_error(id: str) -> DuplicateError:
    """The error for an id that is already stored."""
    return DuplicateError(f"The id {id!r} is taken. Choose another, or pass replace=True (--replace).")
