"""The summary features against NumPy."""

import numpy as np
import pytest

from motiondb import body, simulate
from motiondb.signatures.fuzzy import summary_features
from motiondb.signatures.fuzzy.columns import PoseSeries
from motiondb.signatures.fuzzy.encoder import Fuzzy
from motiondb.signatures.fuzzy.manner_embedding import MannerEmbedding


def slow_summary_features(pose, travel):
    """The summary features by kind, as NumPy gives them."""
    time = (np.arange(len(pose)) + 0.5) / len(pose)
    velocities = np.concatenate([np.gradient(pose, axis=0) * 15, travel[:, None]], axis=1)
    accelerations = np.concatenate([np.diff(pose, 2, axis=0) * 225, np.diff(travel, axis=0)[:-1, None] * 15], axis=1)
    accelerations = np.linalg.norm(np.concatenate([accelerations[:1], accelerations, accelerations[-1:]]), axis=2)
    flat = pose.reshape(len(pose), -1)
    scores = (flat - flat.mean(axis=0)) / (flat.std(axis=0) + 0.003)
    pairs = np.tri(flat.shape[1], k=-1, dtype=bool)
    ahead = scores[:-1].T @ scores[1:]
    pose = np.pad(pose, ((0, 0), (0, 1), (0, 0)))
    speeds = np.linalg.norm(velocities, axis=2)
    ends = (pose[0] + pose[-1]) / 2
    body_speed = np.linalg.norm(speeds, axis=1)
    found = {
        "mean_pose": np.vstack([15 * pose.mean(axis=0)[:-1], travel.mean(axis=0)]),
        "rest_pose": 15 * np.average(pose, 0, (body_speed + 0.2 * body_speed.mean()) ** -2),
        "end_pose": 15 * ends,
        "peak_pose": 15 * np.average(pose, 0, np.square(pose - ends).sum(axis=(1, 2)) ** 2),
        "first_cosine": 15 * (pose.T * np.cos(np.pi * time)).T.mean(axis=0),
        "second_cosine": 15 * (pose.T * np.cos(2 * np.pi * time)).T.mean(axis=0),
        "log_std": np.log(pose.std(axis=0) + 0.002),
        "log_rms_velocity": np.log(np.sqrt(np.square(velocities).mean(axis=0)) + 0.01),
        "mean_log_velocity": np.log(np.abs(velocities) + 0.003).mean(axis=0),
        "log_amplitude": np.log(np.sqrt(pose.var(axis=0).sum(axis=1)) + 0.002),
        "log_rms_speed": np.log(np.sqrt(np.square(speeds).mean(axis=0)) + 0.01),
        "mean_log_speed": np.log(speeds + 0.005).mean(axis=0),
        "mean_log_acceleration": np.log(accelerations + 0.05).mean(axis=0),
        "temporal_centroid": 3 * time @ (speeds + 0.005) / (speeds + 0.005).sum(axis=0),
        "duration": np.log([len(pose), body_speed.sum() ** 2 / (body_speed @ body_speed) + 1]),
        "ground_speed": np.log(np.hypot(*travel.mean(axis=0)[:2]) + 0.02),
        "emg_level": [0, 0],
        "correlation": (scores.T @ scores)[pairs] / len(pose),
        "phase_lead": 3 * (ahead - ahead.T)[pairs] / len(pose),
    }
    speed, size = np.log(np.sqrt(np.square(body_speed).mean()) + 0.01), np.log(np.sqrt(pose.var(axis=0).sum()) + 0.002)
    found["tempo"] = speed, size, speed - size, found["mean_log_speed"].mean()
    temporal_centroid = 3 * time @ (body_speed + 0.005) / (body_speed + 0.005).sum()
    return found | {
        "rhythm": (
            np.mean(found["mean_log_acceleration"] - found["mean_log_speed"]),
            body_speed.std() / (body_speed.mean() + 0.01),
            temporal_centroid,
        )
    }


@pytest.mark.parametrize("frames", [3, 8, 41])
def test_the_kernel_gives_the_plain_statistics(frames):
    generator = np.random.default_rng(frames)
    pose = 0.1 * generator.normal(size=(frames, 4, 3))
    travel = generator.normal(size=(frames, 3))
    layout = summary_features._build_layout(("a", "b", "c", "d"), 3, has_mediolateral_axis=False)
    found = summary_features.summary_features(PoseSeries(pose, travel), layout)
    expected = slow_summary_features(pose, travel)
    indices = layout.indices
    assert indices.keys() == expected.keys()
    for name, where in indices.items():
        np.testing.assert_allclose(found[where], np.ravel(expected[name]), atol=1e-4, err_msg=name)


@pytest.mark.parametrize("frames", [1, 2, 5000])
def test_a_still_pose_of_any_length_has_finite_features_and_a_manner(frames):
    layout = summary_features._build_layout(("a", "b"), 1, has_mediolateral_axis=False)
    found = summary_features.summary_features(PoseSeries(np.ones((frames, 2, 1), np.float32)), layout)[None]
    vector = MannerEmbedding.fit(layout, found).transform(found)
    assert np.linalg.norm(vector) == pytest.approx(1)


def test_the_mirror_invariant_features_are_the_same_in_a_mirror():
    motion = simulate.trial("throw")
    encoder = Fuzzy(clusters=4)
    prepared = [encoder.prepare(each) for each in (motion, body.mirror(motion))]
    model = encoder.fit(prepared, 2)
    for name, codebook in model.codebooks.items():
        layout = summary_features.layout(codebook.columns)
        found = np.array(
            [
                summary_features.summary_features(codebook.columns.transform(model.tracks_by_block(each)[name]), layout)
                for each in prepared
            ]
        )
        assert np.abs(found[0] - found[1]).max() > 1
        np.testing.assert_allclose(
            *layout.mirror_invariant(found, np.arange(layout.indices["correlation"][0])), atol=0.05
        )
