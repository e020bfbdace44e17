"""A recogniser's settings, and how they turn a recording into rows of features."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from motiondb.channels import VOLTS, plain_unit
from motiondb.emg.features import AMPLITUDES, FeatureSet, cut_windows, window_samples
from motiondb.emg.filters import BAND, band_sections, is_envelope, notch_sections, present_mean
from motiondb.emg.sections import CausalFilter
from motiondb.emg.strides import find_strides, stride_features
from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion, Stream, finite_number, match_keys, whole_number

STRIDES = "strides"

_RATE_TOLERANCE = 0.01  # Rates worked out from time stamps differ a little.


@dataclass(frozen=True)
class Recipe:
    """The settings that ``train`` documents."""

    classifier: str = "lda"
    options: Mapping[str, Any] = field(default_factory=dict)
    features: str = "td"
    window: float = 0.2
    step: float | None = None
    zc_threshold: float = 0.0
    ssc_threshold: float = 0.0
    log: bool = True
    band: tuple[float, float] | None = BAND
    mains: float | None = None
    rate: float | None = None
    eigenmaps: int | None = None
    neighbours: int = 20

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Recipe:
        """A recipe, or an error that names the setting which cannot be used."""
        known = [setting.name for setting in fields(cls)]
        if unknown := sorted(settings.keys() - known):
            raise InputError(f"A recogniser has no setting {unknown[0]!r}. It has {', '.join(known)}.")
        recipe = cls(**settings)
        if not isinstance(recipe.options, Mapping):
            raise InputError(f"options must be a dict such as {{'kernel': 'linear'}}, not {recipe.options!r}.")
        if recipe.band is not None and np.shape(recipe.band) != (2,):
            raise InputError(f"band must be two frequencies such as (20, 450), or None, not {recipe.band!r}.")
        if recipe.rate is not None and finite_number(recipe.rate, "rate") <= 0:
            raise InputError(f"rate must be above 0 Hz, not {recipe.rate!r}.")
        if recipe.eigenmaps is not None:
            whole_number(recipe.eigenmaps, "eigenmaps")
        return recipe


@dataclass(frozen=True)
class Sensor:
    """The EMG that a recogniser was trained on, to which any other recording is brought."""

    names: tuple[str, ...]
    rate: float
    unit: str | None
    is_envelope: bool

    @classmethod
    def of(cls, stream: Stream, rate: float | None) -> Sensor:
        return cls(stream.names, float(rate or stream.rate), stream.unit, is_envelope(stream))

    def conform(self, stream: Stream, what: str) -> Stream:
        """``stream`` in this order of channels, unit and rate. ``what`` names it in an error."""
        samples = stream.data[:, self._columns(stream.names, what)].astype(np.float64, copy=False)
        volts, own_volts = (VOLTS.get(plain_unit(unit)) for unit in (stream.unit, self.unit))
        if volts and own_volts:
            samples *= volts / own_volts
        if math.isclose(stream.rate, self.rate, rel_tol=_RATE_TOLERANCE):
            return Stream(samples, stream.rate, self.names, self.unit)
        if stream.rate < self.rate:
            raise MismatchError(
                f"{what} is sampled at {stream.rate:g} Hz, too slowly for a recogniser of {self.rate:g} Hz. "
                f"Train with a rate of {stream.rate:g}."
            )
        return Stream(_resampled(samples, self.rate / stream.rate), self.rate, self.names, self.unit)

    def _columns(self, names: tuple[str, ...], what: str) -> list[int]:
        given, wanted = match_keys(names), match_keys(tuple(self.names))
        if sorted(given) == sorted(wanted):
            return [given.index(key) for key in wanted]
        if given == tuple(str(number + 1) for number in range(len(wanted))):  # It has no names, so its order counts.
            return list(range(len(wanted)))
        raise MismatchError(
            f"{what} has other EMG channels than the training data: {len(names)} ({', '.join(names)}) against "
            f"{len(wanted)} ({', '.join(self.names)}). Use the same channels, or train on recordings like this one."
        )


class Extractor:
    """Filters a sensor's samples and measures each window or stride, in the same way for training and for use."""

    def __init__(self, recipe: Recipe, sensor: Sensor) -> None:
        self.recipe, self.sensor = recipe, sensor
        self.length, self.stride = window_samples(recipe.window, recipe.step, sensor.rate)
        self._sections = band_sections(sensor.rate, *recipe.band) if recipe.band and not sensor.is_envelope else ()
        if recipe.mains is not None:
            self._sections += notch_sections(sensor.rate, recipe.mains)

    @cached_property
    def feature_set(self) -> FeatureSet:
        return FeatureSet.parse(self.recipe.features, self.recipe.zc_threshold, self.recipe.ssc_threshold)

    def new_filter(self) -> CausalFilter:
        """The filter for one recording. It runs forwards only, so training sees what a live stream will."""
        return CausalFilter(self._sections, len(self.sensor.names))

    def amplitude_columns(self) -> np.ndarray:
        """The columns that grow with the strength of the signal."""
        names = [] if self.recipe.features == STRIDES else self.feature_set.columns(len(self.sensor.names))
        return np.flatnonzero([name in AMPLITUDES for name in names])

    def __call__(self, stream: Stream, what: str) -> tuple[np.ndarray, np.ndarray]:
        """Each window's start and end in seconds, and its features, with NaN for a gap. There may be no window."""
        stream = self.sensor.conform(stream, what)
        filtered = self.new_filter()(stream.data)
        if self.recipe.features == STRIDES:
            stream = Stream(filtered, stream.rate)
            spans = find_strides(stream)
            features = stride_features(stream, spans)
            return spans, features.reshape(len(spans), features.shape[1] * features.shape[2])
        if len(filtered) < self.length:
            return np.empty((0, 2)), np.empty((0, 0))
        rows = self.feature_set.measure(cut_windows(filtered, self.length, self.stride), self.sensor.rate)
        return (np.arange(len(rows))[:, None] * self.stride + [0, self.length]) / stream.rate, rows

    @property
    def need(self) -> str:
        """The least that a recording has to hold, for an error's message."""
        piece = "stride" if self.recipe.features == STRIDES else f"window of {self.recipe.window:g} s"
        return f"one {piece} of EMG with no gap in any channel"


def emg_of(recording: Any, rate: float | None, what: str) -> Stream:
    """The EMG of a motion or a stream, or of an array of samples × channels at ``rate``."""
    if isinstance(recording, Motion):
        if recording.emg is None:
            raise MismatchError(
                f"{what} has no EMG, which a recogniser needs. If it is in another file, give that too."
            )
        return recording.emg
    if not isinstance(recording, Stream):
        if rate is None:
            raise InputError(f"{what} is not a Motion or a Stream, so its rate is unknown: give rate=, in Hz.")
        recording = Stream(recording, rate)
    return emg_of(Motion(emg=recording), rate, what)


def _resampled(samples: np.ndarray, ratio: float) -> np.ndarray:
    from scipy.signal import resample_poly

    fraction = Fraction(ratio).limit_denominator(max(200, math.ceil(1 / ratio)))
    offset = present_mean(samples)  # An offset would ring at the ends, and ripple between them.
    return resample_poly(samples - offset, fraction.numerator, fraction.denominator) + offset
