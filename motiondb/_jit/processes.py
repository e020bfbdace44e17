"""Spreading Python work over the cores: on threads at first, and on helper processes once it proves to be long.

Parsing holds Python's lock, so threads alone gain little. The helpers end when their parent is killed.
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
from contextlib import ExitStack, suppress
from typing import IO, Any, TypeVar

from motiondb._jit.children import can_start_helpers, start_helper, thread_count

T = TypeVar("T")
R = TypeVar("R")

_WORTH_SECONDS = 4.0  # Of work that is left. A helper takes about one to start.
_TIMED_ITEMS = 8
_MOST_LANES = 8  # One writer keeps up with no more.
_AHEAD_BYTES, _AHEAD_ITEMS = 64 << 20, 512  # Helpers go on this far while the caller commits.
_READY = b"motiondb helper\n"


def spread(
    work: Callable[[T], R], items: Sequence[T], size: Callable[[T], int], *, portable: bool
) -> Generator[R, None, None]:
    """Like ``map``. ``size`` estimates a result's bytes, and ``portable`` work can be sent to another process."""
    lanes = min(thread_count(), _MOST_LANES)
    if lanes == 1:
        yield from map(work, items)
        return
    may_start, is_long = portable and can_start_helpers(), False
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
                    _send((work, item), helper.stdin)
                    result, warned = pickle.load(helper.stdout)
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
                item = items[sent]
                pending.append((pool.submit(by_helper if is_long else work, item), size(item)))
                sent, ahead = sent + 1, ahead + pending[-1][1]
            future, weight = pending.popleft()
            result, ahead = future.result(), ahead - weight
            if done < lanes:  # The first items load the kernels, and are not typical.
                began = time.monotonic()
            elif may_start and not is_long and done >= lanes + _TIMED_ITEMS:
                is_long = (time.monotonic() - began) / (done + 1 - lanes) * (len(items) - sent) > _WORTH_SECONDS
            yield result


def serve() -> None:
    """A helper's life, over its standard streams. It ends, by an error, when its parent closes them or dies."""
    with open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever else prints must not get among the answers.
        answers.write(_READY)
        answers.flush()
        while True:
            work, item = pickle.load(sys.stdin.buffer)
            with warnings.catch_warnings(record=True, action="always") as warned:
                result = work(item)
            _send((result, [each.message for each in warned or ()]), answers)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _start_helper(cleanup: ExitStack) -> Any:
    """None if it ends before it is ready."""
    process: Any = start_helper(__name__, "serve()", subprocess.PIPE)
    cleanup.callback(_end, process)
    return process if any(line.endswith(_READY) for line in process.stdout) else None


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # Closes the pipes, and waits.
        pass
