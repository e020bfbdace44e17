"""On a first run, the other cores compile the kernels that are about to be needed.

numba compiles one kernel at a time in a process. ``usual.toml`` ends with the kernels of an ingest and a search, in the
order of their first use, after the others that the demo needs; ``python -m bench.first_run --record`` writes it. Helper
processes work through it from the end, and this one finds their results in the cache. An entry that is out of date
only wastes a helper's time.
"""

import atexit
import os
import pkgutil
import subprocess
import threading
import tomllib
from contextlib import suppress
from pathlib import Path

from numba import types

from motiondb._jit.children import can_start_helpers, start_helper, thread_count

USUAL = Path(__file__).with_name("usual.toml")
_MOST_HELPERS = 3

_is_started = False


def usual() -> list[tuple[str, str]]:
    """Each kernel as ``module:name``, with its argument types as numba writes them."""
    return [tuple(each) for each in tomllib.loads(USUAL.read_text(encoding="utf-8"))["kernels"]]


def start(kernel: str, arguments: str) -> None:
    """Called when ``kernel`` has to be compiled."""
    global _is_started
    with suppress(OSError):
        if _is_started or (kernel, arguments) not in usual() or not can_start_helpers():
            return
        _is_started, count = True, min(thread_count() - 1, _MOST_HELPERS)
        for number in range(count):
            helper = start_helper(__name__, f"serve({number}, {count}, {kernel!r})", subprocess.DEVNULL)
            atexit.register(_end, helper, os.getpid())
            threading.Thread(target=helper.wait, daemon=True).start()


def serve(number: int, count: int, taken: str) -> None:
    """A helper's life. It ends with its list, or when its parent dies."""
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    for name, arguments in usual()[::-1][number::count]:
        with suppress(Exception):
            if name != taken:
                pkgutil.resolve_name(name).compile(eval(arguments, {"__builtins__": {}}, vars(types)))
    os._exit(0)


def _end(helper: subprocess.Popen[bytes], parent: int) -> None:
    if os.getpid() == parent:
        helper.kill()
        with helper:  # Closes the pipe, and waits.
            pass
