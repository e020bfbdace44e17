"""Infinite impulse response (IIR) filters as second-order sections: their design, and causal and zero-phase filtering.

A section is the row (b0, b1, b2, 1, a1, a2), as in SciPy's ``sos`` format. Every search with EMG runs these filters and
``scipy.signal`` is slow to import, so they are designed here.
"""

import math
from functools import lru_cache

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty

Sections = tuple[tuple[float, ...], ...]

_BUTTERWORTH_ORDER = 4
_NOTCH_QUALITY = 30.0  # The Q factor: the notch's frequency divided by its -3 dB bandwidth.


@lru_cache(maxsize=64)
def butterworth(cutoff: float, rate: float, *, high_pass: bool) -> Sections:
    """Design a fourth-order Butterworth high-pass or low-pass filter at ``cutoff`` Hz, by the bilinear transform."""
    k = math.tan(math.pi * cutoff / rate)  # The pre-warped cutoff.
    numerator = (1.0, -2.0, 1.0) if high_pass else (k * k, 2 * k * k, k * k)
    sections = []
    for pole_pair in range(_BUTTERWORTH_ORDER // 2):
        damping = 2 * math.cos(math.pi * (2 * pole_pair + 1) / (2 * _BUTTERWORTH_ORDER))
        denominator = (1 + damping * k + k * k, 2 * (k * k - 1), 1 - damping * k + k * k)
        sections.append(tuple(term / denominator[0] for term in numerator + denominator))
    return tuple(sections)


def band_stop(frequency: float, rate: float) -> Sections:
    """Design a second-order notch at ``frequency`` Hz with a Q factor of 30, as ``scipy.signal.iirnotch`` does."""
    angle = 2 * math.pi * frequency / rate
    gain = 1 / (1 + math.tan(angle / _NOTCH_QUALITY / 2))
    middle = -2 * gain * math.cos(angle)
    return ((gain, middle, gain, 1.0, middle, 2 * gain - 1),)


class CausalFilter:
    """Filters forwards in time, and keeps its state between calls, so the size of the chunks does not matter.

    Each channel starts in the steady state for its first value, so an offset causes no transient. A gap stays NaN in
    the output, and the filter is fed the last value before it.
    """

    def __init__(self, sections: Sections, channels: int) -> None:
        self._sections = np.array(sections).reshape(-1, 6)
        self._dc_gain = math.prod(sum(section[:3]) / sum(section[3:]) for section in sections)
        self._delays = np.zeros((len(sections), 2, channels))
        self._offsets = np.full(channels, np.nan)  # Each channel's first finite value.
        self._last_inputs = np.zeros(channels)  # Each channel's latest finite value, minus its offset.

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next chunk, of shape (samples, channels). The result is float64."""
        filtered = np.array(samples, dtype=np.float64, order="C")
        _filter_in_place(filtered, self._sections, self._dc_gain, self._delays, self._offsets, self._last_inputs)
        return filtered


def zero_phase(sections: Sections, samples: np.ndarray, padding: int) -> np.ndarray:
    """Filter (samples, channels) forwards and then backwards, which cancels the phase shift.

    Each end is first extended by ``padding`` mirrored samples, in which the transients die away.
    """
    channels = samples.shape[1]
    padded = np.pad(samples, ((padding, padding), (0, 0)), mode="reflect")
    forwards = CausalFilter(sections, channels)(padded)
    both_ways = CausalFilter(sections, channels)(forwards[::-1])[::-1]
    return both_ways[padding : padding + len(samples)]


@kernel
def _filter_in_place(
    samples: np.ndarray,
    sections: np.ndarray,
    dc_gain: float,
    delays: np.ndarray,
    offsets: np.ndarray,
    last_inputs: np.ndarray,
) -> None:
    """Run the sections in transposed direct form II, and update the filter's state.

    The channels are the innermost loop because, unlike the samples, they are independent and so can be vectorised.
    """
    channels = samples.shape[1]
    row = empty(channels, np.float64)
    for time in range(len(samples)):
        for channel in range(channels):
            if math.isfinite(samples[time, channel]):
                if math.isnan(offsets[channel]):
                    offsets[channel] = samples[time, channel]
                last_inputs[channel] = samples[time, channel] - offsets[channel]
            row[channel] = last_inputs[channel]
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            for channel in range(channels):
                x = row[channel]
                y = b0 * x + delays[section, 0, channel]
                delays[section, 0, channel] = b1 * x - a1 * y + delays[section, 1, channel]
                delays[section, 1, channel] = b2 * x - a2 * y
                row[channel] = y
        for channel in range(channels):
            is_finite = math.isfinite(samples[time, channel])
            samples[time, channel] = row[channel] + dc_gain * offsets[channel] if is_finite else np.nan
