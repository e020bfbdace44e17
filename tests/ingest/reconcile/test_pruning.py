"""Which motions count as missing, and which of them are pruned."""

import os
import shutil

import pytest

from motiondb.errors import InputError
from tests.support.numbered_recordings import TRIAL_IDS, write_recording

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


def test_a_copy_from_a_disk_that_is_gone_does_not_get_the_rest_pruned(vector_db, root, tmp_path):
    vector_db.ingest(root)
    shutil.copytree(root / "run", tmp_path / "desk/run")
    shutil.rmtree(root)
    assert vector_db.ingest(tmp_path / "desk", prune=True).missing == [] and list(vector_db) == TRIAL_IDS


def test_prune_takes_only_this_folders_missing_files(vector_db, root, tmp_path):
    vector_db.add(root / "walk/a.csv", "walk/a.csv")
    vector_db.ingest(write_recording(tmp_path / "trials 2/x.csv", 7).parent)
    vector_db.ingest(root)
    for gone in (root / "walk/a.csv", root / "walk/b.csv", tmp_path / "trials 2/x.csv"):
        gone.unlink()
    assert vector_db.ingest(root / "run", prune=True).missing == []
    assert vector_db.ingest(root).missing == ["walk/b.csv"] and len(vector_db) == 4
    assert vector_db.ingest(root, prune=True).missing == ["walk/b.csv"]
    assert list(vector_db) == ["run/c.csv", "walk/a.csv", "x.csv"]


def test_prune_refuses_a_folder_that_is_gone_or_empty(vector_db, root, sheet):
    labels = sheet("path,label\nwalk/a.csv,slow\n")
    vector_db.ingest(root, labels=labels)
    for folder in ("walk", "run"):
        shutil.rmtree(root / folder)
    for given, message in ((root, "holds no recording"), (root / "walk", "no file or folder")):
        with pytest.raises(InputError, match=message):
            vector_db.ingest(given, labels=labels, prune=True)
    assert vector_db.ingest(root).missing == list(vector_db) == TRIAL_IDS


def test_a_folder_that_cannot_be_listed_is_not_missing(vector_db, root, monkeypatch):
    def refusing(function):
        def call(path):
            if str(path).endswith("walk"):
                raise PermissionError(13, "Permission denied")
            return function(path)

        return call

    vector_db.ingest(root)
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", refusing(os.scandir))
        patch.setattr(os, "listdir", refusing(os.listdir))
        report = vector_db.ingest(root, prune=True)
    assert (
        report.missing == []
        and list(vector_db) == TRIAL_IDS
        and "cannot be opened" in report.skipped[str(root / "walk")]
    )
