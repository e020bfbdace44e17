"""The changes that a commit can hold. Each is checked and packed before any lock is taken."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from motiondb.errors import DuplicateError, InputError, NotFoundError
from motiondb.motion import Motion, clock_of, match_keys
from motiondb.signatures.base import Encoder
from motiondb.store import codec
from motiondb.store.entries import Entry, checked_label, checked_meta, checked_name


class _Default(Enum):
    KEEP = auto()


KEEP: Any = _Default.KEEP  # The default of an argument for which None has a meaning of its own.


class Overtaken(InputError):
    """A motion has changed since it was looked at."""


@dataclass(frozen=True)
class Put:
    entry: Entry
    packed: bytes
    encoder: Encoder
    prepared: Any  # By that encoder.
    replace: bool
    patch: Update | None = None  # With it, the label and metadata are those of the replaced motion, so updated.

    @staticmethod
    def of(motion: Motion, encoder: Encoder, id: Any, label: Any, meta: Any, *, replace: bool) -> Put:
        layout = digest([(kind, sorted(match_keys(stream.names))) for kind, stream in motion.streams.items()])
        facts = checked_name(id), checked_label(label), checked_meta(meta)
        entry = Entry(*facts, motion.duration, list(motion.streams), layout, _clock=list(clock_of(motion)))
        return Put(entry, codec.pack_motion(motion), encoder, encoder.prepare(motion), replace)

    @property
    def id(self) -> str:
        return self.entry.id

    def outcome(self, old: Entry | None) -> Entry:
        if old and not self.replace:
            raise taken(self.id)
        if old and self.patch:
            return self.patch.outcome(replace(self.entry, label=old.label, meta=old.meta))
        return self.entry


@dataclass(frozen=True)
class Update:
    """``meta`` is merged into the stored one, and a value of None deletes its key."""

    id: str
    label: Any = KEEP
    meta: Mapping[str, Any] | None = None
    source: dict[str, Any] | None = None

    @staticmethod
    def of(id: str, label: Any, meta: Any) -> Update:
        return Update(id, label if label is KEEP else checked_label(label), checked_meta(meta))

    def outcome(self, old: Entry | None) -> Entry:
        if old is None:
            raise missing(self.id)
        patch = self.meta or {}
        meta = {key: value for key, value in {**old.meta, **patch}.items() if patch.get(key, KEEP) is not None}
        label = old.label if self.label is KEEP else self.label
        return replace(old, label=label, meta=checked_meta(meta), _source=self.source or old._source)


@dataclass(frozen=True)
class Remove:
    id: str
    expected: Entry | None = None

    def outcome(self, old: Entry | None) -> None:
        if old is None:
            raise missing(self.id)
        if self.expected and old != self.expected:
            raise Overtaken(f"Another writer keeps changing {self.id!r}. Try again when it has finished.")


Change = Put | Update | Remove


def ids_to_remove(ids: Any, where: Any, entries: Callable[[Any], list[Entry]]) -> list[str]:
    """One id or many, and those of the ``entries`` that pass ``where``."""
    if where is not None and not where:
        raise InputError("An empty filter would remove every motion. If that is meant, use db.remove(list(db)).")
    given = ids if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    return list(dict.fromkeys([*given, *(entry.id for entry in (entries(where) if where else ()))]))


def missing(id: object) -> NotFoundError:
    return NotFoundError(f"There is no motion with the id {id!r}. `motiondb list`, or list(db), shows the ids.")


def taken(id: str) -> DuplicateError:
    return DuplicateError(f"The id {id!r} is taken. Choose another, or pass replace=True (--replace).")


def digest(value: Any) -> str:
    return hashlib.blake2b(repr(value).encode(errors="surrogatepass"), digest_size=12).hexdigest()
