"""Finding the stored motions that are copies of one performance."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from testkit import datasets, planted_copies


def trial(action, repetition=0):
    """With the jitter of a real capture."""
    motion = simulate.trial(action, person=1, repetition=repetition)
    noise = np.random.default_rng(repetition).normal(0, 1, motion.mocap.data.shape)
    return replace(motion, mocap=replace(motion.mocap, data=motion.mocap.data + noise))


@pytest.fixture
def db(path):
    with motiondb.open(path) as db:
        with db.batch():
            for action, repetition in ((action, n) for action in ("wave", "throw", "walk") for n in range(3)):
                db.add(trial(action, repetition), f"{action}{repetition}", label=action)
        yield db


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda motion, _: motion, "identical samples"),
        (lambda motion, _: Motion(emg=motion.emg), "without its points"),
        (planted_copies.change_rate, "Hz, not 100"),
        (planted_copies.change_unit_and_axes, "in another unit; in other axes"),
        (lambda motion, _: motion.crop(0.31, 1.51), "trimmed to 0.31-1.51 s of it"),
        (planted_copies.fit_skeleton, "without its EMG"),
    ],
)
def test_a_copy_is_found_and_a_repetition_is_not(db, change, message):
    assert db.duplicates() == []
    db.add(change(trial("throw", 1), np.random.default_rng(1)), "z")
    groups = db.duplicates()
    assert groups == [["throw1", "z"]] and message in groups[0].pairs[0].relation and len(db) == 10
    assert groups.to_pandas()[["group", "id", "original"]].values.tolist() == [[1, "z", "throw1"]]
    assert db.duplicates(where={"label": "throw"}) == []


def test_two_clips_of_one_take_are_not_copies_of_each_other(db, run, path):
    take = Motion(simulate.take(["kick", "squat", "jump", "kick"], person=3)[0].mocap)
    for id, motion in {"take": take, "a": take.crop(0.5, 2.5), "b": take.crop(4, 6), "a2": take.crop(0.5, 2.5)}.items():
        db.add(motion, id)
    assert db.duplicates() == [["a", "a2", "take"], ["b", "take"]]
    assert [pair["offset"] for pair in run("duplicates", path, "--json").json[1]["pairs"]] == [
        pytest.approx(4, abs=0.02)
    ]


@pytest.mark.filterwarnings("ignore:.*one frame")
def test_what_is_too_short_or_still_is_only_a_copy_when_identical(path):
    with motiondb.open(path) as db:
        for id, (frames, level) in {"a": (1, 1), "b": (1, 1), "c": (1, 2), "d": (300, 1), "e": (300, 2)}.items():
            db.add(Motion(Stream(np.arange(9.0).reshape(1, 3, 3).repeat(frames, axis=0) * level, rate=100)), id)
        assert db.duplicates() == [["a", "b"]]


def test_real_twins(real_data, path):
    twins = [real_data / "hdm05-extra" / f"HDM_dg_06-03_03_120.{suffix}" for suffix in ("amc", "c3d")]
    with motiondb.open(path) as db:
        with db.batch():
            for clip in datasets.load("uci-lower-limb"):
                db.add(clip.motion, clip.id.partition("/")[2])
            for file in twins:
                db.add(file)
        assert db.duplicates() == [["1Npie.txt", "2Npie.txt"], ["1Nsen.txt", "2Nsen.txt"], [f.name for f in twins]]


def test_a_copy_that_was_thinned_and_rounded_to_millimetres(real_data, path):
    with motiondb.open(path) as db:
        for repetition in 1, 2:
            file = real_data / "ui-prmd" / "positions" / f"m01_s01_e0{repetition}_positions.txt.gz"
            points = datasets.read_prmd(file).mocap
            db.add(Motion(points), f"{repetition}")
            db.add(Motion(replace(points, data=points.data[::2].round(), rate=50)), f"{repetition} rounded")
        assert db.duplicates() == [["1", "1 rounded"], ["2", "2 rounded"]]
