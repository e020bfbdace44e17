"""Precompilation: on a first run, worker processes compile the kernels that are about to be needed.

numba compiles one kernel at a time in a process, which would leave the other cores idle. ``precompiled_kernels.toml``
lists the kernels that only the demo needs, and then those of an ingest and a search in the order of their first use.
``python -m bench.speed.first_run --record`` writes it. The workers go through the list from its end, and the main
process finds their results in the disk cache. An entry that is out of date only wastes a worker's time.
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

from motiondb._jit.subprocesses import can_start_workers, start_worker, stop_worker, thread_count

KERNEL_LIST = Path(__file__).with_name("precompiled_kernels.toml")
_MAX_WORKERS = 3

_is_started = False


def listed_kernels() -> list[tuple[str, str]]:
    """Each listed kernel as ``module:name``, with its argument types as numba prints them."""
    return [tuple(entry) for entry in tomllib.loads(KERNEL_LIST.read_text(encoding="utf-8"))["kernels"]]


def start_workers(kernel: str, argument_types: str) -> None:
    """Start the workers, once, if the kernel that this process is about to compile is a listed one."""
    global _is_started
    with suppress(OSError):
        if _is_started or (kernel, argument_types) not in listed_kernels() or not can_start_workers():
            return
        _is_started = True
        worker_count = min(thread_count() - 1, _MAX_WORKERS)
        for index in range(worker_count):
            worker = start_worker(__name__, f"run_worker({index}, {worker_count}, {kernel!r})", subprocess.DEVNULL)
            atexit.register(_stop_own_worker, worker, os.getpid())
            threading.Thread(target=worker.wait, daemon=True).start()  # Reaps it as soon as it ends.


def run_worker(index: int, worker_count: int, parents_kernel: str) -> None:
    """The main function of a worker: compile its share of the list, except the kernel that its parent is compiling."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    last_first = listed_kernels()[::-1]
    for name, argument_types in last_first[index::worker_count]:
        if name != parents_kernel:
            with suppress(Exception):
                signature = eval(argument_types, {"__builtins__": {}}, vars(types))
                pkgutil.resolve_name(name).compile(signature)
    os._exit(0)


def _exit_with_parent() -> None:
    os.read(0, 1)  # The parent writes nothing, so this returns when its death closes the pipe.
    os._exit(0)


def _stop_own_worker(worker: subprocess.Popen[bytes], parent_pid: int) -> None:
    """A forked child inherits the exit handlers, and must leave its parent's workers alone."""
    if os.getpid() == parent_pid:
        stop_worker(worker)
