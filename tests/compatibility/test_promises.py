"""What a release offered stays, and what it wrote still opens."""

import json
import zipfile

import pytest

import motiondb
from motiondb.store.tables import FORMAT
from tests.compatibility import databases, surface
from tests.database.samples import same_motion


def test_nothing_public_has_gone():
    assert set(surface.RECORD.read_text().splitlines()) - surface.lines() == set()


def test_everything_public_is_recorded():
    assert surface.lines() - set(surface.RECORD.read_text().splitlines()) == set(), surface.__doc__


@pytest.mark.parametrize("encoder", databases.ENCODERS)
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_database_of_each_format_opens_and_searches_alike(version, encoder, tmp_path):
    with zipfile.ZipFile(databases.FOLDER / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    facts, distances = json.loads((tmp_path / f"{encoder}.json").read_text())
    with motiondb.open(tmp_path / encoder, create=False) as db, motiondb.open(tmp_path / "imported") as imported:
        assert db.check() == []
        assert databases.answers(db) == (facts, pytest.approx(distances, abs=5e-3))
        motion = db.get("s2/wave").motion
        imported.import_(tmp_path / f"{encoder}.zip")
        assert same_motion(imported.get("s2/wave").motion, motion)
        db.add(motion.crop(0.2), "later")
        db.refit()
        assert db.search(motion.crop(0.2), k=1)[0].id == "later"


@pytest.mark.parametrize("version", range(2, FORMAT + 1))
def test_an_ingested_folder_of_each_format_keeps_its_events_rotations_and_files(version, tmp_path):
    with zipfile.ZipFile(databases.FOLDER / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    facts, trials = json.loads((tmp_path / "lab.json").read_text()), tmp_path / "lab/trials"
    with motiondb.open(tmp_path / "lab/lab.mdb", create=False) as db:
        assert db.check() == [] and databases.lab_answers(db, tmp_path) == facts
        report = db.ingest(trials, labels=trials / "labels.csv")
        assert (report.added, report.missing, report.failed) == ([], [], {})
        assert databases.lab_answers(db, tmp_path) == facts
