"""Aligned curves become differences, each judged against the reference's own spread."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison import wording
from motiondb.analysis.comparison.profiles import POINTS, Column
from motiondb.analysis.comparison.results import Difference
from motiondb.analysis.comparison.wording import WHOLE
from motiondb.numerics import timeseries

NOTABLE = 2.0  # Spreads.

_STRETCH = 0.6  # A difference lasts while it is above this share of its peak.
_BRIEF, _SPIKE = 15, 6  # Points. A difference shorter than the first counts for less, and than the second not at all.
# The least spreads: of log EMG level, of EMG timing in points, of envelope over mean, and of signal over range.
LEVEL_FLOOR, _TIMING_FLOOR, _ENVELOPE_FLOOR, _SIGNAL_FLOOR = 0.15, 2.5, 0.35, 0.06
_PLACE_FLOOR = 0.02  # Body heights.
_MOST_SHIFT = 30  # Points.


class Band(NamedTuple):
    """The query's values, the reference's mean, and its standard deviation, which is 0 for one motion."""

    own: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @staticmethod
    def of(values: np.ndarray) -> Band:
        """The first is the query's."""
        usual, count = timeseries.mean(values[1:]), len(values) - 1
        variance = timeseries.mean(np.square(values[1:] - usual)) * count / max(count - 1, 1)
        return Band(values[0], usual, np.sqrt(variance))

    def scores(self, floor: np.ndarray | float) -> np.ndarray:
        return (self.own - self.mean) / np.maximum(self.spread, floor)


class Found(NamedTuple):
    difference: Difference
    column: Column
    change: float
    values: tuple[float, float]  # The query's and the reference's.


def floors(columns: tuple[Column, ...], shapes: np.ndarray, doubt: float) -> np.ndarray:
    """Each column's least spread. EMG is over its own mean. ``doubt`` is a factor for angles."""

    def floor(column: Column, values: np.ndarray) -> float:
        if column.kind == "angle":
            return wording.ANGLES[wording.sideless(column.name)][0] * doubt
        if column.kind == "signal" and column.family != "deg":
            return (
                _SIGNAL_FLOOR * timeseries.mean(_extents(values)) + 1e-4 * timeseries.mean(abs(values).ravel()) + 1e-30
            )
        return {"emg": _ENVELOPE_FLOOR, "place": _PLACE_FLOOR}.get(column.kind, 3.0)

    return np.array([floor(column, shapes[..., at]) for at, column in enumerate(columns)])


def of_curves(
    columns: tuple[Column, ...], shapes: np.ndarray, band: Band, least: np.ndarray, cycle: str
) -> list[Difference]:
    """At most one for each curve: where its value departs most, or its range, or a muscle's timing."""
    scores, gaps = np.nan_to_num(band.scores(least)), band.own - band.mean
    extents = Band.of(_extents(shapes + 0 * gaps))  # Over what both show.
    range_scores, found = np.nan_to_num(extents.scores(1.2 * least)), {}
    for at, column in enumerate(columns):
        options = []
        if abs(scores[:, at]).max() >= NOTABLE:
            options.append(_stretch(column, shapes[..., at], band.mean[:, at], scores[:, at], least[at], cycle))
        if column.kind == "emg":
            options = list(_timing(column, shapes[..., at], band.mean[:, at], cycle)) or options
        elif abs(range_scores[at]) >= NOTABLE:
            options.append(_range(column, extents.own[at], extents.mean[at], abs(range_scores[at])))
        if options := [each for each in options if each.difference.strength >= NOTABLE]:
            # The one that says when is the more useful, unless the range shows much more.
            best = max(options, key=lambda each: each.difference.size * (1.4 if each is options[0] else 1))
            strength = max(each.difference.strength for each in options)
            found[column.key] = best._replace(difference=replace(best.difference, strength=strength))
    _drop_echoes(found, {column.key: gaps[:, at] for at, column in enumerate(columns)})
    return list(_with_sides_joined(found, cycle))


def of_levels(columns: list[Column], levels: np.ndarray, is_calibrated: bool) -> tuple[list[Difference], np.ndarray]:
    """From log mean EMG levels (motions, muscles): the differences, and the log gain taken out of each motion."""
    ratios = levels - timeseries.mean(levels[1:])
    ratios = np.where(np.isnan(ratios), timeseries.mean(ratios, axis=1)[:, None], ratios)
    if len(columns) < 3:  # Too few to vote, so only a change of unit is taken out.
        gains = np.round(ratios.mean(axis=1) / math.log(1000)) * math.log(1000) * (not is_calibrated)
    elif is_calibrated:  # What three quarters of the muscles share.
        ranked, quarter = np.sort(ratios, axis=1), len(columns) // 4
        agree = ranked[:, quarter] * ranked[:, -1 - quarter] > LEVEL_FLOOR**2
        gains = np.where(agree, np.median(ratios, axis=1), 0)
    else:
        gains = np.median(ratios, axis=1)
    gains = np.nan_to_num(gains)
    found, band, shared = [], Band.of(levels - gains[:, None]), Band.of(gains)
    is_shared = is_calibrated and abs(shared.scores(LEVEL_FLOOR)) >= NOTABLE
    for column, score, change in zip(columns, band.scores(LEVEL_FLOOR), band.own - band.mean, strict=True):
        if abs(score) >= NOTABLE:
            difference = _level(column.name, wording.muscle(column), change, score)
            if is_calibrated and gains[0]:
                difference = replace(difference, sentence=f"{difference.sentence[:-1]}, relative to the other muscles.")
            found.append(difference)
    if is_shared:
        found.append(_level("emg", "The muscles as a whole are", shared.own - shared.mean, shared.scores(LEVEL_FLOOR)))
    return found, gains


def _level(part: str, subject: str, change: float, score: np.ndarray) -> Difference:
    ratio = math.exp(change)
    sentence = wording.level(subject, ratio)
    return Difference(part, part, "level", 100 * abs(ratio - 1), "%", _way(change), WHOLE, float(abs(score)), sentence)


def _extents(shapes: np.ndarray) -> np.ndarray:
    """The range of each curve, in which a spike of up to four points does not count."""
    runs = [shapes[:, first : first + POINTS - 4] for first in range(5)]
    return np.fmax.reduce(reduce(np.minimum, runs), axis=1) - np.fmin.reduce(reduce(np.maximum, runs), axis=1)


def _way(change: float) -> str:
    return "more" if change > 0 else "less"


def _shown(column: Column) -> tuple[str, float]:
    """The unit of a difference, and the factor that gives it."""
    return ("%", 100.0) if column.kind == "emg" else (column.unit, 1 / column.shown)


def _stretch(
    column: Column, values: np.ndarray, usual: np.ndarray, scores: np.ndarray, floor: float, cycle: str
) -> Found:
    gaps = np.nan_to_num(values[0] - usual)
    lasting = timeseries.smoothed(scores * np.sqrt(np.abs(gaps)), _SPIKE / 2)
    peak = int(np.abs(lasting).argmax())
    gaps *= np.sign(lasting[peak])
    first, last = max(peak - _SPIKE // 2, 0), peak + _SPIKE // 2
    peak = first + int(gaps[first : last + 1].argmax())
    outside = np.flatnonzero(gaps < _STRETCH * gaps[peak])
    first, last = int(outside[outside < peak].max(initial=-1)) + 1, int(outside[outside > peak].min(initial=POINTS)) - 1
    if len(outside) < 0.15 * POINTS and gaps.min() >= 0:
        first, last = WHOLE
    band = Band.of(timeseries.mean(values[:, first : last + 1], axis=1))
    if column.kind == "emg":  # A burst varies with its height.
        floor *= max(1.0, math.sqrt(max(band.own, band.mean)))
    strength = float(abs(band.scores(floor))) * math.sqrt(min((last - first) / _BRIEF, 1)) * (last - first >= _SPIKE)
    (unit, factor), phase = _shown(column), (first, last)
    change = float(band.own - band.mean) * factor
    sentence = wording.value(column, change, unit, phase, cycle)
    difference = Difference(
        column.part, column.name, "value", abs(change), unit, _way(change), phase, strength, sentence
    )
    return Found(difference, column, change, (float(band.own), float(band.mean)))


def _range(column: Column, own: float, usual: float, strength: float) -> Found:
    unit, factor = _shown(column)
    own, usual = float(own * factor), float(usual * factor)
    sentence, change = wording.extent(column, own, usual, unit), own - usual
    difference = Difference(
        column.part, column.name, "range", abs(change), unit, _way(change), WHOLE, float(strength), sentence
    )
    return Found(difference, column, change, (own, usual))


def _timing(column: Column, values: np.ndarray, usual: np.ndarray, cycle: str) -> Iterator[Found]:
    """The shift that fits a muscle's envelope to the reference's, where it makes a good fit out of a poor one."""
    centred = np.nan_to_num(np.vstack([values, usual])[:, :-1] - 1)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    length = POINTS - 1 if cycle == "stride" else 2 * POINTS
    spectra, lags = np.fft.rfft(centred, length), np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
    likeness = np.fft.irfft(spectra[:-1] * spectra[-1].conj(), length)[:, lags]
    best, unshifted = likeness[0].max(), likeness[0, _MOST_SHIFT]
    band = Band.of(lags[likeness.argmax(axis=1)].astype(float))
    shift, strength = float(band.own - band.mean), float(abs(band.scores(_TIMING_FLOOR)))
    if strength >= NOTABLE and best > 0.6 and 1 - best < 0.6 * (1 - unshifted):
        busy = np.flatnonzero(values[0] > (1 + np.nanmax(values[0])) / 2)
        phase, way = (int(busy[0]), int(busy[-1])), "later" if shift > 0 else "earlier"
        sentence = wording.timing(column, shift, cycle)
        difference = Difference(column.part, column.name, "timing", abs(shift), "%", way, phase, strength, sentence)
        yield Found(difference, column, shift, (shift, 0))


def _drop_echoes(found: dict[tuple[str, str], Found], gaps: dict[tuple[str, str], np.ndarray]) -> None:
    """Hips and shoulders are measured from the trunk, so its lean shows in them though the limbs hang as before."""
    if (trunk := ("angle", "trunk_flexion")) not in found:
        return
    for key in [key for key in found if key[0] == "angle" and key[1].endswith(("hip_flexion", "shoulder_flexion"))]:
        first, last = found[key].difference.phase
        own, lean = (timeseries.mean(gaps[each][first : last + 1]) for each in (key, trunk))
        if found[key].difference.aspect == "value" and abs(own - lean) < 0.5 * abs(own):
            del found[key]


def _with_sides_joined(found: dict[tuple[str, str], Found], cycle: str) -> Iterator[Difference]:
    """What both sides do alike is said once, under the side where it is stronger."""
    for (kind, name), (own, column, change, values) in found.items():
        other = "right" if column.side == "left" else "left"
        twin = found.get((kind, f"{other}_{wording.sideless(name)}")) if kind == "angle" and column.side else None
        phase = twin.difference.phase if twin else own.phase
        shared = min(own.phase[1], phase[1]) - max(own.phase[0], phase[0])
        span = max(own.phase[1], phase[1]) - min(own.phase[0], phase[0])
        if (
            not twin
            or twin.difference.aspect != own.aspect
            or not 0.7 < twin.change / change < 1 / 0.7
            or shared < span / 2
        ):
            yield own
        elif (own.strength, column.side) > (twin.difference.strength, other):
            change, (first, second) = (change + twin.change) / 2, np.add(values, twin.values) / 2
            if own.aspect == "range":
                sentence = wording.extent(column, first, second, own.unit, both=True)
            else:
                sentence = wording.value(column, change, own.unit, own.phase, cycle, both=True)
            yield replace(own, size=abs(change), sentence=sentence)
