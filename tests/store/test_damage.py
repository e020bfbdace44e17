"""Crashes, damaged files and full disks."""

import os
import shutil

import lmdb
import pytest

import motiondb
from motiondb.errors import DamageError, StorageError
from motiondb.store import codec
from motiondb.store.folder import MARGIN
from motiondb.store.header import pack_header
from testkit.drills import crashes
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point, random_signals
from tests.support.platforms import ignore_fork_warning, posix_only
from tests.support.processes import output_of, start_python


def data_file(path):
    (file,) = path.glob("*.mdb")
    return file


def edit(path, key, value):
    with lmdb.open(str(data_file(path)), subdir=False) as environment, environment.begin(write=True) as transaction:
        if value is None:
            transaction.delete(key)
        else:
            transaction.put(key, value)


@posix_only
@ignore_fork_warning
@pytest.mark.slow
def test_killed_writers_lose_nothing(tmp_path):
    assert crashes.run(tmp_path, kills=30) == dict.fromkeys(crashes.OPERATIONS, 10)


@posix_only  # Windows does not let a mapped file be cut.
@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.9])
def test_a_truncated_file(signals_db, path, share):
    signals_db.compact()
    assert len(signals_db) == 12
    os.truncate(data_file(path), int((data_file(path).stat().st_size - MARGIN) * share))
    for use in (lambda: signals_db.search(random_signals(0)), lambda: motiondb.open(path)):
        with pytest.raises(DamageError, match="truncated"):
            use()


@posix_only
def test_a_file_that_lacks_only_free_pages_opens(path):
    motiondb.open(path).close()
    with lmdb.open(str(data_file(path)), subdir=False, map_size=1 << 28) as environment:
        for size in range(1, 200):
            with environment.begin(write=True) as transaction:
                transaction.put(b"A" + bytes([size]), codec.pack(size))
                transaction.put(b"Agone", bytes(size * 50_000))
                transaction.delete(b"Agone")
            if data_file(path).stat().st_size < (environment.info()["last_pgno"] + 1) * environment.stat()["psize"]:
                break
        else:
            pytest.fail("LMDB no longer leaves a short file")
    with motiondb.open(path) as db:
        assert db.check() == []


def test_a_flipped_sample_is_named_and_the_rest_stays_usable(signals_db, path):
    signals_db.compact()
    signals_db.close()
    content = bytearray(data_file(path).read_bytes())
    content[content.index(random_signals(5).signals.data.tobytes()) + 100] ^= 1
    data_file(path).write_bytes(content)
    with motiondb.open(path) as db:
        for use in (lambda: db.get("w05"), db.compact, db.refit, lambda: db.backup(path.with_name("copy"))):
            with pytest.raises(DamageError, match=r"lab\.mdb is damaged"):
                use()
        assert ["'w05'" in fault for fault in db.check()] == [True]
        assert ids(db.search(random_signals(6), k=1)) == ["w06"]
        db.remove("w05")
        assert db.check() == []


@pytest.mark.parametrize("key", [b"Iw03", b"C" + bytes(8), b"M" + bytes(8), b"E" + bytes(8), b"X"])
def test_check_notices_a_lost_record(signals_db, path, key):
    signals_db.close()
    edit(path, key, None)
    with motiondb.open(path) as db:
        assert db.check()


@pytest.mark.slow
def test_a_bad_sector_gives_right_answers_or_an_error(signals_db, path):
    path = path.with_name("source")
    signals_db.backup(path)  # Never opened for writing, so it has no spare room on Windows.
    code = """
    import random, shutil
    from pathlib import Path
    source, copy = map(Path, argv[:2])
    with motiondb.open(source, readonly=True) as db:
        expected = db.search(random_signals(1), k=12)
    rng = random.Random(0)
    noticed = 0
    for _ in range(150):
        shutil.rmtree(copy, ignore_errors=True)
        file = next(shutil.copytree(source, copy).glob("*.mdb"))
        content = bytearray(file.read_bytes())
        size = rng.choice([512, 4096])
        at = size * rng.randrange((len(content) - int(argv[2])) // size)
        content[at : at + size] = rng.choice([rng.randbytes(size), bytes(size), bytes([255] * size)])
        file.write_bytes(content)
        try:
            with motiondb.open(copy) as db:
                assert db.search(random_signals(1), k=12) == expected
                assert all(same_motion(db.get(f"w{n:02}").motion, random_signals(n)) for n in range(12))
                db.add(random_signals(50))
                db.check()
        except motiondb.MotionDBError:
            noticed += 1
    print(noticed)
    """
    assert int(output_of(start_python(code, path, path.with_name("copy"), MARGIN))) > 30


@pytest.mark.parametrize("harm", ["flip", "cut", "delete"])
def test_a_bad_index_is_rebuilt(signals_db, path, harm):
    expected = signals_db.search(random_signals(3), k=12)
    (file,) = path.glob("index-*")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 4
    file.unlink()
    if harm != "delete":
        file.write_bytes(content if harm == "flip" else content[:100])
    with motiondb.open(path) as db:
        assert db.search(random_signals(3), k=12) == expected
    assert motiondb.index.load(file)


def test_an_index_from_a_copy_that_has_diverged_is_not_used(vector_db, path):
    vector_db.add(point(0), "shared")
    twin = shutil.copytree(path, path.with_name("twin"))
    with motiondb.open(twin, encoder=FirstSample(), auto_refit=False) as db:
        db.add(point(500), "theirs")
        next(twin.glob("index-*")).unlink()
        db.search(point(0))
    with motiondb.open(path, encoder=FirstSample(), auto_refit=False) as db:
        db.add(point(9), "ours")
        shutil.copy(next(twin.glob("index-*")), next(path.glob("index-*")))
        assert [(hit.id, hit.distance) for hit in db.search(point(9), k=1)] == [("ours", 0)]


def test_a_newer_format(signals_db, path):
    signals_db.close()
    edit(path, b"V", codec.pack(99))
    with pytest.raises(StorageError, match=r"format 99.*Upgrade"):
        motiondb.open(path)


def test_a_stored_encoder_name_is_never_imported(signals_db, path):
    with signals_db._store.read() as snapshot:
        header = {**codec.unpack(pack_header(snapshot.header)), "encoder": "os.system"}
    signals_db.close()
    edit(path, b"H", codec.pack(header))
    with motiondb.open(path) as db, pytest.raises(motiondb.MotionDBError, match=r"no encoder 'os\.system'"):
        db.search(random_signals(0))


@posix_only
@pytest.mark.slow
def test_a_full_disk_keeps_what_was_committed(path):
    code = """
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    db = motiondb.open(argv[0], encoder=FirstSample())
    db.add(point(0), "0"); db.search(point(0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, resource.RLIM_INFINITY))
    try:
        for number in range(1, 99):
            db.add(point(number, samples=20_000), str(number))
    except motiondb.MotionDBError as error:
        print(number, error)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 16, resource.RLIM_INFINITY))
    try:
        db.compact()
    except motiondb.MotionDBError as error:
        print(error)
    resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    db.add(point(-1), "later")
    """
    adding, compacting = output_of(start_python(code, path)).splitlines()
    assert "disk is full" in adding and "disk is full" in compacting
    with motiondb.open(path) as db:
        assert (len(db), db.check(), list(path.glob("*.tmp"))) == (int(adding.split()[0]) + 1, [], [])
