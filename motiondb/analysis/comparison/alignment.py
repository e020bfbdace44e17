"""Profiles are laid over one cycle: stride by stride where they walk, and by warping in time where not."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.analysis.comparison.profiles import PHASES, POINTS, Column, Pieces, Profile, guide
from motiondb.body.mirroring import opposite_names
from motiondb.numerics import timeseries

_BAND = 15  # Of the 51 points that are warped.
_STIFFNESS = 0.1  # The cost of an uneven step, as a share of the mean square of the movement.
# A motion is one-sided where it departs from its mirror image by this share of its movement, and by so many heights.
_SIDED_SHARE, _LEAST_SWING, _LEAST_POSTURE = 0.6, 0.05, 0.15
_OPPOSITE = -0.5  # The correlation of two such departures below which they are of opposite sides.
_BETTER_CUT = 0.5  # The gain in correlation for which a repetition is cut elsewhere.
_SIGNED = ("trunk_side_bend", "trunk_rotation", "pelvis_obliquity", "pelvis_rotation")


class Aligned(NamedTuple):
    """The query comes first in each, and then the members of the reference."""

    cycle: str
    shapes: np.ndarray  # (motions, POINTS, columns)
    facts: list[dict[str, float]]
    times: list[np.ndarray]  # (cycles, POINTS): the seconds at each phase
    mirrored: np.ndarray


def by_strides(columns: tuple[Column, ...], profiles: Sequence[Profile]) -> Aligned:
    gaits = [(each.gait, each.columns) for each in profiles if each.gait]
    shapes = np.array([_chosen(gait.shape, own, columns) for gait, own in gaits])
    times = [gait.strides[:, :1] + PHASES * np.diff(gait.strides) for gait, _ in gaits]
    return Aligned("stride", shapes, [gait.facts for gait, _ in gaits], times, np.zeros(len(gaits), bool))


def by_warping(columns: tuple[Column, ...], profiles: Sequence[Profile]) -> Aligned:
    chosen = _pieces(profiles)
    is_cut = [pieces is each.repetitions for pieces, each in zip(chosen, profiles, strict=True)]
    counts = np.array([len(pieces.spans) for pieces in chosen])
    firsts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    spans = np.concatenate([pieces.spans for pieces in chosen])
    shapes = np.concatenate(
        [_chosen(p.shapes, each.columns, columns) for p, each in zip(chosen, profiles, strict=True)]
    )

    mirrored = np.zeros(len(profiles), bool)
    if not any(each.slant for each in profiles) and (mirror := _mirror(columns)):
        mirrored = _are_opposite(columns, _means(shapes[:, ::5], counts), *mirror)
        shapes[mirrored[owners]] = shapes[mirrored[owners]][..., mirror[0]] * mirror[1]
    guides = np.ascontiguousarray(guide(columns, shapes[:, ::2]))
    members = guides[counts[0] :]
    central = counts[0] + int(np.square(members - members.mean(axis=0)).sum(axis=(1, 2)).argmin())
    template, shifts = guides[central], np.zeros(len(shapes))
    muscles = tuple(column for column in columns if column.kind == "emg")
    has_sensors = columns[0].kind == "emg" and any(column.kind == "signal" for column in columns)
    for piece in np.flatnonzero(np.array(is_cut)[owners]):
        # A movement with no rest may be cut anywhere in its cycle.
        fits = votes = _fits(guides[piece], template)
        if has_sensors:  # A sensor may be worn the other way round, and then only the muscles can tell.
            votes = np.abs(fits) + _fits(*guide(muscles, shapes[[piece, central], ::2, : len(muscles)]))
        shift = int(votes.argmax()) if votes.max() - votes[0] > _BETTER_CUT else 0
        if has_sensors and fits[shift] < 0:
            guides[piece] *= -1
        if shift:
            shifts[piece] = shift / (len(template) - 1)
            guides[piece], shapes[piece] = _rolled(guides[piece], shift), _rolled(shapes[piece], 2 * shift)
    paths = _paths(guides, guides, template)
    warped = _along(guides, paths * (len(template) - 1))
    # Once more, now that the pace no longer sways the means. The mean is a fairer template than any one member.
    paths = _paths(guides, warped, warped[counts[0] :].mean(axis=0))
    paths = timeseries.at(paths.T, PHASES * (paths.shape[1] - 1)).T
    shapes = _along(np.ascontiguousarray(shapes), np.ascontiguousarray(paths) * (POINTS - 1))
    durations = np.diff(spans)
    times = np.split(spans[:, :1] + (paths + shifts[:, None]) * durations, firsts[1:])
    if counts.max() > 1:
        shapes = np.array([timeseries.mean(own) for own in np.split(shapes, firsts[1:])])
    lasting = np.exp(_means(np.log(durations[:, 0] + 1e-3), counts))
    facts = [{"duration": each} for each in lasting.tolist()]
    return Aligned("repetition" if any(is_cut) else "movement", shapes, facts, times, mirrored)


def _pieces(profiles: Sequence[Profile]) -> list[Pieces]:
    """The repetitions of each, unless its whole is more like the length of those that have none."""
    cut = [
        each.repetitions or (each.gait and Pieces(each.gait.strides[:1], each.gait.shape[None])) for each in profiles
    ]
    plain = [np.ptp(each.whole.spans) for each, pieces in zip(profiles, cut, strict=True) if not pieces]
    if 4 * len(plain) < len(profiles) and cut[0]:
        return [pieces or each.whole for each, pieces in zip(profiles, cut, strict=True)]
    usual = np.median(plain) + 1e-3

    def misfit(pieces: Pieces) -> float:
        return abs(np.log(np.diff(pieces.spans).mean() / usual + 1e-9))

    return [
        min(each.whole, pieces, key=misfit) if pieces else each.whole
        for each, pieces in zip(profiles, cut, strict=True)
    ]


def _chosen(values: np.ndarray, own: tuple[Column, ...], wanted: tuple[Column, ...]) -> np.ndarray:
    """The ``wanted`` columns, with NaN for one that is absent."""
    if own == wanted:
        return values
    positions = {column.key: at for at, column in enumerate(own)}
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
    chosen = [positions.get(column.key, -1) for column in wanted]
    # Where only one of the two has a unit, the other is taken to have it too.
    scales = [
        1.0 if at < 0 or own[at].family == column.family else column.scale / own[at].scale
        for at, column in zip(chosen, wanted, strict=True)
    ]
    return padded[..., chosen] * scales


@lru_cache(maxsize=64)
def _mirror(columns: tuple[Column, ...]) -> tuple[list[int], np.ndarray] | None:
    """Each column's counterpart and its sign there, if there are angles to judge by."""
    if columns[0].kind != "angle":
        return None
    places = {(column.kind, column.name): at for at, column in enumerate(columns)}
    others = [
        next((places[key] for name in opposite_names(column.name) if (key := (column.kind, name)) in places), at)
        for at, column in enumerate(columns)
    ]
    is_signed = [each.name in _SIGNED or (each.kind == "place" and each.name.endswith("_y")) for each in columns]
    return others, np.where(is_signed, -1.0, 1.0)


def _are_opposite(columns: tuple[Column, ...], shapes: np.ndarray, others: list[int], signs: np.ndarray) -> np.ndarray:
    """Which motions are one-sided the other way from the first: in how far each part moves, or else in posture."""
    places = [at for at, column in enumerate(columns) if column.kind == "place"]
    postures = timeseries.mean(shapes, axis=1)
    swings = np.nan_to_num(np.sqrt(timeseries.mean(np.square(shapes - postures[:, None]), axis=1)))
    moved, opposite, decided = np.linalg.norm(swings[:, places], axis=1), False, False
    for lopsided, least in (
        (swings - swings[:, others], _LEAST_SWING),
        (np.nan_to_num(postures - postures[:, others] * signs), _LEAST_POSTURE),
    ):
        sizes = np.linalg.norm(lopsided := lopsided[:, places], axis=1)
        is_sided = sizes > np.maximum(_SIDED_SHARE * moved, least)
        is_sided &= is_sided[0] & ~np.asarray(decided)
        opposite |= is_sided & (lopsided @ lopsided[0] < _OPPOSITE * sizes * sizes[0])
        decided |= is_sided
    return np.asarray(opposite)


def _means(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of each motion's pieces."""
    return values if counts.max() == 1 else (np.add.reduceat(values, np.cumsum(counts) - counts).T / counts).T


def _fits(piece: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The correlation with the template, were the piece cut so many points later."""
    products = np.fft.irfft((np.fft.rfft(piece[:-1], axis=0) * np.fft.rfft(template[:-1], axis=0).conj()).sum(axis=1))
    return products / (np.linalg.norm(piece[:-1]) * np.linalg.norm(template[:-1]) + 1e-30)


def _rolled(values: np.ndarray, shift: int) -> np.ndarray:
    return values[(np.arange(len(values)) + shift) % (len(values) - 1)]


def _paths(guides: np.ndarray, warped: np.ndarray, template: np.ndarray) -> np.ndarray:
    """For each point of the template, the phase of each piece, from 0 to 1. ``warped`` is the best guess so far."""
    # Means and ranges are made alike first, or a joint that moves less would pass for one that moves later.
    template = template - template.mean(axis=0)
    sizes, middles = template.std(axis=0), warped.mean(axis=1, keepdims=True)
    floor = 0.2 * sizes.max() + 1e-30
    gains = ((sizes + floor) / (warped.std(axis=1, keepdims=True) + floor)).clip(0.5, 2)
    scaled = np.ascontiguousarray((guides - middles) * gains)
    penalty = _STIFFNESS * np.square(sizes).sum() + 1e-30
    lags = _warp(scaled, np.ascontiguousarray(template), penalty, _BAND)
    lags, rows = timeseries.smoothed(lags.T, 1.5).T, np.arange(len(template))
    # Whole points are too coarse where a joint moves fast, so each lag then takes a step of least squares.
    slopes = np.gradient(template, axis=0)
    errors = np.einsum(
        "pti,ti->tp", template - _along(scaled, np.ascontiguousarray(rows + lags).clip(0, rows[-1])), slopes
    )
    steepness = timeseries.smoothed(np.square(slopes).sum(axis=1), 2.0)
    lags += (timeseries.smoothed(errors, 2.0).T / (steepness + 0.1 * steepness.mean() + 1e-30)).clip(-1.5, 1.5)
    lags[:, [0, -1]] = 0
    return np.maximum.accumulate(np.ascontiguousarray(rows + lags), axis=1).clip(0, rows[-1]) / rows[-1]


@kernel
def _warp(pieces: np.ndarray, template: np.ndarray, penalty: float, band: int) -> np.ndarray:
    """Dynamic time warping. For each piece and point of the template: how many points later the piece gets there."""
    count, length, width = pieces.shape
    lags, totals = np.zeros((count, length)), np.full((length + 1, length + 1), 1e300)
    totals[0, 0] = 0
    for piece in range(count):
        for row in range(length):
            for column in range(max(row - band, 0), min(row + band + 1, length)):
                cost = 0.0
                for feature in range(width):
                    cost += (template[row, feature] - pieces[piece, column, feature]) ** 2
                uneven = min(totals[row, column + 1], totals[row + 1, column]) + penalty
                totals[row + 1, column + 1] = cost + min(totals[row, column], uneven)
        row, column, last = length - 1, length - 1, length - 1
        while row >= 0:
            lags[piece, row] = (column + last) / 2 - row
            even, up, left = totals[row, column], totals[row, column + 1], totals[row + 1, column]
            if column > 0 and (row == 0 or (left < up and left + penalty < even)):
                column -= 1
            else:
                column -= 1 if column > 0 and even <= up + penalty else 0
                row, last = row - 1, column
    return lags


@kernel
def _along(shapes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Each piece at its own fractional rows."""
    result = np.empty((len(shapes), positions.shape[1], shapes.shape[2]))
    for piece in range(len(shapes)):
        for row in range(positions.shape[1]):
            before = min(int(positions[piece, row]), shapes.shape[1] - 2)
            share = positions[piece, row] - before
            for column in range(shapes.shape[2]):
                first = shapes[piece, before, column]
                result[piece, row, column] = first + share * (shapes[piece, before + 1, column] - first)
    return result
