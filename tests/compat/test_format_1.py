"""A database of format 1 stays as it is until it is written to, and its first write survives a kill."""

import json
import os
import random
import shutil
import signal
import time
import zipfile

import pytest

import motiondb
from motiondb.body import LANDMARKS
from motiondb.present.options import parse_filter
from motiondb.signatures.fuzzy import tracks
from motiondb.store.tables import FORMAT
from tests.compatibility import databases
from tests.support.motions import ids
from tests.support.platforms import act_as_windows, ignore_fork_warning, posix_only


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(databases.FOLDER / "format-1.zip") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old/fuzzy"


def format_of(db):
    with db._store.read() as snapshot:
        return snapshot.format


@pytest.mark.filterwarnings("error::motiondb.MotionDBWarning")
@pytest.mark.parametrize("windows", [False, True])
@pytest.mark.parametrize("readonly", [True, False])
def test_searching_leaves_the_data_file_unchanged(old, readonly, windows, monkeypatch):
    if windows:
        act_as_windows(monkeypatch)
    (file,) = old.glob("*.mdb")
    before = file.read_bytes()
    with motiondb.open(old, readonly=readonly) as db:
        assert databases.answers(db)[0] == json.loads(old.with_suffix(".json").read_text())[0]
        query = db.get("s2/wave")
        assert db.classify(query).label and db.search(query, parts="right arm") and db.check() == []
    after = file.read_bytes()
    if not readonly and (windows or os.name == "nt"):  # Opening for writing adds zeros there.
        assert after.count(0, len(before)) == len(after) - len(before)
        after = after[: len(before)]
    assert after == before


def test_motions_whose_landmarks_are_now_read_otherwise_are_named_and_then_encoded_again(old, monkeypatch):
    retarget = tracks.retarget

    def with_a_wrist_elsewhere(placed, *rest):
        placed[:, LANDMARKS.index("right_wrist")] = placed[:, LANDMARKS.index("head")]
        return retarget(placed, *rest)

    monkeypatch.setattr(tracks, "retarget", with_a_wrist_elsewhere)
    with motiondb.open(old) as db:
        motion = db.get("s2/wave").motion
        with pytest.warns(motiondb.MotionDBWarning, match="5 of the motions.*motiondb refit"):
            assert db.search(motion, using="mocap")[0].distance > 0.05
        db.update("s2/throw", label="toss")
        assert db.search(motion, using="mocap")[0].distance < 0.01 and db.check() == []


@posix_only
@ignore_fork_warning
@pytest.mark.slow
def test_a_kill_at_any_point_of_the_first_write_loses_nothing(old, tmp_path):
    def contents(db):
        return {id: (db.get(id).label, db.get(id).meta, db.get(id).motion.mocap.data.tobytes()) for id in db}

    copy = tmp_path / "copy"
    rng = random.Random(0)
    formats = set()
    with motiondb.open(shutil.copytree(old, copy)) as db:
        before = contents(db)
        new = db.get("s2/wave").motion.crop(0.2)
        db.add(new, "later")
        after = contents(db)
        _ = db.search(new)
    delay = 0.02
    for _ in range(40):
        shutil.rmtree(copy)
        shutil.copytree(old, copy)
        if not (child := os.fork()):
            try:
                motiondb.open(copy).add(new, "later")
            finally:
                os._exit(0)
        time.sleep(delay * rng.uniform(0.8, 1.2))
        os.kill(child, signal.SIGKILL)
        finished = os.WIFEXITED(os.waitpid(child, 0)[1])
        with motiondb.open(copy) as db:
            found = format_of(db)
            assert contents(db) == {1: before, FORMAT: after}[found] and (found == FORMAT or not finished)
            assert db.check() == [] and {hit.id for hit in db.search(new, 9)} == set(db)
        formats.add(found)
        delay *= 1.4 if found == 1 else 0.75  # The kills close in on the commit.
    assert formats == {1, FORMAT}


@pytest.mark.filterwarnings("error::motiondb.MotionDBWarning")
def test_filters_need_nothing_written_to_a_database_of_format_1(tmp_path):
    with zipfile.ZipFile(databases.FOLDER / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    file = next((tmp_path / "fuzzy").glob("*.mdb"))
    before = file.read_bytes()
    with motiondb.open(tmp_path / "fuzzy", readonly=True) as db:
        tests = ["AGE>30,5", "duration>1", "Site.STÄDTE~a", "label~AV"]
        assert ids(db.entries(parse_filter(tests))) == ["s2/wave"]
    assert file.read_bytes() == before


def test_a_read_only_search_by_manner_or_by_a_field_changes_no_file(tmp_path):
    zipfile.ZipFile(databases.FOLDER / "format-1.zip").extractall(tmp_path)
    folder = tmp_path / "fuzzy"
    before = {file.name: file.read_bytes() for file in folder.iterdir() if "lock" not in file.name}
    with motiondb.open(folder, readonly=True) as db:
        record = db.get(db.entries({"label": {"$ne": None}})[0].id)
        assert ids(db.search(record.motion, 1, by="manner")) == [record.id]
        assert db.search(record, by="label").predictability.field == "label"
    assert {file.name: file.read_bytes() for file in folder.iterdir() if "lock" not in file.name} == before
