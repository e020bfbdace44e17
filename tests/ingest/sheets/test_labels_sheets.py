"""Labels sheets as people write them."""

import datetime
import os
import shutil

import openpyxl
import pytest

from motiondb import MotionDBWarning
from motiondb.errors import FormatError, InputError
from motiondb.ingest.trial_listing import list_trials
from testkit.files.basic import table as emg_table
from testkit.files.basic import trc
from tests.support.numbered_recordings import stored_contents, write_recording
from tests.support.platforms import posix_only


@pytest.fixture
def root(tmp_path):
    for content, name in enumerate(["s1/a.csv", "s2/a.csv", "s2/only.csv"], 1):
        write_recording(tmp_path / "trials" / name, content)
    return tmp_path / "trials"


def workbook(path, **pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["only.csv"], ["s2/only.csv"]),
        (["ONLY", "s1/a"], ["s2/only.csv", "s1/a.csv"]),
        (["C:\\Users\\lab\\data\\S1\\a.csv", "\\\\server\\old\\only.csv"], ["s1/a.csv", "s2/only.csv"]),
        (["/Volumes/lab/s2/a.csv", '"""data/trials/s1/a.csv"""'], ["s2/a.csv", "s1/a.csv"]),
        (["D:/lab/s1/a.csv", "D:/lab/s3/only.csv", "D:/lab/s1/only.csv"], ["s1/a.csv"]),
        (["s1/a.csv", "s3/only.csv"], ["s1/a.csv"]),
    ],
)
def test_a_row_finds_its_file_where_that_is_clear(vector_db, root, save, cells, ids):
    rows = "".join(f"{cell},{number}\n" for number, cell in enumerate(cells))
    vector_db.ingest(root, labels=save("sheets/labels.csv", "path,label\n" + rows))
    assert len(vector_db) == 3
    assert {entry.id: entry.label for entry in vector_db.entries() if entry.label} == {
        id: str(n) for n, id in enumerate(ids)
    }


def test_a_name_that_fits_two_files_fails_alone(vector_db, root, save):
    report = vector_db.ingest(root, labels=save("labels.csv", "path,label\na.csv,x\nonly,y\n"))
    assert "any of s1/a.csv, s2/a.csv" in report.failed["a.csv"]
    assert [entry.label for entry in vector_db.entries()] == [None, None, "y"]


def test_a_name_without_its_extension_is_the_motion_file(tmp_path, save):
    motion = save("lift.trc", trc())
    emg = save("lift.csv", emg_table())
    _ = save("lift.mp4", b"\0\0\0\0ftyp")
    (trial,) = list_trials(tmp_path, labels=save("labels.csv", "path,label\nlift,x\n")).trials
    assert (trial.id, trial.path, trial.emg_path, trial.label) == ("lift.trc", motion, emg, "x")


@posix_only
def test_a_path_in_another_case_is_the_same_file_where_the_system_ignores_case(vector_db, root, save, monkeypatch):
    def ignoring_case(function):
        def call(path, *rest, **options):
            is_below = isinstance(path, str | os.PathLike) and str(path).startswith(str(root))
            return function(f"{root}{str(path)[len(str(root)) :].lower()}" if is_below else path, *rest, **options)

        return call

    labels = save("trials/labels.csv", "path,label\nS1/A.CSV,x\n")
    for name in ("stat", "lstat", "listdir"):
        monkeypatch.setattr(os, name, ignoring_case(getattr(os, name)))
    assert len(vector_db.ingest(root, labels=labels).added) == 3 and vector_db.get("s1/a.csv").label == "x"
    assert vector_db.ingest(root / "S2/ONLY.csv").unchanged == ["s2/only.csv"]


def test_a_workbook_is_a_sheet_and_no_recording(vector_db, root):
    rows = [
        ["Study"],
        [],
        ["Path", "Condition", "Age", "Seen", "Start"],
        ["only", 3, 41.0, datetime.date(2015, 6, 1), "0:01"],
    ]
    labels = workbook(root / "labels.xlsx", notes=[["Read me"]], trials=rows)
    (root / "~$labels.xlsx").write_bytes(b"lock")
    assert "a labels file" in list_trials(root).skipped[0][1] and len(list_trials(root).skipped) == 1
    vector_db.ingest(root / "s2/only.csv", labels=labels, label_column="condition")
    assert stored_contents(vector_db) == {"only.csv@1-end": (3, "3", {"age": "41", "seen": "2015-06-01"})}
    with pytest.raises(FormatError, match=r"no column 'Group'.*Condition"):
        vector_db.ingest(root, labels=labels, label_column="Group")


def test_a_workbook_of_numbers_is_a_recording(vector_db, tmp_path):
    rows = [["time", "hip_angle", "knee_angle"], *([n / 10, n, -n] for n in range(30))]
    workbook(tmp_path / "angles.xlsx", notes=[["Read me"]], data=rows)
    assert vector_db.ingest(tmp_path).added == ["angles.xlsx"]


def test_a_sheet_of_mostly_numbers_is_no_recording(root, save):
    save("trials/liste.csv", "Datei;Alter;Masse;Größe\na.c3d;30;70;180\nb.c3d;40;80;170\n")
    assert "a labels file" in list_trials(root).skipped[0][1]


def test_a_sheet_with_no_label_column_says_so(vector_db, root, save):
    with pytest.warns(MotionDBWarning, match='no column named "label".*condition.*--label-column'):
        vector_db.ingest(root, labels=save("labels.csv", "path,Condition\nonly,x\n"))


def test_a_sheet_that_matches_no_file_says_so(vector_db, root, save):
    with pytest.raises(InputError, match=r"No row .* its first is other\.csv"):
        vector_db.ingest(root, labels=save("labels.csv", "path,label\nother.csv,x\n"))
    assert len(vector_db) == 0
    with pytest.warns(MotionDBWarning, match="No row"):
        assert list(vector_db.ingest(root, labels=save("trials/labels.csv", "path,label\nb.csv,x\n")).failed) == [
            "b.csv"
        ]


def test_the_gait_set_goes_from_a_german_sheet_to_a_filtered_search(run, real_data, path, tmp_path, save):
    """The masses and dates are made up."""
    root = tmp_path / "Messungen"
    subjects = ["2014004", "2014007", "2014014", "2014015"]
    rows = [["Gangstudie"], [], ["Datei", "Bedingung", "Proband", "Masse (kg)"]]
    for subject, mass in zip(subjects, ["72,5", "101,5", "100,2", 110], strict=True):
        shutil.copytree(real_data / "gait" / subject, root / subject)
        rows += [[file.stem, file.stem[8:10], int(subject), mass] for file in sorted((root / subject).iterdir())]
    first = "--labels", workbook(tmp_path / "Übersicht.xlsx", Probanden=rows), "--label-column", "Bedingung"
    assert "8 added" in run("ingest", path, root, *first).out

    (root / "2014004").rename(root / "P04")
    (root / "2014007/2014007_C4_04.c3d").rename(root / "2014007/normal.c3d")
    result = run("ingest", path, root, *first)
    assert result.status == 0 and "0 added, 3 moved, 5 unchanged" in result.out

    visits = {"2014007\\normal.c3d": "13.06.2015", "2014014\\2014014_C4_05.c3d": "28.05.2015"}
    visits |= {"2014015\\2014015_C5_03.c3d": "02.01.2016", "P04\\2014004_C5_01.c3d": "01.07.2015"}
    text = "Pfad;Besuch\r\n" + "".join(f"D:\\Labor\\{file};{date}\r\n" for file, date in visits.items())
    assert "4 updated" in run("ingest", path, root, "--labels", save("Besuche.csv", text.encode("cp1252"))).out

    filters = "--where", "Masse (kg)>100", "--where", "Besuch>=01.06.2015"
    hits = run("search", path, "--id", "P04/2014004_C4_02.c3d", *filters, "--json").json
    assert {hit["id"]: hit["label"] for hit in hits} == {"2014007/normal.c3d": "C4", "2014015/2014015_C5_03.c3d": "C5"}
