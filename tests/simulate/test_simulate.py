"""The simulated recordings are repeatable and physically plausible."""

import numpy as np
import pytest

from motiondb import MotionDBError, simulate


def test_the_same_arguments_give_the_same_trial_and_each_argument_matters():
    first, again = simulate.trial("wave"), simulate.trial("wave")
    np.testing.assert_array_equal(first.mocap.data, again.mocap.data)
    np.testing.assert_array_equal(first.emg.data, again.emg.data)
    for argument in ("person", "repetition", "seed"):
        assert not np.allclose(simulate.trial("wave", **{argument: 1}).mocap.data[0], first.mocap.data[0], atol=10)


@pytest.mark.parametrize("action", simulate.ACTIONS)
def test_bones_are_rigid_and_a_foot_is_on_the_floor(action):
    motion = simulate.trial(action, person=3)
    xyz = motion.mocap.data
    parents = list(motion.mocap.parents)
    assert np.linalg.norm(xyz[:, 1:] - xyz[:, parents[1:]], axis=2).std(axis=0).max() < 1
    lowest = xyz[..., 2].min(axis=1)
    assert lowest.min() > 0 and (lowest.max() > 200 if action == "jump" else lowest.max() < 90)
    travel = np.linalg.norm(xyz[-1, 6] - xyz[0, 6])
    assert travel > 2000 if action == "walk" else travel < 50
    assert motion.emg.duration == motion.mocap.duration


def test_the_emg_is_raw_and_comes_from_the_limb_that_moves():
    emg = simulate.trial("raise_arm").emg
    level = dict(zip(emg.names, emg.data.std(axis=0), strict=True))
    assert level["right deltoid"] > 4 * level["left deltoid"]
    power = np.abs(np.fft.rfft(emg.data, axis=0)).mean(axis=1) ** 2
    assert 50 < np.average(np.fft.rfftfreq(len(emg.data), 1 / emg.rate), weights=power) < 150


def test_the_two_lifts_differ_in_effort_but_not_in_movement():
    light, heavy = simulate.trial("lift_light"), simulate.trial("lift_heavy")
    assert heavy.emg.data[:, 0].std() > 3 * light.emg.data[:, 0].std()
    np.testing.assert_allclose(heavy.mocap.data[..., 2].max(axis=0), light.mocap.data[..., 2].max(axis=0), atol=50)


def test_a_collection_holds_every_person_action_and_repetition():
    rows = list(simulate.collection(people=2, repetitions=2))
    assert len({row[0] for row in rows}) == len(rows) == 4 * len(simulate.ACTIONS)
    assert {(row[3]["subject"], row[3]["simulated"]) for row in rows} == {("s01", True), ("s02", True)}


def test_a_take_is_continuous_and_its_spans_hold_the_actions():
    motion, spans = simulate.take(["walk", "sit_down", "wave", "squat"], person=1)
    assert np.abs(np.diff(motion.mocap.data, axis=0)).max() < 80
    pelvis = {label: motion.crop(start, end).mocap.data[:, 0, 2] for label, start, end in spans}
    assert pelvis["sit_down"][0] - pelvis["sit_down"][-1] > 300 and np.ptp(pelvis["wave"]) < 10


@pytest.mark.parametrize(
    "call", [lambda: simulate.trial("fly"), lambda: simulate.trial("walk", person=-1), lambda: simulate.take("walk")]
)
def test_bad_arguments(call):
    with pytest.raises(MotionDBError):
        call()
