"""Conditioning of EMG: band-pass, mains notch, rectification and envelope. A gap stays NaN through all of them."""

from dataclasses import replace

import numpy as np

from motiondb.emg.sections import CausalFilter, Sections, band_stop, butterworth, zero_phase
from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number

BAND = (20.0, 450.0)

_HIGHEST_EDGE = 0.45  # As a share of the rate.
_LOWEST_RAW_RATE = 150.0  # Hz. Below it, too little of the band is left to filter.
_UNDERSHOOT = 0.1  # How far below zero smoothing may leave an envelope, as a share of its peak.
_ENVELOPE_BAND_SHARE = 0.1  # An envelope has less than this share of its variance inside the band.


def bandpass(stream: Stream, *, low: float = BAND[0], high: float = BAND[1]) -> Stream:
    """Keep ``low`` to ``high`` Hz, with no delay. The upper edge is at most 45% of the rate.

    >>> float(abs(bandpass(Stream(np.full(1000, 512), rate=1000)).data).max())
    0.0
    """
    return _both_ways(stream, band_sections(check_channels(stream).rate, low, high), settling=3 / low)


def notch(stream: Stream, mains: float) -> Stream:
    """Remove hum at ``mains`` Hz, with no delay.

    >>> hum = Stream(np.sin(2 * np.pi * 50 * np.arange(4000) / 1000), rate=1000)
    >>> bool(abs(notch(hum, 50).data[1000:3000]).max() < 0.01)
    True
    """
    return _both_ways(stream, notch_sections(check_channels(stream).rate, mains), settling=0.0)


def rectify(stream: Stream) -> Stream:
    """Full-wave rectification.

    >>> rectify(Stream([1, -2], rate=1000)).data.ravel().tolist()
    [1.0, 2.0]
    """
    return replace(stream, data=np.abs(check_channels(stream).data))


def envelope(stream: Stream, *, high_pass: float = 20.0, low_pass: float = 24.0) -> Stream:
    """High-pass, rectify and low-pass, with no delay. The defaults are Lashgari and Demircan's.

    >>> tone = Stream(np.sin(2 * np.pi * 93 * np.arange(1000) / 1000), rate=1000)
    >>> round(float(envelope(tone).data[500, 0]), 2)
    0.64
    """
    rate = check_channels(stream).rate
    upper = butterworth(_frequency(high_pass, "high_pass", rate), rate, high_pass=True)
    lower = butterworth(_frequency(low_pass, "low_pass", rate), rate, high_pass=False)
    return _both_ways(rectify(_both_ways(stream, upper, settling=3 / high_pass)), lower, settling=3 / low_pass)


def activity(stream: Stream) -> np.ndarray:
    """How active each muscle is: the rectified 20-450 Hz band, as float32 in the stream's shape, rate and unit.

    A signal that is already an envelope is passed through. An offset does not count, so a flat channel of raw EMG gives
    zeros. **A gap gives NaN**, and spoils no other sample. The filter runs forwards only, which halves the work and
    delays the band by a few milliseconds.
    """
    samples = stream.data
    if stream.rate < _LOWEST_RAW_RATE:
        result = np.where(np.isfinite(samples), samples, np.nan)
        if not _is_one_sided(result):
            result = result - present_mean(result)
    else:
        result = CausalFilter(band_sections(stream.rate, *BAND), samples.shape[1])(samples)
        if _is_one_sided(samples) and _lies_below_band(samples, result):
            result = np.where(np.isfinite(samples), samples, np.nan)
    return np.abs(result, dtype=np.float32)


def is_envelope(stream: Stream) -> bool:
    """Whether a band-pass would throw the signal away: its rate is low, or it is non-negative and smooth."""
    if stream.rate < _LOWEST_RAW_RATE:
        return True
    band = CausalFilter(band_sections(stream.rate, *BAND), len(stream.names))
    return _is_one_sided(stream.data) and _lies_below_band(stream.data, band(stream.data))


def band_sections(rate: float, low: float, high: float) -> Sections:
    """A high-pass and a low-pass, with the upper edge limited by the rate."""
    low, high = _frequency(low, "low", rate), min(finite_number(high, "high"), _HIGHEST_EDGE * rate)
    if high <= low:
        raise InputError(f"The band from {low:g} to {high:g} Hz is empty: give a lower edge below the upper one.")
    return butterworth(low, rate, high_pass=True) + butterworth(high, rate, high_pass=False)


def notch_sections(rate: float, mains: float) -> Sections:
    """A notch at the mains frequency."""
    return band_stop(_frequency(mains, "mains", rate), rate)


def check_channels(stream: Stream) -> Stream:
    """``stream``, or an error where it is not a stream of channels."""
    if not isinstance(stream, Stream) or stream.data.ndim != 2:
        given = "a stream of points" if isinstance(stream, Stream) else type(stream).__name__
        raise InputError(f"stream must be a Stream of channels, not {given}: use motion.emg or Stream(data, rate=...).")
    return stream


def present_mean(samples: np.ndarray) -> np.ndarray:
    """The mean of each channel outside its gaps, and 0 where it is all gap."""
    present = np.isfinite(samples)
    return np.where(present, samples, 0).sum(axis=0, dtype=np.float64) / np.maximum(present.sum(axis=0), 1)


def _frequency(value: float, argument: str, rate: float) -> float:
    if not 0 < finite_number(value, argument) < rate / 2:
        raise InputError(f"{argument} must lie between 0 and half the rate, {rate / 2:g} Hz, not {value!r}.")
    return float(value)


def _both_ways(stream: Stream, sections: Sections, settling: float) -> Stream:
    padding = min(round(settling * stream.rate), len(stream.data) - 1)
    return replace(stream, data=zero_phase(sections, stream.data, padding))


def _is_one_sided(samples: np.ndarray) -> bool:
    return bool(np.fmin.reduce(samples, axis=None) >= -_UNDERSHOOT * np.fmax.reduce(samples, axis=None))


def _lies_below_band(samples: np.ndarray, band: np.ndarray) -> bool:
    """Whether most channels vary too slowly to be raw EMG. The sign cannot tell, since ADC counts are positive too."""
    step = len(samples) // 512 + 1
    band = band[::step]
    samples = np.where(np.isnan(band), np.nan, samples[::step])
    in_band = present_mean(band**2)
    is_slow = in_band < _ENVELOPE_BAND_SHARE * present_mean((samples - present_mean(samples)) ** 2)
    return bool(2 * is_slow[in_band > 0].sum() > (in_band > 0).sum())
