"""Translation of the errors of LMDB and the operating system into motiondb's own."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import lmdb

from motiondb.errors import DamageError, StorageError

_CORRUPTION_ERRORS = (
    DamageError,
    lmdb.CorruptedError,
    lmdb.InvalidError,
    lmdb.PageNotFoundError,
    lmdb.VersionMismatchError,
    lmdb.BadTxnError,
    lmdb.IncompatibleError,
    lmdb.CursorFullError,
    lmdb.PageFullError,
    lmdb.ProblemError,
)
# LMDB reports a short write as an input/output error.
_DISK_FULL_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def is_storage_failure(error: BaseException, folder: Path) -> bool:
    """Whether an error comes from the files in ``folder``, and not from other code such as a progress callback."""
    if not isinstance(error, OSError):
        return isinstance(error, DamageError | lmdb.Error)
    if isinstance(error.filename, str | os.PathLike):
        return Path(error.filename).is_relative_to(folder)
    # A failed read or write names no file. Nor does a timeout or a broken pipe, but those have subclasses.
    return type(error) is OSError and error.errno is not None


@contextmanager
def translate_errors(folder: Path, *, write_only: bool = False) -> Iterator[None]:
    """Raise ``DamageError`` or ``StorageError``, naming ``folder``, in place of a low-level error.

    Corruption is never attributed to a ``write_only`` folder, such as the target of a backup.
    """
    try:
        yield
    except _CORRUPTION_ERRORS as error:
        is_translated = str(error).startswith("The database")
        if write_only or is_translated:
            raise
        raise DamageError(
            f"The database {folder} is damaged: {error}. `motiondb check` tells what is affected; restore a backup."
        ) from error
    except lmdb.MemoryError as error:
        raise StorageError(f"{folder} does not fit this process's address space. Raise `ulimit -v`.") from error
    except (lmdb.Error, OSError) as error:
        is_full = any(os.strerror(code) in str(error) for code in _DISK_FULL_CODES)
        remedy = "The disk is full or failing; free some space." if is_full else "Check the path and its permissions."
        raise StorageError(f"Cannot use {folder}: {error}. {remedy} What was committed is unharmed.") from error
