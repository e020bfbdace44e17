"""The choice of the camera's azimuth, against a brute-force search."""

import numpy as np

from motiondb.signatures.fuzzy import projection_2d


def test_the_best_side_is_that_of_a_plain_search():
    chance, edges, weights = np.random.default_rng(0), np.array([0, 3, 6, 10]), np.array([9.0, 30.0, 40.0])
    solids = chance.normal(size=(6, 8, 3, 10)).astype(np.float32)
    pictures, directions = 5 * chance.normal(size=(2, 8, 20)).astype(np.float32), chance.normal(size=(5, 2))

    def described(solid, direction):
        xy = np.stack([np.tensordot(direction, solid[:, :2], (0, 1)), solid[:, 2]], axis=1)
        pose, *others = np.split(xy, edges[1:-1], axis=2)
        views = [
            pose,
            *(view / np.hypot(np.sqrt((view**2).sum() / 8), projection_2d._MIN_VISIBLE_MOVEMENT) for view in others),
        ]
        return np.concatenate([weight * view for weight, view in zip(weights, views, strict=True)], 2).reshape(8, 20)

    for solid_, chosen, found in zip(
        solids, *projection_2d._best_azimuths(solids, pictures, directions, edges, weights), strict=True
    ):
        sides = np.array([described(solid_, direction) for direction in directions])
        np.testing.assert_allclose(
            projection_2d._project_from_azimuths(solid_, directions, edges, weights), sides, atol=1e-3
        )
        costs = np.square(sides - pictures[:, None]).sum(axis=(2, 3))
        picture, side = np.unravel_index(costs.argmin(), costs.shape)
        assert chosen == picture and np.abs(found - sides[side]).max() < 0.501
