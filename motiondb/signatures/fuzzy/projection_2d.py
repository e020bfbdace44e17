"""Where a body in video meets one in 3D: both become pictures, and are compared from the side that suits them best.

A stored motion's descriptors are a linear map of its landmarks' poses and velocities, and so is a picture of them.
So the pictures come from the stored codes, without the samples. Nothing is learned but clusters of the pictures of
the excerpts that a fit keeps.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.matrices import padded
from motiondb.body.landmarks import SIDES
from motiondb.errors import MismatchError, listing
from motiondb.signatures.base import Code
from motiondb.signatures.cmeans_kernels import fill_memberships
from motiondb.signatures.fuzzy.codebook import FRAME_STEP, MOMENTS, Codebook, find_centres, signature
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.descriptors import MOVEMENT, views
from motiondb.signatures.fuzzy.filmed import FILMED, all_round, seen_from, sides
from motiondb.signatures.fuzzy.tracks import Track

# The joints that every pose estimator gives. Each counts by its own bone, and the short bones for more than their size.
_JOINT_WEIGHTS = {"hip": 1.6, "knee": 1.3, "ankle": 1.0, "shoulder": 1.6, "elbow": 1.0, "wrist": 1.0}
_WEIGHTS = {"head": 1.0} | {f"{side}_{joint}": weight for side in SIDES for joint, weight in _JOINT_WEIGHTS.items()}
_PARENTS = {
    f"{side}_{far}": f"{side}_{near}" for side in SIDES for near, far in (("knee", "ankle"), ("elbow", "wrist"))
}
_POSE, _SHAPE, _VELOCITY = 3.6, 1.0, 1.15  # The weights of the views, with the pose in body heights.
_POSE_IN_VIDEO = 1.8  # Stored videos differ much in stance and camera, and a lab's stance would pick the plainest.
_ACROSS = 0.6  # The weight of a picture's x, which depends on the side that it is taken from, against its y.
_STILL = 0.025  # In body heights. Smaller movement is jitter.
_LEAST_SHOWN = 0.15  # A picture that shows less than this share of a body's movement is not magnified.
_ALIGNED_SIDES = 24
_FUZZINESS = 0.75  # Of the usual, since the mean over the sides spreads the shares already.
_MOST_CLUSTERED = 6000


class Projection2D:
    """Compares queries of the other dimension with the stored codes of ``book``, on the landmarks ``chosen``."""

    def __init__(self, book: Codebook, kept: Sequence[Track], chosen: Collection[str]) -> None:
        keys = self.joints(book.columns.keys)
        compared = [key for key in self.bones(keys) if key in chosen]
        whole = [track._replace(keys=book.columns.keys, values=book.columns.series(track).pose) for track in kept]
        pictures = [picture for track in whole for picture in all_round(track)]
        self.columns = Columns(FILMED, keys, len(keys)).fitted(pictures)
        self._mixing = _mixing(keys, compared, "pelvis" in chosen)
        self._decoding, self._offset = _decoding(book, _mixing(book.columns.keys, compared, "pelvis" in chosen))
        self._edges = np.array([0, len(compared), 2 * len(compared), len(self._mixing)])
        self.like = book.encode(kept[0])  # The form of a stored code.
        is_flat = book.columns.kind == FILMED
        self._sides = _directions(sides(is_flat))
        self._fine_sides = _directions([0.0] if is_flat else sides(False, _ALIGNED_SIDES))

        self._weights = np.array([_POSE_IN_VIDEO if is_flat else _POSE, _SHAPE, _VELOCITY])
        points = self._described(pictures, _FRONT).reshape(-1, 2 * len(self._mixing))
        length = max(math.sqrt(points.var(axis=0).sum()), 0.1)
        self._weights /= length
        points = points[np.random.default_rng(0).permutation(len(points))[:_MOST_CLUSTERED]] / np.float32(length)
        centres, fuzzifier = find_centres(points, min(len(book.centres), len(points) // 4), 0)
        self._fuzzifier = 1 + _FUZZINESS * (fuzzifier - 1)
        self._centres, self.size = centres, 2 * len(centres)

    @staticmethod
    def joints(keys: Sequence[str]) -> tuple[str, ...]:
        """Those of the landmarks that the two dimensions are compared on. The pelvis brings its travel."""
        return tuple(key for key in keys if key in _WEIGHTS or key == "pelvis")

    @staticmethod
    def bones(keys: Sequence[str]) -> list[str]:
        """Those of them that end a bone."""
        return [key for key in keys if key in _WEIGHTS]

    def encode(self, track: Track) -> Code:
        """A query's signature, and the descriptors of its pictures: (sides, moments, features)."""
        pictures = [track] if track.kind == FILMED else all_round(track)
        if not self.columns.likeness(pictures[0]):
            lacks = listing([key for key in self.columns.keys if key not in track.keys])
            raise MismatchError(
                f"The recording has too few landmarks in common with the stored motions: it lacks {lacks}."
            )
        described = self._described(pictures, _BOTH_WAYS if track.kind == FILMED else _FRONT)
        return Code(self._signature(described), np.rint(described / np.float32(FRAME_STEP)))

    def stored(self, frames: np.ndarray) -> Code:
        """The signature of a motion with these stored frames, and its pictures' descriptors."""
        described = _from_sides(self._decoded(frames[None])[0], self._sides, self._edges, self._weights)
        return Code(self._signature(described), np.rint(described / np.float32(FRAME_STEP)))

    def facing(self, query: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For stacked stored frames: which of the query's pictures each is most like, and its own picture for that."""
        # Turning the query over is the same as going round to the other side of a body in 3D.
        query = query if len(self._fine_sides) == 1 else query[:1]
        steps = self._weights / FRAME_STEP
        return _best_sides(self._decoded(frames), query, self._fine_sides, self._edges, steps)

    def _decoded(self, frames: np.ndarray) -> np.ndarray:
        values = frames.reshape(-1, frames.shape[2]).astype(np.float32) @ self._decoding
        values += self._offset
        return values.reshape(*frames.shape[:2], 3, -1)

    def _described(self, pictures: Sequence[Track], directions: np.ndarray) -> np.ndarray:
        features = np.array([views(self.columns.series(picture), _STILL, MOMENTS)[:, :-2] for picture in pictures])
        mixed = np.ascontiguousarray((self._mixing @ features.reshape(*features.shape[:2], -1, 3)).swapaxes(2, 3))
        return np.concatenate([_from_sides(each, directions, self._edges, self._weights) for each in mixed])

    def _signature(self, described: np.ndarray) -> np.ndarray:
        """The mean shares of all the pictures, so that the side does not matter."""
        shares = np.empty((len(described) * MOMENTS, self.size // 2), np.float32)
        fill_memberships(described.reshape(len(shares), -1), self._centres, self._fuzzifier, shares)
        return signature(padded(shares.reshape(len(described), MOMENTS, -1).mean(axis=0)), self.size // 2)


def _directions(angles: Sequence[float]) -> np.ndarray:
    """For each side, what forward and left add to its picture's x."""
    return np.array([seen_from(angle)[:2, 1] * _ACROSS for angle in angles], np.float64)


_FRONT, _BOTH_WAYS = _directions([0.0]), _directions(sides(True))


def _mixing(keys: Sequence[str], compared: Sequence[str], with_travel: bool) -> np.ndarray:
    """The matrix from the three views of the landmarks ``keys``, and the travel, to those of the compared bones."""
    bones = np.zeros((len(compared), len(keys)), np.float32)
    for row, key in zip(bones, compared, strict=True):
        row[keys.index(key)] = _WEIGHTS[key]
        if _PARENTS.get(key) in keys:
            row[keys.index(_PARENTS[key])] = -_WEIGHTS[key]
    mixing = np.pad(np.kron(np.eye(3, dtype=np.float32), bones), (0, 1))
    mixing[-1, -1] = with_travel
    return mixing


def _decoding(book: Codebook, mixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and offset from stored frames to the mixed views: all their forward parts, then left, then up."""
    describer, width = book.describer, 3 * len(book.columns.keys)
    weights = MOVEMENT.pose * MOVEMENT.stillness / describer.still, MOVEMENT.shape, MOVEMENT.velocity
    scales = np.repeat(weights, [width, width, len(describer.mean) - 2 - 2 * width])
    inverse = np.linalg.pinv(describer.projection[:-2] / scales[:, None], rcond=1e-4) / scales
    rows = np.vstack([inverse * FRAME_STEP, describer.mean[:-2]]).reshape(len(inverse) + 1, -1, 3)
    mixed = (mixing[:, : rows.shape[1]] @ rows).swapaxes(1, 2).reshape(len(rows), -1).astype(np.float32)
    return mixed[:-1], mixed[-1]


@kernel
def _from_sides(solid: np.ndarray, directions: np.ndarray, edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The descriptors (sides, moments, 2 × bones) of mixed views (moments, 3, bones), which ``edges`` divide."""
    described, sums = np.empty((len(directions), len(solid), 2 * edges[3]), np.float32), _second_moments(solid, edges)
    for side in range(len(directions)):
        _describe(solid, sums, directions[side, 0], directions[side, 1], edges, weights, described[side])
    return described


@kernel
def _best_sides(
    solids: np.ndarray, pictures: np.ndarray, directions: np.ndarray, edges: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of ``solids``, the picture and the side that are nearest moment by moment, in whole numbers."""
    count, moments, _, width = solids.shape
    chosen, described = np.zeros(count, np.intp), np.empty((count, moments, 2 * width), np.float32)
    squares, products = np.zeros(len(pictures)), np.empty((3, 3))
    for picture in range(len(pictures)):
        for moment in range(moments):
            for at in range(2 * width):
                squares[picture] += pictures[picture, moment, at] ** 2 / moments
    for each in range(count):
        solid, best, best_side = solids[each], np.inf, 0
        sums = _second_moments(solid, edges)
        for picture in range(len(pictures)):
            for view in range(3):
                forward, left, up = np.float32(0), np.float32(0), np.float32(0)
                for moment in range(moments):
                    for at in range(np.uint64(edges[view]), np.uint64(edges[view + 1])):
                        forward += solid[moment, 0, at] * pictures[picture, moment, at]
                        left += solid[moment, 1, at] * pictures[picture, moment, at]
                        up += solid[moment, 2, at] * pictures[picture, moment, np.uint64(width) + at]
                products[view, 0], products[view, 1], products[view, 2] = forward, left, up
            for side in range(len(directions)):
                a, b, cost = directions[side, 0], directions[side, 1], squares[picture]
                for view in range(3):
                    square, scale = _square_and_scale(sums, view, a, b, weights)
                    product = (a * products[view, 0] + b * products[view, 1] + products[view, 2]) / moments
                    cost += scale * (scale * square - 2 * product)
                if cost < best:
                    best, best_side, chosen[each] = cost, side, picture
        _describe(solid, sums, directions[best_side, 0], directions[best_side, 1], edges, weights, described[each])
        for moment in range(moments):
            for at in range(2 * width):
                described[each, moment, at] = np.rint(described[each, moment, at])
    return chosen, described


@kernel
def _second_moments(solid: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each view, the means of forward², forward × left, left² and up², summed over the bones."""
    sums = np.empty((3, 4))
    for view in range(3):
        ff, fl, ll, uu = np.float32(0), np.float32(0), np.float32(0), np.float32(0)
        for moment in range(len(solid)):
            for at in range(np.uint64(edges[view]), np.uint64(edges[view + 1])):
                forward, left, up = solid[moment, 0, at], solid[moment, 1, at], solid[moment, 2, at]
                ff, fl, ll, uu = ff + forward * forward, fl + forward * left, ll + left * left, uu + up * up
        count = len(solid)
        sums[view, 0], sums[view, 1], sums[view, 2], sums[view, 3] = ff / count, fl / count, ll / count, uu / count
    return sums


@kernel
def _square_and_scale(sums: np.ndarray, view: int, a: float, b: float, weights: np.ndarray) -> tuple[float, float]:
    """A view's mean square in the picture with x = a × forward + b × left, and the factor that gives it its weight."""
    square = a * a * sums[view, 0] + 2 * a * b * sums[view, 1] + b * b * sums[view, 2] + sums[view, 3]
    return square, weights[view] / math.sqrt(square + _LEAST_SHOWN**2) if view else weights[view]


@kernel
def _describe(
    solid: np.ndarray, sums: np.ndarray, a: float, b: float, edges: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for view in range(3):
        scale = _square_and_scale(sums, view, a, b, weights)[1]
        forward, left, up = np.float32(scale * a), np.float32(scale * b), np.float32(scale)
        for moment in range(len(solid)):
            for at in range(np.uint64(edges[view]), np.uint64(edges[view + 1])):
                out[moment, at] = forward * solid[moment, 0, at] + left * solid[moment, 1, at]
                out[moment, np.uint64(edges[3]) + at] = up * solid[moment, 2, at]
