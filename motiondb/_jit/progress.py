"""A listener to numba's compiler that tells the user why a run is slow and how far it has come.

It also makes the run less slow: it starts the precompilation workers, and pauses the garbage collector.
"""

import gc
import logging
import sys
import time

from numba.core import event

_REPORT_INTERVAL = 3.0  # Seconds.

_log = logging.getLogger("motiondb")


class CompilationMonitor(event.Listener):
    """Follows the compilation of this package's kernels. It needs no lock, because numba compiles under one."""

    def __init__(self) -> None:
        self.has_no_cache_folder = False  # Set where a kernel's cache could not be enabled.
        self.has_warned_uncached = False
        self._has_announced = False
        self._last_report = 0.0
        self._compiled_count = 0
        self._depth = 0  # Compiling a kernel compiles the functions that it calls, and those events nest.
        self._was_gc_enabled = False

    def on_start(self, started: event.Event) -> None:
        if self._depth:
            self._depth += 1
            return
        function = started.data["dispatcher"].py_func
        if not str(function.__module__).startswith("motiondb."):
            return
        self._report_progress(function.__module__)
        if not self.has_warned_uncached:  # The workers pass their results on through the cache.
            from motiondb._jit import precompilation

            precompilation.start_workers(
                f"{function.__module__}:{function.__name__}", repr(tuple(started.data["args"]))
            )
        self._depth = 1
        self._was_gc_enabled = gc.isenabled()
        gc.disable()  # The compiler makes millions of objects, and scanning them takes a tenth of its time.

    def on_end(self, ended: event.Event) -> None:
        if self._depth == 1:
            self._compiled_count += 1
            if self._was_gc_enabled:
                gc.enable()
        self._depth = max(self._depth - 1, 0)

    def warn_uncached(self, cause: str) -> None:
        """Warn, once, that compiled kernels cannot be written to disk."""
        if self.has_warned_uncached:
            return
        self.has_warned_uncached = True
        self._has_announced = True
        _log.warning(
            f"Every run has to compile its kernels, because they cannot be cached ({cause}). "
            "Set NUMBA_CACHE_DIR to a folder that you may write to."
        )

    def _report_progress(self, module: str) -> None:
        if self.has_no_cache_folder:
            self.warn_uncached("no cache folder is writable")
        if not self._has_announced:
            self._has_announced = True
            self._report("Compiling kernels for this machine, which takes some seconds. Later runs start at once.")
        elif time.monotonic() - self._last_report > _REPORT_INTERVAL:
            self._report(f"Still compiling: {self._compiled_count} done, and now a kernel of {module}.")

    def _report(self, text: str) -> None:
        """Log at INFO. In a terminal or notebook where logging is not set up, use WARNING so that it is seen."""
        is_interactive = "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
        level = logging.WARNING if is_interactive and not _log.hasHandlers() else logging.INFO
        _log.log(level, text)
        self._last_report = time.monotonic()


monitor = CompilationMonitor()
event.register("numba:compile", monitor)
