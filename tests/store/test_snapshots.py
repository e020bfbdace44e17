"""A snapshot sees one commit, works from any thread, and makes nobody wait."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import lmdb
import pytest

import motiondb
from motiondb.errors import DamageError, StorageError
from motiondb.store import map_sizes
from motiondb.store import store as store_module
from motiondb.store.store import Store
from motiondb.store.tables import Header
from tests.support.platforms import act_as_windows, ignore_fork_warning, linux_only, posix_only
from tests.support.processes import output_of, start_python

TIMEOUT = 60
LARGE = 8 << 20  # Far more than the map has to spare without a reservation, given no headroom.
GROW = f"""
from motiondb.store.store import Store
Store(argv[0], readonly=False, new=None).write(lambda draft: draft.put_attachment("large", bytes({LARGE})))
"""
reserves = pytest.mark.skipif(not map_sizes.can_reserve(), reason="needs free address space")


def create(path):
    return Store(path, readonly=False, new=lambda: Header("fuzzy", {}, "flat"))


def put(store, name, value=1):
    store.write(lambda draft: draft.put_attachment(name, value))


def names(store):
    with store.read() as snapshot:
        return snapshot.attachment_names()


@pytest.fixture
def store(path, monkeypatch):
    monkeypatch.setattr(map_sizes, "HEADROOM", 0)
    store = create(path)
    put(store, "first")
    yield store
    store.close()


@pytest.fixture
def small_map(monkeypatch):
    monkeypatch.setattr(map_sizes, "can_reserve", lambda: False)


@pytest.fixture
def pool():
    with ThreadPoolExecutor(4) as pool:
        yield pool


def test_a_snapshot_is_entered_read_and_exited_in_different_threads(store, pool):
    store.write(lambda draft: [draft.put_attachment(f"{number:03}", number) for number in range(300)])
    reading = store.read()
    snapshot = pool.submit(reading.__enter__).result()
    put(store, "later")

    def total(_):
        return sum(snapshot.attachment(key[1:].decode()) for key, _ in snapshot.scan(b"A"))

    assert list(pool.map(total, range(12))) == [sum(range(300)) + 1] * 12
    reading.__exit__(None, None, None)
    assert store._environment.close_if_idle()


def test_an_unfinished_scan_holds_up_no_other_thread(store, pool):
    with store.read() as snapshot:
        scan = snapshot.scan()
        next(scan)
        assert pool.submit(snapshot.attachment, "first").result(TIMEOUT) == 1


@reserves
def test_a_slow_reader_holds_up_no_large_commit(store, pool):
    with store.read() as snapshot:
        pool.submit(put, store, "large", bytes(LARGE)).result(TIMEOUT)
        pool.submit(store.write, lambda draft: None, 10 << 30).result(TIMEOUT)
        assert pool.submit(names, store).result(TIMEOUT) == ["first", "large"]
        assert snapshot.attachment_names() == ["first"]


@reserves
def test_a_slow_reader_holds_up_no_reader_of_another_process_s_commit(store, pool, path):
    with store.read() as snapshot:
        output_of(start_python(GROW, path))
        assert pool.submit(names, store).result(TIMEOUT) == names(store) == ["first", "large"]
        assert snapshot.attachment_names() == ["first"]


@posix_only
@pytest.mark.parametrize("compactor", ["this thread", "another thread", "another process"])
def test_a_slow_reader_keeps_the_old_file_through_a_compaction(store, pool, path, compactor):
    reading = store.read()
    with reading as snapshot:
        if compactor == "this thread":
            store.compact()
        elif compactor == "another thread":
            pool.submit(store.compact).result(TIMEOUT)
        else:
            output_of(start_python("motiondb.open(argv[0]).compact()", path))
        pool.submit(put, store, "later").result(TIMEOUT)
        assert pool.submit(names, store).result(TIMEOUT) == names(store) == ["first", "later"]
        assert snapshot.attachment_names() == ["first"]
        assert [file.name for file in path.glob("*.mdb")] == ["data-2.mdb"]
    with pytest.raises(lmdb.Error, match="closed"):
        reading.file.lmdb.info()


@reserves
def test_the_thread_that_holds_a_snapshot_writes(store):
    with store.read() as snapshot:
        put(store, "large", bytes(LARGE))
        assert (snapshot.attachment_names(), names(store)) == (["first"], ["first", "large"])


@reserves
def test_a_read_only_handle_holds_up_no_writer_that_opens_later(store, path):
    copy = path.with_name("copy")
    store.backup(copy)
    with Store(copy, readonly=True, new=None).read() as snapshot:
        put(create(copy), "later")
        assert snapshot.attachment_names() == ["first"]


@posix_only
def test_a_snapshot_outlives_its_folder(store, path):
    with store.read() as snapshot:
        shutil.rmtree(path)
        put(create(path), "new")
        assert (snapshot.attachment_names(), names(store)) == (["first"], ["new"])


def test_only_the_writer_waits_for_a_small_map_to_grow(small_map, store, pool):
    with store.read():
        writing = pool.submit(put, store, "large", bytes(LARGE))
        while not store._environment._waiting_threads:
            time.sleep(0.01)
        for _ in range(20):
            assert pool.submit(names, store).result(TIMEOUT) == ["first"]
        put(store, "small")
        assert not writing.done()
    writing.result(TIMEOUT)
    assert names(store) == ["first", "large", "small"]


@pytest.mark.slow
def test_overlapping_readers_do_not_starve_a_writer_that_grows_a_small_map(small_map, store, pool):
    finished = Event()

    def read_slowly(seconds):
        while not finished.is_set():
            with store.read():
                time.sleep(seconds)

    readers = [pool.submit(read_slowly, seconds) for seconds in (0.07, 0.11, 0.13)]
    try:
        pool.submit(put, store, "large", bytes(LARGE)).result(TIMEOUT)
    finally:
        finished.set()
    assert [reader.result() for reader in readers] == [None] * 3


def test_growing_a_small_map_under_one_s_own_snapshot_is_an_error_and_no_deadlock(small_map, store):
    with store.read(), pytest.raises(StorageError, match="from inside"):
        put(store, "large", bytes(LARGE))
    put(store, "large", bytes(LARGE))


@linux_only
def test_compact_says_so_when_this_program_still_reads_a_file_that_cannot_be_deleted(store, monkeypatch):
    monkeypatch.setattr(store_module, "_ERASE_TIMEOUT", 0)
    monkeypatch.setattr(store_module.files, "delete_unused_files", lambda *arguments: None)
    with store.read() as snapshot:
        with pytest.raises(StorageError, match=r"still in data-1\.mdb \(this program"):
            store.compact()
        assert snapshot.attachment("first") == 1
    store.compact()


@reserves
def test_many_open_databases_leave_address_space_for_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(map_sizes, "_BUDGET_SHARES", 2)
    before = set(map_sizes.mapped_bytes)
    with ExitStack() as stack:
        for number in range(20):
            store = create(tmp_path / str(number))
            stack.callback(store.close)
            assert names(store) == []
        assert sum(map_sizes.mapped_bytes.values()) < 33 << 40
    assert set(map_sizes.mapped_bytes) <= before


@linux_only
@reserves
def test_a_file_written_with_a_reservation_stays_small_and_opens_without_one(store, path, monkeypatch):
    store.close()
    assert (path / "data-1.mdb").stat().st_size < 1 << 20
    code = """
    import resource
    from motiondb.store.store import Store
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)
    Store(argv[0], readonly=False, new=None).write(lambda draft: draft.put_attachment("limited", 1))
    """
    output_of(start_python(code, path))
    act_as_windows(monkeypatch)
    again = create(path)
    put(again, "windows")
    assert names(again) == ["first", "limited", "windows"]
    assert (path / "data-1.mdb").stat().st_size < 1 << 22


def test_errors_that_leave_a_snapshot_name_the_database(store):
    with pytest.raises(DamageError, match=r"lab\.mdb is damaged: a record is missing"), store.read() as snapshot:
        snapshot.entry(7)
    with pytest.raises(motiondb.MotionDBError, match="Cannot use"), store.read():
        raise lmdb.Error("failed")
    assert store._environment.close_if_idle()


@posix_only
@ignore_fork_warning
def test_a_fork_that_waits_for_a_slow_reader_holds_up_no_other(store, pool):
    def fork_and_read():
        if not (child := os.fork()):
            try:
                os._exit(names(store) != ["first"])
            finally:
                os._exit(1)
        return os.waitpid(child, 0)[1]

    with store.read():
        forking = pool.submit(fork_and_read)
        while not store._environment._waiting_threads:
            time.sleep(0.01)
        assert pool.submit(names, store).result(10) == ["first"] and not forking.done()
    assert forking.result(TIMEOUT) == 0
