import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion
from motiondb.errors import FormatError, InputError
from motiondb.signatures.fuzzy.tracks import resample
from tests.database.samples import ids, output_of, point, python, same_motion, wave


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


def test_export_and_import(waves, tmp_path):
    waves.refit(clusters=9)
    waves.reindex("idistance")
    waves._attachments.put("grip", {"weights": np.eye(2, dtype=np.float32), "classes": ["a"]})
    waves.export(tmp_path / "all.zip")
    with motiondb.open(tmp_path / "new") as new:
        assert len(new.import_(tmp_path / "all.zip").added) == 12
        assert new.entries() == waves.entries()
        assert all(same_motion(new.get(id).motion, waves.get(id).motion) for id in waves)
        assert (new.search(wave(99)), new.info()["index"]) == (waves.search(wave(99)), "idistance")
        assert new._attachments.get("grip")["weights"].tobytes() == np.eye(2, dtype=np.float32).tobytes()
        new.update("w01", label="changed")
        again = new.import_(tmp_path / "all.zip")
        assert (len(again.unchanged), list(again.failed), new.get("w01").label) == (11, ["w01"], "changed")
        assert new.import_(tmp_path / "all.zip", replace=True).updated == ["w01"]


def test_an_export_is_read_without_motiondb(waves, tmp_path):
    waves.export(tmp_path / "some.zip", where={"label": "b"})
    with zipfile.ZipFile(tmp_path / "some.zip") as archive:
        items = [json.loads(line) for line in archive.read("motions.jsonl").splitlines()]
        samples = np.load(io.BytesIO(archive.read(items[0]["streams"]["signals"]["data"])))
    assert [item["id"] for item in items] == ["w01", "w04", "w07", "w10"]
    np.testing.assert_array_equal(samples, wave(1).signals.data)


def test_import_refuses_what_is_no_export(plain, tmp_path):
    (tmp_path / "text.zip").write_text("hello")
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("motiondb.json", '{"version": 99}')
    for name, cause in [("text.zip", "not a zip"), ("newer.zip", "newer motiondb"), ("absent.zip", "No such file")]:
        with pytest.raises(FormatError, match=cause):
            plain.import_(tmp_path / name)


def test_upkeep_is_not_part_of_a_batch(plain):
    with plain.batch():
        plain.add(point(0), "a")
        with pytest.raises(InputError, match="after the batch"):
            plain.refit()
    assert len(plain) == 1
