"""An ingest from start to finish."""

import shutil

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.ingest import bulk_loader, job_reading
from tests.support.motions import ids, random_signals

READING = {"kind": "signals"}


@pytest.fixture
def folder(tmp_path):
    for number in range(6):
        (tmp_path / "trials" / "ab"[number % 2]).mkdir(parents=True, exist_ok=True)
        motiondb.write(random_signals(number), tmp_path / "trials" / "ab"[number % 2] / f"{number}.csv")
    return tmp_path / "trials"


@pytest.fixture
def parsed(monkeypatch):
    """The ids of the trials whose files have been read."""
    parsed_ids = []
    read_trials = job_reading.read_trials

    def record_and_read(trials, **options):
        parsed_ids.extend(ids(trials))
        return read_trials(trials, **options)

    monkeypatch.setattr(job_reading, "read_trials", record_and_read)
    return parsed_ids


def test_a_bad_file_is_named_and_the_others_are_stored(db, folder):
    (folder / "a" / "broken.c3d").write_bytes(b"\x02\x50" + bytes(40))
    (folder / "notes.docx").write_bytes(b"PK")
    steps = []
    report = db.ingest(folder, progress=lambda *step: steps.append(step), **READING)
    assert report.added == list(db) == ["a/0.csv", "a/2.csv", "a/4.csv", "b/1.csv", "b/3.csv", "b/5.csv"]
    assert "broken.c3d" in report.failed["a/broken.c3d"]
    assert list(report.skipped) == [str(folder / "notes.docx")]
    assert (db.get("b/1.csv").label, steps[-1]) == ("b", (7, 7))


def test_ingesting_again_reads_only_what_is_new_or_changed(db, folder, parsed):
    db.ingest(folder, **READING)
    db.update("a/0.csv", label="mine", meta={"note": "kept"})
    motiondb.write(random_signals(50), folder / "a" / "0.csv")
    motiondb.write(random_signals(51), folder / "a" / "new.csv")
    parsed.clear()
    report = db.ingest(folder, **READING)
    assert (report.added, report.updated, len(report.unchanged)) == (["a/new.csv"], ["a/0.csv"], 5)
    assert sorted(parsed) == ["a/0.csv", "a/new.csv"]
    assert [(hit.id, hit.label, hit.meta) for hit in db.search(random_signals(50), k=1)] == [
        ("a/0.csv", "mine", {"note": "kept"})
    ]


def test_an_interrupted_ingest_resumes(db, folder, parsed, monkeypatch):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(bulk_loader, "MAX_COMMIT_BYTES", 1)
    with pytest.raises(KeyboardInterrupt):
        db.ingest(folder, progress=interrupt, **READING)
    assert len(db.search(random_signals(0), k=9)) == 4
    parsed.clear()
    assert len(db.ingest(folder, **READING).added) == len(parsed) == 2


def test_many_commits_end_in_the_same_fit_as_one(db, folder, tmp_path, monkeypatch):
    db.ingest(folder, **READING)
    monkeypatch.setattr(bulk_loader, "MAX_COMMIT_BYTES", 1)
    with motiondb.open(tmp_path / "piecemeal") as piecemeal:
        piecemeal.ingest(folder, **READING)
        assert piecemeal.search(random_signals(9)) == db.search(random_signals(9))


def test_another_file_with_the_same_id_never_replaces_in_silence(db, folder, tmp_path):
    db.ingest(folder, **READING)
    other = shutil.copytree(folder, tmp_path / "other")
    motiondb.write(random_signals(60), other / "a" / "0.csv")
    report = db.ingest(other, **READING)
    assert (list(report.failed), len(report.unchanged)) == (["a/0.csv"], 5)
    assert ids(db.search(random_signals(0), k=1)) == ["a/0.csv"]
    assert db.ingest(other, replace=True, **READING).updated == ["a/0.csv"]


def test_an_edited_labels_file_changes_labels_without_reading(db, folder, parsed):
    labels = folder / "labels.csv"
    labels.write_text("path,label,subject,age\na/0.csv,walk,s1,30\na/2.csv,run,s2,41\n")
    db.ingest(folder, labels=labels, **READING)
    labels.write_text("path,label,subject,age\na/0.csv,limp,s1,\na/2.csv,run,s2,41\n")
    parsed.clear()
    assert db.ingest(folder, labels=labels, **READING).updated == ["a/0.csv"]
    assert parsed == []
    db.ingest(folder, **READING)
    assert (db.get("a/0.csv").label, db.get("a/0.csv").meta) == ("limp", {"subject": "s1"})
    assert ids(db.entries({"age": {"$gt": 35}})) == ["a/2.csv"]


def test_an_unknown_option_is_refused(db, folder):
    with pytest.raises(motiondb.MotionDBError, match="no option 'emg'"):
        db.ingest(folder, emg="lift.csv")


def test_ingest_inside_a_batch_is_undone_with_it(db, folder):
    with pytest.raises(InterruptedError), db.batch():
        db.ingest(folder, **READING)
        assert len(db) == 6
        raise InterruptedError
    assert len(db) == 0


def test_a_file_that_classic_cannot_take_fails_alone(path, folder):
    motiondb.write(Motion(mocap=simulate.trial("walk").mocap), folder / "walk.trc")
    with motiondb.open(path, encoder="classic") as db:
        report = db.ingest([folder], **READING)
        assert (len(report.added), list(report.failed)) == (6, ["walk.trc"])


def test_filled_gaps_are_reported(db, tmp_path):
    mocap = simulate.trial("walk").mocap
    mocap.data[20:24, 5] = float("nan")
    motiondb.write(Motion(mocap=mocap), tmp_path / "walk.trc")
    assert any("gap" in note for note in db.ingest(tmp_path / "walk.trc").notes["walk.trc"])


def test_personal_header_fields_stay_out_unless_asked_for(db, path, tmp_path):
    import edfio

    emg = simulate.trial("walk").emg
    signals = [edfio.EdfSignal(emg.data[:1000, n].astype(float), 1000, label=f"EMG{n}") for n in range(2)]
    patient = edfio.Patient(name="Secret_Person", additional=["Rare-disease"])
    edfio.Edf(signals, patient=patient).write(tmp_path / "trial.edf")
    assert db.ingest(tmp_path / "trial.edf").added
    content = next(path.glob("*.mdb")).read_bytes()
    assert b"Secret" not in content and b"Rare-disease" not in content
    db.ingest(tmp_path / "trial.edf", keep_header=True)
    assert "Secret" in str(db.get("trial.edf").meta["header"])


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
