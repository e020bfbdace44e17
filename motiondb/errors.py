"""The exceptions. Each message names the file or argument, the cause and the mend."""

from collections.abc import Iterable

__all__ = [
    "DamageError",
    "DuplicateError",
    "FormatError",
    "InputError",
    "MismatchError",
    "MissingExtraError",
    "MotionDBError",
    "MotionDBWarning",
    "NotFoundError",
    "ShardError",
    "StorageError",
]


class MotionDBError(Exception):
    """The base of every error that a user can cause."""

    def __str__(self) -> str:
        # KeyError, a base of NotFoundError, would put quotes around the message.
        return Exception.__str__(self)


class InputError(MotionDBError, ValueError):
    """An argument or a recording cannot be used as given."""


class FormatError(InputError):
    """A file cannot be read."""


class MismatchError(InputError):
    """A recording has too little in common with those it is to be compared with."""


class NotFoundError(MotionDBError, KeyError):
    """There is no such database, motion or recogniser."""


class DuplicateError(InputError):
    """The id is taken."""


class StorageError(MotionDBError):
    """The database cannot be read or written: it is closed, read-only, too new, or the disk is full."""


class DamageError(StorageError):
    """Stored bytes are not what was written."""


class ShardError(StorageError):
    """A shard of a database on a cluster cannot be reached."""


class MissingExtraError(MotionDBError, ImportError):
    """An optional dependency is not installed."""


class MotionDBWarning(UserWarning):
    """The work was done, but the result may not be what was meant."""


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, for a message."""
    shown = [name[:60] or "(no name)" for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
