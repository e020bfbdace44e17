"""Fingerprints that tell a copy of a recording from another repetition of the same movement.

A copy keeps the fine detail of a performance, whatever its units, axes, rate or skeleton. Detection has three stages:

1. The *speed profile* is how fast each bone or channel changes over time, reduced to a few dimensions by a random
   projection. Short windows of it around its peaks, which trimming does not move, are the *peak descriptors* that an
   index searches for candidate pairs.
2. The normalised cross-correlation of two speed profiles gives the candidate lags.
3. Two streams are one performance if, near one of those lags, even their small, fast movements are in phase.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.body.front_end import find_body
from motiondb.body.gaps import fill_for_search
from motiondb.body.landmarks import CHAINS, landmark_indices
from motiondb.body.user_mapping import UserMapping
from motiondb.digests import digest
from motiondb.emg.filters import activity
from motiondb.motion import Stream, match_keys
from motiondb.numerics import timeseries

_EPSILON = 1e-20  # Guards divisions, roots and logarithms against zero.

# Preparing a stream.
_RATE = 60.0  # Hz.
_MIN_DURATION = 0.5  # Seconds.
_EMG_SMOOTHING = 0.015  # Seconds: the standard deviation of a Gaussian.
_EMG_LOG_OFFSET = 0.02  # The fraction of the mean level that is added before the logarithm is taken.
_QUANTISATION_SAMPLES = 8000  # About this many values are examined for rounding.
_MIN_QUANTISATION_STEP = 2e-6  # A fraction of the range, far coarser than single precision.
_BONES = [  # Each one's proximal and distal landmark.
    *(bone for limb in CHAINS[1:] for bone in pairwise(limb[1:])),
    ("pelvis", "neck"),
    ("neck", "head"),
    ("left_hip", "right_hip"),
    ("left_shoulder", "right_shoulder"),
]
_BONE_KEYS = tuple(distal for _, distal in _BONES)
_PROXIMAL, _DISTAL = landmark_indices(_BONES).T

# Speed profiles and peak descriptors.
_PROFILE_STEP = 4  # Frames of a prepared stream to one frame of its speed profile.
_PROFILE_SMOOTHING = 0.07  # Seconds: the standard deviation of a Gaussian.
_PROFILE_DIMENSIONS = 12
_DESCRIPTOR_OFFSETS = np.array([-3.0, -1.0, 1.0, 3.0])  # The frames from a peak at which the profile is read.
_FRAMES_PER_DESCRIPTOR = 12
_MIN_PEAKS = 4  # This many are taken even from a short profile, if it has them.

# Candidate lags.
_MIN_OVERLAP = 0.75  # A fraction of the shorter stream, since clips that were cut from one take may overlap a little.
_MIN_PROFILE_CORRELATION = 0.65
_LAG_CORRELATION_MARGIN = 0.2  # Further lags are tried where their correlation is within this of the best.
_LAG_EXCLUSION_ZONE = 2  # Frames of a profile, on either side of a lag that has been chosen.
_MAX_LAGS = 6

# Verification.
_MAX_COMPARED_FRAMES = 1200  # From the middle of the overlap.
_MIN_DETAIL_FREQUENCY = 2.0  # Hz.
_MAX_DETAIL_FREQUENCY = 12.0  # Hz.
_MAX_RELATIVE_FREQUENCY = 0.4  # A fraction of either stream's original rate, safely below its Nyquist frequency.
_ACCELERATION_CUTOFF = 5.0  # Hz. Higher frequencies count less in the acceleration correlation,
_SLOW_CUTOFF = 1.5  # and those above this count much less in the slow correlation.
_MIN_SPECTRAL_AMPLITUDE = 1e-7  # A column with less does not move.
_LAG_OFFSETS = np.arange(-2 * _PROFILE_STEP, 2 * _PROFILE_STEP, 0.25)  # The frames searched around a candidate lag.
_CHANCE_PHASE_CORRELATION = 0.3  # What two repetitions reach by chance, and at their impacts.
_ACCEPTANCE_RULES = ((0.75, 0.5), (0.96, 0.3))  # Each is an acceleration correlation, and the evidence that it needs.
# A rounded stream is accepted by its slow correlation, with a lower limit where the accelerations agree well too.
_MIN_ROUNDED_CORRELATION = 0.998
_MIN_SUPPORTED_ROUNDED_CORRELATION = 0.996
_MIN_SUPPORTING_ACCELERATION_CORRELATION = 0.9
_MIN_ROUNDED_DURATION = 1.0  # Seconds.


class PreparedStream(NamedTuple):
    """A stream prepared for fingerprinting: at ``_RATE``, without gaps, and scaled to at most 1.

    It holds the directions of a body's bones, or else other points, the logarithm of the EMG envelope, or signals.
    """

    keys: tuple[str, ...]  # The names by which columns are matched.
    values: np.ndarray  # (frames, columns, axes)
    original_rate: float  # Hz.
    is_rounded: bool

    @staticmethod
    def from_stream(name: str, stream: Stream, mapping: UserMapping | None) -> PreparedStream | None:
        """Prepare the stream called ``name``. Returns None where it is too short, is all gaps, or never changes."""
        if stream.duration < _MIN_DURATION:
            return None
        keys = _portable_keys(stream.names)
        samples = activity(stream) if name == "emg" else stream.data
        values = timeseries.resample(np.atleast_3d(samples), stream.rate, _RATE)
        if name == "mocap":
            body = find_body(stream, mapping)
            if body.recognised:
                keys, values = _BONE_KEYS, _bone_directions(body.with_frames(values, _RATE).positions)
        is_kept, values = fill_for_search(values)
        if not is_kept.any():
            return None
        keys = tuple(compress(keys, is_kept))
        if name == "emg":
            offset = np.float32(_EMG_LOG_OFFSET * values.mean() + _EPSILON)
            values = np.log(_smooth(values, _EMG_SMOOTHING) + offset)
        else:
            values = values - values[0]
        if not np.ptp(values, axis=0).any():
            return None
        return PreparedStream(keys, values / np.abs(values).max(), stream.rate, _is_rounded(stream.data))


class StreamMatch(NamedTuple):
    """How well two streams agree near one lag. Each correlation is the best over the lags that were searched."""

    lag: float  # Seconds from the first stream's first sample to the second's.
    slow_correlation: float  # Of the slow movement, with all the columns together.
    acceleration_correlation: float  # The mean over the columns.
    phase_correlation: float  # The same in the fine detail, with every frequency counting alike.
    duration: float  # The seconds that were compared.


def speed_profile(stream: PreparedStream) -> np.ndarray:
    """Return the speed profile, as (frames, ``_PROFILE_DIMENSIONS``).

    It projects the square root of each column's speed. A column with one axis keeps the sign of its change.
    """
    velocities = np.diff(_smooth(stream.values, _PROFILE_SMOOTHING), axis=0)[::_PROFILE_STEP]
    speeds = np.sqrt(np.einsum("tci,tci->tc", velocities, velocities) + _EPSILON)
    has_one_axis = velocities.shape[2] == 1
    roots = velocities[:, :, 0] / np.sqrt(speeds) if has_one_axis else np.sqrt(speeds)
    return roots @ _random_projection(stream.keys)


def peak_descriptors(speeds: np.ndarray) -> np.ndarray:
    """Return descriptors of a speed profile's highest peaks, and one of its middle, as float32 rows of unit length."""
    speeds = speeds.astype(np.float32)
    total = np.convolve(speeds[:, 0], [0.25, 0.5, 0.25], "valid")
    before, centre, after = total[:-2], total[1:-1], total[2:]  # centre[i] belongs to speeds[i + 2].
    peaks = np.flatnonzero((centre > before) & (centre >= after))
    count = max(len(speeds) // _FRAMES_PER_DESCRIPTOR, _MIN_PEAKS)
    peaks = peaks[np.argsort(-centre[peaks])[:count]]
    # Parabolic interpolation of each peak, since a copy's frames fall between the original's.
    peak_frames = peaks + 2 + 0.5 * (before - after)[peaks] / (before - 2 * centre + after)[peaks]
    frames = np.append(peak_frames, len(speeds) / 2)
    windows = timeseries.interpolate_cubic(speeds, (frames[:, None] + _DESCRIPTOR_OFFSETS).ravel())
    return _unit_length(windows.reshape(len(frames), -1), axes=(1,)).astype(np.float32)


def candidate_lags(first: np.ndarray, second: np.ndarray) -> list[int]:
    """Return the lags, in their own frames, at which two speed profiles rise and fall together, from the best down.

    A repeated movement gives several.
    """
    first_slopes, second_slopes = _central_differences(first), _central_differences(second)
    min_overlap = math.ceil(_MIN_OVERLAP * min(len(first_slopes), len(second_slopes)))
    correlations = _normalised_cross_correlation(first_slopes, second_slopes, min_overlap)
    best = correlations.max()
    if best < _MIN_PROFILE_CORRELATION:
        return []
    chosen: list[int] = []
    for index in np.argsort(-correlations)[: 4 * _MAX_LAGS].tolist():
        is_distinct = all(abs(index - other) > _LAG_EXCLUSION_ZONE for other in chosen)
        if is_distinct and correlations[index] > best - _LAG_CORRELATION_MARGIN:
            chosen.append(index)
    lowest_lag = min_overlap - len(second_slopes)
    return [lowest_lag + index for index in chosen[:_MAX_LAGS]]


def verify_match(first: PreparedStream, second: PreparedStream, lags: Iterable[int]) -> StreamMatch | None:
    """Return the first match near one of the speed profiles' ``lags`` that shows two streams to be one performance."""
    for lag in lags:
        match = _match_spectra(first, second, lag * _PROFILE_STEP)
        if match and _is_same_performance(match, is_rounded=first.is_rounded or second.is_rounded):
            return match
    return None


def _is_same_performance(match: StreamMatch, is_rounded: bool) -> bool:
    # The longer two streams are, the less likely it is that they stay in phase by chance.
    evidence = (match.phase_correlation - _CHANCE_PHASE_CORRELATION) * math.sqrt(match.duration)
    for min_correlation, min_evidence in _ACCEPTANCE_RULES:
        if match.acceleration_correlation >= min_correlation and evidence >= min_evidence:
            return True
    # Rounding drowns the fine detail of a smooth recording, but leaves all else as it was.
    if not is_rounded or match.duration < _MIN_ROUNDED_DURATION:
        return False
    if match.acceleration_correlation >= _MIN_SUPPORTING_ACCELERATION_CORRELATION:
        return match.slow_correlation >= _MIN_SUPPORTED_ROUNDED_CORRELATION
    return match.slow_correlation >= _MIN_ROUNDED_CORRELATION


def _match_spectra(first: PreparedStream, second: PreparedStream, lag: int) -> StreamMatch | None:
    """Cross-correlate two streams near ``lag`` frames, under three weightings of their frequencies.

    Returns None where they share too few columns or frames, or no column that moves.
    """
    keys = [key for key in first.keys if key in second.keys]
    if 2 * len(keys) < min(len(first.keys), len(second.keys)) or first.values.shape[2] != second.values.shape[2]:
        return None
    overlap = np.arange(max(lag, 0), min(len(first.values), len(second.values) + lag))
    skipped = max(len(overlap) - _MAX_COMPARED_FRAMES, 0) // 2
    frames = overlap[skipped : skipped + _MAX_COMPARED_FRAMES]

    frequencies = np.fft.rfftfreq(max(len(frames) - 2, 1), 1 / _RATE)
    highest = min(_MAX_DETAIL_FREQUENCY, _MAX_RELATIVE_FREQUENCY * min(first.original_rate, second.original_rate))
    in_band = (frequencies > 0) & (frequencies <= highest)
    frequencies = frequencies[in_band]
    is_detail = frequencies > _MIN_DETAIL_FREQUENCY
    if is_detail.sum() < 2:
        return None
    # (2 streams, frequencies, columns, axes)
    spectra = np.array([_spectrum(first, frames, keys)[in_band], _spectrum(second, frames - lag, keys)[in_band]])
    is_moving = (np.abs(spectra).max(axis=(1, 3)) > _MIN_SPECTRAL_AMPLITUDE).all(axis=0)
    if not is_moving.any():
        return None
    spectra = spectra[:, :, is_moving]

    delays = np.exp(2j * np.pi / _RATE * np.outer(_LAG_OFFSETS, frequencies))
    # Normalising each frequency by itself is the phase transform (GCC-PHAT; Knapp and Carter, 1976).
    phase = _procrustes_correlations(_unit_length(spectra[:, is_detail], axes=(3,)), delays[:, is_detail])
    spectra = spectra * np.exp(-0.5 * (frequencies / _ACCELERATION_CUTOFF) ** 2)[:, None, None]
    acceleration = _procrustes_correlations(_unit_length(spectra, axes=(1, 3)), delays)
    spectra = spectra / (1 + (frequencies / _SLOW_CUTOFF) ** 2)[:, None, None]
    slow = _procrustes_correlations(_unit_length(spectra, axes=(1, 2, 3)), delays)
    best_lag = lag + float(_LAG_OFFSETS[(phase + acceleration).argmax()])
    return StreamMatch(
        lag=best_lag / _RATE,
        slow_correlation=float(slow.max()),
        acceleration_correlation=float(acceleration.max()),
        phase_correlation=float(phase.max()),
        duration=len(frames) / _RATE,
    )


def _spectrum(stream: PreparedStream, frames: np.ndarray, keys: list[str]) -> np.ndarray:
    """Return the spectrum of the accelerations in some frames and columns, as (frequencies, columns, axes).

    Differencing twice, and a Hann window, keep the large slow movement from leaking into the fine detail.
    """
    values = stream.values[frames][:, [stream.keys.index(key) for key in keys]]
    return np.fft.rfft(np.diff(values, 2, axis=0) * np.hanning(len(values))[1:-1, None, None], axis=0)


def _procrustes_correlations(spectra: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Return the correlation of a pair of normalised spectra at each lag, under the best rotation or reflection.

    That allows for other axes, or another polarity. It is the orthogonal Procrustes problem, whose optimum is the sum
    of the singular values of the cross-covariance. ``delays`` holds the phase factors, as (lags, frequencies).
    """
    first, second = spectra
    cross_covariances = np.tensordot(delays, first.transpose(0, 2, 1) @ second.conj(), 1).real
    return np.linalg.svd(cross_covariances, compute_uv=False).sum(axis=1) / np.square(np.abs(first)).sum()


def _unit_length(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return values / np.sqrt(np.square(np.abs(values)).sum(axes, keepdims=True) + _EPSILON)


def _smooth(values: np.ndarray, seconds: float) -> np.ndarray:
    return timeseries.gaussian_filter(values, seconds * _RATE, radius=math.ceil(3 * seconds * _RATE))


def _central_differences(speeds: np.ndarray) -> np.ndarray:
    """Differentiate a speed profile, without its first and last frames, which the smoothing distorts."""
    inner = speeds[1:-1].astype(np.float32)
    return inner[2:] - inner[:-2]


def _is_rounded(samples: np.ndarray) -> bool:
    """Whether the values are quantised far more coarsely than single precision."""
    values = np.unique(samples[:: max(samples.size // _QUANTISATION_SAMPLES, 1)])
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool(steps.min() > _MIN_QUANTISATION_STEP * steps.sum())


def _bone_directions(landmarks: np.ndarray) -> np.ndarray:
    """Return unit vectors along ``_BONES``, which depend neither on where the body is nor on its bones' lengths."""
    bones = landmarks[:, _DISTAL] - landmarks[:, _PROXIMAL]
    return bones / np.sqrt(np.einsum("tbi,tbi->tb", bones, bones) + _EPSILON)[:, :, None]


@lru_cache(maxsize=256)
def _portable_keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """Reduce names to their letters and digits, because formats differ in the characters that a name may hold."""
    return tuple(re.sub(r"[\W_]", "", key) for key in match_keys(names))


@lru_cache(maxsize=256)
def _random_projection(keys: tuple[str, ...]) -> np.ndarray:
    """Return a (columns, ``_PROFILE_DIMENSIONS``) matrix. The first dimension is the mean, and the rest random signs.

    Each column's signs come from a hash of its name, so that the order of the columns, or a missing one, hardly counts.
    """
    hashes = np.array([list(digest(key, _PROFILE_DIMENSIONS)) for key in keys])
    weights = np.where(hashes % 2, 1.0, -1.0)
    weights[:, 0] = len(keys) ** -0.5
    return weights / len(keys) ** 0.5


@kernel
def _normalised_cross_correlation(first: np.ndarray, second: np.ndarray, min_overlap: int) -> np.ndarray:
    """Return the cosine similarity of ``first[t]`` and ``second[t - lag]`` over their overlap, for each lag.

    The lags rise from ``min_overlap - len(second)``, for as long as ``min_overlap`` frames or more overlap.
    """
    width = first.shape[1]
    first_flat, second_flat = first.ravel(), second.ravel()
    correlations = np.empty(len(first) + len(second) - 2 * min_overlap + 1, np.float32)
    for index in range(len(correlations)):
        lag = index + min_overlap - len(second)
        start, stop = max(lag, 0), min(len(first), len(second) + lag)
        x = first_flat[start * width : stop * width]
        y = second_flat[(start - lag) * width : (stop - lag) * width]
        xy = xx = yy = np.float32(0)
        for element in range(len(x)):
            xy += x[element] * y[element]
            xx += x[element] * x[element]
            yy += y[element] * y[element]
        correlations[index] = xy / np.sqrt(xx * yy + _EPSILON)
    return correlations
