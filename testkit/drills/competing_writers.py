"""Two writers compete for a database that lies inside the folder being ingested. Part of ``python -m bench.faults``.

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
from typing import Any

import numpy as np

import motiondb
from motiondb import Motion, Stream
from motiondb.store.tables import Draft

_FILES = 3
HEAD_START = 0.01  # Seconds in which a rival that nothing holds back would commit.


class Level:
    """An encoder that costs nothing, so that the rounds spend their time on the locks."""

    def transform(self, motions: Sequence[Motion]) -> list[np.ndarray]:
        return [motion.streams["signals"].data[0] for motion in motions]


def _read_the_lock_file(path: Path) -> None:
    next(path.glob("*-lock")).read_bytes()


def _copy_the_folder(path: Path) -> None:
    shutil.copytree(path, path.parent.with_name("copy"), dirs_exist_ok=True)


def _open_by_a_second_path(path: Path) -> None:
    """Hard links stand in for a second mount point. The open may be refused, but has touched the lock file by then."""
    shutil.rmtree(second := path.parent.with_name("second"), ignore_errors=True)
    shutil.copytree(path, second, copy_function=os.link)
    with suppress(motiondb.MotionDBError):
        motiondb.open(second, readonly=True).close()


LOCK_DROPS = {
    "lock file read": _read_the_lock_file,
    "folder copied": _copy_the_folder,
    "second path": _open_by_a_second_path,
}


def run(folder: Path, rounds: int, seed: int = 0) -> Counter[str]:
    """The rounds for each way of dropping the locks. Raises ``AssertionError`` at the first loss or damage."""
    files, chance, done = folder / "trials", random.Random(seed), Counter[str]()
    files.mkdir()
    path = files / "lab.mdb"
    for number in range(_FILES):
        motiondb.write(_recording(0), files / f"{number}.csv")
    with motiondb.open(path, encoder=Level()) as db:
        db.add(_recording(0), "shared", meta={"round": 0})
        db.ingest(files, kind="signals")
        db.search(_recording(0))  # Loads the kernels, for the children to inherit.
    for round in range(1, rounds + 1):
        name, drop = f"{round % _FILES}.csv", list(LOCK_DROPS)[round % len(LOCK_DROPS)]
        motiondb.write(_recording(round), files / name)
        ingested, updated = _round(path, round, LOCK_DROPS[drop], chance.choice([0, 1, None, None]), chance.random())
        with motiondb.open(path, encoder=Level(), readonly=True) as db:  # Held open, it would keep the locks alive.
            assert db.check() == [] and len(db) == _FILES + 1
            assert not ingested or db.get(name).signature[0] == round, "An acknowledged ingest was lost."
            assert not updated or db.get("shared").meta["round"] == round, "An acknowledged update was lost."
        done[drop] += 1
    return done


def _round(path: Path, round: int, drop: Callable[[Path], None], victim: int | None, moment: float) -> list[bool]:
    """Whether the ingest and the update were acknowledged."""
    go_on, release = os.pipe()

    def ingest(say: Callable[[bytes], Any]) -> None:
        seal = Draft.finalise

        def interrupted(draft: Draft) -> None:
            Draft.finalise = seal  # type: ignore[method-assign]
            drop(path)
            say(b"r")
            os.read(go_on, 1)
            seal(draft)

        Draft.finalise = interrupted  # type: ignore[method-assign, assignment]
        assert not motiondb.open(path, encoder=Level()).ingest(path.parent, kind="signals").failed

    def update(say: Callable[[bytes], Any]) -> None:
        db = motiondb.open(path, encoder=Level())
        say(b"r")
        db.update("shared", meta={"round": round})

    children = [_forked(ingest), _forked(update)]
    select.select([children[1][1]], [], [], HEAD_START)
    os.write(release, b"g")
    if victim is not None:
        time.sleep(moment * HEAD_START)
        os.kill(children[victim][0], signal.SIGKILL)
    acknowledged = []
    for number, (child, pipe) in enumerate(children):
        acknowledged.append(_heard(pipe) == b"o")
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(pipe)
        assert acknowledged[-1] or number == victim, "A writer failed or hung by itself."
    os.close(go_on)
    os.close(release)
    return acknowledged


def _forked(work: Callable[[Callable[[bytes], Any]], None]) -> tuple[int, int]:
    """A child that has said that it is ready, and the pipe on which it will acknowledge its work."""
    listening, speaking = os.pipe()
    if not (child := os.fork()):
        try:
            work(lambda word: os.write(speaking, word))
            os.write(speaking, b"o")
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(speaking)
    assert _heard(listening) == b"r", "A writer failed by itself."
    return child, listening


def _heard(pipe: int) -> bytes:
    return os.read(pipe, 1) if select.select([pipe], [], [], 120)[0] else b""


def _recording(version: int) -> Motion:
    return Motion(signals=Stream(np.full((4, 2), float(version)), rate=50, names=["hip", "knee"]))
