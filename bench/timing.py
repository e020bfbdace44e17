"""Timing a call, by the wall clock or by processor time."""

import time
from collections.abc import Callable

Job = Callable[[], object]


def wall_seconds(job: Job) -> float:
    """Return the wall-clock time of one call."""
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def cpu_seconds(job: Job) -> float:
    """Return the processor time of one call, summed over all threads. Other processes hardly affect it."""
    start = time.process_time()
    job()
    return time.process_time() - start


def best_of(rounds: int, *jobs: Job, timer: Callable[[Job], float] = wall_seconds) -> list[float]:
    """Return each job's shortest time in seconds. The jobs take turns, so that a busy moment affects them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for position, job in enumerate(jobs):
            best[position] = min(best[position], timer(job))
    return best
