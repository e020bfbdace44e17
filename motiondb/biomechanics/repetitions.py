"""Finding repetitions in any curves over time: similar excursions from a resting pose, however uneven their pauses.

Several one-dimensional signals are derived from the curves, and each is cut into excursions at its peaks. The signal
whose excursions are alike and explain most of the movement is taken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.numerics import timeseries

_COMPARED_POINTS = 16  # Excursions are time-normalised to this many points.
_PCA_POSES = 200
_MIN_RELATIVE_AMPLITUDE = 0.45  # Of an excursion, as a share of the typical one.
_REST_TOLERANCE = 0.12  # The share of its amplitude within which a signal is still at rest.
_MARGIN = 0.25  # How much of the pause before and after belongs to a repetition, as a share of its length.
_MIN_FRAMES = 4
_MAX_LENGTH_RATIO = 4  # How many times longer or shorter than the median a repetition may be.
_MIN_SIMILARITY = 0.3  # The cosine similarity to the others that each excursion needs.
_MIN_MEDIAN_SIMILARITY = 0.6  # The same for the median excursion.
_MIN_EXPLAINED = 0.35  # The share of all movement that must lie in the repetitions.

Intervals = np.ndarray  # (repetitions, 2): the first and the last frame, which may be fractional.


class _Candidate(NamedTuple):
    explained: float  # The share of the movement in the intervals, discounted for their differences.
    intervals: Intervals


def find_repetitions(values: np.ndarray, min_amplitude: float) -> Intervals:
    """Find two or more repetitions, or none, in (frames, columns) without gaps.

    An excursion below ``min_amplitude``, in the unit of ``values``, is noise.
    """
    from_start = _distance(values, values[0])
    if from_start.max() < min_amplitude or len(timeseries.find_peaks(from_start, 0.2 * from_start.max())) < 2:
        return np.empty((0, 2))
    steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
    noise = np.quantile(steps, 0.2)
    path_length = np.concatenate([[0], np.cumsum(np.maximum(steps - noise, 0) + 1e-12)])
    candidates = [
        _score_excursions(values, _excursions(signal, min_amplitude), path_length)
        for signal in _candidate_signals(values, path_length)
    ]
    best = max(candidates, key=lambda candidate: candidate.explained)
    return _add_margins(best.intervals, len(values)) if best.explained >= _MIN_EXPLAINED else np.empty((0, 2))


def _distance(values: np.ndarray, pose: np.ndarray) -> np.ndarray:
    offsets = values - pose
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def _candidate_signals(values: np.ndarray, path_length: np.ndarray) -> list[np.ndarray]:
    """Return signals that are low at rest: the first two principal components, and the distances from two rests."""
    # The poses are evenly spaced along the path and limited in length, so that neither a long pause nor an outlier
    # decides the PCA.
    frames = np.searchsorted(path_length, np.linspace(0, path_length[-1], _PCA_POSES))
    poses = values[frames.clip(max=len(values) - 1)]
    offsets = poses - np.median(poses, axis=0)
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    offsets /= np.maximum(lengths, np.median(lengths) + 1e-12)
    _, eigenvectors = np.linalg.eigh(offsets.T @ offsets)

    components = []
    for direction in eigenvectors.T[::-1][:2]:
        component = values @ direction
        low, high = np.quantile(poses @ direction, [0.05, 0.95])
        starts_low = component[:3].mean() < (low + high) / 2
        components.append(component if starts_low else -component)
    lowest_pose = np.median(values[components[0] <= np.quantile(components[0], 0.2)], axis=0)
    opening_pose = np.median(values[:5], axis=0)
    return [*components, _distance(values, lowest_pose), _distance(values, opening_pose)]


def _typical_amplitude(signal: np.ndarray) -> float:
    """Return the median amplitude of the peaks, weighted by its square, but no more than the second largest."""
    peaks = timeseries.find_peaks(signal, 0.1 * np.ptp(signal))
    amplitudes = np.sort(signal[peaks] - np.minimum.reduceat(signal, peaks)) if peaks else np.zeros(1)
    typical = amplitudes[np.searchsorted(np.cumsum(amplitudes**2), np.sum(amplitudes**2) / 2)]
    return min(typical, amplitudes[-2]) if len(amplitudes) > 1 else typical


def _excursions(signal: np.ndarray, min_amplitude: float) -> Intervals:
    """Return the interval around each large peak, from leaving the rest to coming back."""
    typical = _typical_amplitude(signal)
    threshold = _MIN_RELATIVE_AMPLITUDE * typical
    peaks = timeseries.find_peaks(signal, max(threshold, min_amplitude))
    intervals = []
    for previous, peak, following in zip([0, *peaks], peaks, [*peaks[1:], len(signal) - 1], strict=False):
        backwards = signal[previous : peak + 1][::-1]
        forwards = signal[peak : following + 1]
        amplitude = signal[peak] - max(backwards.min(), forwards.min())
        if amplitude > threshold:
            rest_level = signal[peak] - (1 - _REST_TOLERANCE) * amplitude
            intervals.append((peak - _crossing(backwards, rest_level), peak + _crossing(forwards, rest_level)))
    if len(intervals) == 2 and threshold + signal.min() < signal[round(intervals[0][1])] - 0.1 * typical:
        intervals = []  # They are one excursion with a dip in it.
    return np.array([(start, end) for start, end in intervals if end - start >= _MIN_FRAMES], float).reshape(-1, 2)


def _crossing(falling: np.ndarray, level: float) -> float:
    """Return the fractional index at which a signal first falls to ``level``."""
    after = int((falling <= level).argmax())
    return after - (level - falling[after]) / (falling[after - 1] - falling[after])


def _score_excursions(values: np.ndarray, intervals: Intervals, path_length: np.ndarray) -> _Candidate:
    """Keep the excursions that are alike, and measure how much of the movement they explain."""
    if len(intervals) < 2:
        return _Candidate(0.0, intervals)
    curves = timeseries.interpolate(values, np.linspace(intervals[:, 0], intervals[:, 1], _COMPARED_POINTS, axis=1))
    # Standing up and sitting down each lean the trunk, but only the two together end where they began.
    from_start = np.linalg.norm(curves - curves[:, :1], axis=2)
    closure = 1 - np.square(from_start[:, -1] / (from_start.max(axis=1) + 1e-12))

    shapes = (curves - curves[:, [0, -1]].mean(axis=1, keepdims=True)).reshape(len(intervals), -1)
    amplitudes = np.linalg.norm(shapes, axis=1) + 1e-12
    shapes /= amplitudes[:, None]
    # Each is compared with its nearest third of the others, so that left and right may alternate.
    references = shapes[:: len(intervals) // 100 + 1]
    similarity = np.sort(shapes @ references.T, axis=1)[:, -1 - max(len(references) // 3, 1)]

    lengths = intervals[:, 1] - intervals[:, 0]
    median_length = np.median(lengths)
    has_usual_length = (lengths < _MAX_LENGTH_RATIO * median_length) & (lengths > median_length / _MAX_LENGTH_RATIO)
    kept = (similarity > _MIN_SIMILARITY) & has_usual_length
    # Few excursions may be alike by chance, so they need a higher similarity.
    if kept.sum() < 2 or np.median(similarity[kept]) < _MIN_MEDIAN_SIMILARITY + 0.4 / kept.sum():
        return _Candidate(0.0, intervals)

    path_at_ends = np.interp(_add_margins(intervals[kept], len(values)), np.arange(len(values)), path_length)
    movement = np.diff(path_at_ends)[:, 0]
    regularity = np.exp(-0.5 * np.std(np.log(lengths[kept] * amplitudes[kept])))
    return _Candidate(float(movement @ (similarity * closure)[kept] / path_length[-1] * regularity), intervals[kept])


def _add_margins(intervals: Intervals, frame_count: int) -> Intervals:
    """Widen the intervals. Two that would overlap meet half way, and the outer ends take half a usual pause at most."""
    starts, ends = intervals.T
    margins = _MARGIN * (ends - starts)
    half_pause = max(np.median(starts[1:] - ends[:-1]) / 2, 0)
    before = [min(margins[0], half_pause), *margins[1:]]
    after = [*margins[:-1], min(margins[-1], half_pause)]
    midpoints = (ends[:-1] + starts[1:]) / 2
    return np.column_stack(
        [np.maximum(starts - before, [0, *midpoints]), np.minimum(ends + after, [*midpoints, frame_count - 1])]
    )
