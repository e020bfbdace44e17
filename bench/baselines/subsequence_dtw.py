"""The baseline for ``find``: subsequence dynamic time warping (DTW) over every frame of every take."""

from collections.abc import Sequence

import numpy as np

from motiondb import body
from motiondb._jit import kernel
from motiondb.motion import Motion
from testkit.datasets import Clip, Take
from testkit.span_scoring import HITS, Span

_RATE = 15  # In Hz.
_UNREACHABLE = 1e30


class SubsequenceScan:
    """Searches takes by all their points, centred on the pelvis and turned to face forward."""

    def __init__(self, takes: Sequence[Take]) -> None:
        self._takes = [(take, _pose_series(take.motion)) for take in takes]

    def find(self, clip: Clip) -> list[Span]:
        """Return the best spans in the takes of other subjects. They do not overlap."""
        query = _pose_series(clip.motion)
        candidates = []
        for take, poses in self._takes:
            if take.subject == clip.subject:
                continue
            costs, starts = _best_spans(query, poses)
            for _ in range(HITS):
                end = int(costs.argmin())
                candidates.append((costs[end], Span(take.id, starts[end] / _RATE, (end + 1) / _RATE)))
                overlaps = (starts <= end) & (np.arange(len(costs)) >= starts[end])
                costs[overlaps] = np.inf
        return [span for _, span in sorted(candidates)[:HITS]]


def _pose_series(motion: Motion) -> np.ndarray:
    """Return (frames, 3 × points) in body heights, with each frame turned so that the hips face forward."""
    stream = body.fill_gaps(motion.streams["mocap"], longest=motion.duration)[0]
    frames = np.arange(0, len(stream.data) - 0.5, stream.rate / _RATE).astype(int)
    points = np.nan_to_num(stream.data[frames])
    landmarks = body.locate(stream).positions(points)
    orientation = body.orient(landmarks)
    pelvis, left_hip, right_hip = (
        landmarks[:, body.LANDMARKS.index(name)] for name in ("pelvis", "left_hip", "right_hip")
    )
    points = (points - pelvis[:, None]) @ orientation.axes.T / orientation.size
    leftward = (left_hip - right_hip) @ orientation.axes.T
    heading = np.arctan2(-leftward[:, 0], leftward[:, 1])
    horizontal = (points[..., 0] + 1j * points[..., 1]) * np.exp(-1j * heading)[:, None]
    return np.hstack([horizontal.real, horizontal.imag, points[..., 2]]).astype(np.float32)


@kernel
def _best_spans(query: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost and the start of the best span that ends at each frame, at half to twice the query's speed."""
    steps = len(query)
    costs = np.empty(len(poses), np.float32)
    starts = np.empty(len(poses), np.int64)
    # These are ring buffers over the last three frames, or the last two.
    totals = np.full((3, steps), _UNREACHABLE, np.float32)
    origins = np.zeros((3, steps), np.int64)
    frame_costs = np.zeros((2, steps), np.float32)
    for frame in range(len(poses)):
        current, one_back, two_back = frame % 3, (frame + 2) % 3, (frame + 1) % 3
        cost = frame_costs[frame % 2]
        previous_cost = frame_costs[1 - frame % 2]
        for step in range(steps):
            squared = np.float32(0)
            for feature in range(query.shape[1]):
                squared += (poses[frame, feature] - query[step, feature]) ** 2
            cost[step] = np.sqrt(squared)
        totals[current, 0] = cost[0]
        origins[current, 0] = frame
        for step in range(1, steps):
            total, origin = totals[one_back, step - 1] + cost[step], origins[one_back, step - 1]
            slower = totals[two_back, step - 1] + np.float32(0.5) * (cost[step] + previous_cost[step])
            if slower < total:
                total, origin = slower, origins[two_back, step - 1]
            if step > 1:
                faster = totals[one_back, step - 2] + cost[step] + cost[step - 1]
                if faster < total:
                    total, origin = faster, origins[one_back, step - 2]
            totals[current, step] = total
            origins[current, step] = origin
        costs[frame] = totals[current, -1]
        starts[frame] = origins[current, -1]
    return costs, starts
