"""The pool of worker processes that long work moves to."""

import os
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from motiondb import MotionDBWarning
from motiondb._jit import process_pool as processes
from tests.support.pool_tasks import ITEMS, chatty, dying_in_a_helper, troubled, with_process_id
from tests.support.processes import python


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    monkeypatch.setattr(processes, "_MIN_REMAINING_SECONDS", 0)


def spread(work, portable=True):
    return list(processes.parallel_map(work, ITEMS, lambda item: 1, portable=portable))


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_long_work_moves_to_helpers_which_end_with_it():
    items, processes = zip(*spread(with_process_id), strict=True)
    assert list(items) == ITEMS and processes[0] == os.getpid() != processes[-1]
    assert not any(map(is_running, set(processes) - {os.getpid()}))


def test_helpers_start_as_windows_requires_and_may_print(monkeypatch, save):
    def start(*arguments, pass_fds=(), **options):
        assert not pass_fds, "pass_fds not supported on Windows"
        return popen(*arguments, **options)

    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setenv("PYTHONPATH", str(save("sitecustomize.py", "print('Hello', end='', flush=True)").parent))
    assert spread(chatty)[-1][1] != os.getpid()


def test_other_work_stays_here(monkeypatch):
    here = [(item, os.getpid()) for item in ITEMS]
    assert spread(with_process_id, portable=False) == here
    assert spread(lambda item: with_process_id(item)) == here
    monkeypatch.setattr(sys, "executable", "/missing/python")
    assert spread(with_process_id) == here
    monkeypatch.undo()
    assert spread(with_process_id) == here


@pytest.mark.slow
def test_the_work_of_a_helper_that_dies_is_done_here():
    assert spread(partial(dying_in_a_helper, os.getpid())) == ITEMS


def test_warnings_and_errors_reach_the_caller():
    with pytest.warns(MotionDBWarning, match="forty"), pytest.raises(ZeroDivisionError):
        spread(troubled)


@pytest.mark.slow
def test_helpers_end_when_their_parent_is_killed():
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
    with python(code) as parent:
        helper = int(parent.stdout.readline())
        assert is_running(helper)
        parent.kill()
    deadline = time.monotonic() + 30
    while is_running(helper) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(helper)
