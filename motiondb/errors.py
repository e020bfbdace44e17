"""The exceptions and the warning class. Each message names the file or argument, the cause and the remedy."""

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

_MAX_NAME_LENGTH = 60  # Characters of one name that a message shows.


class MotionDBError(Exception):
    """The base class of every error that a user can cause.

    Examples
    --------
    >>> import motiondb
    >>> try:
    ...     motiondb.Stream([1.0, 2.0], rate=0)
    ... except MotionDBError as error:
    ...     print(type(error).__name__, error)
    InputError rate must be above 0 Hz, not 0.
    """

    def __str__(self) -> str:
        # KeyError, a base of NotFoundError, would put quotes around the message.
        return Exception.__str__(self)


class InputError(MotionDBError, ValueError):
    """An argument or a recording cannot be used as given. It is also a ``ValueError``."""


class FormatError(InputError):
    """A file cannot be read: its format is unknown, or its contents are malformed."""


class MismatchError(InputError):
    """A recording has too few points or channels in common with those it is compared with, or too low a rate."""


class NotFoundError(MotionDBError, KeyError):
    """There is no such database, motion or recogniser. It is also a ``KeyError``."""


class DuplicateError(InputError):
    """The database already has a motion with that id."""


class StorageError(MotionDBError):
    """The database cannot be read or written: it is closed, read-only, too new, or the disk is full."""


class DamageError(StorageError):
    """The database is corrupt: stored bytes are not those that were written."""


class ShardError(StorageError):
    """A shard of a database on a cluster cannot be reached."""


class MissingExtraError(MotionDBError, ImportError):
    """An optional dependency is not installed. It is also an ``ImportError``."""


class MotionDBWarning(UserWarning):
    """The work was done, but the result may not be what was intended."""


def join_names(names: Iterable[str], limit: int = 8) -> str:
    """Join the first few names with commas for a message, and count the rest.

    >>> join_names(["LASI", "", "LKNE", "RKNE"], 2)
    'LASI, (no name) and 2 more'
    """
    shortened = [name[:_MAX_NAME_LENGTH] or "(no name)" for name in names]
    text = ", ".join(shortened[:limit])
    omitted = len(shortened) - limit
    return f"{text} and {omitted:,} more" if omitted > 0 else text
