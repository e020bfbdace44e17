"""Where compiled kernels are kept. A cache that is damaged or cannot be written costs time, and is never an error."""

import gc
import hashlib
import logging
import os
import secrets
import sys
import time
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching, event, extending
from numba.core.runtime import rtsys

_SAY_EVERY = 3.0  # Seconds.

_log = logging.getLogger("motiondb")


def attach(kernel: Any) -> None:
    try:
        if hasattr(kernel, "_cache") and hasattr(caching.FunctionCache, "_load_overload"):
            kernel._cache = _Cache(kernel.py_func)
        else:  # A numba whose insides differ from those that were tried.
            kernel.enable_caching()
    except RuntimeError:
        _notice.has_no_folder = True


@cache
def _refusal(folder: str) -> OSError | None:
    """Found by a plain ``open``. numba asks ``tempfile``, which on Windows tries a denied folder for ever."""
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
    if error := _refusal(locator.get_cache_path()):
        raise OSError(*error.args)


class _Places(caching.CompileResultCacheImpl):
    """numba's folders: NUMBA_CACHE_DIR, then beside the source, then the user's own."""

    _locator_classes = tuple(  # type: ignore[assignment]
        type(place.__name__, (place,), {"ensure_cache_path": _ensure_cache_path})
        for place in getattr(caching.CompileResultCacheImpl, "_locator_classes", ())
    )


class _Files(caching.IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """numba numbers the files, and lists one before writing it, so another process could load the wrong code."""
        about = repr((key, self._source_stamp, self._version)).encode()
        name = self._data_name(int.from_bytes(hashlib.blake2b(about, digest_size=6).digest()))
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


def _borrowed(function: Any) -> list[int]:
    """Checksums of the other files whose vector code the function's file uses. numba looks at its own alone."""
    found = (each for each in list(function.__globals__.values()) if isinstance(each, extending._Intrinsic))
    return sorted({_checksum(each._defn.__code__.co_filename) for each in found})


@cache
def _checksum(path: str) -> int:
    with suppress(OSError), open(path, "rb") as file:
        return zlib.crc32(file.read())
    return 0


class _Cache(caching.FunctionCache):
    _impl_class = _Places

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _Files
        self._cache_file._source_stamp = self._cache_file._source_stamp, _borrowed(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # numba would first load the whole compiler, which takes half a second.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # Unpickling a cut file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            os.makedirs(self.cache_path, exist_ok=True)
            self._save_overload(sig, data)
        except Exception as error:
            _notice.say_unsaved(f"{self.cache_path}: {getattr(error, 'strerror', None) or error}")


class _Notice(event.Listener):
    """Says why a run is slow and how far it has come, and makes it less so. numba compiles under one lock."""

    is_given = is_unsaved = has_no_folder = _was_collecting = False
    _depth = _done = 0
    _said_at = 0.0

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if not self._depth and str(function.__module__).startswith("motiondb."):
            self._announce(function.__module__, function.__name__, repr(tuple(started.data["args"])))
            self._depth, self._was_collecting = 1, gc.isenabled()
            gc.disable()  # The compiler makes millions of objects, and walking them takes a tenth of its time.
        elif self._depth:
            self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        if self._depth == 1:
            self._done += 1
            if self._was_collecting:
                gc.enable()
        self._depth = max(self._depth - 1, 0)

    def _announce(self, module: str, name: str, arguments: str) -> None:
        if self.has_no_folder:
            self.say_unsaved("no cache folder is writable")
        if not self.is_given:
            self.is_given = True
            self._say("Compiling kernels for this machine, which takes some seconds. Later runs start at once.")
        elif time.monotonic() - self._said_at > _SAY_EVERY:
            self._say(f"Still compiling: {self._done} done, and now a kernel of {module}.")
        if not self.is_unsaved:
            from motiondb._jit import ahead

            ahead.start(f"{module}:{name}", arguments)

    def _say(self, text: str) -> None:
        """A program that has not set up logging says it only where a person is watching."""
        is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        _log.log(logging.WARNING if is_watched and not _log.hasHandlers() else logging.INFO, text)
        self._said_at = time.monotonic()

    def say_unsaved(self, cause: str) -> None:
        if not self.is_unsaved:
            self.is_given = self.is_unsaved = True
            _log.warning(
                f"Every run has to compile its kernels, because they cannot be kept ({cause}). "
                "Set NUMBA_CACHE_DIR to a folder that you may write to."
            )


_notice = _Notice()
event.register("numba:compile", _notice)
