"""Markers and joints whose names are not in the tables of skeletons."""

import numpy as np
import pytest

from motiondb import Stream
from motiondb.body import describe
from tests.support.skeletons import landmark_errors, landmark_positions, plug_in_gait, simulated_joints, stream_of


def renamed(points, spellings):
    return {spellings[name[1:]].format(name[0]) if name[1:] in spellings else name: xyz for name, xyz in points.items()}


@pytest.mark.parametrize(
    "spellings",
    [
        {"KNE": "{}LE", "ANK": "{}LM", "SHO": "{}_SAJ", "ELB": "{}LEE"},
        {"KNE": "{}KNEL", "ANK": "{}MALL", "SHO": "{}SH", "ASI": "{}_Pelvis_Front", "PSI": "{}_post_iliac"},
        {"KNE": "{}xLatCon", "ANK": "{}xLatMal", "ASI": "{}xAsis", "TOE": "{}xMeta2"},
        {"KNE": "Lateral_Femoral_Epicondyle_{}", "ANK": "Malleolus.Ext.{}", "WRA": "{}_radial_styloid"},
    ],
)
def test_names_made_of_parts(spellings):
    np.testing.assert_allclose(landmark_errors(renamed(plug_in_gait(), spellings)), landmark_errors(plug_in_gait()))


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
    stream, at = simulated_joints()
    points = {name.replace("Toe", "FootIndex"): xyz for name, xyz in at.items()}
    middles = {"Thigh": ("Hip", "Knee"), "Shin": ("Knee", "Ankle"), "Foot": ("Ankle", "Toe")}
    middles |= {"UpperArm": ("Shoulder", "Elbow"), "Forearm": ("Elbow", "Wrist")}
    for side in ("Left", "Right"):
        points |= {side + name: (at[side + near] + at[side + far]) / 2 for name, (near, far) in middles.items()}
    np.testing.assert_allclose(landmark_positions(stream_of(points)), landmark_positions(stream), atol=1e-3)


def test_a_chain_of_numbered_leg_or_arm_joints_is_a_limb():
    stream, _ = simulated_joints()
    limbs = {"Hip": "leg_joint_{}_1", "Knee": "leg_joint_{}_2", "Ankle": "leg_joint_{}_3", "Toe": "leg_joint_{}_5"}
    limbs |= {
        "Shoulder": "arm_joint_{}_4",
        "Elbow": "arm_joint_{}_3",
        "Wrist": "arm_joint_{}_2",
        "Hand": "arm_joint_{}_1",
    }
    spellings = {side + joint: name.format(side[0]) for side in ("Left", "Right") for joint, name in limbs.items()}
    names = [spellings.get(name, name) for name in stream.names]
    np.testing.assert_array_equal(
        landmark_positions(Stream(stream.data, 100, names, parents=stream.parents)), landmark_positions(stream)
    )
