"""Atomic, durable replacement of files, and a test of whether a file may be written."""

import errno
import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from motiondb._types import PathLike

_RETRY_DELAYS = (0.01, 0.05, 0.2, 0.5)  # Seconds. On Windows a virus scanner or an indexer holds a new file briefly.


@contextmanager
def replacing(target: PathLike) -> Iterator[Path]:
    """Yield an empty temporary file, which atomically replaces ``target`` on exit unless there was an exception.

    As with writing in place, a symbolic link is followed, the owner and permissions are kept, and a read-only file is
    refused. A pipe or a device cannot be replaced, so its own path is yielded.
    """
    try:
        existing = os.stat(target)
    except FileNotFoundError:
        existing = None
    if existing and not stat.S_ISREG(existing.st_mode) and not stat.S_ISDIR(existing.st_mode):
        yield Path(target)
        return
    if existing:
        os.close(os.open(target, os.O_WRONLY))  # This raises the usual error if the file is read-only.
    real_path = Path(os.path.realpath(target))
    temporary = temporary_path(real_path)
    try:
        temporary.touch(0o600 if existing else 0o666, exist_ok=False)
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if existing:
            copy_permissions(temporary, existing)
        rename(temporary, real_path)
    except OSError as error:
        if error.errno and str(error.filename) == str(temporary):  # The message should name the user's file.
            raise OSError(error.errno, error.strerror, os.fspath(target)) from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(real_path.parent)


def temporary_path(target: Path) -> Path:
    """A fresh name in the folder of ``target``, so that a rename stays within one file system."""
    return target.with_name(f"{target.name[:50]}.{secrets.token_hex(4)}.tmp")  # A name has at most 255 bytes.


def copy_permissions(path: Path, existing: os.stat_result) -> None:
    """Give a file the group, owner and permissions of ``existing``, as far as this user and this file system allow."""
    if hasattr(os, "chown"):
        for owner in (-1, existing.st_uid):  # The group alone comes first, since only root may change the owner.
            with suppress(OSError):
                os.chown(path, owner, existing.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(existing.st_mode))


def rename(source: Path, target: Path) -> None:
    """Rename ``source`` over ``target``, retrying while another program holds either."""
    for delay in _RETRY_DELAYS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(delay)
    os.replace(source, target)


def sync_folder(folder: Path) -> None:
    """Make the names in ``folder`` durable, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def may_write(path: PathLike, *, create: bool = False) -> bool:
    """Whether this process may write the file. It tries, because on Windows ``os.access`` ignores access lists."""
    try:
        os.close(os.open(path, os.O_RDWR | (os.O_CREAT if create else 0), 0o666))
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT):
            return False
        raise
    return True
