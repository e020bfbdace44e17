"""Recognising a body's landmarks in skeletons and marker sets."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import MotionDBError, Stream
from motiondb.body import LANDMARKS, bones, describe, locate, orient, select
from tests.support.skeletons import (
    SKELETON_NAMES,
    landmark_errors,
    landmark_positions,
    named_skeleton,
    plug_in_gait,
    simulated_joints,
    stream_of,
)


@pytest.mark.parametrize("prefix", ["", "mixamorig:", "Character1_", "Ann Lee:Take_"])
@pytest.mark.parametrize("name", SKELETON_NAMES)
def test_every_skeleton_gives_the_same_landmarks(name, prefix):
    stream = named_skeleton(name, prefix)
    body = locate(stream)
    assert all(landmark.endswith(("hand", "foot")) for landmark in body.missing)
    assert len(body.missing) == 2 * sum(SKELETON_NAMES[name][1].split(",")[joint] == "-" for joint in (3, 8))
    np.testing.assert_allclose(
        landmark_positions(stream)[:, body.present],
        landmark_positions(simulated_joints()[0])[:, body.present],
        atol=1e-3,
    )


def test_acclaim_names_on_the_proximal_ends_of_bones_are_recognised_by_the_geometry():
    _, at = simulated_joints()
    points = {"root": at["Pelvis"], "thorax": at["Neck"], "head": at["Head"], "lowerback": at["Pelvis"]}
    for side in ("Left", "Right"):
        near_ends = {"femur": "Hip", "tibia": "Knee", "foot": "Ankle", "toes": "Toe", "humerus": "Shoulder"}
        near_ends |= {"radius": "Elbow", "wrist": "Wrist", "hand": "Hand"}
        points |= {side[0].lower() + bone: at[side + joint] for bone, joint in near_ends.items()}
        points |= {f"{side[0].lower()}hipjoint": at["Pelvis"], f"{side[0].lower()}clavicle": at["Neck"]}
    np.testing.assert_allclose(
        landmark_positions(stream_of(points)), landmark_positions(simulated_joints()[0]), atol=1e-3
    )


def test_the_hierarchy_supplies_a_joint_with_an_unknown_name():
    stream, _ = simulated_joints()
    renamed = replace(
        stream, names=[name.replace("Knee", "Knie").replace("Elbow", "Ellbogen") for name in stream.names]
    )
    np.testing.assert_array_equal(landmark_positions(renamed), landmark_positions(stream))
    assert "left_knee" in locate(replace(renamed, parents=None)).missing


@pytest.mark.parametrize("action", ["walk", "squat"])
def test_markers_on_the_skin_give_the_joint_centres(action):
    assert landmark_errors(plug_in_gait(action), action).max() < 35


@pytest.mark.parametrize("marker", ["LASI", "RPSI", "LKNE", "RANK", "RSHO", "LWRA", "RFHD", "C7"])
@pytest.mark.parametrize("gap", [slice(None), slice(40, 140)])
def test_other_markers_stand_in_for_a_lost_one(marker, gap):
    points = plug_in_gait()
    points[marker][gap] = np.nan
    assert landmark_errors(points).max() < 75


def test_what_nothing_can_stand_in_for_is_nan_only_in_its_own_frames():
    points = plug_in_gait()
    points["LFIN"][10:20] = np.nan
    absent = np.isnan(landmark_errors(points))
    assert absent[10:20, LANDMARKS.index("left_hand")].all() and absent.sum() == 10


def test_cut_off_labels_and_other_marker_sets():
    points = plug_in_gait()
    spellings = {
        "ASI": "ASIS",
        "PSI": "PSIS",
        "KNE": "Knee",
        "ANK": "Ankle",
        "SHO": "should",
        "ELB": "Elbow",
        "HEE": "Heel",
    }
    loose = {f"{name[0]}.{spellings[name[1:]]}" if name[1:] in spellings else name: xyz for name, xyz in points.items()}
    np.testing.assert_allclose(landmark_errors(loose), landmark_errors(points))


def test_two_subjects_are_not_mixed():
    ann, bob = plug_in_gait(), plug_in_gait()
    both = {f"Bob:{name}": xyz + 2000 for name, xyz in list(bob.items())[:-3]}
    both |= {f"Ann:{name}": xyz for name, xyz in ann.items()}
    np.testing.assert_allclose(landmark_errors(both), landmark_errors(ann))


def test_a_lower_body_set_is_a_body_with_absent_landmarks():
    lower = ("ASI", "PSI", "THI", "KNE", "TIB", "ANK", "HEE", "TOE")
    stream = stream_of({name: xyz for name, xyz in plug_in_gait().items() if name.endswith(lower)})
    body = locate(stream)
    assert body.recognised and {"head", "left_wrist"} <= set(body.missing) and "left_foot" not in body.missing
    assert orient(body.positions(stream.data)).size == pytest.approx(
        orient(landmark_positions(simulated_joints()[0])).size, rel=0.05
    )


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["RSHO", "RELB", "RWRA", "RWRB", "RFIN", "C7", "CLAV"], "pelvis"),
        (["LASI", "RASI", "SACR", "RKNE", "RANK", "RTOE"], "left_knee"),
        (["wrist", "thumb1", "thumb2", "index1", "index2", "middle1"], "none of the points"),
        (["1", "2", "3"], "none of the points"),
        (["Tail", "Tail1", *named_skeleton("MotionBuilder").names], "'Tail' is an animal's"),
    ],
)
def test_what_is_not_a_body_says_why(names, message):
    facts = describe(Stream(np.random.default_rng(0).normal(size=(20, len(names), 3)), rate=100, names=names))
    assert not facts["recognised"] and message in facts["problem"] and facts["up"] is None


def test_names_that_the_geometry_contradicts_are_not_believed():
    _, at = simulated_joints()
    at["LeftKnee"] = at["LeftHip"] + 5
    assert locate(stream_of(at)).missing == ("left_knee", "left_ankle", "left_foot")  # One limb is badly tracked.
    at["RightKnee"] = at["RightHip"] + 5
    assert "left_hip to left_knee" in locate(stream_of(at)).problem
    assert "coincide" in locate(stream_of({name: 0 * xyz for name, xyz in at.items()})).problem


def test_a_users_mapping_names_what_the_tables_cannot():
    stream, _ = simulated_joints()
    unnamed = Stream(stream.data, rate=100, names=[f"p{point}" for point in range(20)])
    mapping = {landmark: f"P{point}" for point, landmark in enumerate(LANDMARKS) if point >= 3}
    assert not locate(unnamed).recognised
    np.testing.assert_array_equal(landmark_positions(unnamed, mapping), landmark_positions(stream))
    assert select("left leg", points=unnamed.names, mapping=mapping).points == (4, 5, 6, 7)
    assert (4, 5) in bones(unnamed, mapping)


def test_a_mapping_overrides_only_what_it_names():
    stream, at = simulated_joints()
    found = landmark_positions(stream, {"Head": ["Head", "Neck"]})
    np.testing.assert_allclose(found[:, 3], (at["Head"] + at["Neck"]) / 2)
    np.testing.assert_array_equal(found[:, 4:], landmark_positions(stream)[:, 4:])


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"snout": "Head"}, "unknown landmark 'snout'"),
        ({"head": "Kopf"}, "'Kopf'"),
        ({"head": []}, "list"),
        ("x", "dict"),
    ],
)
def test_a_bad_mapping_is_a_clear_error(mapping, message):
    with pytest.raises(MotionDBError, match=message):
        locate(simulated_joints()[0], mapping)


def test_bones_follow_the_hierarchy_or_the_marker_set():
    assert len(bones(simulated_joints()[0])) == 19
    markers = stream_of(plug_in_gait())
    drawn = {frozenset((markers.names[a], markers.names[b])) for a, b in bones(markers)}
    assert {frozenset(("LASI", "RASI")), frozenset(("RKNE", "RTIB"))} <= drawn
    assert set().union(*drawn) == set(markers.names)


def test_a_real_c3d_and_its_amc_twin_agree(real_data):
    poses = []
    for suffix in ("c3d", "amc"):
        found = landmark_positions(motiondb.read(real_data / "hdm05-extra" / f"HDM_dg_06-03_03_120.{suffix}").mocap)
        frame = orient(found)
        poses.append((found - found[:, :1]) @ frame.axes.T / frame.size)
    frames = min(map(len, poses))
    distances = np.linalg.norm(poses[0][:frames] - poses[1][:frames], axis=2).mean(axis=0)
    assert distances.mean() < 0.035 and distances.max() < 0.07


@pytest.mark.parametrize(
    ("path", "up"),
    [
        ("asf_amc/43_01.amc", "+y"),
        ("bvh/cmu_mixed_line_ends.bvh", "+y"),
        ("bvh/mixamo_colon_names.bvh", "+y"),
        ("bvh/mixed_rotation_orders.bvh", "+z"),
        ("bvh/xsens_style_yxz_crlf.bvh", "+y"),
        ("c3d/bts_gait_emg.c3d", "+y"),
        ("c3d/motionanalysis_dec_int_emg.c3d", "+z"),
        ("c3d/optitrack_old_short_param.c3d", "+z"),
        ("c3d/vicon_plugingait_emg.c3d", "+z"),
        ("c3d/vicon_unsigned_prefix.c3d", "+z"),
        ("trc/mokka_blank_gaps.trc", "+z"),
        ("trc/opensim_subject01_walk.trc", "+y"),
        ("vicon_csv/nexus_devices_trajectories.csv", "+z"),
        ("c3d/optitrack_metres_prefixes.c3d", None),
        ("c3d/qualisys_duplicate_labels.c3d", None),
    ],
)
def test_real_files(real_data, path, up):
    facts = describe(motiondb.read(real_data / "formats" / path).mocap)
    assert facts["up"] == up and not facts["mirrored"]
