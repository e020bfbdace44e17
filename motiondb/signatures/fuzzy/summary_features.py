"""How a movement is done, as numbers: the posture, size, tempo and effort that the signature is made to ignore.

Traits are plain statistics of a track on a block's columns. Sizes and speeds are logarithms, so that a movement done
a fifth larger or faster differs by the same amount at every joint. All are scaled so that 0.03 is hardly noticeable.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.body.mirroring import opposite_names
from motiondb.signatures.fuzzy.columns import Columns, Series
from motiondb.signatures.fuzzy.descriptors import LEVEL_RADIUS
from motiondb.signatures.fuzzy.tracks import RATE

VERSION = 2  # Of the saved traits. It has to rise with any change to what they hold.
NOTICEABLE = 0.03

# For each coordinate. The poses: on average, at rest, at both ends, and farthest from those; their first two cosine
# waves in time; and the spread of the pose, the spread of its velocity, and its typical speed.
_SIGNED = ("mean", "rest", "ends", "peak", "trend", "bow")
_OF_COORDINATES = (*_SIGNED, "spread", "sweep", "drift")
# For each point or channel: its spread, its speed's root mean square and geometric mean, its acceleration's geometric
# mean, and the time around which it is busy.
_OF_COLUMNS = ("reach", "speed", "stir", "jolt", "timing")
# For the whole: the time taken and the time spent moving; the speed, size and frequency; how smooth, how uneven and how
# late the movement is; the speed over the ground; and the EMG's level, on the circle that hides its unit.
_OF_WHOLE = {"time": 2, "tempo": 4, "rhythm": 3, "pace": 1, "level": 2}
# For each pair of a few coordinates: their correlation, and how far one runs ahead of the other.
_OF_PAIRS = ("together", "lead")
_MOST_PAIRED = 21
_PAIRED_JOINTS = ("neck", *(f"{side}_{joint}" for side in ("left", "right") for joint in ("knee", "ankle", "wrist")))

_CHANNEL_SIZE = 0.1  # Channels vary by about 1, and this brings them to the size of a joint's travel in body heights.
_POSE_SCALE = 15.0
_WILD = 1e4  # Beyond this, a value is a fault, and its square could overflow.
# Added before a logarithm is taken: about the noise of a good capture.
_LEAST_SPREAD, _LEAST_SPEED, _LEAST_ACCELERATION = 0.002, 0.005, 0.05


class Layout(NamedTuple):
    """Where the traits of a block lie."""

    places: dict[str, np.ndarray]
    size: int
    opposite: np.ndarray  # The place of the same trait on the other side of the body.
    signs: np.ndarray  # -1 where it changes sign in a mirror.
    paired: np.ndarray  # The coordinates whose pairs have traits. Those have no opposites.

    def of(self, *names: str) -> np.ndarray:
        return np.concatenate([self.places[name] for name in names])

    def side_free(self, traits: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Of (motions, traits), those at ``places`` as the larger and the smaller side's, whichever side that is."""
        opposite = self.opposite[places]
        own, mirrored = traits[:, places], traits[:, opposite] * self.signs[places]
        return np.where(places <= opposite, np.maximum(own, mirrored), np.minimum(own, mirrored))


def layout(columns: Columns) -> Layout:
    assert columns.mean is not None
    return _layout(columns.keys, len(columns.mean) // len(columns.keys), columns.kind == "body")


def summary_features(series: Series, layout: Layout) -> np.ndarray:
    frames, _, depth = series.pose.shape
    # The travel over the ground is one more column, which has a velocity and no pose.
    travel = np.zeros((frames, depth)) if series.travel is None else series.travel
    found = np.zeros(layout.size)
    pose = np.multiply(series.pose, _CHANNEL_SIZE if depth == 1 else 1.0, dtype=np.float64, order="C")
    _measure(_bounded(pose), _bounded(np.array(travel, np.float64, order="C")), RATE, found)
    _coordinate(pose.reshape(frames, -1), layout.paired, found[layout.size - 2 * len(layout.places["lead"]) :])
    if series.effort is not None:
        angle = math.log(series.level) / LEVEL_RADIUS
        found[layout.places["level"]] = math.cos(angle), math.sin(angle)
    return found.astype(np.float32)


def tamed(sample: np.ndarray) -> np.ndarray:
    """(motions, traits) with wild values drawn in, so that one tracking fault does not set a trait's scale."""
    ordered, few = np.sort(sample, axis=0), -(-len(sample) // 100) if len(sample) >= 20 else 0
    low, high = ordered[few], ordered[-1 - few]
    reach = 2 * (high - low) + 10 * NOTICEABLE
    return sample.clip(low - reach, high + reach)


def _bounded(values: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, -_WILD, out=values), _WILD, out=values)


@lru_cache(maxsize=256)
def _layout(keys: tuple[str, ...], depth: int, has_left: bool) -> Layout:
    partners = [
        next((keys.index(name) for name in opposite_names(key) if name in keys), at) for at, key in enumerate(keys)
    ]
    partners = [each if partners[each] == at else at for at, each in enumerate(partners)] + [len(keys)]
    coordinates = (np.array(partners)[:, None] * depth + np.arange(depth)).ravel()
    orders = dict.fromkeys(_OF_COORDINATES, coordinates) | {name: np.array(partners) for name in _OF_COLUMNS}
    orders |= {name: np.arange(size) for name, size in _OF_WHOLE.items()}
    joints = [at for at, key in enumerate(keys) if key in _PAIRED_JOINTS]
    few = np.linspace(0, len(keys) - 1, min(len(keys), _MOST_PAIRED // depth)).round().astype(int)
    paired = (
        np.array(joints if len(keys) > len(few) and len(joints) > 2 else few)[:, None] * depth + np.arange(depth)
    ).ravel()
    orders |= {name: np.arange(len(paired) * (len(paired) - 1) // 2) for name in _OF_PAIRS}
    places, size = {}, 0
    for name, order in orders.items():
        places[name], size = size + np.arange(len(order)), size + len(order)
    signs = np.ones(size, np.float32)
    for name in _SIGNED if has_left else ():
        signs[places[name][1::depth]] = -1
    return Layout(places, size, np.concatenate([places[name][order] for name, order in orders.items()]), signs, paired)


@kernel
def _measure(pose: np.ndarray, travel: np.ndarray, rate: float, found: np.ndarray) -> None:
    """Fill ``found``, which is all zeros, in the order of the names above, up to the pairs."""
    frames, count, depth = pose.shape
    width, size = count + 1, (count + 1) * depth
    velocity, acceleration = np.zeros((frames, width, depth)), np.zeros((frames, width))
    busy, far = np.zeros(frames), np.zeros(frames)  # The speed of the whole, and how far it is from the ends' pose.
    for frame in range(frames):
        before, after = max(frame - 1, 0), min(frame + 1, frames - 1)
        middle = max(min(frame, frames - 2), min(1, frames - 1))
        last, coming = max(middle - 1, 0), min(middle + 1, frames - 1)
        for column in range(width):
            for axis in range(depth):
                if column == count:
                    move, change = travel[frame, axis], (travel[middle, axis] - travel[last, axis]) * rate
                else:
                    move = (pose[after, column, axis] - pose[before, column, axis]) * rate / max(after - before, 1)
                    change = pose[coming, column, axis] - 2 * pose[middle, column, axis] + pose[last, column, axis]
                    change *= rate * rate
                    ends = (pose[0, column, axis] + pose[frames - 1, column, axis]) / 2
                    far[frame] += (pose[frame, column, axis] - ends) ** 2
                velocity[frame, column, axis] = move
                acceleration[frame, column] += change * change
                busy[frame] += move * move
        busy[frame] = np.sqrt(busy[frame])

    total = squares = late = 1e-9
    for frame in range(frames):
        total, squares = total + busy[frame], squares + busy[frame] ** 2
        late += busy[frame] * (frame + 0.5) / frames
    weights = np.empty((6, frames))  # What each frame's pose counts in each of the signed traits.
    resting = reaching = 0.0
    for frame in range(frames):
        time = (frame + 0.5) / frames
        weights[0, frame] = 1 / frames
        weights[1, frame] = 1 / (busy[frame] + 0.2 * total / frames + 1e-6) ** 2
        weights[2, frame] = 0.5 * (frame == 0) + 0.5 * (frame == frames - 1)
        weights[3, frame] = far[frame] ** 2 + 1e-12
        weights[4, frame] = np.cos(np.pi * time) / frames
        weights[5, frame] = np.cos(2 * np.pi * time) / frames if frames > 1 else 0.0
        resting, reaching = resting + weights[1, frame], reaching + weights[3, frame]
    for frame in range(frames):
        weights[1, frame] /= resting
        weights[3, frame] /= reaching

    spreads = stirs = jolts = 0.0
    for column in range(width):
        spread = speed = 0.0
        for axis in range(depth):
            at, variance, sweep, drift = column * depth + axis, 0.0, 0.0, 0.0
            if column == count:
                for frame in range(frames):
                    found[at] += travel[frame, axis] / frames
            else:
                for trait in range(6):
                    for frame in range(frames):
                        found[trait * size + at] += weights[trait, frame] * pose[frame, column, axis] * _POSE_SCALE
                for frame in range(frames):
                    variance += (pose[frame, column, axis] - found[at] / _POSE_SCALE) ** 2 / frames
            product = 1.0  # One logarithm serves several frames.
            for frame in range(frames):
                sweep += velocity[frame, column, axis] ** 2 / frames
                product *= abs(velocity[frame, column, axis]) + 0.6 * _LEAST_SPEED
                if frame % 8 == 7 or frame == frames - 1:
                    drift, product = drift + np.log(product) / frames, 1.0
            found[6 * size + at] = np.log(np.sqrt(variance) + _LEAST_SPREAD)
            found[7 * size + at] = np.log(np.sqrt(sweep) + 2 * _LEAST_SPEED)
            found[8 * size + at] = drift
            spread, speed = spread + variance, speed + sweep
        stir = jolt = moved = when = 0.0
        product = other = 1.0
        for frame in range(frames):
            now = 0.0
            for axis in range(depth):
                now += velocity[frame, column, axis] ** 2
            now = np.sqrt(now) + _LEAST_SPEED
            moved, when = moved + now, when + now * (frame + 0.5) / frames
            product, other = product * now, other * (np.sqrt(acceleration[frame, column]) + _LEAST_ACCELERATION)
            if frame % 8 == 7 or frame == frames - 1:
                stir, jolt, product, other = stir + np.log(product) / frames, jolt + np.log(other) / frames, 1.0, 1.0
        at = 9 * size + column
        found[at] = np.log(np.sqrt(spread) + _LEAST_SPREAD)
        found[at + width] = np.log(np.sqrt(speed) + 2 * _LEAST_SPEED)
        found[at + 2 * width], found[at + 3 * width], found[at + 4 * width] = stir, jolt, 3 * when / moved
        spreads, stirs, jolts = spreads + spread, stirs + stir / width, jolts + jolt / width

    at = 9 * size + 5 * width
    found[at], found[at + 1] = np.log(frames), np.log(total * total / squares + 1)
    found[at + 2] = np.log(np.sqrt(squares / frames) + 2 * _LEAST_SPEED)
    found[at + 3] = np.log(np.sqrt(spreads) + _LEAST_SPREAD)
    found[at + 4], found[at + 5] = found[at + 2] - found[at + 3], stirs
    found[at + 6] = jolts - stirs
    found[at + 7] = np.sqrt(max(squares / frames - (total / frames) ** 2, 0.0)) / (total / frames + 2 * _LEAST_SPEED)
    found[at + 8] = 3 * (late + _LEAST_SPEED * frames / 2) / (total + _LEAST_SPEED * frames)
    ground = found[count * depth] ** 2 + (found[count * depth + 1] ** 2 if depth > 1 else 0.0)
    found[at + 9] = np.log(np.sqrt(ground) + 0.02)


@kernel
def _coordinate(pose: np.ndarray, paired: np.ndarray, found: np.ndarray) -> None:
    """Fill ``found`` with the pairs' correlations, and then their leads: the area that a pair's path sweeps a frame."""
    frames, count = len(pose), len(paired)
    scores = np.empty((count, frames))
    for one in range(count):
        mean = variance = 0.0
        for frame in range(frames):
            mean += pose[frame, paired[one]] / frames
        for frame in range(frames):
            variance += (pose[frame, paired[one]] - mean) ** 2 / frames
        for frame in range(frames):
            scores[one, frame] = (pose[frame, paired[one]] - mean) / (np.sqrt(variance) + 1.5 * _LEAST_SPREAD)
    at = 0
    for one in range(count):
        for other in range(one):
            together = lead = 0.0
            for frame in range(frames):
                together += scores[one, frame] * scores[other, frame]
            for frame in range(frames - 1):
                lead += scores[one, frame] * scores[other, frame + 1] - scores[other, frame] * scores[one, frame + 1]
            found[at], found[len(found) // 2 + at] = together / frames, 3 * lead / frames
            at += 1
