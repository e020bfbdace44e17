"""A parallel ``map`` for Python work, which starts on threads and moves to a process pool once it proves to be long.

Parsing holds the GIL, so threads alone gain little, but processes are slow to start. Each thread of the pool drives one
worker process, to which it sends pickled work over a pipe. The workers end when their parent is killed.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import IO, Any, TypeVar

from motiondb._jit.subprocesses import can_start_workers, start_worker, stop_worker, thread_count

T = TypeVar("T")
R = TypeVar("R")

_MIN_REMAINING_SECONDS = 4.0  # The remaining work that justifies starting processes, which takes about a second.
_MIN_TIMED_ITEMS = 8  # The items to time before the remaining work is estimated.
_MAX_WORKERS = 8  # The database's one writer keeps up with no more.
# How far the worker processes may run ahead of the caller, for instance while it commits.
_MAX_PENDING_BYTES = 64 << 20
_MAX_PENDING_ITEMS = 512
_READY_LINE = b"motiondb worker\n"


def parallel_map(
    work: Callable[[T], R], items: Sequence[T], size: Callable[[T], int], *, portable: bool
) -> Generator[R, None, None]:
    """Yield ``work(item)`` for each item, in order, computing the next few in parallel.

    ``size`` estimates the bytes of an item's result, which bounds the memory of results that wait to be yielded.
    ``portable`` says that the work, the items and the results can be pickled and handled by another process.
    """
    worker_count = min(thread_count(), _MAX_WORKERS)
    if worker_count == 1:
        yield from map(work, items)
        return
    may_use_processes = portable and can_start_workers()
    uses_processes = False
    pending: deque[tuple[Future[R], int]] = deque()  # Each submitted item's future and estimated size.
    pending_bytes = 0
    submitted = 0
    timing_start = 0.0

    def has_room() -> bool:
        if len(pending) <= 2 * worker_count:
            return True
        return uses_processes and len(pending) < _MAX_PENDING_ITEMS and pending_bytes < _MAX_PENDING_BYTES

    with closing(_ProcessPool()) as processes:
        threads = ThreadPoolExecutor(worker_count, thread_name_prefix="motiondb-ingest")
        try:
            for position in range(len(items)):
                while submitted < len(items) and has_room():
                    item = items[submitted]
                    future = (
                        threads.submit(processes.call, work, item) if uses_processes else threads.submit(work, item)
                    )
                    result_bytes = size(item)
                    pending.append((future, result_bytes))
                    pending_bytes += result_bytes
                    submitted += 1

                future, result_bytes = pending.popleft()
                result = future.result()
                pending_bytes -= result_bytes

                timed_items = position + 1 - worker_count
                if timed_items <= 0:  # Each thread's first item loads the kernels, and is not typical.
                    timing_start = time.monotonic()
                elif may_use_processes and not uses_processes and timed_items > _MIN_TIMED_ITEMS:
                    seconds_per_item = (time.monotonic() - timing_start) / timed_items
                    uses_processes = seconds_per_item * (len(items) - submitted) > _MIN_REMAINING_SECONDS
                yield result
        finally:
            threads.shutdown(cancel_futures=True)


class _ProcessPool:
    """One worker process for each thread that calls, started on the thread's first call."""

    def __init__(self) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        self._this_thread = threading.local()  # Its ``worker`` is None once that has failed.

    def call(self, work: Callable[[T], R], item: T) -> R:
        """Compute ``work(item)`` in this thread's worker, and repeat here any warnings that it gave.

        If the worker cannot start or fails, this process does the work, and so raises any error of the work itself.
        """
        try:
            if not hasattr(self._this_thread, "worker"):
                self._this_thread.worker = self._start_worker()
            worker = self._this_thread.worker
            if worker is not None:
                _send((work, item), worker.stdin)
                result, worker_warnings = pickle.load(worker.stdout)
        except Exception:
            worker = self._this_thread.worker = None
        if worker is None:
            return work(item)
        for warning in worker_warnings:
            warnings.warn(warning, stacklevel=1)
        return result

    def close(self) -> None:
        """Stop all the workers."""
        for worker in self._started:
            stop_worker(worker)

    def _start_worker(self) -> subprocess.Popen[bytes] | None:
        """Start a worker and wait until it is ready. Return None if it ends first."""
        worker = start_worker(__name__, "run_worker()", subprocess.PIPE)
        self._started.append(worker)
        is_ready = any(line.endswith(_READY_LINE) for line in worker.stdout or ())
        return worker if is_ready else None


def run_worker() -> None:
    """The main function of a worker: read work from standard input, and write results to standard output.

    It ends with an error when its parent closes the pipes or dies.
    """
    with open(os.dup(1), "wb") as results:
        os.dup2(2, 1)  # Anything else that is printed goes to standard error, and not among the results.
        results.write(_READY_LINE)
        results.flush()
        while True:
            work, item = pickle.load(sys.stdin.buffer)
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = work(item)
            _send((result, [warning.message for warning in caught or ()]), results)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
