"""Each fused kernel beside a slow, obvious reference."""

import numpy as np
import pytest

from motiondb.body import LANDMARKS, locate, orient, recognition, retargeting
from motiondb.body.frames import sample
from motiondb.body.landmarks import LANDMARK_INDEX
from motiondb.motion import Stream
from motiondb.numerics.timeseries import as_rows
from motiondb.signatures.cmeans import memberships
from motiondb.signatures.fuzzy import descriptors, tracks
from motiondb.signatures.fuzzy.codebook import QUANTISATION_STEP, Codebook
from motiondb.signatures.fuzzy.columns import Columns, PoseSeries
from motiondb.signatures.fuzzy.tracks import Track
from tests.signatures.fuzzy.samples import trial


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def slow_keyframe_features(clip, noise_floor, moments):
    def size(values):
        return np.sqrt(np.square(values).sum() / len(values))

    velocities = retargeting.velocity(clip.pose.astype(float), 15)
    if clip.travel is not None:
        velocities = np.concatenate([velocities, clip.travel[:, None]], axis=1)
    held = np.pad(velocities, [(1, 1), (0, 0), (0, 0)], "edge")
    speeds = np.sqrt(np.square(held[:-2] + held[1:-1] + held[2:]).sum(axis=(1, 2)))
    activity, frames = (speeds if clip.activation is None else clip.activation) + 1e-9, np.arange(len(speeds))
    weights = 1 / (1 + (0.35 * np.average(activity, weights=activity) / activity) ** 3)
    times = np.interp(np.arange(0.5, moments) / moments * weights.sum(), weights.cumsum() - weights / 2, frames)
    pose, moves = (np.apply_along_axis(lambda y: np.interp(times, frames, y), 0, x) for x in (clip.pose, velocities))
    shape = pose - pose.mean(axis=0)
    compressed = moves / (np.linalg.norm(moves, axis=2, keepdims=True) + 1e-9) ** 0.4
    compressed *= size(moves) / np.hypot(size(moves), noise_floor / 0.3) / (size(compressed) + 1e-9)
    turns = np.log(clip.level) / np.log(1000)
    level = np.tile([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], (moments, 1)) * descriptors.LEVEL_RADIUS
    parts = pose, shape / np.hypot(size(shape), noise_floor), compressed, level
    return np.hstack([part.reshape(moments, -1) for part in parts])


@pytest.mark.parametrize("frames", [1, 2, 50])
def test_keyframe_features_against_the_definition(frames):
    points, channels = noise(frames, 4, 3).cumsum(axis=0), noise(frames, 5, 1)
    muscles = PoseSeries(channels, activation=np.abs(noise(frames)), level=3e-5)
    for clip in (
        PoseSeries(points),
        PoseSeries(points, noise(frames, 3)),
        PoseSeries(0 * points + 1),
        PoseSeries(channels),
        muscles,
    ):
        np.testing.assert_allclose(
            descriptors.keyframe_features(clip, 0.2, 32), slow_keyframe_features(clip, 0.2, 32), atol=2e-4
        )


@pytest.mark.parametrize("count", [1, 2, 3, 11])
def test_placing_against_a_product(count):
    points, weights = noise(11, 5, 3), noise(4, 5).clip(0).astype(float) + np.eye(4, 5)
    weights[1] = 0
    positions, is_whole = recognition._weighted_sums(as_rows(points), weights, 11 // count)
    assert is_whole
    np.testing.assert_allclose(positions, weights @ sample(points, count) * [[1], [np.nan], [1], [1]], atol=1e-12)
    sample(points, count)[-1, 2, 1] = np.nan
    assert not recognition._weighted_sums(as_rows(points), weights, 11 // count)[1]


@pytest.mark.parametrize("absent", [(), ("left_hand", "right_hand")])
def test_a_plain_body_has_the_track_of_the_general_way(absent, monkeypatch):
    whole = trial("throw").mocap
    kept = [name for name in LANDMARKS if name not in absent]
    stream = Stream(locate(whole).positions(whole.data)[:, [LANDMARK_INDEX[name] for name in kept]], whole.rate, kept)
    assert recognition.locate_by_names(stream, as_rows(stream.data)).layout is locate(stream).layout
    quick = tracks.mocap_track(stream, None)
    monkeypatch.setattr(recognition.LandmarkMap, "gap_free_positions", lambda *_: None)
    slow = tracks.mocap_track(stream, None)
    assert quick.keys == slow.keys == tuple(kept)
    np.testing.assert_allclose(quick.values, slow.values, atol=1e-5)
    np.testing.assert_allclose(quick.travel, slow.travel, atol=1e-5)


def test_codes_against_the_definition():
    clips = [Track("signals", ("a", "b"), ("a", "b"), noise(n, 2, 1).cumsum(axis=0)) for n in (20, 30, 40)]
    book = Codebook.fit(Columns("signals", ("a", "b"), 2), clips, clusters=7, seed=0)
    code, features = (
        book.encode(clips[1]),
        descriptors.keyframe_features(book.columns.transform(clips[1]), book.pca.noise_floor, 32),
    )
    moments = (features - book.pca.mean) @ book.pca.projection
    shares, late = memberships(moments, book.centres, book.fuzzifier), np.arange(0.5, 32) / 32
    totals = np.concatenate([(1 - late) @ shares, late @ shares])
    np.testing.assert_allclose(code.signature, np.sqrt(totals / totals.sum()), atol=5e-6)
    np.testing.assert_allclose(
        code.frames * QUANTISATION_STEP, moments.clip(-127 / 48, 127 / 48), atol=0.501 * QUANTISATION_STEP
    )


@pytest.mark.parametrize("absent", [(), ("neck", "left_knee", "right_hand")])
def test_retargeting_against_the_definition(absent):
    stream = trial("walk").mocap
    positions = locate(stream).positions(stream.data[::4]) + 9 * noise(1, 20, 3)
    frame, landmarks = orient(positions), tuple(name for name in LANDMARKS if name not in absent)
    rig, positions = (
        retargeting._standard_skeleton(landmarks),
        positions[:, [LANDMARK_INDEX[name] for name in landmarks]],
    )
    turned = positions @ frame.axes.T / frame.size
    bones = turned - turned[:, rig.bones[:, 0]]
    for column in range(1, len(landmarks)):
        if rig.lengths[column] > 0:
            bones[:, column] *= rig.lengths[column] / np.sort(np.linalg.norm(bones[:, column], axis=1))[len(bones) // 2]
        bones[:, column] += rig.chained[column] * bones[:, rig.bones[column, 0]]
    bones[:, 0] = retargeting.velocity(turned[:, 0], 5.0)
    left = rig.leftward @ bones
    for time in range(len(bones)):
        x, y, _ = left[max(time - 10, 0) : time + 11].sum(axis=0)
        bones[time, :, :2] = bones[time, :, :2] @ [[y, x], [-x, y]] / np.hypot(x, y)
    pose, travel = retargeting.retarget(positions, landmarks, frame, rate=5.0)
    np.testing.assert_allclose(np.concatenate([travel[:, None], pose[:, 1:]], axis=1), bones, atol=1e-5)
    assert not pose[:, 0].any()


def test_retargeted_arm_has_standard_bones_in_the_bodys_frame():
    stream = trial("throw").mocap
    positions = locate(stream).positions(stream.data[::20]).astype(np.float32)
    frame = orient(positions)
    pose, _ = retargeting.retarget(positions, LANDMARKS, frame, rate=15.0)
    joints = [LANDMARKS.index(f"right_{joint}") for joint in ("shoulder", "elbow", "wrist")]
    bones = np.diff(positions[:, joints], axis=1) @ frame.axes.T
    expected = (bones / np.linalg.norm(bones, axis=2, keepdims=True) * [[0.17], [0.15]]).cumsum(axis=1)
    np.testing.assert_allclose(pose[:, joints[1:]], expected, atol=0.01)


def test_walking_round_a_corner_is_forward_travel_on_both_sides():
    pose = locate(trial("wave").mocap).positions(trial("wave").mocap.data[:1])[0]
    frame = orient(pose[None])
    pose = (pose - pose[0]) @ frame.axes.T
    straight = pose + np.arange(90)[:, None, None] * [frame.size / 15, 0, 0]
    turned = straight @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]] + straight[-1, 0]
    positions = np.concatenate([straight, turned]).astype(np.float32)
    _, travel = retargeting.retarget(positions, LANDMARKS, frame._replace(axes=np.eye(3)), rate=15.0)
    np.testing.assert_allclose(travel[[20, 160]], [[1, 0, 0]] * 2, atol=0.02)
