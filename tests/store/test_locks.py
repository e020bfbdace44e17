"""One writer at a time, and readers left in peace, after a process's POSIX locks have been dropped."""

import os
import shutil
import sys

import pytest

import motiondb
from motiondb.errors import StorageError
from motiondb.store import locks
from motiondb.store.datafile import DataFile
from testkit.drills import competing_writers
from tests.support.encoders import FirstSample
from tests.support.motions import point, same_motion
from tests.support.platforms import ignore_fork_warning, posix_only
from tests.support.processes import output_of, start_python

pytestmark = [posix_only, ignore_fork_warning]


@pytest.mark.slow
def test_competing_writers_lose_nothing(tmp_path):
    assert competing_writers.run(tmp_path, 12) == dict.fromkeys(competing_writers.LOCK_DROPS, 4)


@pytest.mark.slow
def test_competing_writers_lose_nothing_where_only_flock_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_set_open_file_lock", lambda *arguments: None)
    assert competing_writers.run(tmp_path, 6).total() == 6


@pytest.mark.skipif(sys.platform != "linux", reason="the imitation of no locks is for Linux's LMDB")
@pytest.mark.parametrize("drop", competing_writers.LOCK_DROPS)
@pytest.mark.slow
def test_each_way_of_dropping_the_locks_loses_writes_without_ours(drop, tmp_path, monkeypatch):
    monkeypatch.setattr(competing_writers, "LOCK_DROPS", {drop: competing_writers.LOCK_DROPS[drop]})
    monkeypatch.setattr(competing_writers, "HEAD_START", 5)
    monkeypatch.setattr(competing_writers.random.Random, "choice", lambda self, victims: None)
    monkeypatch.setattr(locks, "_set_open_file_lock", lambda *arguments: None)
    monkeypatch.setattr(locks._FileMutex, "_flock", lambda self, operation: None)
    monkeypatch.setattr(DataFile, "follows_last_commit", lambda self, transaction: True)
    with pytest.raises(AssertionError, match="update was lost"):
        competing_writers.run(tmp_path, 1)


def test_a_reader_keeps_its_pages(vector_db, path):
    vector_db.add(point(1, samples=5000), "a")
    code = """
    db = motiondb.open(argv[0], encoder=FirstSample())
    for number in range(2, 12):
        db.add(point(number, samples=5000), "a", replace=True)
    """
    with vector_db._store.read() as snapshot:
        shutil.copytree(path, path.with_name("copy"))
        output_of(start_python(code, path))
        assert same_motion(snapshot.motion(snapshot.row("a")), point(1, samples=5000))


def test_a_deleted_lock_file(vector_db, path):
    vector_db.add(point(1), "a")
    (path / "data-1.mdb-lock").unlink()
    output_of(start_python("motiondb.open(argv[0]).update('a', label='theirs')", path))
    vector_db.update("a", meta={"ours": 1})
    assert (vector_db.get("a").label, vector_db.get("a").meta) == ("theirs", {"ours": 1})
    with pytest.raises(StorageError, match="refused"):
        vector_db._store.write(lambda draft: (path / "data-1.mdb-lock").unlink())
    assert vector_db.check() == []


def test_a_commit_through_another_lock_file_is_not_overwritten(vector_db, path):
    vector_db.add(point(1), "a")
    linked = path.with_name("linked")
    linked.mkdir()
    os.link(path / "data-1.mdb", linked / "data-1.mdb")
    output_of(start_python("motiondb.open(argv[0]).update('a', label='theirs')", linked))
    with pytest.raises(StorageError, match=r"refused.*write again"):
        vector_db.update("a", meta={"ours": 1})
    vector_db.update("a", meta={"ours": 1})
    assert (vector_db.get("a").label, vector_db.get("a").meta) == ("theirs", {"ours": 1})


def test_a_write_from_inside_a_write_is_an_error_and_no_deadlock(vector_db, path):
    vector_db.add(point(1), "a")
    with motiondb.open(path, encoder=FirstSample()) as other, pytest.raises(StorageError, match="from inside"):
        vector_db._store.write(lambda draft: other.update("a", label="inner"))
