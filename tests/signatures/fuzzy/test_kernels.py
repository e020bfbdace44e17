"""Each fused kernel beside a slow, obvious reference."""

import numpy as np
import pytest

from motiondb.body import LANDMARKS, locate, recognition, retargeting
from motiondb.body.frame_selection import sample
from motiondb.body.landmarks import LANDMARK_INDEX
from motiondb.motion import Stream
from motiondb.numerics.timeseries import as_rows
from motiondb.signatures.cmeans import memberships
from motiondb.signatures.fuzzy import descriptors, tracks
from motiondb.signatures.fuzzy.codebook import QUANTISATION_STEP, Codebook
from motiondb.signatures.fuzzy.columns import Columns, PoseSeries
from motiondb.signatures.fuzzy.tracks import Track
from tests.support.motions import trial


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def slow_keyframe_features(clip, noise_floor, keyframes):
    def size(values):
        return np.sqrt(np.square(values).sum() / len(values))

    velocities = retargeting.velocity(clip.pose.astype(float), 15)
    if clip.travel is not None:
        velocities = np.concatenate([velocities, clip.travel[:, None]], axis=1)
    held = np.pad(velocities, [(1, 1), (0, 0), (0, 0)], "edge")
    speeds = np.sqrt(np.square(held[:-2] + held[1:-1] + held[2:]).sum(axis=(1, 2)))
    activity = (speeds if clip.activation is None else clip.activation) + 1e-9
    frames = np.arange(len(speeds))
    weights = 1 / (1 + (0.35 * np.average(activity, weights=activity) / activity) ** 3)
    times = np.interp(np.arange(0.5, keyframes) / keyframes * weights.sum(), weights.cumsum() - weights / 2, frames)
    pose, keyframe_velocities = (
        np.apply_along_axis(lambda y: np.interp(times, frames, y), 0, x) for x in (clip.pose, velocities)
    )
    shape = pose - pose.mean(axis=0)
    compressed = keyframe_velocities / (np.linalg.norm(keyframe_velocities, axis=2, keepdims=True) + 1e-9) ** 0.4
    compressed *= (
        size(keyframe_velocities) / np.hypot(size(keyframe_velocities), noise_floor / 0.3) / (size(compressed) + 1e-9)
    )
    turns = np.log(clip.level) / np.log(1000)
    level = np.tile([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], (keyframes, 1)) * descriptors.LEVEL_RADIUS
    parts = pose, shape / np.hypot(size(shape), noise_floor), compressed, level
    return np.hstack([part.reshape(keyframes, -1) for part in parts])


@pytest.mark.parametrize("frames", [1, 2, 50])
def test_keyframe_features_against_the_definition(frames):
    points = noise(frames, 4, 3).cumsum(axis=0)
    channels = noise(frames, 5, 1)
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
def test_weighted_sums_against_a_matrix_product(count):
    points = noise(11, 5, 3)
    weights = noise(4, 5).clip(0).astype(float) + np.eye(4, 5)
    weights[1] = 0
    positions, is_whole = recognition._weighted_sums(as_rows(points), weights, 11 // count)
    assert is_whole
    np.testing.assert_allclose(positions, weights @ sample(points, count) * [[1], [np.nan], [1], [1]], atol=1e-12)
    sample(points, count)[-1, 2, 1] = np.nan
    assert not recognition._weighted_sums(as_rows(points), weights, 11 // count)[1]


@pytest.mark.parametrize("absent", [(), ("left_hand", "right_hand")])
def test_the_gap_free_fast_path_gives_the_track_of_the_general_path(absent, monkeypatch):
    whole = trial("throw").mocap
    kept = [name for name in LANDMARKS if name not in absent]
    stream = Stream(locate(whole).positions(whole.data)[:, [LANDMARK_INDEX[name] for name in kept]], whole.rate, kept)
    by_names, located = recognition.locate_by_names(stream, as_rows(stream.data)), locate(stream)
    assert (by_names.layout.system, by_names.layout.sources) == (located.layout.system, located.layout.sources)
    np.testing.assert_array_equal(by_names.weights, located.weights)
    quick = tracks.mocap_track(stream, None)
    monkeypatch.setattr(recognition.LandmarkMap, "gap_free_positions", lambda *_: None)
    slow = tracks.mocap_track(stream, None)
    assert quick.keys == slow.keys == tuple(kept)
    np.testing.assert_allclose(quick.values, slow.values, atol=1e-5)
    np.testing.assert_allclose(quick.travel, slow.travel, atol=1e-5)


def test_codes_against_the_definition():
    clips = [Track("signals", ("a", "b"), ("a", "b"), noise(n, 2, 1).cumsum(axis=0)) for n in (20, 30, 40)]
    codebook = Codebook.fit(Columns("signals", ("a", "b"), 2), clips, clusters=7, seed=0)
    code = codebook.encode(clips[1])
    features = descriptors.keyframe_features(codebook.columns.transform(clips[1]), codebook.pca.noise_floor, 32)
    keyframes = (features - codebook.pca.mean) @ codebook.pca.projection
    shares = memberships(keyframes, codebook.centres, codebook.fuzzifier)
    late = np.arange(0.5, 32) / 32
    totals = np.concatenate([(1 - late) @ shares, late @ shares])
    np.testing.assert_allclose(code.signature, np.sqrt(totals / totals.sum()), atol=5e-6)
    np.testing.assert_allclose(
        code.frames * QUANTISATION_STEP, keyframes.clip(-127 / 48, 127 / 48), atol=0.501 * QUANTISATION_STEP
    )
