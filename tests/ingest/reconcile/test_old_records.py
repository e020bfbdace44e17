"""Matching files with the motions that format 1 stored."""

from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.ingest import job_reading
from tests.support.numbered_recordings import TRIAL_IDS, ingest_in_format_1, stored_contents, write_recording

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


def test_entries_of_format_1_are_recognised(vector_db, root, sheet, monkeypatch):
    for content, name in enumerate(["gone", "named", "take"], 4):
        write_recording(root / f"{name}.csv", content)
    rows = "walk/a.csv,slow,,,\nnamed.csv,x,P1,0.5,1\ntake.csv,sit,,0,1\ntake.csv,up,,1,\n"
    labels = sheet("path,label,id,start,end\n" + rows)
    ingest_in_format_1(vector_db, root, labels)
    vector_db.update("walk/a.csv", label="mine")
    before = stored_contents(vector_db)
    assert vector_db.ingest(root / "walk", labels=labels).unchanged == TRIAL_IDS[1:]
    with monkeypatch.context() as patch:
        patch.setattr(job_reading, "read_trials", None)
        assert vector_db.ingest(root / "walk").unchanged == TRIAL_IDS[1:]
    (root / "gone.csv").unlink()
    (root / "run/c.csv").rename(root / "run/d.csv")
    (root / "take.csv").rename(root / "long.csv")
    report = vector_db.ingest(root)
    assert (report.moved, report.missing) == (["long.csv@0-1", "long.csv@1-end", "run/d.csv"], ["gone.csv"])
    assert sorted(stored_contents(vector_db).values(), key=str) == sorted(before.values(), key=str)
    assert vector_db.get("P1").motion.duration == 0.5 and vector_db.check() == []
    assert vector_db.ingest(root, labels=labels, prune=True).updated == [] and len(vector_db) == 6


def test_a_folder_of_format_1_is_recognised_in_another_place(vector_db, root):
    ingest_in_format_1(vector_db, root)
    root = root.rename(root.with_name("2024"))
    (root / "run/c.csv").rename(root / "run/d.csv")
    report = vector_db.ingest(root)
    assert (report.moved, report.unchanged, len(vector_db)) == (["run/d.csv"], TRIAL_IDS[1:], 3)


def test_a_motion_of_format_1_gains_what_is_read_today(db, tmp_path, monkeypatch):
    def as_it_was_read(path, read=motiondb.read, **options):
        motion = read(path, **options)
        step = 2 if path.stem == "misread" else 1
        return Motion(mocap=replace(motion.mocap, data=motion.mocap.data[::step]))

    walk = Motion(mocap=simulate.trial("walk").crop(0, 1).mocap, events=[(0.5, "Foot Strike", "left")])
    for name in ("events", "misread"):
        motiondb.write(walk, tmp_path / f"{name}.c3d")
    with monkeypatch.context() as patch:
        patch.setattr(motiondb, "read", as_it_was_read)
        ingest_in_format_1(db, tmp_path)
    db.update("misread.c3d", label="mine")
    report = db.ingest(tmp_path)
    assert (report.unchanged, report.updated) == (["events.c3d"], ["misread.c3d"])
    assert len(db.get("events.c3d").motion.events) == 1
    assert (db.get("misread.c3d").label, db.get("misread.c3d").motion.duration) == ("mine", 1)


def test_a_file_that_format_1_stored_twice_is_noted(vector_db, root):
    ingest_in_format_1(vector_db, root)
    ingest_in_format_1(vector_db, root / "run")
    assert "twice. Remove this or the other: run/c.csv" in vector_db.ingest(root).notes["c.csv"][0]
