"""One database under many threads and processes."""

import multiprocessing
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import numpy as np
import pytest

import motiondb
from motiondb.collection.derived_index import DerivedIndex
from motiondb.store import map_sizes
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point, random_signals
from tests.support.platforms import ignore_fork_warning, linux_only, posix_only
from tests.support.processes import output_of, start_python
from tests.support.spies import spy_on

# Each writer keeps a pair of motions at one version, and acknowledges a version by naming a file after it.
WRITER = """
path, name, acknowledged = argv
db = motiondb.open(path)
for version in range(1, 41):
    with db.batch():
        for half in "ab":
            db.add(random_signals(version), name + half, meta={"version": version, "writer": name}, replace=True)
    open(os.path.join(acknowledged, f"{name}-{version}"), "w").close()
    if version % 5 == 0:
        [db.refit, db.compact, db.reindex][version // 5 % 3]()
"""
READER = """
path, acknowledged = argv
db, floor = motiondb.open(path, readonly=True), {}
print("ready", flush=True)
while floor != {"x": 40, "y": 40}:
    for name, version in (each.split("-") for each in os.listdir(acknowledged)):
        floor[name] = max(floor.get(name, 0), int(version))
    for name in floor:
        a, b = db.search(random_signals(0), k=5, where={"writer": name})
        assert a.meta == b.meta, "torn"
        assert a.meta["version"] >= floor[name], "stale"
        record = db.get(name + "a")
        assert same_motion(record.motion, random_signals(record.meta["version"])), "torn"
    best = db.search(random_signals(99), k=1, rerank=False)[0]
    assert best.id == "anchor" and best.distance < 1e-4, "two encoders were mixed"
    if os.path.exists(acknowledged + ".stop"):
        sys.exit("a writer failed")
"""


@pytest.mark.slow
def test_four_readers_and_two_writers(path, tmp_path):
    acknowledged = tmp_path / "acknowledged"
    acknowledged.mkdir()
    with motiondb.open(path) as db:
        db.add(random_signals(99), "anchor")
        db.search(random_signals(99))
        readers = [start_python(READER, path, acknowledged) for _ in range(4)]
        assert [reader.stdout.readline() for reader in readers] == ["ready\n"] * 4
        try:
            for writer in [start_python(WRITER, path, name, acknowledged) for name in "xy"]:
                output_of(writer)
        except BaseException:
            acknowledged.with_suffix(".stop").touch()
            raise
        for reader in readers:
            output_of(reader)
        assert (len(db), db.check()) == (5, [])


def test_threads_share_a_handle(vector_db):
    def work(thread):
        for step in range(25):
            place = 1000 * thread + step
            vector_db.add(point(place), f"{thread}/{step}")
            assert ids(vector_db.search(point(place), k=1)) == [f"{thread}/{step}"]
            if step % 10 == thread:
                [vector_db.compact, vector_db.refit][thread % 2]()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(6)))
    assert (len(vector_db), vector_db.check()) == (150, [])


def test_a_write_does_not_make_a_reader_rebuild(vector_db, path, monkeypatch):
    with vector_db.batch():
        for number in range(2000):
            vector_db.add(point(number), str(number))
    saved_generations = []
    save = DerivedIndex.save

    def record_and_save(index, *arguments):
        saved_generations.append(index._generation)
        return save(index, *arguments)

    builds = spy_on(monkeypatch, motiondb.index, "build")
    monkeypatch.setattr(DerivedIndex, "save", record_and_save)
    with motiondb.open(path, encoder=FirstSample(), readonly=True) as reader:
        for round in range(1, 9):
            with vector_db.batch():
                vector_db.remove(str(round))
                for number in range(150):
                    vector_db.add(point(-1000 * round - number), f"{round}/{number}")
            assert ids(reader.search(point(-1000 * round), k=1)) == [f"{round}/0"]
            assert ids(reader.search(point(round - 0.4), k=1)) != [str(round)]
    vector_db.close()
    # The writer extends the saved index, and the reader follows.
    assert not builds
    assert saved_generations and all(saved_generations)


def test_opening_twice_and_closing_one(tmp_path):
    path = tmp_path / "Gänge 歩行" / "lab.mdb"
    first = motiondb.open(path, encoder=FirstSample())
    (tmp_path / "link").symlink_to(path)
    with motiondb.open(tmp_path / "link", encoder=FirstSample()) as second:
        second.add(point(1), "a")
    assert ids(first.search(point(1))) == ["a"]


@posix_only
def test_a_folder_that_is_deleted_and_made_again(vector_db, path):
    vector_db.add(point(1), "old")
    assert ids(vector_db.search(point(1))) == ["old"]
    shutil.rmtree(path)
    with motiondb.open(path, encoder=FirstSample()) as again:
        again.add(point(1), "new")
    assert ids(vector_db.search(point(1))) == ["new"]


@posix_only
@ignore_fork_warning
def test_a_forked_child_uses_the_inherited_handle(signals_db):
    def child(number):
        signals_db.add(random_signals(100 + number), f"child{number}")
        assert ids(signals_db.search(random_signals(100 + number), k=1)) == [f"child{number}"]

    def search_until_finished():
        found = []
        while not finished.is_set():
            found.append(ids(signals_db.search(random_signals(0), k=1)))
        return found

    finished = Event()
    with ThreadPoolExecutor(1) as pool:
        searching = pool.submit(search_until_finished)
        children = [multiprocessing.get_context("fork").Process(target=child, args=(n,)) for n in range(3)]
        for each in children:
            each.start()
        for each in children:
            each.join(120)
            each.kill()
        finished.set()
    assert [each.exitcode for each in children] == [0, 0, 0]
    assert all(found == ["w00"] for found in searching.result())
    assert (len(signals_db), signals_db.check()) == (15, [])


@pytest.mark.slow
def test_the_map_grows_here_and_under_another_process(path, monkeypatch):
    monkeypatch.setattr(map_sizes, "can_reserve", lambda: False)
    monkeypatch.setattr(map_sizes, "HEADROOM", 0)
    with motiondb.open(path, encoder=FirstSample()) as db:
        db.add(point(1), "small", meta={"text": "x" * 900_000})  # The metadata is not allowed for in advance.
        output_of(
            start_python("motiondb.open(argv[0], encoder=FirstSample()).add(point(2, samples=4_000_000), 'big')", path)
        )
        assert ids(db.search(point(2))) == ["big", "small"]
        assert db.check() == []


@pytest.mark.slow
def test_a_killed_reader_does_not_pin_pages(vector_db, path):
    vector_db.add(point(0, samples=20_000), "a")
    reader = start_python("with motiondb.open(argv[0])._store.read(): print(flush=True); input()", path)
    reader.stdout.readline()
    reader.kill()
    reader.communicate()
    for number in range(60):
        vector_db.add(point(number, samples=20_000), "a", replace=True)
    assert vector_db.info()["bytes"] < 20 * 160_000


@posix_only
@pytest.mark.slow
def test_a_read_only_folder(signals_db):
    code = """
    with motiondb.open(argv[1]) as warm:  # The code itself may not be readable once root is given up.
        warm.add(random_signals(0)); warm.search(random_signals(0))
    if os.getuid() == 0:
        os.setuid(65534)
    db = motiondb.open(argv[0])
    print(ids(db.search(random_signals(3))))
    try:
        db.remove("w00")
    except motiondb.MotionDBError as error:
        print(error)
    """
    with tempfile.TemporaryDirectory() as scratch:  # Unlike pytest's folders, this one can be opened to another user.
        copy = Path(scratch, "copy")
        signals_db.backup(copy)
        for file, mode in [(copy / "data-1.mdb", 0o444), (copy, 0o555), (Path(scratch), 0o755)]:
            file.chmod(mode)
        hits, error = output_of(start_python(code, copy, copy.with_name("warm"))).splitlines()
        assert (hits, os.listdir(copy)) == (
            str(ids(signals_db.search(random_signals(3)))),
            ["data-1.mdb"],
        ) and "read-only" in error


@linux_only
@pytest.mark.slow
def test_a_limited_address_space(path):
    code = """
    import resource
    db = motiondb.open(argv[0], encoder=FirstSample())
    db.add(point(1), "a"); db.search(point(1)); db.close()
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (60 << 20),) * 2)
    db = motiondb.open(argv[0], encoder=FirstSample())
    db.add(point(2), "b")
    print(ids(db.search(point(2))))
    """
    assert output_of(start_python(code, path)) == "['b', 'a']\n"


def test_the_engine_is_pinned(path, monkeypatch):
    monkeypatch.setenv("LMDB_DEFAULT_LIB_VERSION", "1")
    output_of(start_python("motiondb.open(argv[0]).compact()", path))
    (file,) = path.glob("*.mdb")
    assert np.frombuffer(file.read_bytes()[16:24], "<u4").tolist() == [0xBEEFC0DE, 1]
