"""The fine detail of a performance, which a copy keeps and another repetition lacks.

A *profile* is how fast each joint or channel changes at each frame, mixed down to a few numbers. It knows nothing of
units, axes or skeletons. Short windows of it around its peaks, which trimming does not move, are the *anchors* that an
index compares. Two streams are one performance if, at one lag, even their fast, small movements are in phase.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb import body
from motiondb._jit import kernel
from motiondb.body.landmarks import CHAINS, POSITION
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.emg.filters import activity
from motiondb.motion import Stream, match_keys
from motiondb.signatures.fuzzy import tracks

_RATE, _STEP = 60.0, 4  # Of a detail in hertz, and its frames to one of a profile.
_LEAST_SECONDS = 0.5
_LEAST_SHARED = 0.75  # Of the shorter one. Clips that were cut from one take may overlap a little.
_MIXES = 12
_OFFSETS = np.array([-3.0, -1.0, 1.0, 3.0])  # Frames from a peak, at which an anchor reads the profile.
ANCHOR_SIZE = _MIXES * len(_OFFSETS)
_FRAMES_AN_ANCHOR, _FEWEST_ANCHORS = 12, 4
_PROFILE_BLUR, _EMG_BLUR = 0.07, 0.015  # Standard deviations, in seconds.
_BAND, _MOST_FRAMES = (2.0, 12.0), 1200  # The fine detail, in hertz, and how much of it is compared.
_LEAST_PROFILE_LIKENESS, _LAG_DOUBT, _MOST_LAGS = 0.65, 0.2, 6
_CHANCE, _PROOFS = 0.3, ((0.75, 0.5), (0.96, 0.3))  # Pairs of a likeness and the evidence that it needs.
_SAME, _NEARLY_SAME, _ALIKE, _LEAST_FOR_SAME = 0.998, 0.996, 0.9, 1.0
_CUT_OFF = 5.0  # Hertz, above which accelerations count less towards the likeness.
_SLOW = 1.5  # Hertz, above which they count much less towards the sameness.
_STILL = 1e-7
_ENDS = [pair for chain in CHAINS[1:] for pair in pairwise(chain[1:])]
_ENDS += [("pelvis", "neck"), ("neck", "head"), ("left_hip", "right_hip"), ("left_shoulder", "right_shoulder")]
_BONES = tuple(far for _, far in _ENDS)
_NEAR, _FAR = np.array([[POSITION[name] for name in pair] for pair in _ENDS]).T
_TINY = 1e-20


class Detail(NamedTuple):
    """A stream at ``_RATE``, without gaps: the directions of bones, other points, the logarithm of EMG, or signals."""

    keys: tuple[str, ...]
    values: np.ndarray  # (frames, columns, axes)
    rate: float  # The stream's own.
    is_rounded: bool

    @staticmethod
    def of(name: str, stream: Stream, mapping: UserMapping | None) -> Detail | None:
        """None where it is too short, all gaps, or never changes."""
        if stream.duration < _LEAST_SECONDS:
            return None
        keys, samples = _plain(stream.names), activity(stream) if name == "emg" else stream.data
        values = tracks.resample(np.atleast_3d(samples), stream.rate * tracks.RATE / _RATE)
        if name == "mocap" and (found := body.locate(stream, mapping_for(stream.names, mapping))).recognised:
            keys, values = _bones(found, values)
        if (track := tracks._complete(name, keys, (), values)) is None:
            return None
        values = track.values - track.values[0] * (name != "emg")
        if name == "emg":
            values = np.log(_blurred(values, _EMG_BLUR) + np.float32(0.02 * values.mean() + _TINY))
        size = np.abs(values).max() if np.ptp(values, axis=0).any() else 0
        return Detail(track.keys, values / size, stream.rate, _is_rounded(stream.data)) if size else None


class Match(NamedTuple):
    lag: float  # Seconds from the first stream's first sample to the second's.
    sameness: float  # The correlation of the slow movement, all columns together.
    likeness: float  # The mean column's correlation, in its accelerations.
    coherence: float  # The same, with every frequency of the fine detail counting alike.
    seconds: float  # That were compared.


def profile(detail: Detail) -> np.ndarray:
    """(frames, mixes). Each column is mixed in by its name, so their order and a missing one hardly count."""
    steps = np.diff(_blurred(detail.values, _PROFILE_BLUR), axis=0)[::_STEP]
    speeds = np.sqrt(np.einsum("tci,tci->tc", steps, steps) + _TINY)
    return (steps[:, :, 0] / np.sqrt(speeds) if steps.shape[2] == 1 else np.sqrt(speeds)) @ _mixing(detail.keys)


def anchors(mixed: np.ndarray) -> np.ndarray:
    """(anchors, ``ANCHOR_SIZE``), of unit length, from the highest peaks of a profile."""
    mixed = mixed.astype(np.float32)
    strength = np.convolve(mixed[:, 0], [0.25, 0.5, 0.25], "valid")
    before, here, after = strength[:-2], strength[1:-1], strength[2:]
    peaks = np.flatnonzero((here > before) & (here >= after))
    peaks = peaks[np.argsort(-here[peaks])[: max(len(mixed) // _FRAMES_AN_ANCHOR, _FEWEST_ANCHORS)]]
    # The top of a parabola, since a copy's frames fall between the original's.
    times = peaks + 2 + 0.5 * (before - after)[peaks] / (before - 2 * here + after)[peaks]
    windows = _at(mixed, (np.append(times, len(mixed) / 2)[:, None] + _OFFSETS).ravel()).reshape(-1, ANCHOR_SIZE)
    return (windows / np.sqrt(np.square(windows).sum(axis=1, keepdims=True) + _TINY)).astype(np.float32)


def likely_lags(first: np.ndarray, second: np.ndarray) -> list[int]:
    """The lags, in frames of the profiles, at which they rise and fall together. Repetitions give several."""
    a, b = (mixed[3:-1].astype(np.float32) - mixed[1:-3] for mixed in (first, second))  # The ends are blurred.
    least = math.ceil(_LEAST_SHARED * min(len(a), len(b)))
    cosines = _cosines(a, b, least)
    if (best := cosines.max()) < _LEAST_PROFILE_LIKENESS:
        return []
    lags: list[int] = []
    for at in np.argsort(-cosines)[: 4 * _MOST_LAGS].tolist():
        if cosines[at] > best - _LAG_DOUBT and all(abs(at - other) > 2 for other in lags):
            lags.append(at)
    return [at + least - len(b) for at in lags[:_MOST_LAGS]]


def confirmed(first: Detail, second: Detail, lags: Iterable[int]) -> Match | None:
    """The match of two streams near one of their profiles' ``lags``, if they are one performance."""
    for match in filter(None, (_fine_match(first, second, lag * _STEP) for lag in lags)):
        # Two repetitions are in phase by chance, and at their impacts. That counts for less the longer they are.
        evidence = (match.coherence - _CHANCE) * math.sqrt(match.seconds)
        if any(match.likeness >= like and evidence >= enough for like, enough in _PROOFS):
            return match
        # Rounding drowns the fine detail of a smooth recording, but leaves all else as it was.
        least = _SAME if match.likeness < _ALIKE else _NEARLY_SAME
        if (first.is_rounded or second.is_rounded) and match.sameness >= least and match.seconds >= _LEAST_FOR_SAME:
            return match
    return None


def _is_rounded(samples: np.ndarray) -> bool:
    """Whether the values lie on a grid far coarser than single precision."""
    values = np.unique(samples[:: max(samples.size // 8000, 1)])
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool(steps.min() > 2e-6 * steps.sum())


def _bones(found: body.Body, points: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Directions do not depend on the place, or on the lengths that a skeleton gives the bones."""
    landmarks = found.positions(points)
    bones = landmarks[:, _FAR] - landmarks[:, _NEAR]
    return _BONES, bones / np.sqrt(np.einsum("tbi,tbi->tb", bones, bones) + _TINY)[:, :, None]


def _fine_match(first: Detail, second: Detail, lag: int) -> Match | None:
    shared = [key for key in first.keys if key in second.keys]
    if 2 * len(shared) < min(len(first.keys), len(second.keys)) or first.values.shape[2] != second.values.shape[2]:
        return None
    frames = np.arange(max(lag, 0), min(len(first.values), len(second.values) + lag))
    frames = frames[max(len(frames) - _MOST_FRAMES, 0) // 2 :][:_MOST_FRAMES]
    hertz = np.fft.rfftfreq(max(len(frames) - 2, 1), 1 / _RATE)
    band = (hertz > 0) & (hertz <= min(_BAND[1], 0.4 * first.rate, 0.4 * second.rate))
    hertz, fine = hertz[band], hertz[band] > _BAND[0]
    if fine.sum() < 2:
        return None
    a, b = (
        _spectrum(each.values[own][:, [each.keys.index(key) for key in shared]])[band]
        for each, own in ((first, frames), (second, frames - lag))
    )
    moving = (np.abs(a).max(axis=(0, 2)) > _STILL) & (np.abs(b).max(axis=(0, 2)) > _STILL)
    if not moving.any():
        return None
    a, b, lags = a[:, moving], b[:, moving], np.arange(-2 * _STEP, 2 * _STEP, 0.25)
    delays = np.exp(2j * np.pi / _RATE * np.outer(lags, hertz))

    def correlations(rows: np.ndarray | slice, over: tuple[int, ...]) -> np.ndarray:
        """At each lag, with unit length ``over`` some axes. The best turn allows for other axes, or polarity."""
        one, other = (x[rows] / np.sqrt(np.square(np.abs(x[rows])).sum(over, keepdims=True) + _TINY) for x in (a, b))
        sums = np.tensordot(delays[:, rows], one.transpose(0, 2, 1) @ other.conj(), 1).real
        return np.linalg.svd(sums, compute_uv=False).sum(axis=1) / np.square(np.abs(one)).sum()

    coherence = correlations(fine, (2,))
    a, b = (x * np.exp(-0.5 * (hertz / _CUT_OFF) ** 2)[:, None, None] for x in (a, b))
    likeness = correlations(slice(None), (0, 2))
    a, b = (x / (1 + (hertz / _SLOW) ** 2)[:, None, None] for x in (a, b))
    sameness = correlations(slice(None), (0, 1, 2))
    best = lag + float(lags[(coherence + likeness).argmax()])
    return Match(
        best / _RATE, float(sameness.max()), float(likeness.max()), float(coherence.max()), len(frames) / _RATE
    )


def _spectrum(values: np.ndarray) -> np.ndarray:
    """Of the accelerations, and tapered, so that the large slow movement does not leak into the fine detail."""
    return np.fft.rfft(np.diff(values, 2, axis=0) * np.hanning(len(values))[1:-1, None, None], axis=0)


def _blurred(values: np.ndarray, seconds: float) -> np.ndarray:
    """Smoothed by a Gaussian, as if the ends were held."""
    reach = math.ceil(3 * seconds * _RATE)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (seconds * _RATE)) ** 2).astype(np.float32)
    values = values.take(np.arange(-reach, len(values) + reach), axis=0, mode="clip")
    flat = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    return _filtered(flat, taps / taps.sum()).reshape(-1, *values.shape[1:])


def _at(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """``values`` between their frames, on a Catmull-Rom spline."""
    times = times.clip(0, len(values) - 1)
    whole = times.astype(np.intp)
    t = (times - whole).reshape(-1, *[1] * (values.ndim - 1))
    a, b, c, d = (values.take(whole + step, axis=0, mode="clip") for step in (-1, 0, 1, 2))
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@lru_cache(maxsize=256)
def _plain(names: tuple[str, ...]) -> tuple[str, ...]:
    """Formats differ in the characters that a name may hold."""
    return tuple(re.sub(r"[\W_]", "", key) for key in match_keys(names))


@lru_cache(maxsize=256)
def _mixing(keys: tuple[str, ...]) -> np.ndarray:
    """(columns, mixes): the first mix is the columns' sum, and the others have random signs."""
    digests = (hashlib.blake2b(key.encode(errors="surrogatepass"), digest_size=_MIXES).digest() for key in keys)
    signs = np.array([[1.0 if byte % 2 else -1.0 for byte in digest] for digest in digests])
    signs[:, 0] = len(keys) ** -0.5
    return signs / len(keys) ** 0.5


@kernel
def _filtered(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    result = np.zeros((max(len(values) - len(taps) + 1, 0), values.shape[1]), np.float32)
    for frame in range(len(result)):
        for tap in range(len(taps)):
            for column in range(values.shape[1]):
                result[frame, column] += taps[tap] * values[frame + tap, column]
    return result


@kernel
def _cosines(first: np.ndarray, second: np.ndarray, least: int) -> np.ndarray:
    """Between ``first[t]`` and ``second[t - lag]``, for each lag at which ``least`` frames or more meet."""
    width, one, other = first.shape[1], first.ravel(), second.ravel()
    cosines = np.empty(len(first) + len(second) - 2 * least + 1, np.float32)
    for number in range(len(cosines)):
        lag = number + least - len(second)
        start, stop = max(lag, 0), min(len(first), len(second) + lag)
        a, b = one[start * width : stop * width], other[(start - lag) * width : (stop - lag) * width]
        product, own, others = np.float32(0), np.float32(0), np.float32(0)
        for at in range(len(a)):
            product += a[at] * b[at]
            own += a[at] * a[at]
            others += b[at] * b[at]
        cosines[number] = product / np.sqrt(own * others + _TINY)
    return cosines
