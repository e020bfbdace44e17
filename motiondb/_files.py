"""Files that appear whole or not at all, and what a process may write."""

import errno
import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BUSY_PAUSES = (0.01, 0.05, 0.2, 0.5)  # Seconds. On Windows a virus scanner or an indexer holds a new file briefly.


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty file to write, which takes the place of ``target`` on leaving, unless there was an exception.

    As with writing in place, a link leads to the file that it names, the owner and permissions stay, and a read-only
    file is refused. A pipe or a device cannot be replaced, so it is handed over itself.
    """
    try:
        old = os.stat(target)
    except FileNotFoundError:
        old = None
    if old and not stat.S_ISREG(old.st_mode) and not stat.S_ISDIR(old.st_mode):
        yield Path(target)
        return
    if old:
        os.close(os.open(target, os.O_WRONLY))
    real = Path(os.path.realpath(target))
    temporary = temporary_beside(real)
    try:
        temporary.touch(0o600 if old else 0o666, exist_ok=False)
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if old:
            copy_permissions(temporary, old)
        rename(temporary, real)
    except OSError as error:
        if error.errno and str(error.filename) == str(temporary):
            raise OSError(error.errno, error.strerror, os.fspath(target)) from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(real.parent)


def temporary_beside(target: Path) -> Path:
    return target.with_name(f"{target.name[:50]}.{secrets.token_hex(4)}.tmp")  # A name has at most 255 bytes.


def copy_permissions(path: Path, old: os.stat_result) -> None:
    """Give a file the group, owner and permissions of ``old``, as far as this user and this file system allow."""
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(path, owner, old.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def rename(source: Path, target: Path) -> None:
    for pause in _BUSY_PAUSES:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(source, target)


def sync_folder(folder: Path) -> None:
    """Make the names in ``folder`` durable, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def may_write(path: str | os.PathLike[str], *, create: bool = False) -> bool:
    """Found by trying, because on Windows ``os.access`` ignores access lists."""
    try:
        os.close(os.open(path, os.O_RDWR | (os.O_CREAT if create else 0), 0o666))
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT):
            return False
        raise
    return True
