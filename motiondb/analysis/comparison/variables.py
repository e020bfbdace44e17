"""The variables that are compared, and their extraction from a motion as time series.

A variable is of one of five kinds:

- ``"angle"``: a joint angle of a recognised body, in degrees.
- ``"position"``: one coordinate of a landmark relative to the pelvis, in body heights. Positions guide the time warping
  and count in the score. They are not reported, because the angles say the same more plainly.
- ``"point"``: for points that are not a body, each one's distance from their centroid.
- ``"emg"``: the linear envelope of a muscle.
- ``"signal"``: any other channel.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb import units
from motiondb.biomechanics.joint_angles import Angle, compute_angles
from motiondb.biomechanics.timeline import Timeline
from motiondb.body.anatomical_axes import FRONTAL, SAGITTAL, AnatomicalLandmarks
from motiondb.body.landmarks import LANDMARK_INDEX, SIDES
from motiondb.body.parts import identify_muscle
from motiondb.motion import Stream, match_keys
from motiondb.numerics import timeseries

_MIN_COMMON_RATE = 50.0  # Hz, to which several streams are resampled together.
_BODY_SMOOTHING = 0.02  # Seconds: the standard deviation of the Gaussian filter of angles and positions.
_MIN_COVERAGE = 0.4  # A variable needs this fraction of the samples that the best one of its stream has.
_MIN_CENTROID_COVERAGE = 0.9  # The same for a point of the centroid, which would jump if its points came and went.
_MAX_ABDUCTION_FOR_FLEXION = 65  # Degrees. A thigh that points further sideways has no defined flexion.
_MAX_TRUNK_ROTATION = 100  # Degrees. No trunk turns further, so the tracking has exchanged left and right.
# Each base unit, with the table of the units that convert to it and its own size in that table.
_BASE_UNITS = {
    "V": (units.VOLTS, 1.0),
    "m": (units.METRES, 1.0),
    "deg": (units.RADIANS, units.RADIANS["deg"]),
    "deg/s": (units.RADIANS_PER_SECOND, units.RADIANS_PER_SECOND["deg/s"]),
    "m/s2": (units.METRES_PER_SECOND_SQUARED, 1.0),
    "N": (units.NEWTONS, 1.0),
}


class Variable(NamedTuple):
    """What one column of an array of curves holds."""

    kind: str
    match_key: str  # The name by which it is matched between motions.
    name: str
    part: str  # The landmark, or the channel's name.
    side: str | None
    unit: str  # The unit in which it is reported, or "".
    base_unit: str  # The unit in which its values are held and compared, or "" where that is unknown.
    scale: float = 1.0  # The size of the recording's unit in the base unit.

    @property
    def key(self) -> tuple[str, str]:
        """What identifies the variable in any motion."""
        return self.kind, self.match_key

    @property
    def reported_scale(self) -> float:
        """The size of ``unit`` in the base unit. Angles are reported in degrees, however they were recorded."""
        return 1.0 if self.base_unit == "deg" else self.scale


Variables = tuple[Variable, ...]


class VariableSeries(NamedTuple):
    """Variables over time, with NaN for a gap."""

    variables: Variables
    values: np.ndarray  # (frames, variables)
    rate: float  # Hz.
    start: float  # Seconds from the motion's first sample.

    def sample(self, times: np.ndarray) -> np.ndarray:
        """Interpolate the variables at ``times`` of any shape, in seconds from the motion's first sample."""
        return timeseries.interpolate(self.values, (times - self.start) * self.rate)


_LIMB_LANDMARKS = [f"{side}_{joint}" for side in SIDES for joint in ("knee", "ankle", "shoulder", "elbow", "wrist")]
_POSITION_LANDMARKS = ["pelvis", "head", *_LIMB_LANDMARKS]
_POSITIONS = [
    Variable(
        kind="position",
        match_key=f"{landmark}_{axis}",
        name=f"{landmark}_{axis}",
        part=landmark,
        side=landmark.partition("_")[0] if landmark in _LIMB_LANDMARKS else None,
        unit="heights",
        base_unit="heights",
    )
    for landmark in _POSITION_LANDMARKS
    for axis in "xyz"
]
_AXES_IN_VIEW = {None: "xyz", SAGITTAL: "xz", FRONTAL: "yz"}


def columns_of_kind(variables: Sequence[Variable], kind: str) -> list[int]:
    """Return the columns of the variables of one kind."""
    return [column for column, variable in enumerate(variables) if variable.kind == kind]


def extract_variables(timeline: Timeline) -> VariableSeries:
    """Return all the variables of a motion on one clock: those of its points, then its EMG, then its signals."""
    streams = [_drop_sparse_variables(series) for series in _series_of_streams(timeline)]
    if len(streams) == 1:
        return streams[0]
    if body := timeline.body:  # Only the time in which the person is in view counts.
        rate = max(body.rate, _MIN_COMMON_RATE)
        start, duration = timeline.delay, len(body.points) / body.rate
    else:
        rate = _MIN_COMMON_RATE
        start, duration = 0.0, timeline.motion.duration
    times = start + np.arange(max(round(duration * rate), 1)) / rate
    resampled = [series.sample(times) for series in streams if series.variables]
    values = np.hstack(resampled) if resampled else np.empty((len(times), 0))
    variables = tuple(variable for series in streams for variable in series.variables)
    return VariableSeries(variables, values, rate, start)


def timing_features(variables: Variables, values: np.ndarray) -> np.ndarray:
    """Return the variables that best show how far a movement has progressed, for trimming and time warping.

    They are the positions, or else the points, the signals or the EMG. ``values`` is (..., time, variables), and the
    result is (..., time, features): centred, on similar scales, and with 0 for a gap.
    """
    kinds = {variable.kind for variable in variables}
    kind = next(kind for kind in ("position", "point", "signal", "emg") if kind in kinds)
    features = values[..., columns_of_kind(variables, kind)]
    if kind == "emg":
        levels = timeseries.nanmean(features, axis=-2)[..., None, :]
        features = np.sqrt(features / (levels + 1e-30))
    features = features - timeseries.nanmean(features, axis=-2)[..., None, :]
    features[np.isnan(features)] = 0
    if kind != "signal":
        return features
    # This goes half way to standardising them: the channels may be in different units, but an idle one is mostly noise.
    sd = features.std(axis=-2, keepdims=True)
    return features / (np.sqrt(sd * sd.mean(axis=-1, keepdims=True)) + 1e-30)


def _series_of_streams(timeline: Timeline) -> Iterator[VariableSeries]:
    """Yield the variables of each stream, at that stream's own rate."""
    motion = timeline.motion
    if body := timeline.body:
        yield _body_series(body, timeline.delay, is_gait=bool(timeline.gait_events))
    elif motion.mocap and len(motion.mocap.names) > 1:
        yield _point_series(motion.mocap, motion.mocap.start - motion.start)
    for kind, stream in (("emg", timeline.envelopes), ("signal", timeline.signals)):
        if stream:
            variables = _channel_variables(kind, stream.names, stream.unit)
            yield VariableSeries(variables, stream.data * variables[0].scale, stream.rate, stream.start)


def _drop_sparse_variables(series: VariableSeries) -> VariableSeries:
    """Leave out the variables that are mostly gaps."""
    gaps = np.isnan(series.values)
    if not gaps.any():
        return series
    counts = len(gaps) - gaps.sum(axis=0)
    kept = np.flatnonzero(counts > _MIN_COVERAGE * counts.max())
    return series._replace(variables=tuple(series.variables[column] for column in kept), values=series.values[:, kept])


def _body_series(body: AnatomicalLandmarks, start: float, is_gait: bool) -> VariableSeries:
    """Return the smoothed joint angles of a body, followed by the positions that its view shows."""
    angles, degrees = compute_angles(body)
    for column, angle in enumerate(angles):
        if angle.name.endswith("hip_abduction") and body.view is None:
            flexion_column = column - 1
            degrees[np.abs(degrees[:, column]) > _MAX_ABDUCTION_FOR_FLEXION, flexion_column] = np.nan
        elif angle.name == "trunk_rotation":
            degrees[np.abs(degrees[:, column]) > _MAX_TRUNK_ROTATION, column] = np.nan
    positions = _pelvis_relative_positions(body, is_gait)
    is_visible = ~np.isnan(positions).all(axis=0) & _positions_in_view(body.view)
    visible = tuple(np.flatnonzero(is_visible).tolist())
    values = timeseries.smooth(np.hstack([degrees, positions[:, visible]]), _BODY_SMOOTHING * body.rate)
    return VariableSeries(_body_variables(angles, visible), values, body.rate, start)


def _pelvis_relative_positions(body: AnatomicalLandmarks, is_gait: bool) -> np.ndarray:
    """Return the values of ``_POSITIONS``, with x forward, y left and z up. The pelvis's own z is its rise and fall."""
    pelvis = body("pelvis")
    positions = body.points[:, [LANDMARK_INDEX[landmark] for landmark in _POSITION_LANDMARKS]] - pelvis[:, None]
    positions[:, 0, 2] = pelvis[:, 2] - timeseries.nanmean(pelvis[:, 2])
    if body.view == SAGITTAL or (is_gait and body.view is None):  # The person may turn, so the axes follow the heading.
        cos, sin = body.heading.T[..., None]
        x, y = positions[..., 0], positions[..., 1]
        positions[..., 0], positions[..., 1] = cos * x + sin * y, cos * y - sin * x
    return positions.reshape(len(positions), -1)


@lru_cache
def _positions_in_view(view: str | None) -> np.ndarray:
    """Return a mask of the ``_POSITIONS`` that a view shows. Of the pelvis only the height counts, and only in 3D."""

    def is_in_view(variable: Variable) -> bool:
        if variable.part == "pelvis":
            return variable.name == "pelvis_z" and view is None
        return variable.name[-1] in _AXES_IN_VIEW[view]

    return np.array([is_in_view(variable) for variable in _POSITIONS])


@lru_cache(maxsize=64)
def _body_variables(angles: tuple[Angle, ...], position_columns: tuple[int, ...]) -> Variables:
    angle_variables = [
        Variable("angle", angle.name, angle.name, part=angle.part, side=angle.side, unit="deg", base_unit="deg")
        for angle in angles
    ]
    return *angle_variables, *(_POSITIONS[column] for column in position_columns)


def _point_series(mocap: Stream, start: float) -> VariableSeries:
    """Return each point's distance from the centroid, in per cent of the mean of those distances."""
    points = np.where(np.isfinite(mocap.data), mocap.data, np.nan)
    coverage = np.isfinite(points).all(axis=2).mean(axis=0)
    is_steady = coverage >= _MIN_CENTROID_COVERAGE * coverage.max()
    centroid = points[:, is_steady].mean(axis=1, keepdims=True, dtype=np.float64)
    distances = np.linalg.norm(points - centroid, axis=2)
    percentages = 100 * distances / (timeseries.nanmean(distances.ravel()) + 1e-30)
    variables = tuple(
        Variable("point", key, name, part=name, side=None, unit="%", base_unit="%")
        for name, key in zip(mocap.names, match_keys(mocap.names), strict=True)
    )
    return VariableSeries(variables, percentages, mocap.rate, start)


def _to_base_unit(unit: str | None) -> tuple[str, float]:
    """Return a unit's base unit, and its size in that. A unit that is in no table is its own base."""
    spelling = units.normalise_unit(unit)
    for base_unit, (sizes, base_size) in _BASE_UNITS.items():
        if spelling in sizes:
            return base_unit, sizes[spelling] / base_size
    return spelling, 1.0


@lru_cache(maxsize=64)
def _channel_variables(kind: str, names: tuple[str, ...], unit: str | None) -> Variables:
    """Describe the channels of EMG or signals. EMG is calibrated only in volts or as a fraction of the MVC."""
    base_unit, scale = _to_base_unit(unit)
    if kind == "emg" and base_unit != "V" and "mvc" not in base_unit:
        base_unit = ""
    unit = "deg" if base_unit == "deg" else unit or ""
    return tuple(
        Variable(
            kind,
            key,
            name,
            part=name,
            side=identify_muscle(name).side or None,
            unit=unit,
            base_unit=base_unit,
            scale=scale,
        )
        for name, key in zip(names, match_keys(names), strict=True)
    )
