"""A folder and its database stay in step."""

import builtins
import io
import os
import shutil
import signal
from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.commit.writer import Writer
from motiondb.errors import InputError
from motiondb.ingest import job_reading, job_storing
from motiondb.ingest.reconcile import renaming
from testkit.files.basic import table as emg_table
from testkit.files.basic import trc
from tests.ingest.labs import content_of, ingest_in_format_1, record, table
from tests.store.systems import posix_only

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")

IDS = ["run/c.csv", "walk/a.csv", "walk/b.csv"]


@pytest.fixture
def root(tmp_path):
    for content, id in enumerate(IDS, 1):
        record(tmp_path / "trials" / id, content)
    return tmp_path / "trials"


@pytest.fixture
def db(path):
    with motiondb.open(path) as db:
        yield db


@pytest.fixture
def sheet(root, save):
    return lambda text, name="labels": save(f"trials/{name}.csv", text)


def test_a_sheet_changes_only_what_it_lists(plain, root, sheet):
    plain.ingest(root, labels=sheet("path,label,age\nwalk/a.csv,slow,30\nwalk/b.csv,fast,40\nrun/c.csv,jog,50\n"))
    plain.update("walk/b.csv", label="mine")
    second = sheet("path,label,mass,age\nwalk/a.csv,,70,\nwalk/b.csv,,80,41\n", "second")
    assert plain.ingest(root, labels=second).updated == IDS[1:]
    assert list(table(plain).values()) == [
        (1, "jog", {"age": "50"}),
        (2, "slow", {"age": "30", "mass": "70"}),
        (3, "mine", {"age": "41", "mass": "80"}),
    ]


@posix_only
def test_a_file_is_one_entry_however_it_is_reached(plain, root, tmp_path, monkeypatch):
    plain.ingest(root)
    (tmp_path / "link").symlink_to(root / "walk")
    (tmp_path / "favourite.csv").symlink_to(root / "run/c.csv")
    monkeypatch.chdir(root / "run")
    for given in (root / "walk", root / "walk/a.csv", ".", tmp_path / "link", tmp_path / "favourite.csv", tmp_path):
        report = plain.ingest(given)
        assert report.unchanged and not (report.added or report.moved or report.missing or report.failed)
    assert list(plain) == IDS


def test_an_id_from_a_subfolder_gives_way(plain, root):
    plain.ingest(root / "walk")
    record(root / "a.csv", 4)
    assert plain.ingest(root).added == ["a.csv", "run/c.csv"]
    assert {id: row[:2] for id, row in table(plain).items()} == {
        "a.csv": (4, None),
        "b.csv": (3, "walk"),
        "run/c.csv": (1, "run"),
        "walk/a.csv": (2, "walk"),
    }


def test_a_moved_file_keeps_its_label_and_its_old_row(plain, root, sheet):
    labels = sheet("path,label,age\nwalk/a.csv,slow,30\n")
    plain.ingest(root, labels=labels)
    shutil.copy(root / "walk/a.csv", root / "run/d.csv")
    (root / "walk/a.csv").unlink()
    assert plain.ingest(root / "run").moved == ["run/d.csv"]
    assert table(plain)["run/d.csv"] == (2, "slow", {"age": "30"}) and len(plain) == 3
    report = plain.ingest(root, labels=sheet("path,label,age\nwalk/a.csv,slow,31\n"))
    assert (report.updated, report.failed) == (["run/d.csv"], {})


def test_a_moved_folder_is_followed(plain, root):
    plain.ingest(root)
    root = root.rename(root.with_name("2024"))
    assert plain.ingest(root).unchanged == IDS
    record(root / "walk/a.csv", 9)
    (root / "walk/b.csv").unlink()
    report = plain.ingest(root)
    assert (report.updated, report.missing) == (["walk/a.csv"], ["walk/b.csv"])


def test_what_changed_while_the_folder_moved_is_noticed(plain, root, tmp_path):
    for content in (4, 5):
        record(root / f"{content}.csv", content)
    plain.ingest(root)
    plain.update("run/c.csv", label="mine")
    root = root.rename(tmp_path / "2024")
    record(root / "run/c.csv", 9)
    (root / "walk/b.csv").unlink()
    report = plain.ingest(root)
    assert (report.updated, report.missing, table(plain)["run/c.csv"]) == (
        ["run/c.csv"],
        ["walk/b.csv"],
        (9, "mine", {}),
    )
    assert plain.ingest(root, prune=True).missing == ["walk/b.csv"] and len(plain) == 4


def test_a_copy_from_a_disk_that_is_gone_does_not_get_the_rest_pruned(plain, root, tmp_path):
    plain.ingest(root)
    shutil.copytree(root / "run", tmp_path / "desk/run")
    shutil.rmtree(root)
    assert plain.ingest(tmp_path / "desk", prune=True).missing == [] and list(plain) == IDS


def test_a_row_that_gains_or_loses_its_span_is_corrected(plain, root, sheet):
    for span, id in (
        (",", "walk/a.csv"),
        ("0.5,1", "walk/a.csv@0.5-1"),
        ("1.5,", "walk/a.csv@1.5-end"),
        (",", "walk/a.csv"),
    ):
        plain.ingest(root / "walk/a.csv", labels=sheet(f"path,start,end,label\nwalk/a.csv,{span},x\n"))
        assert list(plain) == [id]


def test_a_file_that_is_edited_after_a_copy_keeps_its_label(plain, root):
    plain.ingest(root)
    shutil.copy2(root / "walk/a.csv", root / "backup.csv")
    record(root / "walk/a.csv", 9)
    assert plain.ingest(root).added == ["backup.csv"]
    assert table(plain)["walk/a.csv"] == (9, "walk", {})


def test_an_id_column_renames_and_its_ids_outlast_moves(plain, root, sheet):
    plain.ingest(root)
    plain.ingest(root, labels=sheet("path,id\nwalk/a.csv,P1\nwalk/b.csv,P2\n"))
    plain.ingest(root, labels=sheet("path,id\nwalk/a.csv,P2\nwalk/b.csv,P1\n"))
    (root / "walk/a.csv").rename(root / "e.csv")
    assert plain.ingest(root).moved == ["P2"]
    assert table(plain) == {"P1": (3, "walk", {}), "P2": (2, "walk", {}), "run/c.csv": (1, "run", {})}
    assert b"walk/a" not in repr(plain.entries()[1]._source).encode()


def test_an_id_is_given_to_another_file_only_on_request(plain, root, sheet):
    plain.ingest(root, labels=sheet("path,id\nwalk/a.csv,P1\n"))
    labels = sheet("path,id\nnew.csv,P1\n")
    record(root / "new.csv", 4)
    assert "taken" in plain.ingest(root, labels=labels).failed["P1"] and content_of(plain, "P1") == 2
    plain.ingest(root, labels=labels, replace=True)
    assert (content_of(plain, "P1"), content_of(plain, "walk/a.csv")) == (4, 2)


def test_segments_follow_their_rows_and_their_file(plain, root, sheet):
    take, head = root / "walk/a.csv", "path,start,end,label\n"
    plain.ingest(take, labels=sheet(head + "walk/a.csv,0,0.5,sit\nwalk/a.csv,1,1.5,up\nwalk/a.csv,1.5,2,go\n"))
    plain.update("walk/a.csv@0-0.5", meta={"note": "kept"})
    report = plain.ingest(take, labels=sheet(head + "walk/a.csv,0.1,0.8,sit\nwalk/a.csv,1,9,up\n"))
    assert (report.updated, report.missing) == (["walk/a.csv@0.1-0.8"], ["walk/a.csv@1.5-2"])
    assert list(report.failed) == ["walk/a.csv@1-9"] and "walk/a.csv@1-1.5" in plain
    plain.ingest(take, labels=sheet(head + "walk/a.csv,0.1,0.8,sit\nwalk/a.csv,1,1.5,up\n"), prune=True)
    plain.ingest(take, labels=sheet(head + "walk/a.csv,0.2,0.6,reach\n", "phases"))
    plain.ingest(take, labels=sheet("path,subject\na,s1\n", "people"))
    take.rename(root / "walk/z.csv")
    assert len(plain.ingest(root / "walk/z.csv").moved) == 3
    assert [(entry.id, entry.label, entry.meta, entry.duration) for entry in plain.entries()] == [
        ("walk/z.csv@0.1-0.8", "sit", {"note": "kept", "subject": "s1"}, 0.7),
        ("walk/z.csv@0.2-0.6", "reach", {"subject": "s1"}, 0.4),
        ("walk/z.csv@1-1.5", "up", {"subject": "s1"}, 0.5),
    ]


def test_prune_takes_only_this_folders_missing_files(plain, root, tmp_path):
    plain.add(root / "walk/a.csv", "walk/a.csv")
    plain.ingest(record(tmp_path / "trials 2/x.csv", 7).parent)
    plain.ingest(root)
    for gone in (root / "walk/a.csv", root / "walk/b.csv", tmp_path / "trials 2/x.csv"):
        gone.unlink()
    assert plain.ingest(root / "run", prune=True).missing == []
    assert plain.ingest(root).missing == ["walk/b.csv"] and len(plain) == 4
    assert plain.ingest(root, prune=True).missing == ["walk/b.csv"]
    assert list(plain) == ["run/c.csv", "walk/a.csv", "x.csv"]


def test_prune_refuses_a_folder_that_is_gone_or_empty(plain, root, sheet):
    labels = sheet("path,label\nwalk/a.csv,slow\n")
    plain.ingest(root, labels=labels)
    for folder in ("walk", "run"):
        shutil.rmtree(root / folder)
    for given, message in ((root, "holds no recording"), (root / "walk", "no file or folder")):
        with pytest.raises(InputError, match=message):
            plain.ingest(given, labels=labels, prune=True)
    assert plain.ingest(root).missing == list(plain) == IDS


def test_a_folder_that_cannot_be_listed_is_not_missing(plain, root, monkeypatch):
    def refusing(function):
        def call(path):
            if str(path).endswith("walk"):
                raise PermissionError(13, "Permission denied")
            return function(path)

        return call

    plain.ingest(root)
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", refusing(os.scandir))
        patch.setattr(os, "listdir", refusing(os.listdir))
        report = plain.ingest(root, prune=True)
    assert report.missing == [] and list(plain) == IDS and "cannot be opened" in report.skipped[str(root / "walk")]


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


def test_entries_of_format_1_are_recognised(plain, root, sheet, monkeypatch):
    for content, name in enumerate(["gone", "named", "take"], 4):
        record(root / f"{name}.csv", content)
    rows = "walk/a.csv,slow,,,\nnamed.csv,x,P1,0.5,1\ntake.csv,sit,,0,1\ntake.csv,up,,1,\n"
    ingest_in_format_1(plain, root, labels := sheet("path,label,id,start,end\n" + rows))
    plain.update("walk/a.csv", label="mine")
    before = table(plain)
    assert plain.ingest(root / "walk", labels=labels).unchanged == IDS[1:]
    with monkeypatch.context() as patch:
        patch.setattr(job_reading, "read_trials", None)
        assert plain.ingest(root / "walk").unchanged == IDS[1:]
    (root / "gone.csv").unlink()
    (root / "run/c.csv").rename(root / "run/d.csv")
    (root / "take.csv").rename(root / "long.csv")
    report = plain.ingest(root)
    assert (report.moved, report.missing) == (["long.csv@0-1", "long.csv@1-end", "run/d.csv"], ["gone.csv"])
    assert sorted(table(plain).values(), key=str) == sorted(before.values(), key=str)
    assert plain.get("P1").motion.duration == 0.5 and plain.check() == []
    assert plain.ingest(root, labels=labels, prune=True).updated == [] and len(plain) == 6


def test_a_folder_of_format_1_is_recognised_in_another_place(plain, root):
    ingest_in_format_1(plain, root)
    root = root.rename(root.with_name("2024"))
    (root / "run/c.csv").rename(root / "run/d.csv")
    report = plain.ingest(root)
    assert (report.moved, report.unchanged, len(plain)) == (["run/d.csv"], IDS[1:], 3)


def test_a_motion_of_format_1_gains_what_is_read_today(db, tmp_path, monkeypatch):
    def as_it_was_read(path, read=motiondb.read, **options):
        motion = read(path, **options)
        return Motion(mocap=replace(motion.mocap, data=motion.mocap.data[:: 1 + (path.stem == "misread")]))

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


def test_a_file_that_format_1_stored_twice_is_noted(plain, root):
    ingest_in_format_1(plain, root)
    ingest_in_format_1(plain, root / "run")
    assert "twice. Remove this or the other: run/c.csv" in plain.ingest(root).notes["c.csv"][0]


def test_a_rename_loses_no_other_writers_update(plain, root, monkeypatch):
    def overtaken(db, chunk, *, is_retry, changes=renaming._rename_changes):
        made = changes(db, chunk, is_retry=is_retry)
        if not is_retry:
            plain.update("walk/a.csv", label="meanwhile")
        return made

    plain.ingest(root)
    (root / "walk/a.csv").rename(root / "e.csv")
    record(root / "run/c.csv", 9)
    monkeypatch.setattr(renaming, "_rename_changes", overtaken)
    plain.ingest(root, progress=lambda *_: plain.update("run/c.csv", label="too"))
    assert (table(plain)["e.csv"], table(plain)["run/c.csv"]) == ((2, "meanwhile", {}), (9, "too", {}))


def test_a_rename_that_stopped_between_two_shards_is_finished(plain, root, monkeypatch):
    def puts_only(changes, submit=plain._backend.submit):
        submit(changes[1::2])
        raise KeyboardInterrupt

    plain.ingest(root)
    (root / "walk/a.csv").rename(root / "e.csv")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(plain._backend, "submit", puts_only)
        plain.ingest(root)
    assert len(plain) == 4
    plain.ingest(root)
    assert list(plain) == ["e.csv", "run/c.csv", "walk/b.csv"]


def test_moves_within_a_batch(plain, root):
    with plain.batch():
        plain.ingest(root)
        (root / "walk/a.csv").rename(root / "e.csv")
        assert plain.ingest(root).moved == ["e.csv"]
    assert table(plain)["e.csv"] == (2, "walk", {}) and len(plain) == 3


@posix_only
def test_no_file_of_a_database_is_opened(root, monkeypatch, sheet):
    def spy(file, *rest, real=io.open, **options):
        opened.append(os.path.realpath(file) if isinstance(file, str | os.PathLike) else "")
        return real(file, *rest, **options)

    opened = []
    with motiondb.open(root / "lab.mdb") as db:
        (root / "link.csv").symlink_to(lock := next((root / "lab.mdb").glob("*-lock")))
        labels = sheet(f"path,label\nwalk/a.csv,x\nlab.mdb/{lock.name},y\n")
        for module in (io, builtins):
            monkeypatch.setattr(module, "open", spy)
        report = db.ingest([root, lock], labels=labels)
    assert (report.added, report.skipped, len(report.failed)) == (IDS, {}, 1)
    assert str(labels) in opened and not [file for file in opened if "data-" in file]


@pytest.mark.parametrize("during", ["reading", "the commit"])
def test_ctrl_c_keeps_what_was_read_and_says_so(run, path, root, monkeypatch, during):
    def stopping(function, calls):
        def call(*arguments, **options):
            if not next(calls, True):
                signal.raise_signal(signal.SIGINT)
            return function(*arguments, **options)

        return call

    if during == "reading":
        monkeypatch.setattr(job_storing, "_entry_update", stopping(job_storing._entry_update, iter([1, 0])))
    else:
        monkeypatch.setattr(Writer, "commit", stopping(Writer.commit, iter([0])))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background ignores it.
    result, kept = run("ingest", path, root), 2 if during == "reading" else 3
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert result.status == 130 and f"holds {kept} motions" in result.err and "again" in result.err
    assert len(run("ingest", path, root, "--json").json["added"]) == 3 - kept


def test_notes_are_grouped_by_kind(run, path, tmp_path):
    for count in range(1, 4):
        mocap = simulate.trial("walk").crop(0, 1).mocap
        mocap.data[20:24, :count] = float("nan")
        motiondb.write(Motion(mocap=mocap), tmp_path / f"{count}.trc")
        (tmp_path / f"{count}.png").write_bytes(b"\x89PNG\0")
    lines = run("ingest", path, tmp_path).err.splitlines()
    assert [line for line in lines if "gaps" in line] == [
        "Note on 1.trc (and 2 other motions like it): "
        "Marker gaps: 1 short ones are filled for searching, and 0 are too long to fill."
    ]
    assert sum("Passed over" in line for line in lines) == 1
