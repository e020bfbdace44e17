import numpy as np
import pytest

from motiondb import Motion, MotionDBError, Stream, simulate
from motiondb.body import LANDMARKS, locate, mirror, orient, select
from motiondb.body.landmarks import load_table
from tests.body.rigs import RIGS, plug_in_gait, rig, stream_of


def chosen(parts, **names):
    found = select(parts, **names)
    return [LANDMARKS[landmark] for landmark in found.landmarks], found


@pytest.mark.parametrize("part", ["right arm", "Right_Arm", "r arm", "arm right", "right upper limb"])
def test_a_limb_however_it_is_written(part):
    assert chosen(part)[0] == ["right_shoulder", "right_elbow", "right_wrist", "right_hand"]


def test_regions_and_landmarks():
    assert len(chosen("legs")[0]) == 8 and chosen("both feet")[0] == ["left_foot", "right_foot"]
    assert chosen(["trunk", "left_knee"])[0] == ["pelvis", "trunk", "neck", "left_knee"]
    assert sorted(chosen("upper body")[0] + chosen("lower body")[0]) == sorted(LANDMARKS)


def test_a_region_takes_its_markers_and_a_marker_gives_its_landmark():
    names = list(plug_in_gait())
    found = select("left leg", points=names)
    assert [names[point] for point in found.points] == ["LTHI", "LKNE", "LTIB", "LANK", "LHEE", "LTOE"]
    landmarks, found = chosen("rwra", points=names)
    assert landmarks == ["right_wrist"] and found.points == (names.index("RWRA"),)


def test_unknown_points_go_with_their_ancestors():
    names, parents = ["Hips", "RightHand", "RightHandRing1", "RightHandRing2"], [-1, 0, 1, 2]
    assert select("right arm", points=names, parents=parents).points == (1, 2, 3)


def test_every_place_with_a_name_belongs_to_a_landmark():
    near = {place for places in load_table("skeletons")["near"].values() for place in places}
    landmarks = {landmark.rpartition("_")[2] for landmark in LANDMARKS}
    for system in load_table("skeletons")["systems"].values():
        places = system["central"] | system["paired"]
        assert {place for place, sources in places.items() if str in map(type, sources)} <= near | landmarks


@pytest.mark.parametrize(
    ("channel", "limbs"),
    [
        ("R_tibialis_anterior", ["right leg"]),
        ("Left Biceps Femoris Caput Longus", ["left leg"]),
        ("BICEPS BRACHII LT", ["left arm"]),
        ("LSOL", ["left leg"]),
        ("EMG 3 RTA", ["right leg"]),
        ("rectus femoris", ["left leg", "right leg"]),
        ("RF", ["left leg", "right leg"]),
        ("lateral deltoid", ["left arm", "right arm"]),
        ("Rgastroc", ["right leg"]),
        ("flexor carpi radialis.R", ["right arm"]),
        ("knee_angle_l", ["left leg"]),
        ("rectus abdominis", []),
        ("EMG1", []),
    ],
)
def test_channels_by_muscle_and_side(channel, limbs):
    every = ("left arm", "left leg", "right arm", "right leg")
    assert [limb for limb in every if select(limb, channels=[channel]).channels] == limbs


@pytest.mark.parametrize("parts", ["right amr", [], [3]])
def test_an_unknown_part_is_an_error(parts):
    with pytest.raises(MotionDBError, match="right arm"):
        select(parts, points=["LASI"])


@pytest.mark.parametrize("name", [*RIGS, "markers"])
def test_a_mirrored_body_is_a_natural_one_that_uses_the_other_side(name):
    stream = stream_of(plug_in_gait("throw")) if name == "markers" else rig(name, "Carl_")
    mirrored = mirror(Motion(mocap=stream)).mocap
    assert mirrored.names == stream.names
    before, after = (locate(each).positions(each.data) for each in (stream, mirrored))
    frame = orient(after)
    assert not frame.mirrored
    np.testing.assert_allclose(frame.axes, orient(before).axes, atol=0.01)
    left, right = LANDMARKS.index("left_wrist"), LANDMARKS.index("right_wrist")
    np.testing.assert_allclose(after[:, left, 2], before[:, right, 2], atol=1e-6)


def test_mirroring_twice_gives_the_motion_back():
    motion = simulate.trial("kick")
    once = mirror(motion)
    np.testing.assert_array_equal(once.emg.data[:, :6], motion.emg.data[:, 6:])
    np.testing.assert_allclose(mirror(once).mocap.data, motion.mocap.data, atol=0.1)


def test_one_arm_becomes_the_other_and_unsided_names_stay():
    arm = Stream(np.ones((5, 4, 3)), rate=100, names=["RSHO", "RELB", "CLAV", "racket"])
    emg = Stream(np.ones((5, 3)), rate=1000, names=["rectus femoris", "RF", "soleus_r"])
    mirrored = mirror(Motion(arm, emg))
    assert mirrored.mocap.names == ("LSHO", "LELB", "CLAV", "racket")
    assert mirrored.emg.names == ("rectus femoris", "RF", "soleus_l")


def test_a_mapping_pairs_points_whose_names_show_no_side():
    stream = simulate.trial("wave").mocap
    unnamed = Motion(Stream(stream.data, rate=100))
    mapping = {landmark: str(point + 1) for point, landmark in enumerate(LANDMARKS) if point >= 3}
    np.testing.assert_allclose(mirror(unnamed, mapping).mocap.data, mirror(Motion(stream)).mocap.data, atol=1e-3)
