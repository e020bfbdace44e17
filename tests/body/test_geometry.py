"""The up axis, facing and size of a body."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from motiondb import simulate
from motiondb.body import locate, orient


def landmarks(action, **options):
    stream = simulate.trial(action, **options).mocap
    return locate(stream).positions(stream.data)


def canonical(positions):
    frame = orient(positions)
    return (positions - positions[:, :1]) @ frame.axes.T / frame.size


@pytest.mark.parametrize("action", simulate.ACTIONS)
def test_any_signed_axes_unit_and_origin_give_the_same_pose(action):
    positions = landmarks(action)
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        turn = np.eye(3)[:, order] * signs
        moved = positions @ turn / 1000 + [5, -7, 9]
        frame = orient(moved)
        assert frame.up == "+-"[signs[order.index(2)] < 0] + "xyz"[order.index(2)]
        assert frame.mirrored == (np.linalg.det(turn) < 0)
        np.testing.assert_allclose(canonical(moved), canonical(positions), atol=1e-9)


def test_a_walker_faces_the_way_they_go_and_has_a_persons_height():
    for person in range(5):
        positions = landmarks("walk", person=person)
        frame = orient(positions)
        travel = frame.axes @ (positions[-1, 0] - positions[0, 0])
        assert travel[0] > 0.99 * np.linalg.norm(travel)
        assert frame.size == pytest.approx(positions[:, 3, 2].max() / 0.93, rel=0.04)


def lying(action):
    """On the back, on a floor at z = 0."""
    pose = canonical(landmarks(action)) * 1700
    return pose[..., [2, 1, 0]] * [-1, 1, 1] + [3000, 2000, 110]


def test_someone_who_lies_on_the_floor_throughout():
    assert orient(lying("raise_arm")).up == "+z"


def test_someone_who_lies_down_and_stays_there():
    standing = landmarks("raise_arm")[:60]
    assert orient(np.concatenate([standing, lying("raise_arm")])).up == "+z"


def test_walking_close_to_a_zero_plane_is_not_lying_on_it():
    positions = landmarks("walk")
    along_x = (positions - positions[0, 0] * [1, 1, 0]) @ orient(positions).axes.T
    for floor in (0, 900):
        assert orient(along_x + np.array([0, 200, floor])).up == "+z"


def test_gaps_and_a_wild_first_frame_do_no_harm():
    stream = simulate.trial("squat").mocap
    data = stream.data.copy()
    data[0], data[50:120] = data[0, :, ::-1] * 3, np.nan
    spoilt, clean = orient(locate(replace(stream, data=data)).positions(data)), orient(landmarks("squat"))
    np.testing.assert_allclose(spoilt.axes, clean.axes, atol=0.01)
    assert spoilt.size == pytest.approx(clean.size, rel=0.01)
