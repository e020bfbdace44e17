"""What Windows and macOS do differently."""

import os
import shutil
import struct

import pytest

import motiondb
from motiondb.errors import DamageError, StorageError
from motiondb.store import locks, map_sizes, store
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point
from tests.support.platforms import Semaphores, act_as_windows, deny_writes, linux_only
from tests.support.processes import output_of, start_python

SECRET = "Erika Mustermann"
HOLDER = """
db = motiondb.open(argv[0], encoder=FirstSample())
print(len(db), flush=True)
for line in sys.stdin:
    exec(line)
    print("done", flush=True)
"""


@pytest.fixture
def windows(monkeypatch):
    act_as_windows(monkeypatch)


@pytest.fixture
def holder(path):
    """Runs statements in another process, which has the database open as ``db``."""
    with motiondb.open(path, encoder=FirstSample()) as db:
        db.add(point(1), "stays")
        db.add(point(2), "leaves", meta={"name": SECRET})
    with start_python(HOLDER, path) as process:
        assert process.stdout.readline() == "2\n"

        def run(statement):
            print(statement, file=process.stdin, flush=True)
            assert process.stdout.readline() == "done\n"

        yield run


def files_with_secret(path):
    return [file.name for file in path.glob("*.mdb") if SECRET.encode() in file.read_bytes()]


def test_opening_again_and_again_does_not_grow_the_file(windows, path):
    for number in range(20):
        with motiondb.open(path, encoder=FirstSample()) as db:
            db.add(point(number), str(number))
            assert db.info()["bytes"] < 1 << 20
    assert (path / "data-1.mdb").stat().st_size < map_sizes.HEADROOM + (2 << 20)


@linux_only
def test_a_file_that_has_been_doubled_many_times_is_cut_back(windows, vector_db, path):
    vector_db.add(point(1), "a")
    vector_db.close()
    os.truncate(path / "data-1.mdb", 1 << 40)
    with motiondb.open(path, encoder=FirstSample()) as db:
        assert ids(db.search(point(1))) == ["a"]
    assert (path / "data-1.mdb").stat().st_size < 1 << 28


def test_a_cut_file_is_noticed_before_opening_fills_it_up(windows, vector_db, path):
    vector_db.add(point(1, samples=100_000), "a")
    vector_db.close()
    os.truncate(path / "data-1.mdb", 400_000)
    with pytest.raises(DamageError, match="truncated"):
        motiondb.open(path)


@pytest.mark.slow
def test_compact_erases_a_file_that_another_program_holds(windows, holder, path):
    with motiondb.open(path, encoder=FirstSample()) as db:
        db.remove("leaves")
        assert files_with_secret(path) == ["data-1.mdb"]
        db.compact()
        db.compact()
        assert files_with_secret(path) == [] and (path / "data-1.mdb").exists()
        holder("db.add(point(3), 'later')")  # It must not write to the old file, though two have followed it.
        assert (list(db), db.check()) == (["later", "stays"], [])
        db.compact()
        holder("len(db)")
        db.reindex()
    assert [file.name for file in path.glob("*.mdb")] == ["data-4.mdb"]


@pytest.mark.slow
def test_compact_says_so_when_it_cannot_erase(windows, holder, path, monkeypatch):
    monkeypatch.setattr(store, "_ERASE_TIMEOUT", 0)
    holder("reading = db._store.read(); snapshot = reading.__enter__()")
    with motiondb.open(path, encoder=FirstSample()) as db:
        db.remove("leaves")
        with pytest.raises(StorageError, match=r"still in data-1\.mdb.*compact again"):
            db.compact()
        holder("assert snapshot.entry(1).id == 'leaves'; reading.__exit__(None, None, None)")
        db.compact()
    assert files_with_secret(path) == []


def test_a_folder_that_an_access_list_makes_read_only(vector_db, path, monkeypatch):
    vector_db.add(point(1), "a")
    copy = path.with_name("copy")
    vector_db.backup(copy)
    deny_writes(monkeypatch, copy)
    with motiondb.open(copy, encoder=FirstSample()) as db:
        assert ids(db.search(point(1))) == ["a"]
        with pytest.raises(StorageError, match="read-only for this user"):
            db.remove("a")
    assert os.listdir(copy) == ["data-1.mdb"]


def test_a_new_folder_may_hold_what_a_file_manager_left(save, path):
    for name in (".DS_Store", "desktop.ini", "Thumbs.db"):
        save(f"{path.name}/{name}", "")
    with motiondb.open(path) as db:
        assert db.check() == []


@linux_only
def test_semaphores_that_killed_processes_held_are_freed(vector_db, path, monkeypatch, request):
    vector_db.add(point(1), "a")
    vector_db.close()
    semaphores = Semaphores(monkeypatch, os.getpid())
    request.addfinalizer(semaphores.remove)
    with motiondb.open(path, encoder=FirstSample()) as db:
        db.add(point(2), "b")
        for semaphore in (semaphores.readers, semaphores.writers):
            assert semaphores.system.sem_trywait(semaphore) == 0
        with open(path / "data-1.mdb-lock", "rb+") as table:  # The writer died before announcing its commit.
            (last,) = struct.unpack("=Q", os.pread(table.fileno(), 8, locks._LAST_COMMIT_OFFSET))
            os.pwrite(table.fileno(), struct.pack("=Q", last - 1), locks._LAST_COMMIT_OFFSET)
        assert list(db) == ["a"]
        db.add(point(3), "c")
        assert (list(db), db.check()) == (["a", "b", "c"], [])


@pytest.mark.slow
def test_a_killed_writer_does_not_hold_up_the_next_while_a_reader_lives(vector_db, path):
    vector_db.add(point(1), "a")
    code = "motiondb.open(argv[0])._store.write(lambda draft: (print(flush=True), input()))"
    with start_python(code, path) as writer:
        writer.stdout.readline()
        writer.kill()
    output_of(start_python("motiondb.open(argv[0], encoder=FirstSample()).update('a', label='next')", path))
    assert vector_db.get("a").label == "next"


@linux_only
def test_a_database_that_is_renamed_under_an_open_handle(vector_db, path):
    vector_db.add(point(1), "a")
    with motiondb.open(shutil.move(path, path.with_name("Lab.mdb")), encoder=FirstSample()) as db:
        db.add(point(2), "b")
        assert len(db) == 2
