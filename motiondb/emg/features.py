"""Feature extraction from sliding windows of EMG: time-domain, spectral, autoregressive and correlation features."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from motiondb.emg.feature_kernels import burg, correlations, mean_and_median_frequency, time_domain
from motiondb.emg.filters import check_channels
from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number

AMPLITUDE_FEATURES = ("mav", "iav", "rms", "wl", "mad")  # The features that scale with the signal's amplitude.

_TIME_DOMAIN = (*AMPLITUDE_FEATURES, "zc", "ssc")  # In the order in which ``time_domain`` returns them.
_SPECTRAL = ("mnf", "mdf")
_NAMES = (*_TIME_DOMAIN, *_SPECTRAL, "corr")
_ALIASES = {"td": ("mav", "wl", "zc", "ssc"), "scs": ("ssc",)}
_BATCH_SAMPLES = 1 << 20  # Overlapping windows are copied about this many samples at a time, to bound the memory.


def extract(
    stream: Stream,
    features: str = "td",
    *,
    window: float = 0.2,
    step: float | None = None,
    zc_threshold: float = 0.0,
    ssc_threshold: float = 0.0,
) -> np.ndarray:
    """Compute features in sliding windows of EMG. The signal is not filtered first.

    Parameters
    ----------
    stream : Stream
        EMG of shape (samples, channels).
    features : str
        Names joined by "+", such as "rms+ar6":

        - ``mav``, ``iav``: the mean and the integrated absolute value;
        - ``rms``: the root mean square;
        - ``wl``, ``mad``: the waveform length, and the mean absolute difference between consecutive samples;
        - ``zc``, ``ssc``: the numbers of zero crossings and of slope sign changes;
        - ``mnf``, ``mdf``: the mean and the median frequency, in Hz;
        - ``ar<order>``: that many autoregressive coefficients, by Burg's method;
        - ``corr``: Pearson's correlation between each pair of channels;
        - ``td``: Hudgins' time-domain set, which is mav+wl+zc+ssc.
    window : float
        The length of a window, in seconds. An incomplete last window is dropped.
    step : float, optional
        Seconds from the start of one window to the start of the next. The default is ``window``, with no overlap.
    zc_threshold : float
        A zero crossing counts only if its two samples differ by at least this much, in the stream's unit.
    ssc_threshold : float
        A slope sign change counts only if the product of its two differences is at least this large, in the square of
        the stream's unit.

    Returns
    -------
    (windows, columns) array
        The columns are ordered by feature, and within a feature by channel. A gap gives NaN for its channel in its
        window.

    Raises
    ------
    InputError
        If a feature is unknown, an argument is out of range, or the stream is shorter than one window.

    Examples
    --------
    >>> from motiondb import Stream
    >>> extract(Stream([1, -2, 3, 0, -1, -1, 2, 4, -3, 1], rate=1000), "td", window=0.01).tolist()
    [[1.8, 28.0, 5.0, 6.0]]
    """
    feature_set = FeatureSet.parse(features, zc_threshold, ssc_threshold)
    length, stride = window_samples(window, step, check_channels(stream).rate)
    if len(stream.data) < length:
        raise InputError(
            f"The EMG lasts {stream.duration:g} s, less than one window of {window:g} s: use a shorter window."
        )
    return feature_set.compute(cut_windows(stream.data, length, stride), stream.rate)


@dataclass(frozen=True)
class FeatureSet:
    """A validated list of feature names, with the thresholds that ``extract`` describes."""

    names: tuple[str, ...]
    zc_threshold: float
    ssc_threshold: float

    @classmethod
    def parse(cls, features: str, zc_threshold: float = 0.0, ssc_threshold: float = 0.0) -> "FeatureSet":
        """Parse text such as "rms+ar6", expanding aliases. Raises ``InputError`` for an unknown name."""
        if not isinstance(features, str):
            raise InputError(f"features must be text such as 'td' or 'rms+ar6', not {features!r}.")
        parts = [part.strip() for part in features.lower().split("+")]
        names = tuple(name for part in parts for name in _ALIASES.get(part, (part,)))
        for name in names:
            if name not in _NAMES and not _ar_order(name):
                raise InputError(
                    f"Unknown EMG feature {name!r}. Join any of td, {', '.join(_NAMES)} and "
                    "ar<order> with '+', as in 'rms+ar6'."
                )
        for argument, threshold in ("zc_threshold", zc_threshold), ("ssc_threshold", ssc_threshold):
            if finite_number(threshold, argument) < 0:
                raise InputError(f"{argument} must be 0 or more, not {threshold!r}.")
        return cls(names, float(zc_threshold), float(ssc_threshold))

    def columns(self, channels: int) -> list[str]:
        """The name of the feature in each column of the result, for EMG with this many channels."""
        names = []
        for name in self.names:
            if name == "corr":
                names += [name] * (channels * (channels - 1) // 2)
            else:
                names += [name] * (channels * (_ar_order(name) or 1))
        return names

    def compute(self, windows: np.ndarray, rate: float) -> np.ndarray:
        """Compute features (windows, columns) from ``windows`` (windows, channels, samples) sampled at ``rate`` Hz."""
        order = max(map(_ar_order, self.names))
        if order >= windows.shape[2]:
            raise InputError(f"ar{order} needs windows of over {order} samples: use a longer window or a lower order.")
        if "corr" in self.names and windows.shape[1] < 2:
            raise InputError("corr needs two channels or more, and the EMG has one: leave it out of the features.")
        batch = _BATCH_SAMPLES // windows[0].size + 1
        starts = range(0, len(windows), batch)
        return np.concatenate([self._compute_batch(windows[start : start + batch], rate) for start in starts])

    def _compute_batch(self, windows: np.ndarray, rate: float) -> np.ndarray:
        rows = np.array(windows, dtype=np.float64, order="C").reshape(-1, windows.shape[2])
        has_gap = ~np.isfinite(rows).all(axis=1)
        rows[has_gap] = 0
        values = {name: burg(rows, _ar_order(name)) for name in self.names if _ar_order(name)}
        values.update(zip(_TIME_DOMAIN, time_domain(rows, self.zc_threshold, self.ssc_threshold), strict=True))
        if not set(self.names).isdisjoint(_SPECTRAL):
            values.update(zip(_SPECTRAL, mean_and_median_frequency(rows, rate), strict=True))
        for columns in values.values():
            columns[has_gap] = np.nan
        if "corr" in self.names:
            rows[has_gap] = np.nan
            values["corr"] = correlations(rows.reshape(windows.shape))
        return np.hstack([values[name].reshape(len(windows), -1) for name in self.names])


def window_samples(window: float, step: float | None, rate: float) -> tuple[int, int]:
    """Convert a window's length and the step between windows from seconds to samples."""
    length = round(finite_number(window, "window") * rate)
    stride = length if step is None else round(finite_number(step, "step") * rate)
    for argument, seconds, samples in ("window", window, length), ("step", step, stride):
        if samples < 1:
            raise InputError(f"{argument} is in seconds and must hold a sample at {rate:g} Hz, so not {seconds!r}.")
    return length, stride


def cut_windows(samples: np.ndarray, length: int, stride: int) -> np.ndarray:
    """A view of (samples, channels) as (windows, channels, length), with a window starting every ``stride`` samples."""
    return sliding_window_view(samples, length, axis=0)[::stride]


def _ar_order(name: str) -> int:
    """The order of an autoregressive feature such as "ar6", or 0 for any other feature."""
    match = re.fullmatch(r"ar([0-9]{1,3})", name)
    return int(match[1]) if match else 0
