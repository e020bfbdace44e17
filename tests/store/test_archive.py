"""Exporting a database to a zip archive, and importing it."""

import io
import json
import zipfile

import numpy as np
import pytest

import motiondb
from motiondb.errors import FormatError
from tests.support.motions import random_signals, same_motion


def test_export_and_import(signals_db, tmp_path):
    signals_db.refit(clusters=9)
    signals_db.reindex("idistance")
    signals_db._attachments.put("grip", {"weights": np.eye(2, dtype=np.float32), "classes": ["a"]})
    signals_db.export(tmp_path / "all.zip")
    with motiondb.open(tmp_path / "new") as new:
        assert len(new.import_(tmp_path / "all.zip").added) == 12
        assert new.entries() == signals_db.entries()
        assert all(same_motion(new.get(id).motion, signals_db.get(id).motion) for id in signals_db)
        assert (new.search(random_signals(99)), new.info()["index"]) == (
            signals_db.search(random_signals(99)),
            "idistance",
        )
        assert new._attachments.get("grip")["weights"].tobytes() == np.eye(2, dtype=np.float32).tobytes()
        new.update("w01", label="changed")
        again = new.import_(tmp_path / "all.zip")
        assert (len(again.unchanged), list(again.failed), new.get("w01").label) == (11, ["w01"], "changed")
        assert new.import_(tmp_path / "all.zip", replace=True).updated == ["w01"]


def test_an_export_is_read_without_motiondb(signals_db, tmp_path):
    signals_db.export(tmp_path / "some.zip", where={"label": "b"})
    with zipfile.ZipFile(tmp_path / "some.zip") as archive:
        items = [json.loads(line) for line in archive.read("motions.jsonl").splitlines()]
        samples = np.load(io.BytesIO(archive.read(items[0]["streams"]["signals"]["data"])))
    assert [item["id"] for item in items] == ["w01", "w04", "w07", "w10"]
    np.testing.assert_array_equal(samples, random_signals(1).signals.data)


def test_import_refuses_what_is_no_export(vector_db, tmp_path):
    (tmp_path / "text.zip").write_text("hello")
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("motiondb.json", '{"version": 99}')
    for name, cause in [("text.zip", "not a zip"), ("newer.zip", "newer motiondb"), ("absent.zip", "No such file")]:
        with pytest.raises(FormatError, match=cause):
            vector_db.import_(tmp_path / name)
