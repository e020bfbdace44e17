"""The mending of what pose estimators get wrong. Each kernel takes landmarks as (frames, landmarks, 2), with gaps."""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel

# The costs of exchanging the sides of a pair of limbs, against the mean jump of their joints in body heights.
_FLIP_COST = 0.02  # Each time that an exchange begins or ends.
_FLIPPED_COST = 0.25  # Each second that it lasts.
_USUAL_GROWTH = 0.2  # By about this share, the size may seem to change as a person bends or turns.
_SPIKE = 0.1  # A point is wild if it jumps out and back by this many body heights, at 30 frames a second.


@kernel
def unflip(xy: np.ndarray, limbs: np.ndarray, size: float, rate: float) -> None:
    """In place: exchange the two rows of ``limbs`` in those stretches where that spares a jump at each end.

    Limbs that pass each other make no jump, and so are left alone. This is Viterbi's algorithm over two states.
    """
    frames = len(xy)
    crossed = np.zeros((frames, 2), np.bool_)  # Whether the best path to each state came from the other.
    kept, flipped = 0.0, 2 * _FLIP_COST
    for frame in range(1, frames):
        straight, across, count = 0.0, 0.0, 0
        for joint in range(limbs.shape[1]):
            left, right = limbs[0, joint], limbs[1, joint]
            same = _step(xy, frame, left, left) + _step(xy, frame, right, right)
            other = _step(xy, frame, left, right) + _step(xy, frame, right, left)
            if same < np.inf:
                straight, across, count = straight + same, across + other, count + 2
        change = (across - straight) / (size * max(count, 1)) + _FLIP_COST
        crossed[frame, 0], crossed[frame, 1] = flipped + change < kept, kept + change < flipped
        kept, flipped = min(kept, flipped + change), min(flipped, kept + change) + _FLIPPED_COST / rate
    state = 1 if flipped + 2 * _FLIP_COST < kept else 0
    for frame in range(frames - 1, -1, -1):
        if state:
            for joint in range(limbs.shape[1]):
                left, right = limbs[0, joint], limbs[1, joint]
                for axis in range(2):
                    xy[frame, left, axis], xy[frame, right, axis] = xy[frame, right, axis], xy[frame, left, axis]
        if crossed[frame, state]:
            state = 1 - state


@kernel
def despike(xy: np.ndarray, size: float, rate: float) -> None:
    """In place: a point that is far from both its neighbours in time, while they agree, goes between them."""
    least = _SPIKE * size * max(30 / rate, 1.0)
    for frame in range(1, len(xy) - 1):
        for point in range(xy.shape[1]):
            there, back = _step(xy, frame, point, point), _step(xy, frame + 1, point, point)
            if there > least and back > least:
                x, y = (
                    xy[frame + 1, point, 0] - xy[frame - 1, point, 0],
                    xy[frame + 1, point, 1] - xy[frame - 1, point, 1],
                )
                if 2 * np.sqrt(x * x + y * y) < min(there, back):
                    xy[frame, point, 0], xy[frame, point, 1] = (
                        xy[frame - 1, point, 0] + x / 2,
                        xy[frame - 1, point, 1] + y / 2,
                    )


@kernel
def sizes(xy: np.ndarray, segments: np.ndarray, fractions: np.ndarray, blur: float) -> np.ndarray:
    """The height at each frame, smoothed over about ``blur`` frames, or NaN throughout if no segment is ever seen.

    It is a mean over the segments in which those that look longest for their kind count most.
    """
    frames, first, final = len(xy), len(xy), 0
    sums = np.zeros((frames, 2))  # The weighted logarithm, and the weight.
    for frame in range(frames):
        total, weights, count = 0.0, 0.0, 0
        for segment in range(len(segments)):
            near, far = segments[segment, 0], segments[segment, 1]
            x, y = xy[frame, near, 0] - xy[frame, far, 0], xy[frame, near, 1] - xy[frame, far, 1]
            square = (x * x + y * y) / fractions[segment] ** 2
            if square > 0:
                weight = square * fractions[segment] ** 2
                total, weights, count = total + weight * np.sqrt(square), weights + weight, count + 1
        if count:
            sums[frame, 0], sums[frame, 1] = count * np.log(total / weights), count
            first, final = min(first, frame), frame
    slope = _zoom(sums, final - first) if blur < np.inf else 0.0  # Smoothing would flatten it at both ends.
    for frame in range(frames):
        sums[frame, 0] -= slope * frame * sums[frame, 1]
    # Two passes each way of a leaky sum are close to a Gaussian.
    keep = np.exp(-2 / blur)
    for _ in range(2):
        forward, backward = sums.copy(), sums.copy()
        for frame in range(1, frames):
            for part in range(2):
                forward[frame, part] += keep * forward[frame - 1, part]
                backward[frames - 1 - frame, part] += keep * backward[frames - frame, part]
        for frame in range(frames):
            for part in range(2):
                sums[frame, part] = forward[frame, part] + backward[frame, part] - sums[frame, part]
    heights, last = np.empty(frames), np.nan
    for frame in range(2 * frames):  # Deep in a long absence the sums vanish, and the nearest height holds.
        at = frame if frame < frames else 2 * frames - 1 - frame
        if sums[at, 1] > 1e-200:
            last = np.exp(sums[at, 0] / sums[at, 1] + slope * min(max(at, first), final))
        heights[at] = last
    return heights


@kernel
def _zoom(sums: np.ndarray, span: int) -> float:
    """The steady growth of the size's logarithm in a frame, where it is more than a change of posture gives."""
    total, mean, spread, product = 1e-30, 0.0, 1e-30, 0.0
    for frame in range(len(sums)):
        total, mean = total + sums[frame, 1], mean + frame * sums[frame, 1]
    for frame in range(len(sums)):
        offset = frame - mean / total
        spread, product = spread + sums[frame, 1] * offset * offset, product + sums[frame, 0] * offset
    growth = (product / spread * span) ** 2
    return product / spread * growth / (growth + _USUAL_GROWTH**2)


@kernel
def follow(xy: np.ndarray, point: int, carrier: int) -> None:
    """In place: fill the gaps of ``point`` so that its offset from ``carrier``, or from 0 for -1, runs straight."""
    frames, last = len(xy), -1
    before_x, before_y = 0.0, 0.0
    for frame in range(frames + 1):
        x, y = before_x, before_y
        if frame < frames:
            x, y = xy[frame, point, 0], xy[frame, point, 1]
            if carrier >= 0:
                x, y = x - xy[frame, carrier, 0], y - xy[frame, carrier, 1]
            if np.isnan(x + y):
                continue
        elif last < 0:
            return
        if last < 0:
            before_x, before_y = x, y
        for gap in range(last + 1, frame):
            if np.isnan(xy[gap, point, 0]):
                share = (gap - last) / (frame - last)
                xy[gap, point, 0] = before_x + share * (x - before_x) + (xy[gap, carrier, 0] if carrier >= 0 else 0.0)
                xy[gap, point, 1] = before_y + share * (y - before_y) + (xy[gap, carrier, 1] if carrier >= 0 else 0.0)
        last, before_x, before_y = frame, x, y


@kernel
def bridge(xy: np.ndarray, root: int, carriers: np.ndarray) -> None:
    """In place: fill the gaps of each point that is ever seen, beside the nearest of its carriers that is."""
    follow(xy, root, -1)
    for point in range(xy.shape[1]):
        carrier = carriers[point]
        while carrier != root and np.isnan(xy[0, carrier, 0]):
            carrier = carriers[carrier]
        if point != root:
            follow(xy, point, carrier)


@kernel
def _step(xy: np.ndarray, frame: int, source: int, target: int) -> float:
    """The distance from ``source`` in the frame before to ``target`` in this one."""
    x, y = xy[frame, target, 0] - xy[frame - 1, source, 0], xy[frame, target, 1] - xy[frame - 1, source, 1]
    return np.sqrt(x * x + y * y)
