"""The repetitions in any columns over time: excursions from a rest that are alike, however uneven their pauses."""

from __future__ import annotations

import numpy as np

from motiondb.numerics import timeseries

_POINTS = 16  # At which two excursions are compared.
_RISE = 0.45  # The least swing that counts, as a share of the usual one.
_AT_REST = 0.12  # The share of its swing within which a signal has not yet left its rest.
_MARGIN = 0.25  # How much of the pause on either side belongs to a repetition, as a share of its length.
_SHORTEST = 4  # Frames.
# The correlation with the typical excursion that one needs, and that the usual one needs.
_LEAST_LIKENESS, _USUAL_LIKENESS = 0.3, 0.6
_LEAST_EXPLAINED = 0.35  # The share of all movement that must lie in the repetitions.

Spans = np.ndarray  # (repetitions, 2): the first and last frame


def repetitions(values: np.ndarray, least: float) -> Spans:
    """Two or more, or none. ``values`` is frames × columns without gaps, and a swing below ``least`` is noise."""
    none = np.empty((0, 2))
    away = _distance(values, values[0])
    if away.max() < least or len(timeseries.peaks(away, 0.2 * away.max())) < 2:
        return none
    steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
    travelled = np.concatenate([[0], np.cumsum(np.maximum(steps - np.quantile(steps, 0.2), 0) + 1e-12)])
    tried = [_judged(values, _excursions(signal, least), travelled) for signal in _signals(values, travelled)]
    explained, spans = max(tried, key=lambda each: each[0])
    return _widened(spans, len(values)) if explained >= _LEAST_EXPLAINED else none


def _distance(values: np.ndarray, pose: np.ndarray) -> np.ndarray:
    offsets = values - pose
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def _signals(values: np.ndarray, travelled: np.ndarray) -> list[np.ndarray]:
    """Signals that are low at rest: along the two chief directions of movement, and the distance from a rest."""
    # Poses at even steps of movement, so that neither a long pause nor one odd pose sets the directions.
    poses = values[np.searchsorted(travelled, np.linspace(0, travelled[-1], 200)).clip(max=len(values) - 1)]
    offsets = poses - np.median(poses, axis=0)
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    offsets /= np.maximum(lengths, np.median(lengths) + 1e-12)
    signals = []
    for direction in np.linalg.eigh(offsets.T @ offsets)[1].T[:-3:-1]:
        signal, (low, high) = values @ direction, np.quantile(poses @ direction, [0.05, 0.95])
        signals.append(signal if signal[:3].mean() < (low + high) / 2 else -signal)
    rest = np.median(values[signals[0] <= np.quantile(signals[0], 0.2)], axis=0)
    return [*signals, _distance(values, rest), _distance(values, np.median(values[:5], axis=0))]


def _excursions(signal: np.ndarray, least: float) -> Spans:
    """From leaving the rest to coming back, for each swing."""
    fine = timeseries.peaks(signal, 0.1 * np.ptp(signal))
    swings = np.sort(signal[fine] - np.minimum.reduceat(signal, fine)) if fine else np.zeros(1)
    usual = swings[np.searchsorted(np.cumsum(swings**2), np.sum(swings**2) / 2)]
    usual = min(usual, swings[-2]) if len(swings) > 1 else usual
    tops, spans = timeseries.peaks(signal, max(_RISE * usual, least)), []
    for before, top, after in zip([0, *tops], tops, [*tops[1:], len(signal) - 1], strict=False):
        rising, falling = signal[before : top + 1][::-1], signal[top : after + 1]
        depths = signal[top] - rising.min(), signal[top] - falling.min()
        if min(depths) > _RISE * usual:
            level = signal[top] - (1 - _AT_REST) * min(depths)
            spans.append((top - _crossing(rising, level), top + _crossing(falling, level)))
    if len(spans) == 2 and _RISE * usual + signal.min() < signal[round(spans[0][1])] - 0.1 * usual:
        spans = []  # One excursion with a dip in it.
    return np.array([span for span in spans if span[1] - span[0] >= _SHORTEST], float).reshape(-1, 2)


def _crossing(falling: np.ndarray, level: float) -> float:
    after = int((falling <= level).argmax())
    return after - (level - falling[after]) / (falling[after - 1] - falling[after])


def _judged(values: np.ndarray, spans: Spans, travelled: np.ndarray) -> tuple[float, Spans]:
    """How much of the movement the excursions that are alike explain, and those excursions."""
    if len(spans) < 2:
        return 0.0, spans
    shapes = timeseries.at(values, np.linspace(spans[:, 0], spans[:, 1], _POINTS, axis=1))
    # Standing up and sitting down each lean the trunk, but only the two together end where they began.
    away = np.linalg.norm(shapes - shapes[:, :1], axis=2)
    closure = 1 - np.square(away[:, -1] / (away.max(axis=1) + 1e-12))
    shapes = (shapes - shapes[:, [0, -1]].mean(axis=1, keepdims=True)).reshape(len(spans), -1)
    sizes = np.linalg.norm(shapes, axis=1) + 1e-12
    shapes /= sizes[:, None]
    step = len(spans) // 100 + 1
    # Each is judged by its nearest fellows, so that left and right may take turns.
    likeness = np.sort(shapes @ shapes[::step].T, axis=1)[:, -1 - max(len(shapes[::step]) // 3, 1)]
    lengths = spans[:, 1] - spans[:, 0]
    kept = (likeness > _LEAST_LIKENESS) & (lengths < 4 * np.median(lengths)) & (lengths > np.median(lengths) / 4)
    if kept.sum() < 2 or np.median(likeness[kept]) < _USUAL_LIKENESS + 0.4 / kept.sum():
        return 0.0, spans
    moved = np.diff(np.interp(_widened(spans[kept], len(values)), np.arange(len(values)), travelled))[:, 0]
    regularity = np.exp(-0.5 * np.std(np.log(lengths[kept] * sizes[kept])))
    return float(moved @ (likeness * closure)[kept] / travelled[-1] * regularity), spans[kept]


def _widened(spans: Spans, frames: int) -> Spans:
    """With their margins. Two that then overlap meet half way, and the outer ones take no more than is usual."""
    margins = _MARGIN * (spans[:, 1] - spans[:, 0])
    outer = margins[[0, -1]].clip(max=max(np.median(spans[1:, 0] - spans[:-1, 1]) / 2, 0))
    middles = (spans[:-1, 1] + spans[1:, 0]) / 2
    starts = np.maximum(spans[:, 0] - [outer[0], *margins[1:]], [0, *middles])
    return np.column_stack([starts, np.minimum(spans[:, 1] + [*margins[:-1], outer[1]], [*middles, frames - 1])])
