"""The number of usable cores, and the worker subprocesses that use them.

A worker is a new Python interpreter. Unlike those of ``multiprocessing``, it does not run the caller's script again.
"""

import multiprocessing
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_ONE_THREAD = {"MOTIONDB_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Windows lowers a process's priority by a flag, and POSIX by os.nice. The flags are 0 elsewhere.
_WINDOWS_FLAGS = getattr(subprocess, "CREATE_NO_WINDOW", 0) | getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
_WORKER_SCRIPT = "; ".join(
    [
        "import os, sys",
        "sys.path[:] = sys.argv[1:]",
        "hasattr(os, 'nice') and os.nice(5)",
        "import {module}",
        "{module}.{call}",
    ]
)


def thread_count() -> int:
    """The number of cores that this process may use, or ``MOTIONDB_THREADS`` where that is set."""
    requested = os.environ.get("MOTIONDB_THREADS", "")
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def can_start_workers() -> bool:
    """Whether this process can and should start workers.

    A program that embeds or freezes Python cannot. A worker of some other pool should not, because its siblings are
    using the other cores.
    """
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    return is_python and multiprocessing.parent_process() is None


def start_worker(module: str, call: str, stdout: int) -> subprocess.Popen[bytes]:
    """Start an interpreter that imports ``module`` and evaluates ``module.call``, with a pipe as its standard input.

    It runs on one thread and at a lower priority, so that a search or a live capture beside it comes first.
    """
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER_SCRIPT.format(module=module, call=call), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **_ONE_THREAD},
        creationflags=_WINDOWS_FLAGS,
    )


def stop_worker(worker: subprocess.Popen[bytes]) -> None:
    """Kill a worker, close its pipes and wait for it to end."""
    worker.kill()
    with suppress(OSError), worker:  # Leaving the context closes the pipes and waits.
        pass
