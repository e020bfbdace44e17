"""Files that give several motions: one for each person, or for each cycle."""

import json
from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import InputError
from tests.support.numbered_recordings import write_recording, write_two_people


def test_each_person_is_stored_and_follows_the_file(db, tmp_path, save):
    file = write_two_people(tmp_path / "trials/duet/a.trc")
    report = db.ingest(tmp_path / "trials")
    assert report.added == ["duet/a.trc", "duet/a.trc#person-1"] and "2 people" in report.notes["duet/a.trc"][-1]
    for person, id in enumerate(report.added):
        np.testing.assert_array_equal(db.get(id).motion.mocap.data, motiondb.read(file, person=person).mocap.data)
        assert ":" not in db.get(id).motion.mocap.names[0]
    db.update("duet/a.trc#person-1", meta={"role": "follower"})
    file = file.rename(file.with_name("b.trc"))
    report = db.ingest(tmp_path / "trials", labels=save("labels.csv", "path,label\nb.trc,tango\n"))
    assert [(each.id, each.label, each.meta) for each in db.entries()] == [
        ("duet/b.trc", "tango", {}),
        ("duet/b.trc#person-1", "tango", {"role": "follower"}),
    ]
    motiondb.write(Motion(mocap=simulate.trial("wave").mocap), file)
    assert db.ingest(file).updated == list(db) == ["duet/b.trc"]


def test_a_chosen_person_is_stored_alone(db, tmp_path):
    assert db.ingest(write_two_people(tmp_path / "a.trc"), person=1).added == ["a.trc"]


def test_cycles_are_stored_as_motions(db, tmp_path, save):
    file = tmp_path / "trials/a.trc"
    walk = Motion(mocap=simulate.trial("walk").mocap)
    write_recording(tmp_path / "trials/still.csv", 1, seconds=1)
    motiondb.write(walk, file)
    cycles = motiondb.cycles(motiondb.read(file))
    report = db.ingest(file.parent, labels=save("labels.csv", "path,label,subject\na,walk,s1\n"), split="cycles")
    strides = db.entries({"label": "walk", "subject": "s1"})
    assert sorted(each.meta["side"] for each in strides) == sorted(each.side for each in cycles) and len(cycles) > 1
    assert sorted(each.duration for each in strides) == pytest.approx(sorted(c.end - c.start for c in cycles), abs=0.02)
    assert "a.trc#left-1" in db and "stored uncut" in str(report.notes["still.csv"])
    assert db.ingest(file.parent).unchanged == report.added
    motiondb.write(walk.crop(0, cycles[0].end + 0.2), file)
    db.ingest(file.parent)
    assert 0 < len(db.entries({"label": "walk"})) == len(motiondb.cycles(motiondb.read(file))) < len(cycles)


def test_the_cycles_of_a_stored_trial_take_its_label(db, tmp_path):
    motiondb.write(Motion(mocap=simulate.trial("walk").mocap), tmp_path / "a.trc")
    db.ingest(tmp_path / "a.trc")
    db.update("a.trc", label="limp")
    report = db.ingest(tmp_path / "a.trc", split="cycles")
    assert report.unchanged == ["a.trc"] and {db.get(id).label for id in report.added} == {"limp"}


def test_only_cycles_can_be_split(db, tmp_path):
    with pytest.raises(InputError, match="cycles"):
        db.ingest(tmp_path, split="strides")


def test_a_clip_of_one_frame_is_noted(db, tmp_path):
    mocap = simulate.trial("walk").mocap
    motiondb.write(Motion(mocap=replace(mocap, data=mocap.data[:1])), tmp_path / "pose.trc")
    assert "only one frame" in db.ingest(tmp_path / "pose.trc").notes["pose.trc"][-1]


def test_a_folder_of_frames_is_one_recording(db, tmp_path, save):
    root = tmp_path / "videos"
    for frame, points in enumerate(np.random.default_rng(0).normal(0, 2, (12, 25, 2)) + 20 * np.arange(1, 26)[:, None]):
        pose = np.column_stack([points, np.ones(25)]).ravel().tolist()
        save(
            f"videos/squat/cam1/clip_{frame:012}_keypoints.json", json.dumps({"people": [{"pose_keypoints_2d": pose}]})
        )
    save("videos/settings.json", '{"model": "BODY_25"}')
    report = db.ingest(root, labels=save("labels.csv", "path,label\ncam1,deep\n"), rate=30)
    assert (report.added, list(report.skipped)) == (["squat/cam1"], [str(root / "settings.json")])
    assert db.ingest(root / "squat/cam1", rate=30).unchanged == ["squat/cam1"]
    (root / "squat/cam1").rename(root / "front")
    assert db.ingest(root, rate=30).moved == ["front"]
    max((root / "front").iterdir()).unlink()
    assert db.ingest(root, rate=30).updated == ["front"]
    assert (db.get("front").label, len(db.get("front").motion.mocap.data)) == ("deep", 11)


@pytest.mark.parametrize("name", ["found.csv", "out/found.xlsx"])
def test_the_table_of_annotate_is_a_labels_sheet(run, db, path, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for label in ("wave", "squat"):
        for person in (1, 2):
            db.add(Motion(mocap=simulate.trial(label, person=person).mocap), label=label)
    wave, squat = (simulate.trial(label).mocap for label in ("wave", "squat"))
    (tmp_path / "takes").mkdir()
    (tmp_path / "out").mkdir()
    motiondb.write(Motion(mocap=replace(wave, data=np.concatenate([wave.data, squat.data]))), "takes/a.trc")
    spans = run("annotate", path, "takes/a.trc", "--output", name, "--json").json
    assert run("ingest", path, "takes", "--labels", name).status == 0
    stored = db.entries({"probability": {"$gt": 0}})
    assert sorted(each.label for each in stored) == sorted(span["label"] for span in spans) != []
    assert sum(each.duration for each in stored) == pytest.approx(sum(s["end"] - s["start"] for s in spans), abs=0.05)
