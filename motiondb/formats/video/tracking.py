"""Multi-object tracking by assignment: link the detections of each person from frame to frame.

Pose estimators list the people of a frame in any order, and sometimes miss one. Each track predicts its pose with a
constant-velocity model. The detections of a frame are gated by their distance from those predictions, and are then
assigned to tracks greedily, at the lowest cost first. A detection that is left over starts a new track.

Distances are measured in body sizes, where a size is the diagonal of the bounding box of the keypoints.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

_GATE_RADIUS = 0.4  # Body sizes from the prediction.
_GATE_GROWTH = 1.5  # Body sizes for each second since the track's last detection.
_MAX_SIZE_RATIO = 2.0  # The gate grows only for a detection whose size is within this factor of the track's.
_MAX_PREDICTION_SECONDS = 0.2  # A track that has no detections stops moving after this long.
_SAME_ID_COST_FACTOR = 0.3  # This discounts the distance where the estimator's own tracker agrees.
# These costs favour tracks that were seen recently and for long.
_COST_PER_SECOND_MISSED = 0.3
_MAX_COSTED_SECONDS_MISSED = 0.5
_NEW_TRACK_COST = 0.1  # It is divided by the number of detections in the track.
# A shorter track is tentative, as it may be a shadow or a reflection.
_MIN_TRACK_SECONDS = 0.5
_TENTATIVE_TIMEOUT_SECONDS = 1  # A tentative track ends after this long without a detection.
_VELOCITY_SMOOTHING = 0.3  # The weight of the newest displacement in an exponential moving average.
_MIN_SIZE_RETAINED = 0.9  # The size shrinks slowly, because missing keypoints make a bounding box too small.


@dataclass(kw_only=True)
class _Track:
    """The state of one person."""

    pose: np.ndarray  # (keypoints, 2 or 3). A missing keypoint has been moved along with the others.
    velocity: np.ndarray  # (2 or 3,), per frame.
    size: float
    last_frame: int
    source_id: object  # The ID that the file gave the last detection, or None.
    detections: list[int] = field(default_factory=list)

    def is_active(self, frame: int, rate: float) -> bool:
        """Tell whether the track can still be continued. A confirmed track waits for ever."""
        is_confirmed = len(self.detections) >= _MIN_TRACK_SECONDS * rate
        return is_confirmed or frame - self.last_frame < _TENTATIVE_TIMEOUT_SECONDS * rate

    def update(self, detection: int, keypoints: np.ndarray, *, size: float, frame: int, source_id: object) -> None:
        """Continue the track with a detection. The body's displacement is the median of its keypoints'."""
        displacements = keypoints - self.pose
        displacements = np.sort(displacements[np.isfinite(displacements[:, 0])], axis=0)
        displacement = displacements[len(displacements) // 2] if len(displacements) else np.zeros_like(self.velocity)
        self.pose = np.where(np.isnan(keypoints), self.pose + displacement, keypoints)
        innovation = _VELOCITY_SMOOTHING * displacement / (frame - self.last_frame)
        self.velocity = (1 - _VELOCITY_SMOOTHING) * self.velocity + innovation
        self.size = max(size, _MIN_SIZE_RETAINED * self.size)
        self.last_frame = frame
        self.source_id = source_id
        self.detections.append(detection)


def track_people(
    frames: np.ndarray, keypoints: np.ndarray, source_ids: list[object], rate: float
) -> tuple[list[np.ndarray], int]:
    """Group detections into one track for each person.

    Parameters
    ----------
    frames : (detections,) array of int
        The frame of each detection, in any order.
    keypoints : (detections, keypoints, 2 or 3) array
        NaN marks a missing keypoint.
    source_ids : list
        The ID that the estimator gave each detection, or None.
    rate : float
        The frame rate in Hz.

    Returns
    -------
    tracks : list of arrays of int
        The indices of each person's detections, in order of time. The main person is first, and is the one who is seen
        for longest, largest and most completely.
    discarded_count : int
        The number of detections in tracks that were too short to keep.
    """
    is_visible = np.isfinite(keypoints[:, :, 0])
    sizes = bounding_box_diagonals(keypoints)
    usable = np.flatnonzero(is_visible.any(axis=1))
    if not len(usable):
        return [], 0
    usable = usable[np.argsort(frames[usable], kind="stable")]
    tracks: list[_Track] = []
    active: list[_Track] = []
    for in_frame in np.split(usable, np.flatnonzero(np.diff(frames[usable])) + 1):
        frame = int(frames[in_frame[0]])
        detections = in_frame.tolist()
        active = [track for track in active if track.is_active(frame, rate)]
        assignment = {}
        if active:
            ids = [source_ids[detection] for detection in detections]
            assignment = _assign_greedily(_costs(active, keypoints[in_frame], sizes[in_frame], ids, frame, rate))
        for column, detection in enumerate(detections):
            pose, size, source_id = keypoints[detection], sizes[detection], source_ids[detection]
            if column in assignment:
                active[assignment[column]].update(detection, pose, size=size, frame=frame, source_id=source_id)
            else:
                at_rest = np.zeros(keypoints.shape[2])
                new_track = _Track(
                    pose=pose,
                    velocity=at_rest,
                    size=size,
                    last_frame=frame,
                    source_id=source_id,
                    detections=[detection],
                )
                tracks.append(new_track)
                active.append(new_track)

    prominence = (sizes + 1e-9) * is_visible.sum(axis=1)
    tracks.sort(key=lambda track: -prominence[track.detections].sum())
    # In a very short video, half the length of the longest track is enough.
    min_length = min(_MIN_TRACK_SECONDS * rate, max(len(track.detections) for track in tracks) / 2)
    kept = [np.array(track.detections) for track in tracks if len(track.detections) >= min_length]
    return kept, len(usable) - sum(map(len, kept))


def bounding_box_diagonals(keypoints: np.ndarray) -> np.ndarray:
    """Return the size of each detection in (detections, keypoints, 2 or 3), or 0 if it has no visible keypoint."""
    extents = np.fmax.reduce(keypoints, axis=1) - np.fmin.reduce(keypoints, axis=1)
    return np.nan_to_num(np.linalg.norm(extents, axis=1))


def _costs(
    tracks: list[_Track], keypoints: np.ndarray, sizes: np.ndarray, source_ids: list[object], frame: int, rate: float
) -> np.ndarray:
    """Return the (tracks, detections) costs of assignment in one frame, with infinity for pairs outside the gate."""
    frames_elapsed = np.array([frame - track.last_frame for track in tracks])[:, None]
    track_sizes = np.array([track.size for track in tracks])[:, None]
    frames_predicted = np.minimum(frames_elapsed, max(_MAX_PREDICTION_SECONDS * rate, 1))
    displacements = np.array([track.velocity for track in tracks]) * frames_predicted
    predicted = np.array([track.pose for track in tracks]) + displacements[:, None]
    distances = _pose_distances(predicted, keypoints, scales=np.maximum(track_sizes, sizes))

    has_similar_size = (track_sizes <= _MAX_SIZE_RATIO * sizes) & (sizes <= _MAX_SIZE_RATIO * track_sizes)
    has_same_id = np.array([[id_ is not None and id_ == track.source_id for id_ in source_ids] for track in tracks])
    gate_growth = _GATE_GROWTH * frames_elapsed / rate * (has_similar_size | has_same_id)
    is_in_gate = distances <= _GATE_RADIUS + gate_growth
    if len(tracks) == len(keypoints) == 1:  # A lone person in consecutive frames is the same, however far they moved.
        is_in_gate |= frames_elapsed == 1

    costs = np.nan_to_num(np.where(is_in_gate, distances, np.inf), nan=_GATE_RADIUS, posinf=np.inf)
    seconds_missed = np.minimum((frames_elapsed - 1) / rate, _MAX_COSTED_SECONDS_MISSED)
    new_track_costs = [[_NEW_TRACK_COST / len(track.detections)] for track in tracks]
    track_costs = seconds_missed * _COST_PER_SECOND_MISSED + new_track_costs
    return costs * np.where(has_same_id, _SAME_ID_COST_FACTOR, 1) + track_costs


def _pose_distances(predicted: np.ndarray, detected: np.ndarray, *, scales: np.ndarray) -> np.ndarray:
    """Return the (tracks, detections) median distances between corresponding keypoints, divided by ``scales``.

    A pair with no visible keypoint in common gives NaN, unless both are single points, which give 0.
    """
    distances = np.sort(np.linalg.norm(predicted[:, None] - detected, axis=3), axis=2)  # NaN sorts last.
    median_positions = np.isfinite(distances).sum(axis=2, keepdims=True) // 2
    medians = np.take_along_axis(distances, median_positions, axis=2)[:, :, 0] / (scales + 1e-30)
    medians[np.isnan(medians) & (scales == 0)] = 0
    return medians


def _assign_greedily(costs: np.ndarray) -> dict[int, int]:
    """Map columns to rows by repeatedly taking the cheapest pair of which neither is taken. This changes ``costs``."""
    assignment = {}
    while costs.min() < np.inf:
        row, column = divmod(int(costs.argmin()), costs.shape[1])
        assignment[column] = row
        costs[row] = np.inf
        costs[:, column] = np.inf
    return assignment
