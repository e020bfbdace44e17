"""An ingest scans a database for motions of format 1 only if it may have some."""

import pytest

import motiondb
from motiondb.compat import source_records
from tests.support.numbered_recordings import ingest_in_format_1, write_recording
from tests.support.spies import spy_on

pytestmark = pytest.mark.filterwarnings("ignore:.*Flat signals")

OLDEST_ROWS = 16
NEW_COUNT = 40


@pytest.fixture
def scans(monkeypatch):
    """Gains an item for each scan of a whole database."""
    monkeypatch.setattr(source_records, "OLDEST_ROWS_CHECKED", OLDEST_ROWS)
    return spy_on(monkeypatch, source_records, "_rows_without_fingerprint")


@pytest.fixture
def db(path):
    with motiondb.open(path) as db:
        yield db


@pytest.fixture
def new(tmp_path):
    for number in range(NEW_COUNT):
        write_recording(tmp_path / f"new/a{number:02}.csv", number)
    return tmp_path / "new"


@pytest.fixture
def old(tmp_path):
    for number in range(2):
        write_recording(tmp_path / f"old/z{number}.csv", 100 + number)
    return tmp_path / "old"


def test_a_database_without_old_records_is_not_scanned(db, new, tmp_path, scans):
    db.add(write_recording(tmp_path / "added.csv", 200))
    assert len(db.ingest(new).added) == NEW_COUNT
    (new / "a00.csv").rename(new / "b.csv")
    assert db.ingest(new).moved == ["b.csv"]
    assert scans == []


def test_old_records_are_found_among_later_motions_until_the_last_is_gone(db, old, new, scans):
    ingest_in_format_1(db, old)
    db.ingest(new)
    (old / "z0.csv").rename(old / "y.csv")
    report = db.ingest(old)
    assert (report.added, report.moved, report.unchanged) == ([], ["y.csv"], ["z1.csv"]) and scans
    db.remove(["y.csv", "z1.csv"])
    scans.clear()
    assert len(db.ingest(new).unchanged) == NEW_COUNT and scans == []


def test_an_old_record_that_an_interrupted_ingest_renamed_is_found_without_a_scan(db, old, new, scans, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    ingest_in_format_1(db, old / "z0.csv")
    db.ingest(new)
    file = (old / "z0.csv").rename(old / "y.csv")
    (old / "z1.csv").unlink()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(db._backend, "store_jobs", interrupt)
        db.ingest(old)
    scans.clear()
    assert "y.csv" in db
    file.rename(old / "x.csv")
    report = db.ingest(old)
    assert (report.added, report.moved, scans) == ([], ["x.csv"], [])


def test_old_records_are_found_in_a_copy_although_its_oldest_rows_are_later_motions(db, old, new, tmp_path, scans):
    pytest.importorskip("distributed")
    ingest_in_format_1(db, old)
    db.ingest(new)
    (old / "z0.csv").rename(old / "y.csv")
    with motiondb.open(tmp_path / "copy") as copy:
        motiondb.cluster.copy(db, copy)
        report = copy.ingest(old)
    assert (report.added, report.moved, report.unchanged) == ([], ["y.csv"], ["z1.csv"])


def test_an_import_leaves_no_old_records(db, old, new, tmp_path, scans):
    ingest_in_format_1(db, old)
    db.ingest(new)
    db.export(tmp_path / "lab.zip")
    scans.clear()
    with motiondb.open(tmp_path / "imported") as imported:
        imported.import_(tmp_path / "lab.zip")
        assert imported.ingest(old).unchanged == ["z0.csv", "z1.csv"]
    assert scans == []
