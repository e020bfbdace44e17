"""A database follows the files of a folder and the rows of its sheets as they change and move."""

import builtins
import io
import os
import shutil

import pytest

import motiondb
from testkit.files.basic import table as emg_table
from testkit.files.basic import trc
from tests.support.numbered_recordings import TRIAL_IDS, content_of, stored_contents, write_recording
from tests.support.platforms import posix_only

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


def test_a_sheet_changes_only_what_it_lists(vector_db, root, sheet):
    vector_db.ingest(root, labels=sheet("path,label,age\nwalk/a.csv,slow,30\nwalk/b.csv,fast,40\nrun/c.csv,jog,50\n"))
    vector_db.update("walk/b.csv", label="mine")
    second = sheet("path,label,mass,age\nwalk/a.csv,,70,\nwalk/b.csv,,80,41\n", "second")
    assert vector_db.ingest(root, labels=second).updated == TRIAL_IDS[1:]
    assert list(stored_contents(vector_db).values()) == [
        (1, "jog", {"age": "50"}),
        (2, "slow", {"age": "30", "mass": "70"}),
        (3, "mine", {"age": "41", "mass": "80"}),
    ]


@posix_only
def test_a_file_is_one_entry_however_it_is_reached(vector_db, root, tmp_path, monkeypatch):
    vector_db.ingest(root)
    (tmp_path / "link").symlink_to(root / "walk")
    (tmp_path / "favourite.csv").symlink_to(root / "run/c.csv")
    monkeypatch.chdir(root / "run")
    for given in (root / "walk", root / "walk/a.csv", ".", tmp_path / "link", tmp_path / "favourite.csv", tmp_path):
        report = vector_db.ingest(given)
        assert report.unchanged and not (report.added or report.moved or report.missing or report.failed)
    assert list(vector_db) == TRIAL_IDS


def test_an_id_from_a_subfolder_gives_way(vector_db, root):
    vector_db.ingest(root / "walk")
    write_recording(root / "a.csv", 4)
    assert vector_db.ingest(root).added == ["a.csv", "run/c.csv"]
    assert {id: row[:2] for id, row in stored_contents(vector_db).items()} == {
        "a.csv": (4, None),
        "b.csv": (3, "walk"),
        "run/c.csv": (1, "run"),
        "walk/a.csv": (2, "walk"),
    }


def test_a_moved_file_keeps_its_label_and_its_old_row(vector_db, root, sheet):
    labels = sheet("path,label,age\nwalk/a.csv,slow,30\n")
    vector_db.ingest(root, labels=labels)
    shutil.copy(root / "walk/a.csv", root / "run/d.csv")
    (root / "walk/a.csv").unlink()
    assert vector_db.ingest(root / "run").moved == ["run/d.csv"]
    assert stored_contents(vector_db)["run/d.csv"] == (2, "slow", {"age": "30"}) and len(vector_db) == 3
    report = vector_db.ingest(root, labels=sheet("path,label,age\nwalk/a.csv,slow,31\n"))
    assert (report.updated, report.failed) == (["run/d.csv"], {})


def test_a_moved_folder_is_followed(vector_db, root):
    vector_db.ingest(root)
    root = root.rename(root.with_name("2024"))
    assert vector_db.ingest(root).unchanged == TRIAL_IDS
    write_recording(root / "walk/a.csv", 9)
    (root / "walk/b.csv").unlink()
    report = vector_db.ingest(root)
    assert (report.updated, report.missing) == (["walk/a.csv"], ["walk/b.csv"])


def test_what_changed_while_the_folder_moved_is_noticed(vector_db, root, tmp_path):
    for content in (4, 5):
        write_recording(root / f"{content}.csv", content)
    vector_db.ingest(root)
    vector_db.update("run/c.csv", label="mine")
    root = root.rename(tmp_path / "2024")
    write_recording(root / "run/c.csv", 9)
    (root / "walk/b.csv").unlink()
    report = vector_db.ingest(root)
    assert (report.updated, report.missing, stored_contents(vector_db)["run/c.csv"]) == (
        ["run/c.csv"],
        ["walk/b.csv"],
        (9, "mine", {}),
    )
    assert vector_db.ingest(root, prune=True).missing == ["walk/b.csv"] and len(vector_db) == 4


def test_a_row_that_gains_or_loses_its_span_is_corrected(vector_db, root, sheet):
    for span, id in (
        (",", "walk/a.csv"),
        ("0.5,1", "walk/a.csv@0.5-1"),
        ("1.5,", "walk/a.csv@1.5-end"),
        (",", "walk/a.csv"),
    ):
        vector_db.ingest(root / "walk/a.csv", labels=sheet(f"path,start,end,label\nwalk/a.csv,{span},x\n"))
        assert list(vector_db) == [id]


def test_a_file_that_is_edited_after_a_copy_keeps_its_label(vector_db, root):
    vector_db.ingest(root)
    shutil.copy2(root / "walk/a.csv", root / "backup.csv")
    write_recording(root / "walk/a.csv", 9)
    assert vector_db.ingest(root).added == ["backup.csv"]
    assert stored_contents(vector_db)["walk/a.csv"] == (9, "walk", {})


def test_an_id_column_renames_and_its_ids_outlast_moves(vector_db, root, sheet):
    vector_db.ingest(root)
    vector_db.ingest(root, labels=sheet("path,id\nwalk/a.csv,P1\nwalk/b.csv,P2\n"))
    vector_db.ingest(root, labels=sheet("path,id\nwalk/a.csv,P2\nwalk/b.csv,P1\n"))
    (root / "walk/a.csv").rename(root / "e.csv")
    assert vector_db.ingest(root).moved == ["P2"]
    assert stored_contents(vector_db) == {"P1": (3, "walk", {}), "P2": (2, "walk", {}), "run/c.csv": (1, "run", {})}
    assert b"walk/a" not in repr(vector_db.entries()[1]._source).encode()


def test_an_id_is_given_to_another_file_only_on_request(vector_db, root, sheet):
    vector_db.ingest(root, labels=sheet("path,id\nwalk/a.csv,P1\n"))
    labels = sheet("path,id\nnew.csv,P1\n")
    write_recording(root / "new.csv", 4)
    assert "taken" in vector_db.ingest(root, labels=labels).failed["P1"] and content_of(vector_db, "P1") == 2
    vector_db.ingest(root, labels=labels, replace=True)
    assert (content_of(vector_db, "P1"), content_of(vector_db, "walk/a.csv")) == (4, 2)


def test_segments_follow_their_rows_and_their_file(vector_db, root, sheet):
    take = root / "walk/a.csv"
    head = "path,start,end,label\n"
    vector_db.ingest(take, labels=sheet(head + "walk/a.csv,0,0.5,sit\nwalk/a.csv,1,1.5,up\nwalk/a.csv,1.5,2,go\n"))
    vector_db.update("walk/a.csv@0-0.5", meta={"note": "kept"})
    report = vector_db.ingest(take, labels=sheet(head + "walk/a.csv,0.1,0.8,sit\nwalk/a.csv,1,9,up\n"))
    assert (report.updated, report.missing) == (["walk/a.csv@0.1-0.8"], ["walk/a.csv@1.5-2"])
    assert list(report.failed) == ["walk/a.csv@1-9"] and "walk/a.csv@1-1.5" in vector_db
    vector_db.ingest(take, labels=sheet(head + "walk/a.csv,0.1,0.8,sit\nwalk/a.csv,1,1.5,up\n"), prune=True)
    vector_db.ingest(take, labels=sheet(head + "walk/a.csv,0.2,0.6,reach\n", "phases"))
    vector_db.ingest(take, labels=sheet("path,subject\na,s1\n", "people"))
    take.rename(root / "walk/z.csv")
    assert len(vector_db.ingest(root / "walk/z.csv").moved) == 3
    assert [(entry.id, entry.label, entry.meta, entry.duration) for entry in vector_db.entries()] == [
        ("walk/z.csv@0.1-0.8", "sit", {"note": "kept", "subject": "s1"}, 0.7),
        ("walk/z.csv@0.2-0.6", "reach", {"subject": "s1"}, 0.4),
        ("walk/z.csv@1-1.5", "up", {"subject": "s1"}, 0.5),
    ]


def test_a_trial_keeps_its_emg_file(db, tmp_path, save):
    motion, emg = save("lab/lift.trc", trc()), save("lab/muscles.csv", emg_table())
    db.ingest(motion.parent, labels=save("labels.csv", "path,emg_path\nlift,muscles.csv\n"))
    emg = emg.rename(emg.with_name("arm.csv"))
    for given in (motion.parent, motion, emg):
        assert db.ingest(given).unchanged == list(db) == ["lift.trc"]
    emg.unlink()
    assert "EMG file is gone" in db.ingest(motion.parent).notes["lift.trc"][0] and db.get("lift.trc").motion.emg
    assert db.ingest(motion.parent, prune=True).updated and db.entries()[0].streams == ["mocap"]


def test_a_motion_file_joins_the_emg_that_came_first(db, save):
    folder = save("lab/lift.csv", emg_table()).parent
    db.ingest(folder)
    db.update("lift.csv", label="lift")
    save("lab/lift.trc", trc())
    db.ingest(folder)
    assert [(each.id, each.label, each.streams) for each in db.entries()] == [("lift.trc", "lift", ["mocap", "emg"])]


def test_moves_within_a_batch(vector_db, root):
    with vector_db.batch():
        vector_db.ingest(root)
        (root / "walk/a.csv").rename(root / "e.csv")
        assert vector_db.ingest(root).moved == ["e.csv"]
    assert stored_contents(vector_db)["e.csv"] == (2, "walk", {}) and len(vector_db) == 3


@posix_only
def test_no_file_of_a_database_is_opened(root, monkeypatch, sheet):
    def spy(file, *rest, real=io.open, **options):
        opened.append(os.path.realpath(file) if isinstance(file, str | os.PathLike) else "")
        return real(file, *rest, **options)

    opened = []
    with motiondb.open(root / "lab.mdb") as db:
        lock = next((root / "lab.mdb").glob("*-lock"))
        (root / "link.csv").symlink_to(lock)
        labels = sheet(f"path,label\nwalk/a.csv,x\nlab.mdb/{lock.name},y\n")
        for module in (io, builtins):
            monkeypatch.setattr(module, "open", spy)
        report = db.ingest([root, lock], labels=labels)
    assert (report.added, report.skipped, len(report.failed)) == (TRIAL_IDS, {}, 1)
    assert str(labels) in opened and not [file for file in opened if "data-" in file]
