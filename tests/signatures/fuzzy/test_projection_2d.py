"""The choice of the camera's azimuth, against a brute-force search."""

import numpy as np

from motiondb.signatures.fuzzy import projection_2d


def test_the_best_azimuth_is_that_of_a_brute_force_search():
    rng = np.random.default_rng(0)
    edges = np.array([0, 3, 6, 10])
    weights = np.array([9.0, 30.0, 40.0])
    motions = rng.normal(size=(6, 8, 3, 10)).astype(np.float32)
    queries = 5 * rng.normal(size=(2, 8, 20)).astype(np.float32)
    directions = rng.normal(size=(5, 2))

    def project(motion, direction):
        xy = np.stack([np.tensordot(direction, motion[:, :2], (0, 1)), motion[:, 2]], axis=1)
        pose, *others = np.split(xy, edges[1:-1], axis=2)
        groups = [
            pose,
            *(group / np.hypot(np.sqrt((group**2).sum() / 8), projection_2d._MIN_VISIBLE_MOVEMENT) for group in others),
        ]
        return np.concatenate([weight * group for weight, group in zip(weights, groups, strict=True)], 2).reshape(8, 20)

    for motion, chosen, found in zip(
        motions, *projection_2d._best_azimuths(motions, queries, directions, edges, weights), strict=True
    ):
        projections = np.array([project(motion, direction) for direction in directions])
        np.testing.assert_allclose(
            projection_2d._project_from_azimuths(motion, directions, edges, weights), projections, atol=1e-3
        )
        costs = np.square(projections - queries[:, None]).sum(axis=(2, 3))
        query, azimuth = np.unravel_index(costs.argmin(), costs.shape)
        assert chosen == query and np.abs(found - projections[azimuth]).max() < 0.501
