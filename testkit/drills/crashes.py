"""The crash drill: writers are killed with SIGKILL at random points of ingest, refit and compact. POSIX only.

Each round forks a writer. It makes a few writes, acknowledges them through a pipe, and starts the long operation. It is
killed after a random fraction of the time that this operation takes, and the database is checked. Rounds in which it
finished first are checked but not counted. The recordings are simulated.
"""

import os
import random
import select
import signal
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import motiondb
from motiondb import Motion, Stream
from motiondb.ingest import bulk_loader

OPERATIONS = ("ingest", "refit", "compact")
_FILE_COUNT = 12
_IDS = [f"trial{number}" for number in range(16)]
_WRITES_PER_ROUND = 3
_MAX_WAIT_SECONDS = 300
_WRITES_DONE = b"w"
_OPERATION_DONE = b"o"


class _Write(NamedTuple):
    """Storing a version of a recording under ``id``, or removing it if the version is None."""

    id: str
    version: int | None


def run(folder: Path, kills: int, seed: int = 0) -> Counter[str]:
    """Return the number of kills within each operation. Raises ``AssertionError`` at the first loss or damage."""
    path = folder / "files/faults.mdb"  # It lies inside the folder that is ingested.
    path.parent.mkdir()
    for number in range(_FILE_COUNT):
        motiondb.write(_recording(number), path.parent / f"file{number}.csv")
    versions = dict.fromkeys(_IDS[:4], 0)
    with motiondb.open(path) as db:
        for id in versions:
            db.add(_recording(0), id)
        db.search(_recording(0))  # This loads the kernels, for the children to inherit.

    rng = random.Random(seed)
    max_delays = dict.fromkeys(OPERATIONS, 0.05)
    kills_by_operation: Counter[str] = Counter()
    while kills_by_operation.total() < kills:
        operation = min(OPERATIONS, key=lambda name: kills_by_operation[name])
        writes = [_random_write(rng) for _ in range(_WRITES_PER_ROUND)]
        finished = _run_and_kill_writer(path, writes, operation, delay=rng.random() * max_delays[operation])
        # The delay tracks the operation's length, so that about one round in five runs to its end.
        max_delays[operation] *= 0.8 if finished else 1.05
        kills_by_operation[operation] += 0 if finished else 1
        for write in writes:
            if write.version is None:
                versions.pop(write.id, None)
            else:
                versions[write.id] = write.version
        _verify(path, versions, ingested=operation == "ingest" and finished)

    with motiondb.open(path) as db:
        _ingest(db, path.parent)
    _verify(path, versions, ingested=True)
    return kills_by_operation


def _recording(version: int) -> Motion:
    """Return signals whose first sample tells which version they are."""
    data = np.random.default_rng(version).normal(size=(100, 3)).cumsum(axis=0)
    data[0, 0] = version
    return Motion(signals=Stream(data.astype(np.float32), rate=50, names=["hip", "knee", "ankle"]))


def _random_write(rng: random.Random) -> _Write:
    """Return a write, which is a removal one time in three."""
    return _Write(id=rng.choice(_IDS), version=rng.choice([None, *rng.sample(range(1000), 2)]))


def _run_and_kill_writer(path: Path, writes: list[_Write], operation: str, delay: float) -> bool:
    """Kill a writer ``delay`` seconds after it acknowledges the writes. Returns whether the operation had finished."""
    read_end, write_end = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            _run_writer(path, writes, operation, write_end)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    os.close(write_end)
    with open(read_end, "rb", buffering=0) as pipe:
        readable, _, _ = select.select([pipe], [], [], _MAX_WAIT_SECONDS)
        has_written = bool(readable) and pipe.read(1) == _WRITES_DONE
        time.sleep(delay)
        os.kill(pid, signal.SIGKILL)
        _, status = os.waitpid(pid, 0)
        was_killed = os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGKILL
        assert has_written and was_killed, "The writer failed by itself."
        return pipe.read(1) == _OPERATION_DONE


def _run_writer(path: Path, writes: list[_Write], operation: str, pipe: int) -> None:
    """Do the child's work, and then wait to be killed."""
    bulk_loader.MAX_COMMIT_BYTES = 3000  # So that a small ingest has several commits to be caught between.
    db = motiondb.open(path)
    for id, version in writes:
        if version is not None:
            db.add(_recording(version), id, meta={"version": version}, replace=True)
        elif id in db:
            db.remove(id)
    if operation == "ingest":
        db.remove([id for id in db if id.startswith("file")][::2])  # So that the ingest has work to do.
    os.write(pipe, _WRITES_DONE)
    if operation == "ingest":
        _ingest(db, path.parent)
    else:
        getattr(db, operation)()
    os.write(pipe, _OPERATION_DONE)
    signal.pause()


def _ingest(db: motiondb.Database, folder: Path) -> None:
    assert not db.ingest(folder, kind="signals").failed


def _verify(path: Path, versions: dict[str, int], *, ingested: bool) -> None:
    """Check that the database is intact and holds exactly ``versions``, apart from any ingested files."""
    with motiondb.open(path, readonly=True) as db:
        assert db.check() == []
        file_versions = {id: int(id.removeprefix("file").removesuffix(".csv")) for id in db if id.startswith("file")}
        assert not ingested or len(file_versions) == _FILE_COUNT, "An acknowledged ingest is incomplete."
        assert set(db) == {*versions, *file_versions}, "An acknowledged write was lost."
        for id, version in (versions | file_versions).items():
            stored = db.get(id).motion.streams["signals"]
            assert np.allclose(stored.data, _recording(version).streams["signals"].data, rtol=1e-6)
        assert {hit.id for hit in db.search(_recording(0), k=100, rerank=False)} == set(db), "The index disagrees."
