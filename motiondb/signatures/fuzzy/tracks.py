"""The first stage of the fuzzy encoder: a stream becomes a track, at one low rate and without gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty
from motiondb.body import LANDMARKS, locate, orient
from motiondb.body.gaps import as_rows, calibration_rows
from motiondb.body.geometry import orient_whole
from motiondb.body.recognition import plain_body
from motiondb.body.standard import retarget
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.channels import VOLTS, plain_unit
from motiondb.emg.filters import activity
from motiondb.motion import Stream, match_keys
from motiondb.signatures.base import EMBEDDING_RATE

RATE = EMBEDDING_RATE
BODIES = ("body", "body-2d")  # The kinds of track that hold landmarks: in 3D, and in video.

_EMG_WINDOW = 0.2  # Seconds over which the rectified signal is averaged.
_LEAST_SEEN = 0.25  # A column counts as absent below this share of the frames that the best column has.
_IN_SI_UNITS = {**VOLTS, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "rad": 1.0, "deg": np.pi / 180, "°": np.pi / 180}


class Track(NamedTuple):
    """A stream at ``RATE``. Columns that were hardly ever measured are left out."""

    kind: str  # One of BODIES, "points", "emg" or "signals"
    keys: tuple[str, ...]  # The columns of ``values``: landmarks for a body, and match keys otherwise.
    names: tuple[str, ...]  # The stream's own names.
    values: np.ndarray  # float32, (frames, columns, 3 or 1)
    travel: np.ndarray | None = None  # A body's velocity over the ground, (frames, 3), in body heights a second.
    unit: float | None = None  # The size of the unit of signals, where it is known.
    problem: str | None = None  # Why the points are no body.
    start: float = 0.0  # The time of the first frame, on the stream's clock.

    @property
    def stream(self) -> str:
        return stream_of(self.kind)

    def excerpt(self, start: int, stop: int) -> Track:
        travel = None if self.travel is None else self.travel[start:stop]
        return self._replace(values=self.values[start:stop], travel=travel)


def stream_of(kind: str) -> str:
    """The stream that tracks of this kind come from."""
    return "mocap" if kind in (*BODIES, "points") else kind


def make_track(name: str, stream: Stream, mapping: UserMapping | None) -> Track | None:
    """The track of the stream called ``name``, or None where it is all gaps."""
    if name == "mocap":
        return mocap_track(stream, mapping)
    samples, window = (activity(stream), _EMG_WINDOW) if name == "emg" else (stream.data, 1 / RATE)
    track = _complete(name, match_keys(stream.names), stream.names, resample(samples[:, :, None], stream.rate, window))
    unit = _IN_SI_UNITS.get(plain_unit(stream.unit)) if name == "signals" else None
    return track and track._replace(unit=unit, start=stream.start)


def resample(samples: np.ndarray, rate: float, window: float = 1 / RATE) -> np.ndarray:
    """The means of ``samples`` over ``window`` seconds, ``RATE`` times a second. A window with only gaps gives NaN."""
    means = _window_means(
        as_rows(samples), rate / RATE, max(window * rate, 1.0), max(round(len(samples) * RATE / rate), 1)
    )
    return means.reshape(len(means), *samples.shape[1:])


def mocap_track(stream: Stream, mapping: UserMapping | None) -> Track | None:
    rows, rate, depth = as_rows(stream.data), stream.rate, stream.data.shape[2]
    first = calibration_rows(rows, depth, rate)
    start, count = stream.start + first / rate, round((len(rows) - first) * RATE / rate) or 1
    means = _window_means(rows[first:] if first else rows, rate / RATE, max(1 / RATE * rate, 1.0), count)
    body = plain_body(stream, rows) if mapping is None and depth == 3 else None
    body = body or locate(stream, mapping_for(stream.names, mapping))
    if body.problem is None and not body.flat and (positions := body.whole_positions(as_rows(means))) is not None:
        frame, keys = orient_whole(positions), body.landmarks
        pose, travel = retarget(
            positions if len(keys) == len(LANDMARKS) else positions[:, body.present], keys, frame, RATE
        )
        return Track("body", keys, stream.names, pose, travel, None, None, start)
    points = means.reshape(count, -1, depth)
    if body.recognised:
        positions = body.positions(points)
        landmarks = _complete("body", LANDMARKS, stream.names, positions)
        if landmarks and "pelvis" in landmarks.keys:
            pose, travel = retarget(landmarks.values, landmarks.keys, orient(positions), RATE)
            return Track("body", landmarks.keys, stream.names, pose, travel, start=start)
    track = points_track(stream.names, points, body.problem or "the pelvis is hardly ever seen")
    return track and track._replace(start=start)


def points_track(names: tuple[str, ...], points: np.ndarray, problem: str) -> Track | None:
    """The track of resampled points that are no body."""
    track = _complete("points", match_keys(names), names, points)
    return track and track._replace(problem=problem)


def _complete(kind: str, keys: tuple[str, ...], names: tuple[str, ...], values: np.ndarray) -> Track | None:
    """Drop the absent columns, and bridge the gaps in the others."""
    if np.isfinite(values).all():
        return Track(kind, keys, names, values.astype(np.float32, copy=False))
    seen = np.isfinite(values).all(axis=2)
    counts = seen.sum(axis=0)
    kept = counts > _LEAST_SEEN * counts.max()
    if not kept.any():
        return None
    values = values[:, kept].astype(np.float32, copy=False)
    if counts[kept].min() < len(values):
        values[~seen[:, kept]] = np.nan
        # A lost point moves on with the points that are seen best, rather than staying behind on the floor.
        steadiest = values[:, counts[kept] == counts.max()]
        carrier = _bridged(steadiest).mean(axis=1, keepdims=True) if values.shape[2] == 3 else 0
        values = _bridged(values - carrier) + carrier
    return Track(kind, tuple(key for key, keep in zip(keys, kept.tolist(), strict=True) if keep), names, values)


def _bridged(values: np.ndarray) -> np.ndarray:
    """``values`` with straight lines across the gaps, and the nearest value at either end."""
    flat = values.reshape(len(values), -1).copy()
    gaps, times = np.isnan(flat), np.arange(len(flat))
    for column in np.flatnonzero(gaps.any(axis=0)):
        seen = ~gaps[:, column]
        flat[:, column] = np.interp(times, times[seen], flat[seen, column])
    return flat.reshape(values.shape)


@kernel
def _window_means(samples: np.ndarray, step: float, width: float, frames: int) -> np.ndarray:
    """``step`` and ``width`` are in samples. A sample at the edge of a window counts by the share that lies inside."""
    count, columns = samples.shape
    sums, weights, means = empty(columns, np.float64), empty(columns, np.float64), empty((frames, columns), np.float32)
    for frame in range(frames):
        middle = min((frame + 0.5) * step, count - 0.5)
        start, stop = max(middle - width / 2, 0.0), min(middle + width / 2, count)
        for column in range(columns):
            sums[column] = weights[column] = 0.0
        for row in range(int(start), min(int(np.ceil(stop)), count)):
            share = min(row + 1.0, stop) - max(float(row), start)
            for column in range(columns):
                value = samples[row, column]
                present = abs(value) < np.inf
                sums[column] += share * value if present else 0.0
                weights[column] += share if present else 0.0
        for column in range(columns):
            means[frame, column] = sums[column] / weights[column]
    return means
