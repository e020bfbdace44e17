"""Conditioning of EMG: band-pass filter, mains notch, rectification and linear envelope.

A gap stays NaN through all of them.
"""

from dataclasses import replace

import numpy as np

from motiondb.emg.iir import CausalFilter, Sections, band_stop, butterworth, zero_phase
from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number
from motiondb.numerics.timeseries import finite_mean

BAND = (20.0, 450.0)  # Hz. The usual pass band for surface EMG.
MIN_RAW_RATE = 150.0  # Hz. Below it, too little of the band is left to filter, so the signal is treated as an envelope.

_MAX_UPPER_EDGE = 0.45  # As a fraction of the sampling rate.
_MAX_UNDERSHOOT = 0.1  # How far below zero smoothing may leave an envelope, as a fraction of its peak.
_MAX_ENVELOPE_BAND_POWER = 0.1  # An envelope has less than this fraction of its variance inside ``BAND``.
_ENVELOPE_TEST_SAMPLES = 512  # At most this many samples are read to estimate that fraction.
_SETTLING_PERIODS = 3  # A filter's transient lasts about this many periods of its cutoff frequency.


def bandpass(stream: Stream, *, low: float = BAND[0], high: float = BAND[1]) -> Stream:
    """Band-pass filter EMG, with no phase shift.

    A fourth-order Butterworth high-pass and low-pass are run forwards and backwards.

    Parameters
    ----------
    stream : Stream
        EMG of shape (samples, channels). NaN marks a gap, and stays one.
    low, high : float
        The cutoff frequencies, in Hz. ``high`` is limited to 45% of the sampling rate.

    Returns
    -------
    Stream
        The filtered signal, with the same shape, rate, names and unit.

    Raises
    ------
    InputError
        If the stream holds points, ``low`` is not between 0 and half the rate, or the band is empty.

    Examples
    --------
    A constant offset is removed.

    >>> import numpy as np
    >>> from motiondb import Stream
    >>> float(abs(bandpass(Stream(np.full(1000, 512), rate=1000)).data).max())
    0.0
    """
    sections = band_sections(check_channels(stream).rate, low, high)
    return _filter_zero_phase(stream, sections, settling_time=_SETTLING_PERIODS / low)


def notch(stream: Stream, mains: float) -> Stream:
    """Remove mains interference, with no phase shift.

    A second-order notch with a Q factor of 30 is run forwards and backwards. Harmonics are not removed.

    Parameters
    ----------
    stream : Stream
        EMG of shape (samples, channels). NaN marks a gap, and stays one.
    mains : float
        The mains frequency in Hz, usually 50 or 60.

    Returns
    -------
    Stream
        The filtered signal, with the same shape, rate, names and unit.

    Raises
    ------
    InputError
        If the stream holds points, or ``mains`` is not between 0 and half the rate.

    Examples
    --------
    >>> import numpy as np
    >>> from motiondb import Stream
    >>> hum = Stream(np.sin(2 * np.pi * 50 * np.arange(4000) / 1000), rate=1000)
    >>> bool(abs(notch(hum, 50).data[1000:3000]).max() < 0.01)
    True
    """
    return _filter_zero_phase(stream, notch_sections(check_channels(stream).rate, mains), settling_time=0.0)


def rectify(stream: Stream) -> Stream:
    """Apply full-wave rectification, which takes the absolute value of each sample.

    Parameters
    ----------
    stream : Stream
        EMG of shape (samples, channels).

    Returns
    -------
    Stream
        The rectified signal, with the same shape, rate, names and unit.

    Raises
    ------
    InputError
        If the stream holds points.

    Examples
    --------
    >>> from motiondb import Stream
    >>> rectify(Stream([1, -2], rate=1000)).data.ravel().tolist()
    [1.0, 2.0]
    """
    return replace(stream, data=np.abs(check_channels(stream).data))


def envelope(stream: Stream, *, high_pass: float = 20.0, low_pass: float = 24.0) -> Stream:
    """Compute the linear envelope: high-pass filter, rectify and low-pass filter, with no phase shift.

    Both filters are fourth-order Butterworth filters, run forwards and backwards. The default cutoffs are those of
    Lashgari and Demircan, "Electromyography Pattern Classification with Laplacian Eigenmaps in Human Running".

    Parameters
    ----------
    stream : Stream
        EMG of shape (samples, channels). NaN marks a gap, and stays one.
    high_pass : float
        The cutoff of the filter before rectification, in Hz.
    low_pass : float
        The cutoff of the filter after rectification, in Hz.

    Returns
    -------
    Stream
        The envelope, with the same shape, rate, names and unit.

    Raises
    ------
    InputError
        If the stream holds points, or a cutoff is not between 0 and half the rate.

    Examples
    --------
    The envelope of a unit sine wave is 2/π.

    >>> import numpy as np
    >>> from motiondb import Stream
    >>> tone = Stream(np.sin(2 * np.pi * 93 * np.arange(1000) / 1000), rate=1000)
    >>> round(float(envelope(tone).data[500, 0]), 2)
    0.64
    """
    rate = check_channels(stream).rate
    high_pass_sections = butterworth(_check_frequency(high_pass, "high_pass", rate), rate, high_pass=True)
    low_pass_sections = butterworth(_check_frequency(low_pass, "low_pass", rate), rate, high_pass=False)
    filtered = _filter_zero_phase(stream, high_pass_sections, settling_time=_SETTLING_PERIODS / high_pass)
    return _filter_zero_phase(rectify(filtered), low_pass_sections, settling_time=_SETTLING_PERIODS / low_pass)


def activity(stream: Stream) -> np.ndarray:
    """Each muscle's activity: the rectified 20-450 Hz band, as float32 with the stream's shape, rate and unit.

    A signal that is already an envelope is passed through. An offset is removed, so a constant channel of raw EMG gives
    zeros. **A gap gives NaN**, and affects no other sample. The filter runs forwards only, which halves the work and
    delays the signal by a few milliseconds.
    """
    samples = stream.data
    if stream.rate < MIN_RAW_RATE:
        result = np.where(np.isfinite(samples), samples, np.nan)
        if not _is_unipolar(result):
            result = result - finite_mean(result)
    else:
        result = _causal_bandpass(stream)
        if _is_unipolar(samples) and _lies_below_band(samples, result):
            result = np.where(np.isfinite(samples), samples, np.nan)
    return np.abs(result, dtype=np.float32)


def is_envelope(stream: Stream) -> bool:
    """Whether band-pass filtering would destroy the signal: its rate is low, or it is non-negative and smooth."""
    if stream.rate < MIN_RAW_RATE:
        return True
    return _is_unipolar(stream.data) and _lies_below_band(stream.data, _causal_bandpass(stream))


def band_sections(rate: float, low: float, high: float) -> Sections:
    """Design a Butterworth high-pass at ``low`` Hz followed by a low-pass at ``high`` Hz, which the rate may limit."""
    low = _check_frequency(low, "low", rate)
    high = min(finite_number(high, "high"), _MAX_UPPER_EDGE * rate)
    if high <= low:
        raise InputError(f"The band from {low:g} to {high:g} Hz is empty: give a lower edge below the upper one.")
    return butterworth(low, rate, high_pass=True) + butterworth(high, rate, high_pass=False)


def notch_sections(rate: float, mains: float) -> Sections:
    """Design a notch at the mains frequency, in Hz."""
    return band_stop(_check_frequency(mains, "mains", rate), rate)


def check_channels(stream: Stream) -> Stream:
    """Return ``stream``, or raise ``InputError`` if it is not a stream of channels."""
    if not isinstance(stream, Stream) or stream.data.ndim != 2:
        given = "a stream of points" if isinstance(stream, Stream) else type(stream).__name__
        raise InputError(f"stream must be a Stream of channels, not {given}: use motion.emg or Stream(data, rate=...).")
    return stream


def _check_frequency(value: float, argument: str, rate: float) -> float:
    if not 0 < finite_number(value, argument) < rate / 2:
        raise InputError(f"{argument} must lie between 0 and half the rate, {rate / 2:g} Hz, not {value!r}.")
    return float(value)


def _filter_zero_phase(stream: Stream, sections: Sections, settling_time: float) -> Stream:
    """Filter forwards and backwards, with up to ``settling_time`` seconds of padding at each end."""
    padding = min(round(settling_time * stream.rate), len(stream.data) - 1)
    return replace(stream, data=zero_phase(sections, stream.data, padding))


def _causal_bandpass(stream: Stream) -> np.ndarray:
    return CausalFilter(band_sections(stream.rate, *BAND), stream.data.shape[1])(stream.data)


def _is_unipolar(samples: np.ndarray) -> bool:
    """Whether the signal is non-negative, apart from a small undershoot."""
    return bool(np.fmin.reduce(samples, axis=None) >= -_MAX_UNDERSHOOT * np.fmax.reduce(samples, axis=None))


def _lies_below_band(samples: np.ndarray, filtered: np.ndarray) -> bool:
    """Whether most channels vary too slowly to be raw EMG. ``filtered`` is the band-passed signal.

    The sign alone cannot tell an envelope from raw EMG, since ADC counts are positive too.
    """
    step = len(samples) // _ENVELOPE_TEST_SAMPLES + 1
    filtered = filtered[::step]
    samples = np.where(np.isnan(filtered), np.nan, samples[::step])
    band_power = finite_mean(filtered**2)
    variance = finite_mean((samples - finite_mean(samples)) ** 2)
    is_slow = band_power < _MAX_ENVELOPE_BAND_POWER * variance
    has_power = band_power > 0
    return bool(2 * is_slow[has_power].sum() > has_power.sum())
