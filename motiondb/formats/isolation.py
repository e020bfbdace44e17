"""Runs a native library in a child process, where a damaged file can neither crash nor exhaust this one."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

from motiondb.errors import FormatError

_REFUSED = 3
_LEAST_MEMORY, _MEMORY_A_BYTE = 2**29, 64
_LEAST_SECONDS, _SECONDS_A_BYTE = 5, 2e-6
_WAITING = 12  # Seconds by the clock for each of the processor's, as the machine may be busy.
_CHILD = f"""
import json, os, runpy, sys
sys.path[:], script, memory, seconds = json.loads(sys.stdin.buffer.readline())
from motiondb.errors import FormatError
convert = runpy.run_path(script)["convert"]
try:
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds + int(sum(os.times()[:2])),) * 2)
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + memory,) * 2)
except (ImportError, OSError, ValueError):
    pass
try:
    sys.stdout.buffer.write(convert(sys.stdin.buffer.read()))
except FormatError as error:
    sys.stdout.buffer.write(str(error).encode(errors="replace"))
    sys.exit({_REFUSED})
"""


def convert(script: str, data: bytes, size: int, damage: str) -> bytes:
    """What ``convert(data)`` of that module of this package returns. ``damage`` is the message for any other end.

    The caps on time and, on Linux, memory follow ``size``, the bytes that the data may unpack to.
    """
    path = str(Path(__file__).parent / script)
    if getattr(sys, "frozen", False) or not sys.executable:  # There is no Python to start.
        return runpy.run_path(path)["convert"](data)
    seconds = int(_LEAST_SECONDS + _SECONDS_A_BYTE * size)
    places = [str(Path(__file__).parents[2]), *map(str, sys.path)]
    job = json.dumps([places, path, _LEAST_MEMORY + _MEMORY_A_BYTE * size, seconds]).encode()
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=job + b"\n" + data,
            capture_output=True,
            timeout=seconds * _WAITING,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        raise FormatError(damage) from None
    except OSError as error:
        raise FormatError(f"The process that reads it cannot be started: {error.strerror}.") from error
    if child.returncode:
        raise FormatError(child.stdout.decode(errors="replace") if child.returncode == _REFUSED else damage)
    return child.stdout
