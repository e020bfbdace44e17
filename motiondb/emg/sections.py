"""Second-order filter sections: their design, and running them forwards or both ways.

A section is the row (b0, b1, b2, 1, a1, a2), as in SciPy. A search runs these filters and SciPy is slow to import, so
they are designed here.
"""

import math
from functools import lru_cache

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty

Sections = tuple[tuple[float, ...], ...]

_ORDER = 4
_NOTCH_QUALITY = 30.0


@lru_cache(maxsize=64)
def butterworth(cutoff: float, rate: float, *, high_pass: bool) -> Sections:
    """A fourth-order Butterworth filter, by the bilinear transform."""
    k = math.tan(math.pi * cutoff / rate)
    numerator = (1.0, -2.0, 1.0) if high_pass else (k * k, 2 * k * k, k * k)
    sections = []
    for pair in range(_ORDER // 2):
        damping = 2 * math.cos(math.pi * (2 * pair + 1) / (2 * _ORDER))
        denominator = (1 + damping * k + k * k, 2 * (k * k - 1), 1 - damping * k + k * k)
        sections.append(tuple(term / denominator[0] for term in numerator + denominator))
    return tuple(sections)


def band_stop(frequency: float, rate: float) -> Sections:
    """A notch whose width is a thirtieth of its frequency."""
    angle = 2 * math.pi * frequency / rate
    gain = 1 / (1 + math.tan(angle / _NOTCH_QUALITY / 2))
    middle = -2 * gain * math.cos(angle)
    return ((gain, middle, gain, 1.0, middle, 2 * gain - 1),)


class CausalFilter:
    """Runs sections forwards, and remembers where it was, so that chunks of any size give the same samples.

    It acts as if each channel had always held its first value, so an offset does not ring. A gap stays NaN, and the
    filter sees the last value held across it.
    """

    def __init__(self, sections: Sections, channels: int) -> None:
        self._sections = np.array(sections).reshape(-1, 6)
        self._steady_gain = math.prod(sum(section[:3]) / sum(section[3:]) for section in sections)
        self._delays = np.zeros((len(sections), 2, channels))
        self._first = np.full(channels, np.nan)
        self._held = np.zeros(channels)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        filtered = np.array(samples, dtype=np.float64, order="C")
        _filter_in_place(filtered, self._sections, self._steady_gain, self._delays, self._first, self._held)
        return filtered


def zero_phase(sections: Sections, samples: np.ndarray, padding: int) -> np.ndarray:
    """Filter forwards and then backwards, with ``padding`` mirrored samples at each end to take up the transients."""
    padded = np.pad(samples, ((padding, padding), (0, 0)), mode="reflect")
    for _ in range(2):
        padded = CausalFilter(sections, samples.shape[1])(padded)[::-1]
    return padded[padding : padding + len(samples)]


@kernel
def _filter_in_place(
    samples: np.ndarray,
    sections: np.ndarray,
    steady_gain: float,
    delays: np.ndarray,
    first: np.ndarray,
    held: np.ndarray,
) -> None:
    # Transposed direct form II. The channels are innermost because, unlike the samples, they are independent.
    channels = samples.shape[1]
    row = empty(channels, np.float64)
    for time in range(len(samples)):
        for channel in range(channels):
            if math.isfinite(samples[time, channel]):
                if math.isnan(first[channel]):
                    first[channel] = samples[time, channel]
                held[channel] = samples[time, channel] - first[channel]
            row[channel] = held[channel]
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            for channel in range(channels):
                given = row[channel]
                filtered = b0 * given + delays[section, 0, channel]
                delays[section, 0, channel] = b1 * given - a1 * filtered + delays[section, 1, channel]
                delays[section, 1, channel] = b2 * given - a2 * filtered
                row[channel] = filtered
        for channel in range(channels):
            present = math.isfinite(samples[time, channel])
            samples[time, channel] = row[channel] + steady_gain * first[channel] if present else np.nan
