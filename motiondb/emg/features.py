"""Windows of EMG become vectors of features."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from motiondb.emg.filters import check_channels
from motiondb.emg.measures import burg, correlations, mean_and_median_frequency, time_domain
from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number

AMPLITUDES = ("mav", "iav", "rms", "wl", "mad")

_TIME_DOMAIN = (*AMPLITUDES, "zc", "ssc")  # In the order of the columns of `time_domain`.
_SPECTRAL = ("mnf", "mdf")
_NAMES = (*_TIME_DOMAIN, *_SPECTRAL, "corr")
_ALIASES = {"td": ("mav", "wl", "zc", "ssc"), "scs": ("ssc",)}
_BATCH_SAMPLES = 1 << 20


def extract(
    stream: Stream,
    features: str = "td",
    *,
    window: float = 0.2,
    step: float | None = None,
    zc_threshold: float = 0.0,
    ssc_threshold: float = 0.0,
) -> np.ndarray:
    """The features of each window of ``window`` seconds, in the shape (windows, features). Nothing is filtered.

    ``features`` joins any of mav, iav, rms, wl, mad, zc, ssc, mnf, mdf, ar<order>, corr (between each pair of
    channels) and td (mav+wl+zc+ssc) with "+". The columns go feature by feature, and within a feature channel by
    channel. Windows start every ``step`` seconds (by default they abut), and a partial last one is dropped. A gap gives
    NaN for its channel in its window.

    A zero crossing counts where its step is at least ``zc_threshold``, in the stream's unit; a slope sign change counts
    where the product of its two steps is at least ``ssc_threshold``.

    >>> extract(Stream([1, -2, 3, 0, -1, -1, 2, 4, -3, 1], rate=1000), "td", window=0.01).tolist()
    [[1.8, 28.0, 5.0, 6.0]]
    """
    feature_set = FeatureSet.parse(features, zc_threshold, ssc_threshold)
    length, stride = window_samples(window, step, check_channels(stream).rate)
    if len(stream.data) < length:
        raise InputError(
            f"The EMG lasts {stream.duration:g} s, less than one window of {window:g} s: use a shorter window."
        )
    return feature_set.measure(cut_windows(stream.data, length, stride), stream.rate)


@dataclass(frozen=True)
class FeatureSet:
    """Known features, with their thresholds."""

    names: tuple[str, ...]
    zc_threshold: float
    ssc_threshold: float

    @classmethod
    def parse(cls, features: str, zc_threshold: float = 0.0, ssc_threshold: float = 0.0) -> "FeatureSet":
        """The set that text such as "rms+ar6" names."""
        if not isinstance(features, str):
            raise InputError(f"features must be text such as 'td' or 'rms+ar6', not {features!r}.")
        parts = [part.strip() for part in features.lower().split("+")]
        names = tuple(name for part in parts for name in _ALIASES.get(part, (part,)))
        for name in names:
            if name not in _NAMES and not _order(name):
                raise InputError(
                    f"Unknown EMG feature {name!r}. Join any of td, {', '.join(_NAMES)} and "
                    "ar<order> with '+', as in 'rms+ar6'."
                )
        for argument, threshold in ("zc_threshold", zc_threshold), ("ssc_threshold", ssc_threshold):
            if finite_number(threshold, argument) < 0:
                raise InputError(f"{argument} must be 0 or more, not {threshold!r}.")
        return cls(names, float(zc_threshold), float(ssc_threshold))

    def columns(self, channels: int) -> list[str]:
        """The name of the feature in each column."""
        pairs = channels * (channels - 1) // 2
        counts = (pairs if name == "corr" else channels * (_order(name) or 1) for name in self.names)
        return [name for name, count in zip(self.names, counts, strict=True) for _ in range(count)]

    def measure(self, windows: np.ndarray, rate: float) -> np.ndarray:
        """(windows, channels, samples) becomes (windows, features). Overlapping windows are copied a few at a time."""
        order = max(map(_order, self.names))
        if order >= windows.shape[2]:
            raise InputError(f"ar{order} needs windows of over {order} samples: use a longer window or a lower order.")
        if "corr" in self.names and windows.shape[1] < 2:
            raise InputError("corr needs two channels or more, and the EMG has one: leave it out of the features.")
        batch = _BATCH_SAMPLES // windows[0].size + 1
        return np.concatenate([self._measure(windows[at : at + batch], rate) for at in range(0, len(windows), batch)])

    def _measure(self, windows: np.ndarray, rate: float) -> np.ndarray:
        rows = np.array(windows, dtype=np.float64, order="C").reshape(-1, windows.shape[2])
        has_gap = ~np.isfinite(rows).all(axis=1)
        rows[has_gap] = 0
        values = {name: burg(rows, _order(name)) for name in self.names if _order(name)}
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
    """A window's length, and the step between windows, in samples."""
    length = round(finite_number(window, "window") * rate)
    stride = length if step is None else round(finite_number(step, "step") * rate)
    for argument, seconds, samples in ("window", window, length), ("step", step, stride):
        if samples < 1:
            raise InputError(f"{argument} is in seconds and must hold a sample at {rate:g} Hz, so not {seconds!r}.")
    return length, stride


def cut_windows(samples: np.ndarray, length: int, stride: int) -> np.ndarray:
    """A view in the shape (windows, channels, samples)."""
    return sliding_window_view(samples, length, axis=0)[::stride]


def _order(name: str) -> int:
    """The order of an autoregressive feature, and 0 for any other."""
    match = re.fullmatch(r"ar([0-9]{1,3})", name)
    return int(match[1]) if match else 0
