"""Running a native parser in a child process, so that a damaged file can neither crash nor exhaust the caller."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

from motiondb.errors import FormatError

_FORMAT_ERROR_STATUS = 3  # The child's exit status after a FormatError, whose message is then its output.
_BASE_MEMORY = 2**29  # Bytes.
_MEMORY_PER_BYTE = 64
_BASE_CPU_SECONDS = 5
_CPU_SECONDS_PER_BYTE = 2e-6
_WALL_SECONDS_PER_CPU_SECOND = 12  # The machine may be busy.

# The child reads one line of JSON with its settings, and then the data, from standard input. It sets its limits after
# its imports, on top of what it has used so far, and runs without those that the platform lacks.
_CHILD_PROGRAM = f"""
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
    sys.exit({_FORMAT_ERROR_STATUS})
"""


def convert_in_child_process(script: str, data: bytes, size: int, damage: str) -> bytes:
    """Call the function ``convert(data)`` of a module in a child process, and return its result.

    ``script`` is the module's file, relative to this package. The limits on CPU time and, on Linux, on memory grow with
    ``size``, the number of bytes that the data may unpack to. A FormatError in the child is raised again here, and any
    other failure becomes a FormatError with the message ``damage``.
    """
    path = str(Path(__file__).parent / script)
    if getattr(sys, "frozen", False) or not sys.executable:  # There is no interpreter to start.
        return runpy.run_path(path)["convert"](data)
    cpu_seconds = int(_BASE_CPU_SECONDS + _CPU_SECONDS_PER_BYTE * size)
    memory = _BASE_MEMORY + _MEMORY_PER_BYTE * size
    import_paths = [str(Path(__file__).parents[2]), *map(str, sys.path)]
    settings = json.dumps([import_paths, path, memory, cpu_seconds]).encode()
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD_PROGRAM],
            input=settings + b"\n" + data,
            capture_output=True,
            timeout=cpu_seconds * _WALL_SECONDS_PER_CPU_SECOND,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        raise FormatError(damage) from None
    except OSError as error:
        raise FormatError(f"The process that reads it cannot be started: {error.strerror}.") from error
    if child.returncode == _FORMAT_ERROR_STATUS:
        raise FormatError(child.stdout.decode(errors="replace"))
    if child.returncode:
        raise FormatError(damage)
    return child.stdout
