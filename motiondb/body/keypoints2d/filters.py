"""Kernels that correct a pose estimator's usual errors. Each takes ``xy`` as (frames, landmarks, 2) with NaN gaps."""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel

# The costs of swapping a pair of limbs, on the scale of their joints' mean displacement in body heights.
_SWAP_COST = 0.02  # Each time that a swap begins or ends.
_SWAP_COST_PER_SECOND = 0.25  # While it lasts.
_MIN_SPIKE = 0.1  # A spike jumps out and back by this many body heights, at 30 frames a second.
_POSTURAL_SIZE_CHANGE = 0.2  # The share by which the size may seem to change as a person bends or turns.


@kernel
def undo_side_swaps(xy: np.ndarray, limbs: np.ndarray, size: float, rate: float) -> None:
    """Swap the left and right ``limbs`` (2, joints) in place, over each interval where that removes a jump at its ends.

    Limbs that pass each other make no jump, and so are left alone. This is the Viterbi algorithm over two states, as
    labelled and swapped.
    """
    frame_count = len(xy)
    switched = np.zeros((frame_count, 2), np.bool_)  # Whether the best path to each state came from the other one.
    labelled_cost = 0.0
    swapped_cost = 2 * _SWAP_COST
    for frame in range(1, frame_count):
        same_side = other_side = 0.0
        count = 0
        for joint in range(limbs.shape[1]):
            left, right = limbs[0, joint], limbs[1, joint]
            straight = _displacement(xy, frame, left, left) + _displacement(xy, frame, right, right)
            crossed = _displacement(xy, frame, left, right) + _displacement(xy, frame, right, left)
            if straight < np.inf:
                same_side += straight
                other_side += crossed
                count += 2
        switch_cost = (other_side - same_side) / (size * max(count, 1)) + _SWAP_COST
        from_swapped = swapped_cost + switch_cost
        from_labelled = labelled_cost + switch_cost
        switched[frame, 0] = from_swapped < labelled_cost
        switched[frame, 1] = from_labelled < swapped_cost
        labelled_cost = min(labelled_cost, from_swapped)
        swapped_cost = min(swapped_cost, from_labelled) + _SWAP_COST_PER_SECOND / rate

    state = 1 if swapped_cost + 2 * _SWAP_COST < labelled_cost else 0
    for frame in range(frame_count - 1, -1, -1):
        if state:
            for joint in range(limbs.shape[1]):
                left, right = limbs[0, joint], limbs[1, joint]
                for axis in range(2):
                    xy[frame, left, axis], xy[frame, right, axis] = xy[frame, right, axis], xy[frame, left, axis]
        if switched[frame, state]:
            state = 1 - state


@kernel
def despike(xy: np.ndarray, size: float, rate: float) -> None:
    """Move a point to the middle of its two neighbours in time, in place, if it is far from both while they agree."""
    threshold = _MIN_SPIKE * size * max(30 / rate, 1.0)
    for frame in range(1, len(xy) - 1):
        for point in range(xy.shape[1]):
            out = _displacement(xy, frame, point, point)
            back = _displacement(xy, frame + 1, point, point)
            if out > threshold and back > threshold:
                dx = xy[frame + 1, point, 0] - xy[frame - 1, point, 0]
                dy = xy[frame + 1, point, 1] - xy[frame - 1, point, 1]
                if 2 * np.sqrt(dx * dx + dy * dy) < min(out, back):
                    xy[frame, point, 0] = xy[frame - 1, point, 0] + dx / 2
                    xy[frame, point, 1] = xy[frame - 1, point, 1] + dy / 2


@kernel
def apparent_heights(xy: np.ndarray, segments: np.ndarray, fractions: np.ndarray, smoothing: float) -> np.ndarray:
    """Estimate the standing height in each frame, smoothed over about ``smoothing`` frames, which may be infinite.

    ``segments`` is (segments, 2), and ``fractions`` gives their usual lengths as fractions of the height. Each frame's
    estimate is a mean in which a segment is weighted by its squared length, so that foreshortened ones count little.
    The result is NaN throughout if no segment is ever seen.
    """
    frame_count = len(xy)
    first_seen, last_seen = frame_count, 0
    sums = np.zeros((frame_count, 2))  # The weighted logarithm of the height, and its weight.
    for frame in range(frame_count):
        total = total_weight = 0.0
        count = 0
        for segment in range(len(segments)):
            start, end = segments[segment, 0], segments[segment, 1]
            dx = xy[frame, start, 0] - xy[frame, end, 0]
            dy = xy[frame, start, 1] - xy[frame, end, 1]
            squared_height = (dx * dx + dy * dy) / fractions[segment] ** 2
            if squared_height > 0:
                weight = squared_height * fractions[segment] ** 2
                total += weight * np.sqrt(squared_height)
                total_weight += weight
                count += 1
        if count:
            sums[frame, 0] = count * np.log(total / total_weight)
            sums[frame, 1] = count
            first_seen = min(first_seen, frame)
            last_seen = frame

    # A steady zoom is removed first and restored afterwards, since smoothing would flatten it at both ends.
    slope = _zoom_rate(sums, last_seen - first_seen) if smoothing < np.inf else 0.0
    for frame in range(frame_count):
        sums[frame, 0] -= slope * frame * sums[frame, 1]

    # Two passes of a two-sided exponential filter are close to a Gaussian.
    decay = np.exp(-2 / smoothing)
    for _ in range(2):
        forward, backward = sums.copy(), sums.copy()
        for frame in range(1, frame_count):
            for column in range(2):
                forward[frame, column] += decay * forward[frame - 1, column]
                backward[frame_count - 1 - frame, column] += decay * backward[frame_count - frame, column]
        for frame in range(frame_count):
            for column in range(2):
                sums[frame, column] = forward[frame, column] + backward[frame, column] - sums[frame, column]

    # Deep in a long absence the sums underflow, so a sweep forwards and then backwards holds a nearby height there.
    heights = np.empty(frame_count)
    height = np.nan
    for step in range(2 * frame_count):
        frame = step if step < frame_count else 2 * frame_count - 1 - step
        if sums[frame, 1] > 1e-200:
            height = np.exp(sums[frame, 0] / sums[frame, 1] + slope * min(max(frame, first_seen), last_seen))
        heights[frame] = height
    return heights


@kernel
def _zoom_rate(sums: np.ndarray, duration: int) -> float:
    """Fit the slope of the log height per frame by weighted least squares.

    The slope is shrunk towards zero unless the change over ``duration`` frames is more than posture could explain.
    """
    total_weight = 1e-30
    weighted_frames = 0.0
    for frame in range(len(sums)):
        total_weight += sums[frame, 1]
        weighted_frames += frame * sums[frame, 1]
    variance = 1e-30
    covariance = 0.0
    for frame in range(len(sums)):
        offset = frame - weighted_frames / total_weight
        variance += sums[frame, 1] * offset * offset
        covariance += sums[frame, 0] * offset
    slope = covariance / variance
    squared_change = (slope * duration) ** 2
    return slope * squared_change / (squared_change + _POSTURAL_SIZE_CHANGE**2)


@kernel
def interpolate_relative(xy: np.ndarray, point: int, reference: int) -> None:
    """Fill the gaps of ``point`` in place, by linear interpolation of its offset from the point ``reference``.

    A reference of -1 stands for the origin. At either end of the recording, the nearest offset is held.
    """
    frame_count = len(xy)
    previous = -1  # The last frame in which the offset was known.
    previous_x = previous_y = 0.0
    for frame in range(frame_count + 1):
        x, y = previous_x, previous_y
        if frame < frame_count:
            x, y = xy[frame, point, 0], xy[frame, point, 1]
            if reference >= 0:
                x -= xy[frame, reference, 0]
                y -= xy[frame, reference, 1]
            if np.isnan(x + y):
                continue
        elif previous < 0:
            return
        if previous < 0:
            previous_x, previous_y = x, y
        for gap in range(previous + 1, frame):
            if np.isnan(xy[gap, point, 0]):
                share = (gap - previous) / (frame - previous)
                origin_x = xy[gap, reference, 0] if reference >= 0 else 0.0
                origin_y = xy[gap, reference, 1] if reference >= 0 else 0.0
                xy[gap, point, 0] = previous_x + share * (x - previous_x) + origin_x
                xy[gap, point, 1] = previous_y + share * (y - previous_y) + origin_y
        previous = frame
        previous_x, previous_y = x, y


@kernel
def interpolate_skeleton(xy: np.ndarray, root: int, parents: np.ndarray) -> None:
    """Fill in place the gaps of each point that is ever seen, relative to its nearest ancestor that is ever seen."""
    interpolate_relative(xy, root, -1)
    for point in range(xy.shape[1]):
        ancestor = parents[point]
        while ancestor != root and np.isnan(xy[0, ancestor, 0]):
            ancestor = parents[ancestor]
        if point != root:
            interpolate_relative(xy, point, ancestor)


@kernel
def _displacement(xy: np.ndarray, frame: int, source: int, target: int) -> float:
    """Return the distance from ``source`` in the frame before to ``target`` in this one."""
    dx = xy[frame, target, 0] - xy[frame - 1, source, 0]
    dy = xy[frame, target, 1] - xy[frame - 1, source, 1]
    return np.sqrt(dx * dx + dy * dy)
