"""The drill of two writers that compete for a database inside the folder that is being ingested. POSIX only.

In each round one forked process ingests the folder. In the middle of its write transaction it does something that drops
its POSIX locks, and so LMDB's. A second process then opens the database and updates a motion. In half of the rounds one
of the two is killed a moment later. Whatever either acknowledged has to be there afterwards.
"""

import os
import random
import select
import shutil
import signal
import time
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import motiondb
from motiondb import Motion, Stream
from motiondb.store.tables import Draft

HEAD_START = 0.01  # The seconds within which the second writer would commit if no lock held it back.
_FILE_COUNT = 3
_MAX_WAIT_SECONDS = 120
_READY = b"r"
_DONE = b"o"

LockDrop = Callable[[Path], None]


class _Child(NamedTuple):
    """A forked writer, and the pipe on which it acknowledges its work."""

    pid: int
    pipe: int


class FirstSampleEncoder:
    """An encoder that costs nothing, so that the rounds spend their time on the locks."""

    def transform(self, motions: Sequence[Motion]) -> list[np.ndarray]:
        return [motion.streams["signals"].data[0] for motion in motions]


def _read_the_lock_file(path: Path) -> None:
    next(path.glob("*-lock")).read_bytes()


def _copy_the_folder(path: Path) -> None:
    shutil.copytree(path, path.parent.with_name("copy"), dirs_exist_ok=True)


def _open_by_a_second_path(path: Path) -> None:
    """Hard links stand in for a second mount point. The open may be refused, but has touched the lock file by then."""
    second_path = path.parent.with_name("second")
    shutil.rmtree(second_path, ignore_errors=True)
    shutil.copytree(path, second_path, copy_function=os.link)
    with suppress(motiondb.MotionDBError):
        motiondb.open(second_path, readonly=True).close()


# Closing any descriptor of a file releases all of the process's POSIX locks on it. Each of these does so.
LOCK_DROPS: dict[str, LockDrop] = {
    "lock file read": _read_the_lock_file,
    "folder copied": _copy_the_folder,
    "second path": _open_by_a_second_path,
}


def run(folder: Path, rounds: int, seed: int = 0) -> Counter[str]:
    """Return the number of rounds for each of ``LOCK_DROPS``. Raises ``AssertionError`` at the first loss or damage."""
    trials = folder / "trials"
    trials.mkdir()
    path = trials / "lab.mdb"
    for number in range(_FILE_COUNT):
        motiondb.write(_recording(0), trials / f"{number}.csv")
    with motiondb.open(path, encoder=FirstSampleEncoder()) as db:
        db.add(_recording(0), "shared", meta={"round": 0})
        db.ingest(trials, kind="signals")
        db.search(_recording(0))  # This loads the kernels, for the children to inherit.

    rng = random.Random(seed)
    rounds_by_drop: Counter[str] = Counter()
    for number in range(1, rounds + 1):
        changed_file = f"{number % _FILE_COUNT}.csv"
        motiondb.write(_recording(number), trials / changed_file)
        drop = list(LOCK_DROPS)[number % len(LOCK_DROPS)]
        victim = rng.choice([0, 1, None, None])
        ingested, updated = _run_round(path, number, LOCK_DROPS[drop], victim, kill_delay=rng.random() * HEAD_START)
        # The database is opened anew each time, since holding it open would keep the locks alive.
        with motiondb.open(path, encoder=FirstSampleEncoder(), readonly=True) as db:
            assert db.check() == [] and len(db) == _FILE_COUNT + 1
            assert not ingested or db.get(changed_file).signature[0] == number, "An acknowledged ingest was lost."
            assert not updated or db.get("shared").meta["round"] == number, "An acknowledged update was lost."
        rounds_by_drop[drop] += 1
    return rounds_by_drop


def _run_round(path: Path, number: int, drop_locks: LockDrop, victim: int | None, kill_delay: float) -> list[bool]:
    """Return whether the ingest and the update were acknowledged. ``victim`` is the one to kill: 0, 1 or None."""
    resume_read_end, resume_write_end = os.pipe()

    def ingest(signal_ready: Callable[[], object]) -> None:
        finalise = Draft.finalise

        def pause_and_finalise(draft: Draft) -> None:
            Draft.finalise = finalise  # type: ignore[method-assign]
            drop_locks(path)
            signal_ready()
            os.read(resume_read_end, 1)
            finalise(draft)

        Draft.finalise = pause_and_finalise  # type: ignore[method-assign, assignment]
        assert not motiondb.open(path, encoder=FirstSampleEncoder()).ingest(path.parent, kind="signals").failed

    def update(signal_ready: Callable[[], object]) -> None:
        db = motiondb.open(path, encoder=FirstSampleEncoder())
        signal_ready()
        db.update("shared", meta={"round": number})

    ingester = _fork(ingest)
    updater = _fork(update)
    children = [ingester, updater]
    select.select([updater.pipe], [], [], HEAD_START)
    os.write(resume_write_end, b"g")
    if victim is not None:
        time.sleep(kill_delay)
        os.kill(children[victim].pid, signal.SIGKILL)
    acknowledged = []
    for position, child in enumerate(children):
        acknowledged.append(_read_byte(child.pipe) == _DONE)
        os.kill(child.pid, signal.SIGKILL)
        os.waitpid(child.pid, 0)
        os.close(child.pipe)
        assert acknowledged[-1] or position == victim, "A writer failed or hung by itself."
    os.close(resume_read_end)
    os.close(resume_write_end)
    return acknowledged


def _fork(work: Callable[[Callable[[], object]], None]) -> _Child:
    """Run ``work`` in a child, and return once it has called the function that it is given."""
    read_end, write_end = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            work(lambda: os.write(write_end, _READY))
            os.write(write_end, _DONE)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(write_end)
    assert _read_byte(read_end) == _READY, "A writer failed by itself."
    return _Child(pid, read_end)


def _read_byte(pipe: int) -> bytes:
    """Return the next byte, or nothing if the writer has gone or takes too long."""
    readable, _, _ = select.select([pipe], [], [], _MAX_WAIT_SECONDS)
    return os.read(pipe, 1) if readable else b""


def _recording(version: int) -> Motion:
    return Motion(signals=Stream(np.full((4, 2), float(version)), rate=50, names=["hip", "knee"]))
