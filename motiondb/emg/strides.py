"""Detection of strides, or the repetitions of any cyclic movement, from EMG alone, and the features of each stride.

The features are those of Lashgari and Demircan, "Electromyography Pattern Classification with Laplacian Eigenmaps in
Human Running".
"""

import numpy as np
from numpy.typing import ArrayLike

from motiondb.emg.features import FeatureSet
from motiondb.emg.filters import bandpass, check_channels, envelope, is_envelope
from motiondb.emg.iir import butterworth, zero_phase
from motiondb.errors import InputError
from motiondb.motion import Stream
from motiondb.numerics import timeseries

_ENVELOPE_POINTS = 500  # Each stride's envelope is time-normalised to this many points.
_SPECTRAL_FEATURES = FeatureSet.parse("ar1+mnf+mdf")
_DETECTION_RATE = 100.0  # Hz. The envelopes are decimated to about this rate before strides are detected.
_MIN_PERIOD = 0.3  # Seconds, as in a sprint.
_MAX_PERIOD = 15.0  # Seconds, as in a slow exercise.
_RELATIVE_CUTOFF = 1.3  # The low-pass cutoff as a multiple of the stride frequency, which leaves one peak a stride.


def find_strides(stream: Stream) -> np.ndarray:
    """Find the strides of a cyclic movement from its EMG.

    The period is estimated from the autocorrelation of the envelopes. The envelopes are then low-pass filtered and
    reduced to their first principal component, and a stride runs from one peak of that component to the next. The
    movement is assumed to be cyclic; this is not checked.

    Parameters
    ----------
    stream : Stream
        Raw EMG or envelopes, of shape (samples, channels).

    Returns
    -------
    (strides, 2) array
        The start and end of each stride, in seconds from the first sample. It is empty if no period is found.

    Raises
    ------
    InputError
        If the stream holds points.

    Examples
    --------
    >>> import numpy as np
    >>> from motiondb import Stream
    >>> bursts = np.sin(np.pi * np.arange(6000) / 1200) ** 4 * np.random.default_rng(0).normal(size=6000)
    >>> find_strides(Stream(bursts, rate=1000)).round(1).tolist()
    [[0.6, 1.8], [1.8, 3.0], [3.0, 4.2], [4.2, 5.4]]
    """
    step = max(1, round(check_channels(stream).rate / _DETECTION_RATE))
    rate = stream.rate / step
    # The square root keeps one large burst from determining the period.
    envelopes = np.sqrt(_normalised_envelopes(stream)[::step])
    z_scores = np.nan_to_num(envelopes - timeseries.finite_mean(envelopes))
    z_scores /= np.maximum(z_scores.std(axis=0), 1e-12)
    period = _estimate_period(z_scores, rate)
    if period is None:
        return np.empty((0, 2))
    low_pass = butterworth(_RELATIVE_CUTOFF / period, 1.0, high_pass=False)
    filtered = zero_phase(low_pass, z_scores, period)
    first_axis = np.linalg.eigh(filtered.T @ filtered)[1][:, -1]
    component = filtered @ first_axis * np.copysign(1, first_axis.sum())  # Signed so that activity is positive.
    peak_times = multiscale_peaks(component, period) / rate
    return np.column_stack([peak_times[:-1], peak_times[1:]])


def stride_features(stream: Stream, strides: ArrayLike) -> np.ndarray:
    """Compute Lashgari and Demircan's 503 features for each stride and channel.

    Parameters
    ----------
    stream : Stream
        Raw EMG or envelopes, of shape (samples, channels).
    strides : (strides, 2) array_like
        The start and end of each stride, in seconds from the first sample, as ``find_strides`` returns them.

    Returns
    -------
    (strides, channels, 503) array
        The envelope, time-normalised to 500 points, then the AR(1) coefficient, and the mean and the median frequency
        in Hz. Each channel's envelope is scaled from 0 to 1 over the whole stream. A gap gives NaN.

    Raises
    ------
    InputError
        If the stream holds points, or a stride is shorter than two samples or lies outside the stream.

    Examples
    --------
    >>> import numpy as np
    >>> from motiondb import Stream
    >>> noise = Stream(np.random.default_rng(0).normal(size=(3000, 4)), rate=1000)
    >>> stride_features(noise, [(0.0, 1.2), (1.2, 2.5)]).shape
    (2, 4, 503)
    """
    spans = _to_sample_spans(strides, check_channels(stream))
    envelopes = _normalised_envelopes(stream)
    filtered = stream.data if is_envelope(stream) else bandpass(stream).data
    channels = len(stream.names)
    features = np.empty((len(spans), channels, _ENVELOPE_POINTS + len(_SPECTRAL_FEATURES.names)))
    for stride, (start, stop) in enumerate(spans):
        positions = np.linspace(start, stop - 1, _ENVELOPE_POINTS)
        curves = timeseries.interpolate_at_times(envelopes[start:stop], np.arange(start, stop), positions)
        spectral = _SPECTRAL_FEATURES.compute(filtered[start:stop].T[None], stream.rate)
        features[stride, :, :_ENVELOPE_POINTS] = curves.T
        features[stride, :, _ENVELOPE_POINTS:] = spectral.reshape(-1, channels).T
    return features


def multiscale_peaks(signal: np.ndarray, largest_scale: int) -> np.ndarray:
    """Find the indices of peaks by automatic multiscale peak detection, AMPD (Scholkmann, Boss and Wolf, 2012).

    The signal is detrended, and the scale with the most local maxima is found. A peak is a local maximum at every scale
    up to that one. One row of the scalogram is held at a time, so memory is linear in the length of the signal. Near an
    end, where the method is undefined, a sample is compared with the neighbours that it has.
    """
    time = np.arange(len(signal))
    x = signal - np.polyval(np.polyfit(time, signal, 1), time)

    def count_maxima(k: int) -> int:
        return int(np.count_nonzero((x[k:-k] > x[: -2 * k]) & (x[k:-k] > x[2 * k :])))

    scales = range(1, min(largest_scale, (len(x) - 1) // 2) + 1)
    best_scale = max(scales, key=count_maxima, default=0)
    is_peak = np.ones(len(x), bool)
    is_peak[[0, -1]] = False
    for k in range(1, best_scale + 1):
        is_peak[k:] &= x[k:] > x[:-k]
        is_peak[:-k] &= x[:-k] > x[k:]
    return np.flatnonzero(is_peak)


def _normalised_envelopes(stream: Stream) -> np.ndarray:
    """Each channel's envelope, min-max scaled from 0 to 1, with NaN in the gaps."""
    envelopes = stream.data if is_envelope(stream) else envelope(stream).data
    envelopes = np.where(np.isfinite(envelopes), envelopes, np.nan)
    envelopes = envelopes - np.fmin.reduce(envelopes, axis=0)
    peak = np.fmax.reduce(envelopes, axis=0)
    return envelopes / np.where(peak > 0, peak, 1)


def _estimate_period(z_scores: np.ndarray, rate: float) -> int | None:
    """The lag, in samples, at which the channels' summed autocorrelation has risen most from an earlier trough."""
    power = (np.abs(np.fft.rfft(z_scores, 2 * len(z_scores), axis=0)) ** 2).sum(axis=1)
    max_lag = min(len(z_scores) * 2 // 3, round(_MAX_PERIOD * rate))
    autocorrelation = np.fft.irfft(power)[:max_lag]
    # A long rest raises the autocorrelation itself, but not this rise.
    rise = autocorrelation - np.minimum.accumulate(autocorrelation)
    rise[: max(3, round(_MIN_PERIOD * rate))] = 0
    return int(rise.argmax()) if rise.any() else None


def _to_sample_spans(strides: ArrayLike, stream: Stream) -> np.ndarray:
    """Validate the strides, and convert them from seconds to sample indices."""
    try:
        spans = np.round(np.asarray(strides, dtype=float).reshape(-1, 2) * stream.rate)
    except (TypeError, ValueError) as error:
        raise InputError("strides must hold a start and an end, in seconds, for each stride.") from error
    start, stop = spans.T
    if not np.all((start >= 0) & (stop >= start + 2) & (stop <= len(stream.data))):
        raise InputError(f"Each of the strides must start before it ends, within the EMG's 0 to {stream.duration:g} s.")
    return spans.astype(int)
