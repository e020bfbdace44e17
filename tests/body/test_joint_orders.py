"""Joints that have numbers for names, in the order of a known system."""

import numpy as np
import pytest

from motiondb import Motion, Stream
from motiondb.body import locate, mirror
from motiondb.body.landmarks import load_table
from tests.support.skeletons import landmark_positions, simulated_joints


def in_order(order, count):
    _, at = simulated_joints("walk")
    left = at["LeftShoulder"] - at["RightShoulder"]
    alike = {"Foot": "Toe", "BigToe": "Toe", "SmallToe": "Toe", "FootIndex": "Toe", "Heel": "Ankle", "Index": "Hand"}
    alike |= {"Collar": "Shoulder", "Clavicle": "Shoulder", "HandTip": "Hand", "Thumb": "Hand", "Pinky": "Hand"}
    alike |= {"Nose": "Head", "HeadTop": "Head", "MidHip": "Pelvis", "SpineBase": "Pelvis", "Thorax": "Neck"}

    def place(name):
        if name[0] not in "LR":
            return at.get(alike.get(name, name), at["Spine"])
        side = "Left" if name[0] == "L" else "Right"
        return at.get(side + alike.get(name[1:], name[1:]), at["Head"] + left * (0.2 if side == "Left" else -0.2))

    names = order["joints"].split()
    return np.stack([place(name) for name in names + ["-"] * (count - len(names))], axis=1)


@pytest.mark.parametrize("name", load_table("skeletons")["orders"])
def test_numbered_joints_in_a_standard_order(name):
    order = load_table("skeletons")["orders"][name]
    limbs = [4, 5, 6, 8, 9, 10, 12, 13, 14, 16, 17, 18]
    for count in order["counts"]:
        data = in_order(order, count)
        for names in (None, [f"landmark_{number}" for number in range(count)]):
            found = landmark_positions(Stream(data, rate=100, names=names))
            np.testing.assert_allclose(
                found[:, limbs], landmark_positions(simulated_joints("walk")[0])[:, limbs], atol=1e-3
            )
        shuffled = data[:, np.random.default_rng(0).permutation(count)]
        assert not locate(Stream(shuffled, rate=100)).recognised


def test_numbered_joints_have_a_mirror_image():
    stream = Stream(in_order(load_table("skeletons")["orders"]["COCO"], 17), rate=100)
    named = Stream(stream.data, rate=100, names=load_table("skeletons")["orders"]["COCO"]["joints"].split())
    mirrored = mirror(Motion(stream)).mocap
    assert mirrored.names == stream.names
    np.testing.assert_allclose(mirrored.data, mirror(Motion(named)).mocap.data)
