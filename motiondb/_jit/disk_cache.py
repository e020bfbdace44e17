"""The disk cache of compiled kernels: numba's own, made safe against damage, races and unwritable folders.

A cache that is damaged or cannot be written costs time, and is never an error. The classes here override private parts
of numba, and ``enable_caching`` falls back on its public cache where those parts are missing.
"""

import os
import secrets
import zlib
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

from numba.core import caching, extending
from numba.core.runtime import rtsys

from motiondb._jit.progress import monitor
from motiondb.digests import digest


def enable_caching(dispatcher: Any) -> None:
    """Make a numba dispatcher cache its compiled code on disk, if any cache folder is writable."""
    try:
        if hasattr(dispatcher, "_cache") and hasattr(caching.FunctionCache, "_load_overload"):
            dispatcher._cache = _KernelCache(dispatcher.py_func)
        else:  # This version of numba has other internals than those that were tested.
            dispatcher.enable_caching()
    except RuntimeError:
        monitor.has_no_cache_folder = True


@cache
def _write_error(folder: str) -> OSError | None:
    """The error that creating a file in ``folder`` gives, or None if the folder is writable.

    The probe is a plain ``open``. numba uses ``tempfile``, which on Windows retries a denied folder almost for ever.
    """
    probe = os.path.join(folder, f"{secrets.token_hex(8)}.tmp")
    try:
        os.makedirs(folder, exist_ok=True)
        open(probe, "xb").close()
    except OSError as error:
        return error
    with suppress(OSError):
        os.unlink(probe)
    return None


def _ensure_cache_path(locator: Any) -> None:
    """Replaces the method of that name in numba's cache locators."""
    error = _write_error(locator.get_cache_path())
    if error is not None:
        raise OSError(*error.args)


class _CacheImplementation(caching.CompileResultCacheImpl):
    """Tries numba's folders with the quick probe: NUMBA_CACHE_DIR, then beside the source, then the user's cache."""

    _locator_classes = tuple(  # type: ignore[assignment]
        type(locator.__name__, (locator,), {"ensure_cache_path": _ensure_cache_path})
        for locator in getattr(caching.CompileResultCacheImpl, "_locator_classes", ())
    )


class _CacheFiles(caching.IndexDataCacheFile):
    """A kernel's index file and data files, which several processes may write at once."""

    def save(self, key: Any, data: Any) -> None:
        """Name the data file by a digest of what it holds, and write it before the index refers to it.

        numba numbers the files and lists one before writing it, so another process could load the wrong code.
        """
        identity = repr((key, self._source_stamp, self._version))
        name = self._data_name(int.from_bytes(digest(identity, size=6)))
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


def _intrinsic_checksums(function: FunctionType) -> list[int]:
    """Checksums of the files that define the intrinsics which the function's module imports."""
    intrinsics = [value for value in list(function.__globals__.values()) if isinstance(value, extending._Intrinsic)]
    return sorted({_file_checksum(intrinsic._defn.__code__.co_filename) for intrinsic in intrinsics})


@cache
def _file_checksum(path: str) -> int:
    with suppress(OSError), open(path, "rb") as file:
        return zlib.crc32(file.read())
    return 0


class _KernelCache(caching.FunctionCache):
    """The cache of one kernel."""

    _impl_class = _CacheImplementation

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFiles
        # numba stamps the cache with the kernel's own file alone, but a changed intrinsic must invalidate it too.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _intrinsic_checksums(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load the compiled code for a signature, or return None. A damaged cache is emptied."""
        # Only the runtime is needed. numba would first load the whole compiler, which takes half a second.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # Unpickling a truncated file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save the compiled code for a signature, or warn that it cannot be saved."""
        try:
            os.makedirs(self.cache_path, exist_ok=True)
            self._save_overload(sig, data)
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            monitor.warn_uncached(f"{self.cache_path}: {reason}")
