"""Strides, or the repetitions of any cyclic movement, and Lashgari and Demircan's 503 features of each."""

import numpy as np
from numpy.typing import ArrayLike

from motiondb.emg.features import FeatureSet
from motiondb.emg.filters import bandpass, check_channels, envelope, is_envelope, present_mean
from motiondb.emg.sections import butterworth, zero_phase
from motiondb.errors import InputError
from motiondb.motion import Stream

_POINTS = 500
_SPECTRAL_FEATURES = FeatureSet.parse("ar1+mnf+mdf")
_SEARCH_RATE = 100.0  # Hz
_PERIODS = (0.3, 15.0)  # Seconds, from a sprint to a slow exercise.
_SMOOTHING = 1.3  # The cutoff as a multiple of the cadence: it keeps one burst in each stride.


def find_strides(stream: Stream) -> np.ndarray:
    """The start and end of each stride, in seconds from the first sample, in the shape (strides, 2).

    A stride runs from one peak of the muscles' joint activity to the next. The movement is taken to be cyclic.

    >>> bursts = np.sin(np.pi * np.arange(6000) / 1200) ** 4 * np.random.default_rng(0).normal(size=6000)
    >>> find_strides(Stream(bursts, rate=1000)).round(1).tolist()
    [[0.6, 1.8], [1.8, 3.0], [3.0, 4.2], [4.2, 5.4]]
    """
    step = max(1, round(check_channels(stream).rate / _SEARCH_RATE))
    rate = stream.rate / step
    levels = np.sqrt(_normalised_envelope(stream)[::step])  # The root keeps one large burst from setting the rhythm.
    levels = np.nan_to_num(levels - present_mean(levels))
    levels /= np.maximum(levels.std(axis=0), 1e-12)
    period = _period(levels, rate)
    if period is None:
        return np.empty((0, 2))
    smooth = zero_phase(butterworth(_SMOOTHING / period, 1.0, high_pass=False), levels, period)
    direction = np.linalg.eigh(smooth.T @ smooth)[1][:, -1]
    peaks = multiscale_peaks(smooth @ direction * np.copysign(1, direction.sum()), period) / rate
    return np.column_stack([peaks[:-1], peaks[1:]])


def stride_features(stream: Stream, strides: ArrayLike) -> np.ndarray:
    """Each stride's envelope at 500 points, then AR(1), mean and median frequency: (strides, channels, 503).

    ``strides`` holds a start and an end in seconds for each. The envelope of a channel is scaled from 0 to 1 over the
    whole stream. A gap gives NaN.

    >>> noise = Stream(np.random.default_rng(0).normal(size=(3000, 4)), rate=1000)
    >>> stride_features(noise, [(0.0, 1.2), (1.2, 2.5)]).shape
    (2, 4, 503)
    """
    spans = _sample_spans(strides, check_channels(stream))
    levels = _normalised_envelope(stream)
    band = stream.data if is_envelope(stream) else bandpass(stream).data
    features = np.empty((len(spans), len(stream.names), _POINTS + len(_SPECTRAL_FEATURES.names)))
    for stride, (start, stop) in zip(features, spans, strict=True):
        times = np.linspace(start, stop - 1, _POINTS)
        stride[:, :_POINTS] = [np.interp(times, np.arange(start, stop), level) for level in levels[start:stop].T]
        spectral = _SPECTRAL_FEATURES.measure(band[start:stop].T[None], stream.rate)
        stride[:, _POINTS:] = spectral.reshape(-1, len(stream.names)).T
    return features


def multiscale_peaks(signal: np.ndarray, largest_scale: int) -> np.ndarray:
    """Automatic multiscale peak detection (Scholkmann, Boss and Wolf, 2012).

    The scale with the most local maxima is found, and a peak is a local maximum at every scale up to it. One row of
    the scalogram is held at a time, so memory is linear in the signal. Near an end, where the method has no answer, a
    sample is compared with the neighbours that it has.
    """
    time = np.arange(len(signal))
    x = signal - np.polyval(np.polyfit(time, signal, 1), time)
    scales = range(1, min(largest_scale, (len(x) - 1) // 2) + 1)
    best = max(scales, key=lambda k: np.count_nonzero((x[k:-k] > x[: -2 * k]) & (x[k:-k] > x[2 * k :])), default=0)
    is_peak = np.ones(len(x), bool)
    is_peak[[0, -1]] = False
    for k in range(1, best + 1):
        is_peak[k:] &= x[k:] > x[:-k]
        is_peak[:-k] &= x[:-k] > x[k:]
    return np.flatnonzero(is_peak)


def _normalised_envelope(stream: Stream) -> np.ndarray:
    levels = stream.data if is_envelope(stream) else envelope(stream).data
    levels = np.where(np.isfinite(levels), levels, np.nan)
    levels = levels - np.fmin.reduce(levels, axis=0)
    peak = np.fmax.reduce(levels, axis=0)
    return levels / np.where(peak > 0, peak, 1)


def _period(levels: np.ndarray, rate: float) -> int | None:
    """The lag, in samples, at which the channels' autocorrelation has risen most from a trough."""
    power = (np.abs(np.fft.rfft(levels, 2 * len(levels), axis=0)) ** 2).sum(axis=1)
    likeness = np.fft.irfft(power)[: min(len(levels) * 2 // 3, round(_PERIODS[1] * rate))]
    recovery = likeness - np.minimum.accumulate(likeness)  # Unlike the likeness, it is not raised by a long rest.
    recovery[: max(3, round(_PERIODS[0] * rate))] = 0
    return int(recovery.argmax()) if recovery.any() else None


def _sample_spans(strides: ArrayLike, stream: Stream) -> np.ndarray:
    try:
        spans = np.round(np.asarray(strides, dtype=float).reshape(-1, 2) * stream.rate)
    except (TypeError, ValueError) as error:
        raise InputError("strides must hold a start and an end, in seconds, for each stride.") from error
    start, stop = spans.T
    if not np.all((start >= 0) & (stop >= start + 2) & (stop <= len(stream.data))):
        raise InputError(f"Each of the strides must start before it ends, within the EMG's 0 to {stream.duration:g} s.")
    return spans.astype(int)
