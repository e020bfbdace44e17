"""Choosing the landmarks, points and channels of a part of the body."""

import pytest

from motiondb import MotionDBError
from motiondb.body import LANDMARKS, select
from motiondb.body.landmarks import load_table
from tests.support.skeletons import plug_in_gait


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
