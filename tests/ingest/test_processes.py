import os
import subprocess
import sys
import time
import warnings
from functools import partial

import psutil
import pytest

import motiondb
from motiondb import MotionDBWarning
from motiondb._jit import process_pool as processes
from tests.database.samples import same_motion, wave

ITEMS = list(range(60))


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    monkeypatch.setattr(processes, "_MIN_REMAINING_SECONDS", 0)


def spread(work, portable=True):
    return list(processes.parallel_map(work, ITEMS, lambda item: 1, portable=portable))


def with_process(item):
    return item, os.getpid()


def chatty(item):
    print("noise", flush=True)
    return with_process(item)


def dying_in_a_helper(parent, item):
    if item == 40 and os.getpid() != parent:
        psutil.Process().kill()
    return item


def troubled(item):
    if item == 40:
        warnings.warn("forty", MotionDBWarning, stacklevel=1)
    return 1 / (item - 50)


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_long_work_moves_to_helpers_which_end_with_it():
    items, processes = zip(*spread(with_process), strict=True)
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
    assert spread(with_process, portable=False) == here
    assert spread(lambda item: with_process(item)) == here
    monkeypatch.setattr(sys, "executable", "/missing/python")
    assert spread(with_process) == here
    monkeypatch.undo()
    assert spread(with_process) == here


def test_the_work_of_a_helper_that_dies_is_done_here():
    assert spread(partial(dying_in_a_helper, os.getpid())) == ITEMS


def test_warnings_and_errors_reach_the_caller():
    with pytest.warns(MotionDBWarning, match="forty"), pytest.raises(ZeroDivisionError):
        spread(troubled)


def test_helpers_end_when_their_parent_is_killed(request):
    script = (
        "import os, time; from tests.ingest.test_processes import *; processes._MIN_REMAINING_SECONDS = 0\n"
        "for _, process in processes.parallel_map(with_process, ITEMS, int, portable=True):\n"
        "    if process != os.getpid(): print(process, flush=True); time.sleep(60)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=request.config.rootpath
    ) as parent:
        helper = int(parent.stdout.readline())
        assert is_running(helper)
        parent.kill()
    deadline = time.monotonic() + 30
    while is_running(helper) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(helper)


def test_an_ingest_by_helpers_stores_the_same(tmp_path, monkeypatch):
    (tmp_path / "trials").mkdir()
    for number in range(40):
        motiondb.write(wave(number), tmp_path / "trials" / f"{number}.csv")
    for number in range(8):
        (tmp_path / "trials" / f"broken{number}.c3d").write_bytes(b"\x02\x50" + bytes(40))
    with motiondb.open(tmp_path / "helped") as helped, motiondb.open(tmp_path / "alone") as alone:
        report = helped.ingest(tmp_path / "trials", kind="signals")
        monkeypatch.setenv("MOTIONDB_THREADS", "1")
        assert report == alone.ingest(tmp_path / "trials", kind="signals") and len(report.failed) == 8
        assert all(same_motion(helped.get(id).motion, alone.get(id).motion) for id in report.added)
        assert helped.signatures()[1] == pytest.approx(alone.signatures()[1], abs=1e-4)
