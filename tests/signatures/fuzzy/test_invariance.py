"""What must not change the hits, and what must. All recordings are simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb import Motion, Stream
from tests.support.encoded_collection import (
    ACTIONS,
    EncodedCollection,
    build_collection,
    resampled,
    rotated_about_z,
    select_columns,
    standard_collection,
    with_data,
)
from tests.support.motions import trial
from tests.support.skeletons import plug_in_gait, stream_of

actions = st.sampled_from(ACTIONS)


def unseen_trial(action):
    return trial(action, person=5)


def assert_same_hits(action, change, stream="mocap", within=0.01, collection=None):
    collection = collection or standard_collection()
    original = getattr(unseen_trial(action), stream)
    before, after = (collection.distances(**{stream: each}) for each in (original, change(original)))
    np.testing.assert_allclose(after, before, atol=within)


@pytest.mark.parametrize("action", ACTIONS)
def test_a_trial_of_an_unseen_person_finds_the_same_action(action):
    assert standard_collection().best(mocap=unseen_trial(action).mocap) == action


@given(actions, st.floats(0, 2 * np.pi), st.floats(1e-3, 1e3), st.floats(-5000, 5000), st.booleans())
def test_place_facing_size_and_up_axis(action, angle, scale, shift, y_up):
    def change(stream):
        data = (rotated_about_z(stream, angle).data + np.array([shift, -shift / 2, 0])) * scale
        return with_data(stream, data[..., [1, 2, 0]] if y_up else data, unit=None)

    assert_same_hits(action, change)


@given(actions, st.sampled_from([25, 30, 60, 120, 250]))
def test_frame_rate(action, rate):
    assert_same_hits(action, lambda stream: resampled(stream, rate), within=0.06)


@given(actions, st.sampled_from(["mocap", "emg"]), st.randoms())
def test_order_of_columns(action, stream, random):
    count = len(getattr(unseen_trial(action), stream).names)
    assert_same_hits(action, lambda each: select_columns(each, random.sample(range(count), count)), stream)


@given(actions, st.sampled_from([(1e-3, "V"), (1e-3, None), (1e3, "uV"), (1e3, None)]))
def test_unit_of_voltage(action, conversion):
    factor, unit = conversion
    assert_same_hits(action, lambda stream: with_data(stream, stream.data * factor, unit=unit), "emg")


def test_a_stronger_contraction_is_another_motion():
    emg = trial("lift_light").emg
    assert standard_collection().distances(emg=emg).min() == 0
    assert standard_collection().distances(emg=with_data(emg, emg.data * 2)).min() > 0.1


@given(st.sampled_from(ACTIONS[1:]), st.floats(0, 5), st.floats(0, 5))
def test_idle_time(action, before, after):
    def change(stream):
        pads = [(round(before * stream.rate), round(after * stream.rate)), (0, 0), (0, 0)]
        data = np.pad(stream.data, pads, mode="edge")
        return with_data(stream, data + np.random.default_rng(0).normal(0, 1, data.shape))

    assert_same_hits(action, change, within=0.12)


def test_order_of_events():
    sitting = trial("sit_down").mocap
    assert standard_collection().best(mocap=with_data(sitting, sitting.data[::-1])) == "stand_up"


def test_t_pose_in_the_first_frame():
    def change(stream):
        pose = stream.data[:1].copy() - stream.data[0, 0] * [1, 1, 0]
        pose[0, [stream.names.index(f"{side}Hand") for side in ("Left", "Right")]] += [0, 0, 600]
        return with_data(stream, np.concatenate([pose + np.array([900, 900, 0]), stream.data]))

    assert_same_hits("walk", change)


@given(actions, st.integers(0, 1000))
def test_lost_markers(action, seed):
    stream = unseen_trial(action).mocap
    generator = np.random.default_rng(seed)
    data = stream.data.copy()
    for point, start in zip(generator.integers(20, size=8), generator.integers(len(data), size=8), strict=True):
        data[start : start + 30, point] = np.nan
    data[40:45] = data[:, stream.names.index("LeftElbow")] = np.nan
    assert standard_collection().best(mocap=with_data(stream, data)) == action


def test_bodies_that_lack_landmarks():
    legs = ("Pelvis", "Hip", "Knee", "Ankle", "Toe")
    for action in ("walk", "sit_down", "stand_up"):
        assert (
            standard_collection().best(
                mocap=select_columns(unseen_trial(action).mocap, lambda name: name.endswith(legs))
            )
            == action
        )
    assert (
        standard_collection().best(mocap=select_columns(unseen_trial("wave").mocap, lambda name: name != "Head"))
        == "wave"
    )


@pytest.mark.parametrize("action", ACTIONS)
def test_markers_find_joints(action):
    assert standard_collection().best(mocap=stream_of(plug_in_gait(action))) == action


def test_emg_that_lacks_channels():
    for action in ACTIONS:
        assert standard_collection().best(emg=select_columns(trial(action).emg, list(range(1, 11)))) == action


def nameless(stream):
    return Stream(stream.data, stream.rate, [f"dot{chr(97 + point)}" for point in range(len(stream.names))])


def test_unrecognised_points_whatever_their_place_facing_unit_and_losses():
    collection = build_collection(lambda motion: Motion(mocap=nameless(motion.mocap)))
    for action in ACTIONS:
        stream = nameless(unseen_trial(action).mocap)
        moved = with_data(stream, rotated_about_z(stream, 2.0).data / 1000 + 3)
        np.testing.assert_allclose(collection.distances(mocap=moved), collection.distances(mocap=stream), atol=0.01)
        assert collection.best(mocap=select_columns(moved, list(range(2, 19)))) == action


@pytest.mark.parametrize("joints", [("RightShoulder", "RightElbow", "RightWrist"), ("RightWrist",)])
def test_one_arm_or_one_point(joints):
    def arm(action, repetition):
        return select_columns(trial(action, repetition=repetition).mocap, lambda name: name in joints)

    collection = EncodedCollection([Motion(mocap=arm(action, 0)) for action in ACTIONS], ACTIONS)
    for action in ACTIONS:
        stream = arm(action, 0)
        assert collection.distances(mocap=with_data(stream, stream.data / 1000 + 1)).min() < 0.02
    assert collection.best(mocap=arm("wave", 1)) == "wave"


def test_signals_convert_their_unit():
    times = np.linspace(0, 1, 200)[:, None]
    angles = [Stream(60 * np.sin(times * [turns, 3]), 100, ["knee", "hip"], "deg") for turns in (2, 5, 9)]
    collection = EncodedCollection([Motion(signals=stream) for stream in angles])
    distances = collection.distances(signals=with_data(angles[1], np.radians(angles[1].data), unit="rad"))
    assert distances[1] < 0.01 < 0.3 < distances[[0, 2]].min()
