"""Compaction and backups."""

from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion
from motiondb.errors import InputError
from motiondb.signatures.fuzzy.tracks import resample
from tests.support.motions import ids, point, random_signals
from tests.support.processes import output_of, start_python


def folder_bytes(path):
    # Closing the lock file would drop this process's locks on it.
    return b"".join(file.read_bytes() for file in path.iterdir() if not file.name.endswith("-lock"))


def test_compact_erases_a_withdrawn_participant(signals_db, path):
    signals_db.add(
        random_signals(77, samples=5000), "Withdrawn/1", label="Rare-disease", meta={"name": "Secret Person"}
    )
    signals_db.reindex()
    signature = signals_db.get("Withdrawn/1").signature
    remnants = [
        b"Withdrawn",
        b"Rare-disease",
        b"Secret Person",
        random_signals(77).signals.data.tobytes()[:64],
        signature.tobytes(),
    ]
    signals_db.remove("Withdrawn/1")
    hits = signals_db.search(random_signals(1), k=12)
    before = folder_bytes(path)
    signals_db.compact()
    after = folder_bytes(path)
    assert [(remnant in before, remnant in after) for remnant in remnants] == [(True, False)] * 5
    assert len(after) < len(before)
    assert signals_db.search(random_signals(1), k=12) == hits


def test_compact_erases_the_excerpts_that_the_fit_keeps(signals_db, path):
    signals = random_signals(77).signals
    signals_db.add(Motion(signals=replace(signals, names=[f"Secret:{name}" for name in signals.names])), "withdrawn")
    signals_db.refit()
    signals_db.find(random_signals(1))
    first_frame = resample(signals.data, signals.rate)[0].tobytes()
    signals_db.remove("withdrawn")
    before = folder_bytes(path)
    signals_db.compact()
    assert [(remnant in before, remnant in folder_bytes(path)) for remnant in (b"Secret", first_frame)] == [
        (True, False)
    ] * 2
    assert ids(signals_db.search(random_signals(1), k=1, parts="knee")) == ["w01"]


def test_a_process_that_was_open_during_compact_writes_to_the_new_file(signals_db, path):
    other = start_python(
        "db = motiondb.open(argv[0]); print(len(db), flush=True); input(); db.add(random_signals(40), 'late')", path
    )
    assert other.stdout.readline() == "12\n"
    signals_db.compact()
    signals_db.compact()
    other.stdin.write("\n")
    output_of(other)
    assert ids(signals_db.search(random_signals(40), k=1)) == ["late"]


def test_backup_is_a_database_of_its_own(signals_db, tmp_path):
    signals_db.backup(tmp_path / "copy")
    expected = signals_db.search(random_signals(2))
    signals_db.remove("w02")
    with motiondb.open(tmp_path / "copy") as copy:
        assert (copy.search(random_signals(2)), copy.check()) == (expected, [])
    with pytest.raises(InputError, match="already a database"):
        signals_db.backup(tmp_path / "copy")


def test_maintenance_is_not_part_of_a_batch(vector_db):
    with vector_db.batch():
        vector_db.add(point(0), "a")
        with pytest.raises(InputError, match="after the batch"):
            vector_db.refit()
    assert len(vector_db) == 1
