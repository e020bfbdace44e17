"""How many cores there are to use, and the child interpreters that use them.

Unlike those of ``multiprocessing``, these do not run the caller's script again.
"""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path


def thread_count() -> int:
    """The cores this process may use, or ``MOTIONDB_THREADS`` where that is set."""
    asked = os.environ.get("MOTIONDB_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_start_helpers() -> bool:
    """Not in a program that embeds Python, nor in a worker of some other pool, whose siblings have the other cores."""
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    return is_python and multiprocessing.parent_process() is None


def start_helper(module: str, call: str, stdout: int) -> subprocess.Popen[bytes]:
    """Run ``module.call`` on one thread, at a lower priority: a search or a capture beside it comes first."""
    code = f"import os, sys; sys.path[:] = sys.argv[1:]; getattr(os, 'nice', int)(5); import {module}; {module}.{call}"
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "MOTIONDB_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        creationflags=sum(getattr(subprocess, name, 0) for name in ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS")),
    )
