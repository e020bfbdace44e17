"""Spreading Python work over the cores: on threads at first, and on helper processes once it proves to be long.

Parsing holds Python's lock, so threads alone gain little. The helpers are plain child interpreters. Unlike those of
``multiprocessing``, they do not run the caller's script again, and they end when their parent is killed.
"""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from motiondb._kernels import thread_count

T = TypeVar("T")
R = TypeVar("R")

_WORTH_SECONDS = 4.0  # Of work that is left. A helper takes about one to start.
_TIMED_ITEMS = 8
_MOST_LANES = 8  # One writer keeps up with no more.
_AHEAD_BYTES, _AHEAD_ITEMS = 64 << 20, 512  # Helpers go on this far while the caller commits.
_START = "import sys; sys.path[:] = sys.argv[2:]; from motiondb.ingest.processes import serve; serve(int(sys.argv[1]))"


def spread(
    work: Callable[[T], R], items: Sequence[T], size: Callable[[T], int], *, portable: bool
) -> Generator[R, None, None]:
    """Like ``map``. ``size`` estimates a result's bytes, and ``portable`` work can be sent to another process."""
    lanes = min(thread_count(), _MOST_LANES)
    may_start, is_long = portable and lanes > 1 and _can_start_helpers(), False
    pending: deque[tuple[Future[R], int]] = deque()
    lane, sent, ahead, began = threading.local(), 0, 0, 0.0
    with ExitStack() as helpers, ExitStack() as threads:

        def by_helper(item: T) -> R:
            # Where a helper cannot start or fails, this process does the work, and raises what there is to raise.
            with suppress(Exception):
                if not hasattr(lane, "helper"):
                    lane.helper = None
                    lane.helper = _start_helper(helpers)
                if helper := lane.helper:
                    lane.helper = None
                    helper.send((work, item))
                    result, warned = helper.recv()
                    lane.helper = helper
                    for warning in warned:
                        warnings.warn(warning, stacklevel=1)
                    return result
            return work(item)

        pool = ThreadPoolExecutor(lanes, thread_name_prefix="motiondb-ingest")
        threads.callback(pool.shutdown, cancel_futures=True)
        for done in range(len(items)):
            while sent < len(items) and (
                len(pending) <= 2 * lanes or (is_long and len(pending) < _AHEAD_ITEMS and ahead < _AHEAD_BYTES)
            ):
                pending.append((pool.submit(by_helper if is_long else work, items[sent]), size(items[sent])))
                sent, ahead = sent + 1, ahead + pending[-1][1]
            future, weight = pending.popleft()
            result, ahead = future.result(), ahead - weight
            if done < lanes:  # The first items load the kernels, and are not typical.
                began = time.monotonic()
            elif may_start and not is_long and done >= lanes + _TIMED_ITEMS:
                is_long = (time.monotonic() - began) / (done + 1 - lanes) * (len(items) - sent) > _WORTH_SECONDS
            yield result


def serve(descriptor: int) -> None:
    """A helper's life. It ends, by an error, when its parent closes the connection or dies."""
    connection: Any = Connection(descriptor)
    while True:
        work, item = connection.recv()
        with warnings.catch_warnings(record=True, action="always") as warned:
            result = work(item)
        connection.send((result, [each.message for each in warned or ()]))


def _can_start_helpers() -> bool:
    """Not in a program that embeds Python, nor in a worker of some other pool, whose siblings have the other cores."""
    is_python = Path(sys.executable or "").name.startswith("python") and not hasattr(sys, "frozen")
    return is_python and os.name == "posix" and multiprocessing.parent_process() is None


def _start_helper(cleanup: ExitStack) -> Any:
    ours, theirs = multiprocessing.Pipe()
    cleanup.enter_context(ours)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "MOTIONDB_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    cleanup.callback(process.wait)
    cleanup.callback(process.kill)
    return ours
