import numpy as np
import pytest

from motiondb import Motion, Stream
from motiondb.body import describe, locate, mirror
from motiondb.body.landmarks import load_table
from tests.body.rigs import joints, plug_in_gait, stream_of
from tests.body.test_recognition import errors, landmarks


def renamed(points, spelt):
    return {spelt[name[1:]].format(name[0]) if name[1:] in spelt else name: xyz for name, xyz in points.items()}


@pytest.mark.parametrize(
    "spelt",
    [
        {"KNE": "{}LE", "ANK": "{}LM", "SHO": "{}_SAJ", "ELB": "{}LEE"},
        {"KNE": "{}KNEL", "ANK": "{}MALL", "SHO": "{}SH", "ASI": "{}_Pelvis_Front", "PSI": "{}_post_iliac"},
        {"KNE": "{}xLatCon", "ANK": "{}xLatMal", "ASI": "{}xAsis", "TOE": "{}xMeta2"},
        {"KNE": "Lateral_Femoral_Epicondyle_{}", "ANK": "Malleolus.Ext.{}", "WRA": "{}_radial_styloid"},
    ],
)
def test_names_made_of_parts(spelt):
    np.testing.assert_allclose(errors(renamed(plug_in_gait(), spelt)), errors(plug_in_gait()))


def test_an_epicondyle_is_the_elbows_where_there_are_no_legs():
    upper = {n: xyz for n, xyz in plug_in_gait().items() if n[1:] not in ("THI", "KNE", "TIB", "ANK", "HEE", "TOE")}
    mapping = describe(stream_of(renamed(upper, {"ELB": "{}LEPI"})))["mapping"]
    assert mapping["left_elbow"] == ["LLEPI"] and "left_knee" not in mapping


@pytest.mark.parametrize("action", ["walk", "squat"])
def test_unknown_markers_are_placed_by_the_geometry(action):
    hidden = ["THI", "KNE", "TIB", "ANK", "SHO", "ELB", "WRA", "WRB", "FIN", "HEE", "TOE"]
    points = renamed(
        plug_in_gait(action), {name: f"{{}}_q{letter}q" for name, letter in zip(hidden, "abdefghijkn", strict=True)}
    )
    mapping = describe(stream_of(points))["mapping"]
    found = [mapping[f"right_{joint}"][0] for joint in ("knee", "ankle", "shoulder", "elbow")]
    assert found == ["R_qbq", "R_qeq", "R_qfq", "R_qgq"] and mapping["right_wrist"][0] in ("R_qhq", "R_qiq")


def test_markers_that_lie_at_no_joint_are_left_alone():
    points = {n: xyz for n, xyz in plug_in_gait().items() if n[1:] in ("ASI", "PSI", "KNE", "ANK", "THI", "TIB")}
    facts = describe(stream_of(renamed(points, {"THI": "{}_wandA", "TIB": "{}_wandB"})))
    assert facts["recognised"] and {"left_shoulder", "left_elbow"} <= set(facts["missing"])


def test_the_middles_of_segments_do_not_shift_the_joints():
    stream, at = joints()
    points = {name.replace("Toe", "FootIndex"): xyz for name, xyz in at.items()}
    middles = {"Thigh": ("Hip", "Knee"), "Shin": ("Knee", "Ankle"), "Foot": ("Ankle", "Toe")}
    middles |= {"UpperArm": ("Shoulder", "Elbow"), "Forearm": ("Elbow", "Wrist")}
    for side in ("Left", "Right"):
        points |= {side + name: (at[side + near] + at[side + far]) / 2 for name, (near, far) in middles.items()}
    np.testing.assert_allclose(landmarks(stream_of(points)), landmarks(stream), atol=1e-3)


def in_order(order, count):
    _, at = joints("walk")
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
            found = landmarks(Stream(data, rate=100, names=names))
            np.testing.assert_allclose(found[:, limbs], landmarks(joints("walk")[0])[:, limbs], atol=1e-3)
        shuffled = data[:, np.random.default_rng(0).permutation(count)]
        assert not locate(Stream(shuffled, rate=100)).recognised


def test_numbered_joints_have_a_mirror_image():
    stream = Stream(in_order(load_table("skeletons")["orders"]["COCO"], 17), rate=100)
    named = Stream(stream.data, rate=100, names=load_table("skeletons")["orders"]["COCO"]["joints"].split())
    mirrored = mirror(Motion(stream)).mocap
    assert mirrored.names == stream.names
    np.testing.assert_allclose(mirrored.data, mirror(Motion(named)).mocap.data)


def test_a_chain_of_numbered_leg_or_arm_joints_is_a_limb():
    stream, _ = joints()
    limbs = {"Hip": "leg_joint_{}_1", "Knee": "leg_joint_{}_2", "Ankle": "leg_joint_{}_3", "Toe": "leg_joint_{}_5"}
    limbs |= {
        "Shoulder": "arm_joint_{}_4",
        "Elbow": "arm_joint_{}_3",
        "Wrist": "arm_joint_{}_2",
        "Hand": "arm_joint_{}_1",
    }
    spelt = {side + joint: name.format(side[0]) for side in ("Left", "Right") for joint, name in limbs.items()}
    names = [spelt.get(name, name) for name in stream.names]
    np.testing.assert_array_equal(landmarks(Stream(stream.data, 100, names, parents=stream.parents)), landmarks(stream))
