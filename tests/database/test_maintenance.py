"""Compaction and backups."""

from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion
from motiondb.errors import InputError
from motiondb.signatures.fuzzy.tracks import resample
from tests.support.motions import ids, point, wave
from tests.support.processes import output_of, python


def folder_bytes(path):
    # Closing the lock file would drop this process's locks on it.
    return b"".join(file.read_bytes() for file in path.iterdir() if not file.name.endswith("-lock"))


def test_compact_erases_a_withdrawn_participant(waves, path):
    waves.add(wave(77, samples=5000), "Withdrawn/1", label="Rare-disease", meta={"name": "Secret Person"})
    waves.reindex()
    signature = waves.get("Withdrawn/1").signature
    traces = [
        b"Withdrawn",
        b"Rare-disease",
        b"Secret Person",
        wave(77).signals.data.tobytes()[:64],
        signature.tobytes(),
    ]
    waves.remove("Withdrawn/1")
    hits, before = waves.search(wave(1), k=12), folder_bytes(path)
    waves.compact()
    after = folder_bytes(path)
    assert [(trace in before, trace in after) for trace in traces] == [(True, False)] * 5
    assert len(after) < len(before)
    assert waves.search(wave(1), k=12) == hits


def test_compact_erases_the_pieces_that_the_fit_keeps(waves, path):
    signals = wave(77).signals
    waves.add(Motion(signals=replace(signals, names=[f"Secret:{name}" for name in signals.names])), "withdrawn")
    waves.refit()
    waves.find(wave(1))
    first_frame = resample(signals.data, signals.rate)[0].tobytes()
    waves.remove("withdrawn")
    before = folder_bytes(path)
    waves.compact()
    assert [(trace in before, trace in folder_bytes(path)) for trace in (b"Secret", first_frame)] == [(True, False)] * 2
    assert ids(waves.search(wave(1), k=1, parts="knee")) == ["w01"]


def test_a_process_that_was_open_during_compact_writes_to_the_new_file(waves, path):
    other = python("db = motiondb.open(argv[0]); print(len(db), flush=True); input(); db.add(wave(40), 'late')", path)
    assert other.stdout.readline() == "12\n"
    waves.compact()
    waves.compact()
    other.stdin.write("\n")
    output_of(other)
    assert ids(waves.search(wave(40), k=1)) == ["late"]


def test_backup_is_a_database_of_its_own(waves, tmp_path):
    waves.backup(tmp_path / "copy")
    expected = waves.search(wave(2))
    waves.remove("w02")
    with motiondb.open(tmp_path / "copy") as copy:
        assert (copy.search(wave(2)), copy.check()) == (expected, [])
    with pytest.raises(InputError, match="already a database"):
        waves.backup(tmp_path / "copy")


def test_upkeep_is_not_part_of_a_batch(plain):
    with plain.batch():
        plain.add(point(0), "a")
        with pytest.raises(InputError, match="after the batch"):
            plain.refit()
    assert len(plain) == 1
