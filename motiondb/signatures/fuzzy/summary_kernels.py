"""The compiled kernels of ``summary_features``, which lists the kinds of feature in the order that they have here.

All arrays are float64. A pose has the shape (frames, columns, depth). Velocities and accelerations have one more
column, the last, for the travel over the ground.
"""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, zeros

_POSE_SCALE = 15.0  # These two scale features so that the same difference is noticeable in all of them.
_TIMING_SCALE = 3.0
# These are added before a logarithm is taken. Each is about the noise of a good capture, in body heights and seconds.
_AMPLITUDE_FLOOR = 0.002
_SPEED_FLOOR = 0.005
_ACCELERATION_FLOOR = 0.05
_GROUND_SPEED_FLOOR = 0.02
_FRAMES_PER_LOGARITHM = 8  # A mean logarithm multiplies this many values before it takes one, since that is slow.

# The rows of the features of coordinates, and of the weights that give the first six.
_MEAN_POSE, _REST_POSE, _END_POSE, _PEAK_POSE, _FIRST_COSINE, _SECOND_COSINE = range(6)
_LOG_STD, _LOG_RMS_VELOCITY, _MEAN_LOG_VELOCITY = range(6, 9)
# The rows of the features of columns.
_LOG_AMPLITUDE, _LOG_RMS_SPEED, _MEAN_LOG_SPEED, _MEAN_LOG_ACCELERATION, _TEMPORAL_CENTROID = range(5)


@kernel
def differentiate(pose: np.ndarray, travel: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Differentiate the pose, and the travel (frames, depth), by finite differences.

    Returns the velocities (frames, columns + 1, depth), the magnitudes of the accelerations (frames, columns + 1), and
    the overall speed (frames,), which is the norm of all the velocities together.
    """
    frames, columns, depth = pose.shape
    velocity = empty((frames, columns + 1, depth), np.float64)
    acceleration = empty((frames, columns + 1), np.float64)
    overall_speed = empty(frames, np.float64)
    for frame in range(frames):
        before = max(frame - 1, 0)
        after = min(frame + 1, frames - 1)
        # The first and last frames take their acceleration from their neighbours.
        centre = max(min(frame, frames - 2), min(1, frames - 1))
        earlier = max(centre - 1, 0)
        later = min(centre + 1, frames - 1)
        squared_speed = 0.0
        for column in range(columns + 1):
            squared_acceleration = 0.0
            for axis in range(depth):
                if column == columns:
                    first = travel[frame, axis]
                    second = (travel[centre, axis] - travel[earlier, axis]) * rate
                else:
                    first = (pose[after, column, axis] - pose[before, column, axis]) * rate / max(after - before, 1)
                    second = pose[later, column, axis] - 2 * pose[centre, column, axis] + pose[earlier, column, axis]
                    second *= rate * rate
                velocity[frame, column, axis] = first
                squared_speed += first * first
                squared_acceleration += second * second
            acceleration[frame, column] = np.sqrt(squared_acceleration)
        overall_speed[frame] = np.sqrt(squared_speed)
    return velocity, acceleration, overall_speed


@kernel
def statistics(
    pose: np.ndarray, velocity: np.ndarray, acceleration: np.ndarray, overall_speed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute the features of each coordinate, of each column and of the whole motion, without the EMG level.

    Their shapes are (9, columns + 1, depth), (5, columns + 1) and (10,).
    """
    frames, columns, depth = pose.shape
    by_coordinate = zeros((9, columns + 1, depth), np.float64)
    by_column = empty((5, columns + 1), np.float64)
    weights = _pose_weights(pose, overall_speed)
    values = empty(frames, np.float64)  # The series of which a mean logarithm is taken next.
    total_variance = 0.0
    for column in range(columns + 1):
        column_variance = 0.0
        mean_square_speed = 0.0
        for axis in range(depth):
            variance = 0.0
            if column == columns:
                for frame in range(frames):
                    by_coordinate[_MEAN_POSE, column, axis] += velocity[frame, column, axis] / frames
            else:
                for kind in range(len(weights)):
                    for frame in range(frames):
                        term = weights[kind, frame] * pose[frame, column, axis] * _POSE_SCALE
                        by_coordinate[kind, column, axis] += term
                mean = by_coordinate[_MEAN_POSE, column, axis] / _POSE_SCALE
                for frame in range(frames):
                    variance += (pose[frame, column, axis] - mean) ** 2 / frames
            mean_square_velocity = 0.0
            for frame in range(frames):
                mean_square_velocity += velocity[frame, column, axis] ** 2 / frames
                values[frame] = abs(velocity[frame, column, axis]) + 0.6 * _SPEED_FLOOR
            by_coordinate[_LOG_STD, column, axis] = np.log(np.sqrt(variance) + _AMPLITUDE_FLOOR)
            by_coordinate[_LOG_RMS_VELOCITY, column, axis] = np.log(np.sqrt(mean_square_velocity) + 2 * _SPEED_FLOOR)
            by_coordinate[_MEAN_LOG_VELOCITY, column, axis] = _mean_log(values)
            column_variance += variance
            mean_square_speed += mean_square_velocity
        total_variance += column_variance
        by_column[_LOG_AMPLITUDE, column] = np.log(np.sqrt(column_variance) + _AMPLITUDE_FLOOR)
        by_column[_LOG_RMS_SPEED, column] = np.log(np.sqrt(mean_square_speed) + 2 * _SPEED_FLOOR)

        speed_sum = 0.0
        timed_speed_sum = 0.0
        for frame in range(frames):
            squared_speed = 0.0
            for axis in range(depth):
                squared_speed += velocity[frame, column, axis] ** 2
            values[frame] = np.sqrt(squared_speed) + _SPEED_FLOOR
            speed_sum += values[frame]
            timed_speed_sum += values[frame] * (frame + 0.5) / frames
        by_column[_MEAN_LOG_SPEED, column] = _mean_log(values)
        by_column[_TEMPORAL_CENTROID, column] = _TIMING_SCALE * timed_speed_sum / speed_sum
        for frame in range(frames):
            values[frame] = acceleration[frame, column] + _ACCELERATION_FLOOR
        by_column[_MEAN_LOG_ACCELERATION, column] = _mean_log(values)
    return by_coordinate, by_column, _overall_statistics(by_coordinate, by_column, total_variance, overall_speed)


@kernel
def pair_statistics(pose: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """Compute the correlation and the phase lead of each pair of the ``paired`` coordinates: (2, pairs).

    ``pose`` is flattened to (frames, coordinates). The phase lead is proportional to the signed area that the two
    z-scores, plotted against each other, sweep out in a frame.
    """
    frames, count = len(pose), len(paired)
    z_scores = empty((count, frames), np.float64)
    for i in range(count):
        mean = 0.0
        variance = 0.0
        for frame in range(frames):
            mean += pose[frame, paired[i]] / frames
        for frame in range(frames):
            variance += (pose[frame, paired[i]] - mean) ** 2 / frames
        for frame in range(frames):
            z_scores[i, frame] = (pose[frame, paired[i]] - mean) / (np.sqrt(variance) + 1.5 * _AMPLITUDE_FLOOR)
    result = empty((2, count * (count - 1) // 2), np.float64)
    pair = 0
    for i in range(count):
        for j in range(i):
            product = 0.0
            area = 0.0
            for frame in range(frames):
                product += z_scores[i, frame] * z_scores[j, frame]
            for frame in range(frames - 1):
                area += z_scores[i, frame] * z_scores[j, frame + 1] - z_scores[j, frame] * z_scores[i, frame + 1]
            result[0, pair] = product / frames
            result[1, pair] = _TIMING_SCALE * area / frames
            pair += 1
    return result


@kernel
def _pose_weights(pose: np.ndarray, overall_speed: np.ndarray) -> np.ndarray:
    """The weight of each frame in each of the six weighted means of the pose: (6, frames)."""
    frames, columns, depth = pose.shape
    speed_sum = 1e-9
    for frame in range(frames):
        speed_sum += overall_speed[frame]
    weights = empty((6, frames), np.float64)
    rest_sum = 0.0
    peak_sum = 0.0
    for frame in range(frames):
        squared_distance = 0.0  # From the end pose.
        for column in range(columns):
            for axis in range(depth):
                end_pose = (pose[0, column, axis] + pose[frames - 1, column, axis]) / 2
                squared_distance += (pose[frame, column, axis] - end_pose) ** 2
        time = (frame + 0.5) / frames
        weights[_MEAN_POSE, frame] = 1 / frames
        weights[_REST_POSE, frame] = 1 / (overall_speed[frame] + 0.2 * speed_sum / frames + 1e-6) ** 2
        weights[_END_POSE, frame] = 0.5 * (frame == 0) + 0.5 * (frame == frames - 1)
        weights[_PEAK_POSE, frame] = squared_distance**2 + 1e-12
        weights[_FIRST_COSINE, frame] = np.cos(np.pi * time) / frames
        weights[_SECOND_COSINE, frame] = np.cos(2 * np.pi * time) / frames if frames > 1 else 0.0
        rest_sum += weights[_REST_POSE, frame]
        peak_sum += weights[_PEAK_POSE, frame]
    for frame in range(frames):
        weights[_REST_POSE, frame] /= rest_sum
        weights[_PEAK_POSE, frame] /= peak_sum
    return weights


@kernel
def _overall_statistics(
    by_coordinate: np.ndarray, by_column: np.ndarray, total_variance: float, overall_speed: np.ndarray
) -> np.ndarray:
    """The duration, tempo, rhythm and ground speed of the whole motion."""
    frames = len(overall_speed)
    _, columns, depth = by_coordinate.shape
    speed_sum = square_sum = timed_speed_sum = 1e-9
    for frame in range(frames):
        speed_sum += overall_speed[frame]
        square_sum += overall_speed[frame] ** 2
        timed_speed_sum += overall_speed[frame] * (frame + 0.5) / frames
    mean_log_speed = 0.0
    mean_log_acceleration = 0.0
    for column in range(columns):
        mean_log_speed += by_column[_MEAN_LOG_SPEED, column] / columns
        mean_log_acceleration += by_column[_MEAN_LOG_ACCELERATION, column] / columns
    squared_ground_speed = 0.0
    for axis in range(min(depth, 2)):
        squared_ground_speed += by_coordinate[_MEAN_POSE, columns - 1, axis] ** 2

    mean_speed = speed_sum / frames
    speed_deviation = np.sqrt(max(square_sum / frames - mean_speed**2, 0.0))
    moving_frames = speed_sum * speed_sum / square_sum  # Kish's effective sample size, with the speeds as weights.
    log_rms_speed = np.log(np.sqrt(square_sum / frames) + 2 * _SPEED_FLOOR)
    log_amplitude = np.log(np.sqrt(total_variance) + _AMPLITUDE_FLOOR)
    temporal_centroid = (timed_speed_sum + _SPEED_FLOOR * frames / 2) / (speed_sum + _SPEED_FLOOR * frames)

    overall = empty(10, np.float64)
    overall[0] = np.log(frames)  # Duration
    overall[1] = np.log(moving_frames + 1)
    overall[2] = log_rms_speed  # Tempo
    overall[3] = log_amplitude
    overall[4] = log_rms_speed - log_amplitude
    overall[5] = mean_log_speed
    overall[6] = mean_log_acceleration - mean_log_speed  # Rhythm
    overall[7] = speed_deviation / (mean_speed + 2 * _SPEED_FLOOR)
    overall[8] = _TIMING_SCALE * temporal_centroid
    overall[9] = np.log(np.sqrt(squared_ground_speed) + _GROUND_SPEED_FLOOR)  # Ground speed
    return overall


@kernel
def _mean_log(values: np.ndarray) -> float:
    """The mean of the logarithms of positive values."""
    total = 0.0
    for start in range(0, len(values), _FRAMES_PER_LOGARITHM):
        product = 1.0
        for index in range(start, min(start + _FRAMES_PER_LOGARITHM, len(values))):
            product *= values[index]
        total += np.log(product)
    return total / len(values)
