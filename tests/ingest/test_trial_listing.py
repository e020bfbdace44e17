"""Listing the trials in a folder, without a database."""

import pickle

import numpy as np
import pytest

from motiondb import MotionDBError
from motiondb.ingest import trial as trial_module
from motiondb.ingest.trial import read_trials
from motiondb.ingest.trial_listing import list_trials
from testkit.files.basic import ASF, EMG, XYZ, amc, c3d, table, trc
from tests.support.spies import spy_on

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


def test_a_folder_without_labels(save, tmp_path):
    for name, content in {
        "walk/a.C3D": c3d(),
        "walk/broken.c3d": b"oops",
        "run/s1/b_01.amc": amc(),
        "run/s1/b.asf": ASF,
        "export": trc(),
        "README.txt": "Recorded in 2024 with 8 cameras.\n",
        "photo.png": b"\x89PNG\0\0",
        "labels.csv": "path,label\nexport,x\n",
        "walk/._a.C3D": b"\0\5",
    }.items():
        save(name, content)
    (tmp_path / "walk/loop").symlink_to(tmp_path)
    listing = list_trials([tmp_path])
    labels = {"export": None, "run/s1/b_01.amc": "run/s1", "walk/a.C3D": "walk", "walk/broken.c3d": "walk"}
    assert {trial.id: trial.label for trial in listing.trials} == labels
    assert [path.name for path, _ in listing.skipped] == ["README.txt", "labels.csv", "photo.png"]
    assert [file.name for file in listing.trials[1].files] == ["b_01.amc", "b.asf"]
    assert [isinstance(result, MotionDBError) for result in read_trials(listing.trials)] == [False] * 3 + [True]
    assert pickle.loads(pickle.dumps(listing.trials)) == listing.trials
    assert [trial.id for trial in list_trials([tmp_path / "README.txt"]).trials] == ["README.txt"]


def test_segments_are_cut_from_one_reading_of_the_take(save, tmp_path, monkeypatch):
    save("take.c3d", c3d(analog=EMG, first=101))
    labels = "path;start;end;id\ntake.c3d;0;0,05\ngone.c3d\ntake.c3d;0,05;;rest\ntake.c3d;5;12\ntake.c3d;0,1;0,02\n"
    trials = list_trials([tmp_path], labels=save("labels.csv", labels)).trials
    assert [trial.id for trial in trials[:3]] == ["take.c3d@0-0.05", "rest", "take.c3d@5-12"]
    reads = spy_on(monkeypatch, trial_module, "read_people")
    (first,), (rest,), beyond, backwards, gone = read_trials(trials)
    np.testing.assert_array_equal(first.mocap.data, XYZ[:5])
    np.testing.assert_array_equal(rest.emg.data, EMG[50:])
    assert "lasts 0.12 s" in str(beyond) and "start and then end" in str(backwards) and "no such file" in str(gone)
    assert [path.name for (path,) in reads] == ["take.c3d", "gone.c3d"]


def test_one_labels_file_serves_a_part_of_its_folder(save, tmp_path):
    save("s1/a.trc", trc())
    save("s1/a.csv", table())
    listing = list_trials([tmp_path / "s1"], labels=save("labels.csv", "path\ns1/a.trc\ns2/a.trc\n"))
    assert [(trial.id, trial.emg_path.name) for trial in listing.trials] == [("s1/a.trc", "a.csv")]
    assert "1 of its rows" in listing.skipped[0][1]


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(MotionDBError, match="no file or folder"):
        list_trials([tmp_path / "absent"])
