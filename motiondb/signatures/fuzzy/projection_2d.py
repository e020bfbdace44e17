"""Cross-view comparison of a body in video with one in 3D: both are projected to 2D, from the best-matching azimuth.

A stored motion's descriptors are a linear map of its landmarks' poses and velocities, and so is an orthographic
projection of them. The projections therefore come from the stored codes, without reading the samples. The only thing
that is learned is a set of clusters, from projections of the excerpts that are stored with the fit.

"Bone features" are the pose, shape and velocity groups of ``descriptors``, for the compared bones, followed by the
travel. They have the shape (keyframes, 3, features), where the middle axis is forward, left and up. A projected
descriptor holds the horizontal components of all the features, and then their vertical components.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.simd_matrices import pad_to_lanes
from motiondb.body.landmarks import SIDES
from motiondb.errors import MismatchError, join_names
from motiondb.signatures.base import Code
from motiondb.signatures.cmeans_kernels import fill_memberships
from motiondb.signatures.fuzzy.codebook import (
    KEYFRAMES,
    MAX_CLUSTERED_POINTS,
    QUANTISATION_STEP,
    Codebook,
    find_centres,
    signature,
)
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.descriptors import LEVEL_FEATURES, MOVEMENT, keyframe_features
from motiondb.signatures.fuzzy.tracks import BODY_2D, Track
from motiondb.signatures.fuzzy.virtual_camera import camera_azimuths, project_all_views, projection_matrix

# The joints that every pose estimator gives. Each stands for the bone that ends at it, and short bones weigh more.
_JOINT_WEIGHTS = {"hip": 1.6, "knee": 1.3, "ankle": 1.0, "shoulder": 1.6, "elbow": 1.0, "wrist": 1.0}
_BONE_WEIGHTS = {"head": 1.0} | {
    f"{side}_{joint}": weight for side in SIDES for joint, weight in _JOINT_WEIGHTS.items()
}
# A track measures a limb from its hip or shoulder, so only these joints need their parent subtracted to give a bone.
_PARENTS = {
    "left_ankle": "left_knee",
    "right_ankle": "right_knee",
    "left_wrist": "left_elbow",
    "right_wrist": "right_elbow",
}

# The weights of the groups of features, with the pose in body heights.
_POSE_WEIGHT = 3.6
_SHAPE_WEIGHT = 1.0
_VELOCITY_WEIGHT = 1.15
# Stored videos differ much in stance and camera, so with the full weight a laboratory stance would match the plainest.
_STORED_VIDEO_POSE_WEIGHT = 1.8
_HORIZONTAL_WEIGHT = 0.6  # Relative to the vertical axis, which does not depend on the azimuth.
_NOISE_FLOOR = 0.025  # In body heights. Smaller movement is jitter.
_MIN_VISIBLE_MOVEMENT = 0.15  # A projection that shows less than this fraction of a body's movement is not magnified.
_MIN_DESCRIPTOR_NORM = 0.1  # Limits the magnification when the excerpts hardly vary.
_RERANKING_AZIMUTHS = 24
_FUZZINESS = 0.75  # Scales m - 1, since averaging over the azimuths already spreads the memberships.


class Projection2D:
    """Compares queries in video with one block's stored 3D codes, or queries in 3D with its stored video codes.

    Parameters
    ----------
    codebook : Codebook
        The codebook of the stored block.
    excerpts : sequence of Track
        The excerpts that are stored with that block's fit.
    chosen : collection of str
        The landmarks to compare.

    Attributes
    ----------
    size : int
        The length of a signature.
    like : Code
        An example of the block's stored codes, which gives their shapes and dtypes.
    """

    def __init__(self, codebook: Codebook, excerpts: Sequence[Track], chosen: Collection[str]) -> None:
        stored_columns = codebook.columns
        is_video = stored_columns.kind == BODY_2D
        keys = self.compared_landmarks(stored_columns.keys)
        bones = [key for key in self.bone_ends(keys) if key in chosen]
        with_travel = "pelvis" in chosen

        projections = []
        for track in excerpts:
            imputed = track._replace(keys=stored_columns.keys, values=stored_columns.transform(track).pose)
            projections += project_all_views(imputed)
        self.columns = Columns(BODY_2D, keys, len(keys)).fit(projections)
        self.example_code = codebook.encode(excerpts[0])

        self._to_bones = _bone_matrix(keys, bones, with_travel)
        self._decoder, self._decoder_offset = _decoder(codebook, _bone_matrix(stored_columns.keys, bones, with_travel))
        self._group_edges = np.array([0, len(bones), 2 * len(bones), len(self._to_bones)])
        self._signature_axes = _horizontal_axes(camera_azimuths(is_video))
        self._reranking_axes = _FRONT if is_video else _horizontal_axes(camera_azimuths(False, _RERANKING_AZIMUTHS))

        # The weights are scaled so that the excerpts' descriptors have a total variance of 1.
        pose_weight = _STORED_VIDEO_POSE_WEIGHT if is_video else _POSE_WEIGHT
        self._group_weights = np.array([pose_weight, _SHAPE_WEIGHT, _VELOCITY_WEIGHT])
        descriptors = self._describe(projections, _FRONT).reshape(-1, 2 * len(self._to_bones))
        norm = max(math.sqrt(descriptors.var(axis=0).sum()), _MIN_DESCRIPTOR_NORM)
        self._group_weights /= norm

        order = np.random.default_rng(0).permutation(len(descriptors))
        sample = descriptors[order[:MAX_CLUSTERED_POINTS]] / np.float32(norm)
        self._centres, fuzzifier = find_centres(sample, min(len(codebook.centres), len(sample) // 4), 0)
        self._fuzzifier = 1 + _FUZZINESS * (fuzzifier - 1)
        self.size = 2 * len(self._centres)

    @staticmethod
    def compared_landmarks(keys: Sequence[str]) -> tuple[str, ...]:
        """Those of the landmarks ``keys`` on which video and 3D are compared. The pelvis contributes its travel."""
        return tuple(key for key in keys if key in _BONE_WEIGHTS or key == "pelvis")

    @staticmethod
    def bone_ends(keys: Sequence[str]) -> list[str]:
        """Those of the landmarks ``keys`` at which a compared bone ends."""
        return [key for key in keys if key in _BONE_WEIGHTS]

    def encode(self, track: Track) -> Code:
        """Encode a query. The code's frames are its projections' descriptors: (azimuths, keyframes, features)."""
        is_video = track.kind == BODY_2D
        projections = [track] if is_video else project_all_views(track)
        if not self.columns.similarity(projections[0]):
            missing = join_names([key for key in self.columns.keys if key not in track.keys])
            raise MismatchError(
                f"The recording has too few landmarks in common with the stored motions: it lacks {missing}."
            )
        return self._make_code(self._describe(projections, _FRONT_AND_BACK if is_video else _FRONT))

    def encode_stored(self, frames: np.ndarray) -> Code:
        """Encode a stored motion, as ``encode`` does a query, from the ``frames`` of its stored code."""
        bone_features = self._decode(frames[None])[0]
        return self._make_code(
            _project_from_azimuths(bone_features, self._signature_axes, self._group_edges, self._group_weights)
        )

    def match_views(self, query: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the pair of projections in which each stored motion is most like the query.

        ``query`` is the frames of the query's code, and ``frames`` those of the stored codes, stacked. Returns the
        index of the query's projection for each motion, and the motions' quantised descriptors, of shape
        (motions, keyframes, features).
        """
        if len(self._reranking_axes) > 1:  # Flipping the query is the same as viewing a 3D body from behind.
            query = query[:1]
        weights = self._group_weights / QUANTISATION_STEP
        return _best_azimuths(self._decode(frames), query, self._reranking_axes, self._group_edges, weights)

    def _decode(self, frames: np.ndarray) -> np.ndarray:
        """Reconstruct each motion's bone features from stacked stored frames."""
        values = frames.reshape(-1, frames.shape[2]).astype(np.float32) @ self._decoder
        values += self._decoder_offset
        return values.reshape(*frames.shape[:2], 3, -1)

    def _describe(self, projections: Sequence[Track], axes: np.ndarray) -> np.ndarray:
        """The descriptors of 2D tracks, each viewed along each of ``axes``: (tracks × axes, keyframes, features)."""
        series = [self.columns.transform(track) for track in projections]
        features = np.array([keyframe_features(each, _NOISE_FLOOR, KEYFRAMES)[:, :-LEVEL_FEATURES] for each in series])
        vectors = features.reshape(len(projections), KEYFRAMES, -1, 3)
        bone_features = np.ascontiguousarray((self._to_bones @ vectors).swapaxes(2, 3))
        return np.concatenate(
            [_project_from_azimuths(each, axes, self._group_edges, self._group_weights) for each in bone_features]
        )

    def _make_code(self, descriptors: np.ndarray) -> Code:
        """The memberships are averaged over all the projections, so the signature does not depend on the azimuth."""
        azimuths, clusters = len(descriptors), len(self._centres)
        memberships = np.empty((azimuths * KEYFRAMES, clusters), np.float32)
        fill_memberships(descriptors.reshape(len(memberships), -1), self._centres, self._fuzzifier, memberships)
        mean_memberships = memberships.reshape(azimuths, KEYFRAMES, clusters).mean(axis=0)
        return Code(
            signature(pad_to_lanes(mean_memberships), clusters), np.rint(descriptors / np.float32(QUANTISATION_STEP))
        )


def _horizontal_axes(azimuths: Sequence[float]) -> np.ndarray:
    """The image's weighted horizontal axis for each azimuth, as its forward and left components: (azimuths, 2)."""
    return np.array([projection_matrix(azimuth)[:2, 1] * _HORIZONTAL_WEIGHT for azimuth in azimuths], np.float64)


_FRONT = _horizontal_axes([0.0])
_FRONT_AND_BACK = _horizontal_axes(camera_azimuths(True))


def _bone_matrix(keys: Sequence[str], bones: Sequence[str], with_travel: bool) -> np.ndarray:
    """The matrix from the three feature groups of the landmarks ``keys``, and the travel, to those of ``bones``."""
    one_group = np.zeros((len(bones), len(keys)), np.float32)
    for row, key in zip(one_group, bones, strict=True):
        row[keys.index(key)] = _BONE_WEIGHTS[key]
        if _PARENTS.get(key) in keys:
            row[keys.index(_PARENTS[key])] = -_BONE_WEIGHTS[key]
    matrix = np.pad(np.kron(np.eye(3, dtype=np.float32), one_group), (0, 1))
    matrix[-1, -1] = with_travel
    return matrix


def _decoder(codebook: Codebook, to_bones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the offset that map a stored frame to flattened bone features, by the PCA's pseudo-inverse."""
    pca = codebook.pca
    coordinates = 3 * len(codebook.columns.keys)
    # The pose was divided by its standard deviation, of which the noise floor is a known fraction.
    group_scales = [MOVEMENT.pose * MOVEMENT.noise_floor / pca.noise_floor, MOVEMENT.shape, MOVEMENT.velocity]
    scales = np.repeat(group_scales, [coordinates, coordinates, len(pca.mean) - LEVEL_FEATURES - 2 * coordinates])
    inverse = np.linalg.pinv(pca.projection[:-LEVEL_FEATURES] / scales[:, None], rcond=1e-4) / scales
    affine = np.vstack([inverse * QUANTISATION_STEP, pca.mean[:-LEVEL_FEATURES]]).reshape(len(inverse) + 1, -1, 3)
    to_bone_features = (to_bones[:, : affine.shape[1]] @ affine).swapaxes(1, 2)
    flattened = to_bone_features.reshape(len(affine), -1).astype(np.float32)
    return flattened[:-1], flattened[-1]


# In the kernels, ``axes`` comes from ``_horizontal_axes``, ``edges`` holds the boundaries of the three feature groups,
# and ``weights`` their weights. Indices are unsigned so that numba does not test them for being negative.


@kernel
def _project_from_azimuths(
    bone_features: np.ndarray, axes: np.ndarray, edges: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Project one motion's bone features from each azimuth. Returns descriptors (azimuths, keyframes, 2 × features)."""
    descriptors = np.empty((len(axes), len(bone_features), 2 * edges[3]), np.float32)
    moments = _second_moments(bone_features, edges)
    for azimuth in range(len(axes)):
        _project(bone_features, moments, axes[azimuth, 0], axes[azimuth, 1], edges, weights, descriptors[azimuth])
    return descriptors


@kernel
def _best_azimuths(
    motions: np.ndarray, queries: np.ndarray, axes: np.ndarray, edges: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the bone features of each of ``motions``, find the azimuth and the one of ``queries`` that are nearest.

    The distance is Euclidean, keyframe by keyframe. It is expanded into norms and dot products, so trying an azimuth
    takes a few operations and no projection. Returns the index of the best query for each motion, and the motion's
    descriptors from the best azimuth, rounded to integers.
    """
    count, keyframes, _, width = motions.shape
    best_queries = np.zeros(count, np.intp)
    descriptors = np.empty((count, keyframes, 2 * width), np.float32)
    query_squares = np.zeros(len(queries))
    for query in range(len(queries)):
        for keyframe in range(keyframes):
            for i in range(2 * width):
                query_squares[query] += queries[query, keyframe, i] ** 2 / keyframes
    products = np.empty((3, 3))  # For each group, the query's dot products with the forward, left and up components.
    for motion in range(count):
        bone_features = motions[motion]
        moments = _second_moments(bone_features, edges)
        best_cost = np.inf
        best_azimuth = 0
        for query in range(len(queries)):
            for group in range(3):
                forward = left = up = np.float32(0)
                for keyframe in range(keyframes):
                    for i in range(np.uint64(edges[group]), np.uint64(edges[group + 1])):
                        forward += bone_features[keyframe, 0, i] * queries[query, keyframe, i]
                        left += bone_features[keyframe, 1, i] * queries[query, keyframe, i]
                        up += bone_features[keyframe, 2, i] * queries[query, keyframe, np.uint64(width) + i]
                products[group, 0] = forward
                products[group, 1] = left
                products[group, 2] = up
            for azimuth in range(len(axes)):
                a, b = axes[azimuth, 0], axes[azimuth, 1]
                cost = query_squares[query]
                for group in range(3):
                    mean_square, scale = _mean_square_and_scale(moments, group, a, b, weights)
                    product = (a * products[group, 0] + b * products[group, 1] + products[group, 2]) / keyframes
                    cost += scale * (scale * mean_square - 2 * product)
                if cost < best_cost:
                    best_cost = cost
                    best_azimuth = azimuth
                    best_queries[motion] = query
        a, b = axes[best_azimuth, 0], axes[best_azimuth, 1]
        _project(bone_features, moments, a, b, edges, weights, descriptors[motion])
        for keyframe in range(keyframes):
            for i in range(2 * width):
                descriptors[motion, keyframe, i] = np.rint(descriptors[motion, keyframe, i])
    return best_queries, descriptors


@kernel
def _second_moments(bone_features: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each group, the means over time of forward², forward × left, left² and up², summed over the bones."""
    keyframes = len(bone_features)
    moments = np.empty((3, 4))
    for group in range(3):
        forward_forward = forward_left = left_left = up_up = np.float32(0)
        for keyframe in range(keyframes):
            for i in range(np.uint64(edges[group]), np.uint64(edges[group + 1])):
                forward = bone_features[keyframe, 0, i]
                left = bone_features[keyframe, 1, i]
                up = bone_features[keyframe, 2, i]
                forward_forward += forward * forward
                forward_left += forward * left
                left_left += left * left
                up_up += up * up
        moments[group, 0] = forward_forward / keyframes
        moments[group, 1] = forward_left / keyframes
        moments[group, 2] = left_left / keyframes
        moments[group, 3] = up_up / keyframes
    return moments


@kernel
def _mean_square_and_scale(
    moments: np.ndarray, group: int, a: float, b: float, weights: np.ndarray
) -> tuple[float, float]:
    """A group's mean square in the projection with x = a × forward + b × left, and the factor that it is scaled by.

    The shape and the velocity are normalised again in the projection, as they would be in a video. The pose is not.
    """
    horizontal = a * a * moments[group, 0] + 2 * a * b * moments[group, 1] + b * b * moments[group, 2]
    mean_square = horizontal + moments[group, 3]
    if group == 0:
        return mean_square, weights[group]
    return mean_square, weights[group] / math.sqrt(mean_square + _MIN_VISIBLE_MOVEMENT**2)


@kernel
def _project(
    bone_features: np.ndarray,
    moments: np.ndarray,
    a: float,
    b: float,
    edges: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the descriptors of the projection with x = a × forward + b × left into ``out``."""
    for group in range(3):
        _, scale = _mean_square_and_scale(moments, group, a, b, weights)
        forward, left, up = np.float32(scale * a), np.float32(scale * b), np.float32(scale)
        for keyframe in range(len(bone_features)):
            for i in range(np.uint64(edges[group]), np.uint64(edges[group + 1])):
                out[keyframe, i] = forward * bone_features[keyframe, 0, i] + left * bone_features[keyframe, 1, i]
                out[keyframe, np.uint64(edges[3]) + i] = up * bone_features[keyframe, 2, i]
