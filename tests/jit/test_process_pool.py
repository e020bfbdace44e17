"""The pool of worker processes that long work moves to."""

import os
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from motiondb import MotionDBWarning
from motiondb._jit import process_pool
from tests.support.pool_tasks import ITEMS, die_in_a_worker, print_and_return, warn_and_raise, with_process_id
from tests.support.processes import start_python

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def start_workers_at_once(monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    monkeypatch.setattr(process_pool, "_MIN_REMAINING_SECONDS", 0)


def run_in_pool(work, portable=True):
    return list(process_pool.parallel_map(work, ITEMS, lambda item: 1, portable=portable))


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_long_work_moves_to_workers_which_end_with_it():
    items, process_ids = zip(*run_in_pool(with_process_id), strict=True)
    assert list(items) == ITEMS and process_ids[0] == os.getpid() != process_ids[-1]
    assert not any(map(is_running, set(process_ids) - {os.getpid()}))


def test_workers_start_as_windows_requires_and_may_print(monkeypatch, save):
    def start(*arguments, pass_fds=(), **options):
        assert not pass_fds, "pass_fds not supported on Windows"
        return popen(*arguments, **options)

    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setenv("PYTHONPATH", str(save("sitecustomize.py", "print('Hello', end='', flush=True)").parent))
    assert run_in_pool(print_and_return)[-1][1] != os.getpid()


def test_other_work_stays_in_this_process(monkeypatch):
    here = [(item, os.getpid()) for item in ITEMS]
    assert run_in_pool(with_process_id, portable=False) == here
    assert run_in_pool(lambda item: with_process_id(item)) == here
    monkeypatch.setattr(sys, "executable", "/missing/python")
    assert run_in_pool(with_process_id) == here
    monkeypatch.undo()
    assert run_in_pool(with_process_id) == here


def test_the_work_of_a_worker_that_dies_is_done_in_this_process():
    assert run_in_pool(partial(die_in_a_worker, os.getpid())) == ITEMS


def test_warnings_and_errors_reach_the_caller():
    with pytest.warns(MotionDBWarning, match="forty"), pytest.raises(ZeroDivisionError):
        run_in_pool(warn_and_raise)


def test_workers_end_when_their_parent_is_killed():
    code = """
    import time
    from motiondb._jit import process_pool
    from tests.support.pool_tasks import ITEMS, with_process_id
    process_pool._MIN_REMAINING_SECONDS = 0
    for _, process in process_pool.parallel_map(with_process_id, ITEMS, int, portable=True):
        if process != os.getpid():
            print(process, flush=True)
            time.sleep(60)
    """
    with start_python(code) as parent:
        worker = int(parent.stdout.readline())
        assert is_running(worker)
        parent.kill()
    deadline = time.monotonic() + 30
    while is_running(worker) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(worker)
