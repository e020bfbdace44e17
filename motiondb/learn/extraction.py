"""Feature extraction for a recogniser: match EMG to the training data, filter it, segment it and measure each window.

Where a function takes ``description``, that names the recording in error messages, as in "Trial 3".
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from motiondb.emg.features import AMPLITUDE_FEATURES, FeatureSet, cut_windows, window_samples
from motiondb.emg.filters import band_sections, finite_mean, is_envelope, notch_sections
from motiondb.emg.iir import CausalFilter
from motiondb.emg.strides import find_strides, stride_features
from motiondb.errors import InputError, MismatchError
from motiondb.learn.recipe import Recipe
from motiondb.motion import Motion, Stream, match_keys
from motiondb.units import VOLTS, normalise_unit

Recording: TypeAlias = Motion | Stream | ArrayLike

_RATE_TOLERANCE = 0.01  # Relative. Rates that are worked out from time stamps differ a little.
_MAX_RESAMPLING_DENOMINATOR = 200  # Of the ratio of rates, unless it is smaller still. It bounds the filter's length.


@dataclass(frozen=True)
class EMGFormat:
    """The channels, rate and unit of the EMG that a recogniser was trained on. The field names are disk format."""

    names: tuple[str, ...]
    rate: float
    unit: str | None
    is_envelope: bool

    @classmethod
    def from_stream(cls, stream: Stream, rate: float | None) -> EMGFormat:
        """The format of ``stream``, at another ``rate`` if one is given."""
        return cls(
            names=stream.names, rate=float(rate or stream.rate), unit=stream.unit, is_envelope=is_envelope(stream)
        )

    def convert(self, stream: Stream, description: str) -> Stream:
        """Bring ``stream`` to this order of channels, unit and rate. It is downsampled, but never upsampled."""
        samples = stream.data[:, self._channel_order(stream.names, description)].astype(np.float64, copy=False)
        given_unit = VOLTS.get(normalise_unit(stream.unit))
        trained_unit = VOLTS.get(normalise_unit(self.unit))
        if given_unit and trained_unit:
            samples *= given_unit / trained_unit
        if math.isclose(stream.rate, self.rate, rel_tol=_RATE_TOLERANCE):
            return Stream(samples, stream.rate, self.names, self.unit)
        if stream.rate < self.rate:
            raise MismatchError(
                f"{description} is sampled at {stream.rate:g} Hz, too slowly for a recogniser of {self.rate:g} Hz. "
                f"Train with a rate of {stream.rate:g}."
            )
        return Stream(_downsample_polyphase(samples, self.rate / stream.rate), self.rate, self.names, self.unit)

    def _channel_order(self, names: tuple[str, ...], description: str) -> list[int]:
        """The position among ``names`` of each of the training channels."""
        given = match_keys(names)
        trained = match_keys(tuple(self.names))
        if sorted(given) == sorted(trained):
            return [given.index(key) for key in trained]
        default_names = tuple(str(number + 1) for number in range(len(trained)))
        if given == default_names:  # Channels that have no names are taken in their order.
            return list(range(len(trained)))
        raise MismatchError(
            f"{description} has other EMG channels than the training data: {len(names)} ({', '.join(names)}) against "
            f"{len(trained)} ({', '.join(self.names)}). Use the same channels, or train on recordings like this one."
        )


class Windows(NamedTuple):
    """The analysis windows, or the strides, of one recording. There may be none."""

    spans: np.ndarray  # (windows, 2): the start and end of each, in seconds.
    features: np.ndarray  # (windows, features), with NaN where a window has a gap.

    @property
    def is_usable(self) -> np.ndarray:
        """Whether each window is free of gaps."""
        return np.isfinite(self.features).all(axis=1)


class FeatureExtractor:
    """Filters EMG and computes the features of each window or stride, in the same way for training and for use."""

    def __init__(self, recipe: Recipe, emg_format: EMGFormat) -> None:
        self.recipe = recipe
        self.emg_format = emg_format
        # Both are in samples.
        self.window_length, self.window_increment = window_samples(recipe.window, recipe.step, emg_format.rate)
        band = None if emg_format.is_envelope else recipe.band
        self._filter_sections = band_sections(emg_format.rate, *band) if band else ()
        if recipe.mains is not None:
            self._filter_sections += notch_sections(emg_format.rate, recipe.mains)

    @cached_property
    def feature_set(self) -> FeatureSet:
        """The features of a window. A recipe that uses strides has none."""
        return FeatureSet.parse(self.recipe.features, self.recipe.zc_threshold, self.recipe.ssc_threshold)

    @property
    def minimum_input(self) -> str:
        """The least that a recording has to hold, in words for an error message."""
        segment = "stride" if self.recipe.uses_strides else f"window of {self.recipe.window:g} s"
        return f"one {segment} of EMG with no gap in any channel"

    def create_filter(self) -> CausalFilter:
        """A filter with fresh state, for one recording. It is causal, so training sees what a live stream will."""
        return CausalFilter(self._filter_sections, len(self.emg_format.names))

    def amplitude_columns(self) -> np.ndarray:
        """The indices of the features that grow with the amplitude of the signal, such as MAV and RMS."""
        names = [] if self.recipe.uses_strides else self.feature_set.columns(len(self.emg_format.names))
        return np.flatnonzero([name in AMPLITUDE_FEATURES for name in names])

    def extract(self, stream: Stream, description: str) -> Windows:
        """Convert, filter and segment a whole recording, and compute the features of each segment."""
        stream = self.emg_format.convert(stream, description)
        filtered = self.create_filter()(stream.data)
        if self.recipe.uses_strides:
            return _extract_strides(Stream(filtered, stream.rate))
        if len(filtered) < self.window_length:
            return Windows(spans=np.empty((0, 2)), features=np.empty((0, 0)))
        segments = cut_windows(filtered, self.window_length, self.window_increment)
        features = self.feature_set.compute(segments, self.emg_format.rate)
        starts = np.arange(len(features)) * self.window_increment
        return Windows(spans=np.column_stack([starts, starts + self.window_length]) / stream.rate, features=features)


def emg_stream(recording: Recording, rate: float | None, description: str) -> Stream:
    """The EMG of a motion, or a stream of channels, or an array of (samples, channels) at ``rate`` Hz as a stream."""
    if not isinstance(recording, Motion | Stream):
        if rate is None:
            raise InputError(f"{description} is not a Motion or a Stream, so its rate is unknown: give rate=, in Hz.")
        recording = Stream(recording, rate)
    if isinstance(recording, Stream):
        recording = Motion(emg=recording)  # This checks that it holds channels rather than points.
    if recording.emg is None:
        raise MismatchError(
            f"{description} has no EMG, which a recogniser needs. If it is in another file, give that too."
        )
    return recording.emg


def _extract_strides(stream: Stream) -> Windows:
    spans = find_strides(stream)
    features = stride_features(stream, spans)
    return Windows(spans=spans, features=features.reshape(len(spans), features.shape[1] * features.shape[2]))


def _downsample_polyphase(samples: np.ndarray, ratio: float) -> np.ndarray:
    """Resample (samples, channels) to ``ratio`` times the rate, with a polyphase filter that keeps the spectrum."""
    from scipy.signal import resample_poly

    fraction = Fraction(ratio).limit_denominator(max(_MAX_RESAMPLING_DENOMINATOR, math.ceil(1 / ratio)))
    offset = finite_mean(samples)  # A DC offset would ring at the ends, and ripple between them.
    return resample_poly(samples - offset, fraction.numerator, fraction.denominator) + offset
