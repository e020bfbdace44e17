"""Crash drill."""

import os
import random
import select
import signal
import time
import traceback
from collections import Counter
from pathlib import Path

import numpy as np

import motiondb
from motiondb import Motion, Stream
from motiondb.ingest import bulk_loader

OPERATIONS = ("ingest", "refit", "compact")
_FILES = 12
_IDS = [f"trial{number}" for number in range(16)]


def recording(version: int) -> Motion:
    """Signals whose first sample tells which version they are."""
    data = np.random.default_rng(version).normal(size=(100, 3)).cumsum(axis=0)
    data[0, 0] = version
    return Motion(signals=Stream(data.astype(np.float32), rate=50, names=["hip", "knee", "ankle"]))


def run(folder: Path, kills: int, seed: int = 0) -> Counter[str]:
    """The kills that landed in each operation. Raises ``AssertionError`` at the first loss or damage."""
    path, files = folder / "files/faults.mdb", folder / "files"
    files.mkdir()
    for number in range(_FILES):
        motiondb.write(recording(number), files / f"file{number}.csv")
    stored = dict.fromkeys(_IDS[:4], 0)
    with motiondb.open(path) as db:
        for id in stored:
            db.add(recording(0), id)
        db.search(recording(0))  # Loads the kernels, for the children to inherit.
    chance, seconds, landed = random.Random(seed), dict.fromkeys(OPERATIONS, 0.05), Counter[str]()
    while landed.total() < kills:
        operation = min(OPERATIONS, key=landed.__getitem__)
        writes = [(chance.choice(_IDS), chance.choice([None, *chance.sample(range(1000), 2)])) for _ in range(3)]
        finished = _round(path, files, writes, operation, chance.random() * seconds[operation])
        # The delay tracks the operation's length, so that about one round in five runs to its end.
        seconds[operation] *= 0.8 if finished else 1.05
        landed[operation] += not finished
        stored = {id: version for id, version in (stored | dict(writes)).items() if version is not None}
        _verify(path, stored, ingested=operation == "ingest" and finished)
    with motiondb.open(path) as db:
        _ingest(db, files)
    _verify(path, stored, ingested=True)
    return landed


def _round(path: Path, files: Path, writes: list[tuple[str, int | None]], operation: str, delay: float) -> bool:
    """Whether the operation was acknowledged before the kill. The writes always are."""
    listening, speaking = os.pipe()
    child = os.fork()
    if not child:
        try:
            _write(path, files, writes, operation, speaking)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    os.close(speaking)
    with open(listening, "rb", buffering=0) as pipe:
        began = select.select([pipe], [], [], 300)[0] and pipe.read(1) == b"w"
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
        assert began and os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGKILL, (
            "The writer failed by itself."
        )
        return pipe.read(1) == b"o"


def _write(path: Path, files: Path, writes: list[tuple[str, int | None]], operation: str, pipe: int) -> None:
    bulk_loader.MAX_COMMIT_BYTES = 3000  # So that a small ingest has several commits to be caught between.
    db = motiondb.open(path)
    for id, version in writes:
        if version is not None:
            db.add(recording(version), id, meta={"version": version}, replace=True)
        elif id in db:
            db.remove(id)
    if operation == "ingest":
        db.remove([id for id in db if id.startswith("file")][::2])
    os.write(pipe, b"w")
    _ingest(db, files) if operation == "ingest" else getattr(db, operation)()
    os.write(pipe, b"o")
    signal.pause()


def _ingest(db: motiondb.Database, files: Path) -> None:
    assert not db.ingest(files, kind="signals").failed


def _verify(path: Path, stored: dict[str, int], *, ingested: bool) -> None:
    with motiondb.open(path, readonly=True) as db:
        assert db.check() == []
        from_files = {id: int(id[4:-4]) for id in db if id.startswith("file")}
        assert not ingested or len(from_files) == _FILES, "An acknowledged ingest is incomplete."
        assert set(db) == {*stored, *from_files}, "An acknowledged write was lost."
        for id, version in (stored | from_files).items():
            signals, expected = db.get(id).motion.signals, recording(version).signals
            assert signals and expected and np.allclose(signals.data, expected.data, rtol=1e-6)
        assert {hit.id for hit in db.search(recording(0), k=100, rerank=False)} == set(db), "The index disagrees."
