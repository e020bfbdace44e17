"""Which detections, frame after frame, are of one person. Estimators list people in any order, and lose them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

# Distances are in the person's size, which is the diagonal of the box round their points.
_REACH = 0.4  # How far from where they were expected somebody may be found,
_SPEED = 1.5  # and how much further for each second that they were not seen.
_MOST_GROWTH = 2.0  # After an absence, they may look this many times larger or smaller.
_SAME_ID = 0.3  # The share of a distance that counts where the file's own tracker agrees.
_FORESIGHT = 0.2  # The seconds for which somebody unseen is expected to move on.
_SHORTEST = 0.5  # Somebody who is seen for fewer seconds is forgotten after twice that, and may be a shadow.


@dataclass
class _Person:
    pose: np.ndarray  # Each point where it was last seen, moved along with the others since.
    size: float
    frame: int
    id: object
    step: np.ndarray  # The usual move from one frame to the next.
    detections: list[int] = field(default_factory=list)


def follow(frames: np.ndarray, points: np.ndarray, ids: list[object], rate: float) -> tuple[list[np.ndarray], int]:
    """Each person's detections, the main person's first, and how many detections were too fleeting to be anybody's.

    ``frames`` gives the frame of each detection, ``points`` is (detections, points, 2 or 3) with gaps, and ``ids`` has
    the file's own number for each, or None. The main person is the one who is seen longest, largest and most whole.
    """
    seen = np.isfinite(points[:, :, 0])
    sizes = np.nan_to_num(np.linalg.norm(np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1), axis=1))
    order = np.flatnonzero(seen.any(axis=1))
    order = order[np.argsort(frames[order], kind="stable")]
    everyone: list[_Person] = []
    remembered: list[_Person] = []
    for group in np.split(order, np.flatnonzero(np.diff(frames[order])) + 1) if len(order) else ():
        frame, free = int(frames[group[0]]), group.tolist()
        remembered = [p for p in remembered if len(p.detections) >= _SHORTEST * rate or frame - p.frame < rate]
        for person, detection in _pairs(remembered, points[group], sizes[group], [ids[d] for d in free], frame, rate):
            _move(person, points[group[detection]], sizes[group[detection]], frame, ids[group[detection]])
            person.detections.append(int(group[detection]))
            free.remove(group[detection])
        for detection in free:
            still = np.zeros(points.shape[2])
            everyone.append(_Person(points[detection], sizes[detection], frame, ids[detection], still, [detection]))
            remembered.append(everyone[-1])
    weights = (sizes + 1e-9) * seen.sum(axis=1)
    everyone.sort(key=lambda person: -weights[person.detections].sum())
    least = min(_SHORTEST * rate, max((len(person.detections) for person in everyone), default=0) / 2)
    kept = [np.array(person.detections) for person in everyone if len(person.detections) >= least]
    return kept, len(order) - sum(map(len, kept))


def _pairs(
    people: list[_Person], points: np.ndarray, sizes: np.ndarray, ids: list[object], frame: int, rate: float
) -> list[tuple[_Person, int]]:
    """The likeliest person for each detection that has one within reach, nearest first."""
    if not people:
        return []
    away = np.array([frame - person.frame for person in people])[:, None]
    own = np.array([person.size for person in people])[:, None]
    moves = np.array([person.step for person in people]) * np.minimum(away, max(_FORESIGHT * rate, 1))
    expected = np.array([person.pose for person in people]) + moves[:, None]
    distances = np.sort(np.linalg.norm(expected[:, None] - points, axis=3), axis=2)  # Gaps sort last.
    middles = np.isfinite(distances).sum(axis=2, keepdims=True) // 2
    apart = np.take_along_axis(distances, middles, axis=2)[:, :, 0] / (np.maximum(own, sizes) + 1e-30)
    apart[np.isnan(apart) & (np.maximum(own, sizes) == 0)] = 0
    is_alike = (own <= _MOST_GROWTH * sizes) & (sizes <= _MOST_GROWTH * own)
    is_same = np.array([[id is not None and id == person.id for id in ids] for person in people])
    within = apart <= _REACH + _SPEED * away / rate * (is_alike | is_same)
    # Somebody who was there just now, and has been for long, comes before one who was away or is new.
    doubts = np.minimum((away - 1) / rate, 0.5) * 0.3 + [[0.1 / len(person.detections)] for person in people]
    costs = np.where(within | (len(people) == len(points) == 1) & (away == 1), apart, np.inf)
    costs = np.nan_to_num(costs, nan=_REACH, posinf=np.inf) * np.where(is_same, _SAME_ID, 1) + doubts
    pairs = []
    while costs.min() < np.inf:
        person, detection = divmod(int(costs.argmin()), len(points))
        pairs.append((people[person], detection))
        costs[person], costs[:, detection] = np.inf, np.inf
    return pairs


def _move(person: _Person, points: np.ndarray, size: float, frame: int, id: object) -> None:
    moves = points - person.pose
    moves = np.sort(moves[np.isfinite(moves[:, 0])], axis=0)
    move = moves[len(moves) // 2] if len(moves) else 0 * person.step
    person.pose = np.where(np.isnan(points), person.pose + move, points)
    person.step = 0.7 * person.step + 0.3 * move / (frame - person.frame)
    person.size, person.frame, person.id = max(size, 0.9 * person.size), frame, id
