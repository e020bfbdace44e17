"""Recognising and cleaning a body in 2D keypoints, and its pose in the image."""

from dataclasses import replace

import numpy as np
import pytest

from motiondb import Motion
from motiondb.body import describe, locate, mirror
from motiondb.body.front_end import find_body
from motiondb.body.keypoints2d import pose as pose_2d
from motiondb.body.landmarks import LANDMARK_INDEX
from testkit.filming import COCO, as_mediapipe, film, simulate_points

WALK = film(simulate_points("walk"), 90).mocap
WAVE = film(simulate_points("wave"), 10).mocap
LEGS = [11, 12, 13, 14, 15, 16]
SWAPPED = [12, 11, 14, 13, 16, 15]


def pose(stream):
    keypoints = find_body(stream).keypoints
    return pose_2d.relative_pose(keypoints.positions, keypoints.sizes)


def without(stream, *endings):
    hidden = [name.startswith(endings) or name.endswith(endings) for name in stream.names]
    return replace(stream, data=np.where(np.array(hidden)[:, None], np.nan, stream.data))


@pytest.mark.parametrize("hidden", [("?",), ("L",), ("Hip", "Knee", "Ankle"), ("Shoulder",), ("LHip", "RShoulder")])
def test_a_person_is_a_body_whatever_is_hidden(hidden):
    stream = without(WAVE, *hidden)
    facts = describe(stream)
    assert (facts["recognised"], facts["dimensions"], facts["up"]) == (True, 2, "-y")
    assert facts["size"] == pytest.approx(400, rel=0.2)
    assert np.isfinite(
        find_body(stream).keypoints.positions[:, [LANDMARK_INDEX["pelvis"], LANDMARK_INDEX["neck"]]]
    ).all()


def test_limbs_that_point_at_the_camera_are_no_objection():
    data = WAVE.data.copy()
    data[:, [7, 8, 9, 10]] = data[:, [5, 6, 5, 6]] + 3
    assert locate(replace(WAVE, data=data)).recognised


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["wrist", *(f"{finger}_{n}" for finger in ("thumb", "index", "middle", "pinky") for n in range(4))], "pelvis"),
        (["tail_base", *COCO[1:]], "an animal's"),
        ([*COCO[:4], "LAnkle", *COCO[5:15], "REar", "RAnkle"], "for a person"),
    ],
)
def test_what_is_no_person_says_why(names, message):
    assert message in describe(replace(WAVE, names=names))["problem"]


def test_brief_flips_and_wild_points_are_undone_and_passing_legs_are_not():
    clean = find_body(WALK).keypoints
    np.testing.assert_allclose(clean.positions, locate(WALK).positions(WALK.data) * (1, -1))
    data = WALK.data.copy()
    apart = np.abs(WALK.data[:, 15, 0] - WALK.data[:, 16, 0])
    first = int(apart[10:-20].argmax()) + 6
    data[first : first + 8, LEGS] = data[first : first + 8, SWAPPED]
    data[50, 9] += 300
    cleaned = find_body(WALK).with_frames(data).keypoints
    np.testing.assert_allclose(cleaned.positions, clean.positions, atol=2)


def test_limbs_get_the_standard_proportions():
    data = WALK.data.copy()
    data[:, 15:17] += 0.15 * (data[:, 15:17] - data[:, 13:15])
    ankles = [LANDMARK_INDEX["left_ankle"], LANDMARK_INDEX["right_ankle"]]
    usual, lanky = (pose_2d.standardise_proportions(pose(each))[:, ankles] for each in (WALK, replace(WALK, data=data)))
    np.testing.assert_allclose(lanky, usual, atol=1e-3)


def test_a_zoom_and_a_pan_drop_out():
    along = np.linspace(0, 1, len(WAVE.data))[:, None, None]
    moved = replace(WAVE, data=WAVE.data * 1.6**along + 400 * along)
    np.testing.assert_allclose(pose(moved), pose(WAVE), atol=0.04)


@pytest.mark.parametrize("aspect", [16 / 9, 1, 9 / 16])
def test_mediapipes_depth_is_dropped_and_its_axes_are_made_equal(aspect):
    stream = as_mediapipe(simulate_points("wave"), 10, aspect).mocap
    stream = replace(stream, data=stream.data - (960 / 1080 / aspect - 0.5, 0, 0))
    assert describe(stream)["dimensions"] == 2
    assert find_body(stream).keypoints.scale.tolist() == pytest.approx([aspect, -1])
    assert locate(without(stream, "Hip", "Knee", "Ankle", "Index")).flat
    in_metres = stream.data - stream.data[:, 11:13].mean(axis=1, keepdims=True)
    assert not locate(replace(stream, data=in_metres)).flat


def test_points_parked_in_the_corner_and_a_y_that_points_up():
    data = WAVE.data.copy()
    data[:, 15], data[20:30, 7] = 0, -1
    assert describe(replace(WAVE, data=data))["missing"].count("left_ankle") == 1
    assert np.nanmax(np.abs(pose(replace(WAVE, data=data)) - pose(WAVE))) < 0.02
    np.testing.assert_allclose(pose(replace(WAVE, data=WAVE.data * (1, -1))), pose(WAVE), atol=1e-9)


def test_a_mirror_turns_the_image_over_and_swaps_the_sides():
    mirrored = mirror(Motion(mocap=WAVE)).mocap
    left, right = LANDMARK_INDEX["left_wrist"], LANDMARK_INDEX["right_wrist"]
    np.testing.assert_allclose(pose(mirrored)[:, left], pose(WAVE)[:, right] * (-1, 1), atol=1e-6)
    np.testing.assert_allclose(mirror(Motion(mocap=mirrored)).mocap.data, WAVE.data)


@pytest.mark.parametrize(("degrees", "signs"), [(0, (0, 1)), (90, (-1, 0)), (180, (0, -1)), (270, (1, 0))])
def test_the_facing_is_read_from_the_sides_and_the_bends(degrees, signs):
    stream = film(simulate_points("walk"), degrees).mocap
    keypoints = find_body(stream).keypoints
    evidence = np.array(pose_2d.estimate_facing(keypoints.positions, keypoints.sizes))
    assert evidence @ signs > 0.5 > abs(evidence @ np.abs(signs)[::-1])
