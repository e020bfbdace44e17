"""Marks for tests that need one system, and Linux made to act as LMDB's and CPython's sources say that others do."""

import ctypes
import errno
import os
import sys
from pathlib import Path

import lmdb
import psutil
import pytest

from motiondb.store import locks, map_sizes

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals, or POSIX's files")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")
ignore_fork_warning = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def is_open_elsewhere(path):
    return any(file.path == str(path) for child in psutil.Process().children() for file in child.open_files())


def act_as_windows(patch):
    """A writable open sets a file's length to the map's, and one that a child has open is neither cut nor deleted."""
    if sys.platform == "win32":
        return
    real_open, real_unlink = lmdb.open, Path.unlink

    def open_and_resize(path, **options):
        environment = real_open(path, **options)
        if not options.get("readonly"):
            if environment.info()["map_size"] < os.path.getsize(path) and is_open_elsewhere(path):
                environment.close()
                raise lmdb.Error(f"{path}: the file has a user-mapped section open")
            os.truncate(path, environment.info()["map_size"])
        return environment

    def unlink(path, missing_ok=False):
        if is_open_elsewhere(path):
            raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
        real_unlink(path, missing_ok)

    patch.setattr(map_sizes, "can_reserve", lambda: False)
    patch.setattr(lmdb, "open", open_and_resize)
    patch.setattr(Path, "unlink", unlink)


def deny_writes(patch, folder):
    """An access list denies writing in ``folder``, and ``os.access`` does not know."""
    real_open = open
    real_os_open = os.open

    def refuse(path, writes):
        if writes and not isinstance(path, int) and Path(os.fsdecode(path)).is_relative_to(folder):
            raise PermissionError(errno.EACCES, "Access is denied", os.fsdecode(path))

    def checked_open(path, mode="r", *more, **options):
        refuse(path, set(mode) & set("wxa+"))
        return real_open(path, mode, *more, **options)

    def checked_os_open(path, flags, *more, **options):
        refuse(path, flags & (os.O_WRONLY | os.O_RDWR))
        return real_os_open(path, flags, *more, **options)

    for name in ("builtins.open", "io.open"):
        patch.setattr(name, checked_open)
    patch.setattr(os, "open", checked_os_open)


class Semaphores:
    """LMDB's transactions take named semaphores, which a killed process does not give back."""

    def __init__(self, patch, token):
        self.names = tuple(f"/MDB{kind}{token}".encode() for kind in "rw")
        self.system = system = ctypes.CDLL(None)
        system.sem_open.restype = ctypes.c_void_p
        self.readers, self.writers = (ctypes.c_void_p(system.sem_open(n, os.O_CREAT, 0o600, 1)) for n in self.names)
        real_open = lmdb.open
        semaphores = self

        class Environment:
            def __init__(self, *arguments, **options):
                self.real = real_open(*arguments, **options)

            def __getattr__(self, name):
                return getattr(self.real, name)

            def begin(self, write=False):
                semaphores.pass_through(semaphores.writers if write else semaphores.readers)
                return self.real.begin(write=write)

        patch.setattr(lmdb, "open", Environment)
        patch.setattr(locks, "_semaphore_names", lambda table: self.names)
        patch.setattr(locks, "_LAST_COMMIT_OFFSET", 8 + (40 if os.uname().machine == "x86_64" else 48))  # Past a mutex.

    def pass_through(self, semaphore):
        assert self.system.sem_trywait(semaphore) == 0, "This would wait for ever."
        self.system.sem_post(semaphore)

    def remove(self):
        for name in self.names:
            self.system.sem_unlink(name)
