"""Where compiled kernels are kept. A cache that is damaged or cannot be written costs time, and is never an error."""

import logging
import os
import secrets
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching, event
from numba.core.runtime import rtsys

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


class _Cache(caching.FunctionCache):
    _impl_class = _Places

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
    """Logs, once, why a run is slow."""

    is_given = is_unsaved = has_no_folder = False

    def on_start(self, started: event.Event) -> None:
        kernel = started.data["dispatcher"]
        if str(kernel.py_func.__module__).startswith("motiondb."):
            if self.has_no_folder:
                self.say_unsaved("no cache folder is writable")
            elif not self.is_given:
                self.is_given = True
                _log.info("Compiling kernels for this machine. Later runs start at once.")

    def on_end(self, ended: event.Event) -> None:
        pass

    def say_unsaved(self, cause: str) -> None:
        if not self.is_unsaved:
            self.is_given = self.is_unsaved = True
            _log.warning(
                f"Every run has to compile its kernels, because they cannot be kept ({cause}). "
                "Set NUMBA_CACHE_DIR to a folder that you may write to."
            )


_notice = _Notice()
event.register("numba:compile", _notice)
