"""Interpret the named arrays of a MAT or NPZ file as points and channels.

These formats have no convention for motion data, so the meaning of an array is inferred from its name and shape:

- Text and single numbers are metadata. Their names say what they describe, as in "emg_rate" or "joint_names".
- The parameters of an SMPL body model are converted to joint positions (``smpl``).
- One array of three or four dimensions may hold points (``point_arrays``).
- A vector that is named like a time column gives the times of the arrays of its length.
- Other vectors and matrices are channels, with time along their longer axis.
"""

import math
from collections.abc import Iterator

import numpy as np

from motiondb.channels import Role, mentions_emg, normalise_name, role_of_name
from motiondb.errors import FormatError, join_names
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import MAX_COLUMNS, check_columns
from motiondb.formats.readers import point_arrays, smpl
from motiondb.formats.source import decode_field
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.columns import add_columns, is_time
from motiondb.formats.tables.headerless import name_columns

_RATE_WORDS = {"rate", "fs", "sr", "srate", "sfreq", "freq", "frequency", "fps", "samplerate", "framerate", "hz"}
_NAME_WORDS = {"names", "labels", "channels", "joints", "muscles", "columns"}
_UNIT_WORDS = {"unit", "units"}
# These words do not tie a metadata variable to any one array.
_GENERIC_WORDS = {"sampling", "sample", "samp", "channel", "ch", "column", "data"}
# These tie it to the array of points, whatever that is called.
_POINT_WORDS = {
    "frame",
    "joint",
    "joints",
    "keypoint",
    "marker",
    "markers",
    "mocap",
    "point",
    "points",
    "positions",
    "skeleton",
    "xyz",
}
_POINT_ARRAY_WORDS = _POINT_WORDS | {"keypoints", "kp", "kpts"}
_SIGNAL_ROLES = (Role.MOVEMENT, Role.FORCE, Role.EMG)
_LENGTH_TOLERANCE = 0.01  # Arrays whose lengths differ by no more than this fraction can share a rate.
_MAX_TEXT_BYTES = 4000

_Arrays = dict[str, np.ndarray]


class _Metadata:
    """The variables that are text or a single number, matched by their names to the arrays that they describe.

    A variable's name has a keyword such as "rate", and perhaps qualifiers such as "emg", which must all be in the name
    of the array. The variable with the most qualifiers wins. One with none applies only if ``allow_unqualified``.
    """

    def __init__(self, arrays: _Arrays) -> None:
        self.variables = {
            name: array.ravel()
            for name, array in arrays.items()
            if (array.dtype.kind == "U" and array.size) or (array.dtype.kind in "fiu" and array.size == 1)
        }

    def rate(self, name: str, *, is_points: bool, allow_unqualified: bool) -> float | None:
        found = self._find(_RATE_WORDS, name, is_points=is_points, is_text=False, allow_unqualified=allow_unqualified)
        return float(found[0]) if found else None

    def column_names(self, name: str, *, is_points: bool, count: int) -> tuple[str, ...] | None:
        return self._find(_NAME_WORDS, name, is_points=is_points, is_text=True, count=count) or None

    def unit(self, name: str, *, is_points: bool, allow_unqualified: bool) -> str | None:
        found = self._find(_UNIT_WORDS, name, is_points=is_points, is_text=True, allow_unqualified=allow_unqualified)
        return "".join(found) or None

    def _find(
        self,
        keywords: set[str],
        array_name: str,
        *,
        is_points: bool,
        is_text: bool,
        count: int = 1,
        allow_unqualified: bool = True,
    ) -> tuple[str, ...]:
        """Return the ``count`` values of the best matching variable as strings, or an empty tuple."""
        array_words = _words_of(array_name) | (_POINT_WORDS if is_points else set())
        matches = []
        for name, values in self.variables.items():
            name_words = _words_of(name)
            qualifiers = name_words - keywords - _GENERIC_WORDS
            has_right_form = len(values) == count and (values.dtype.kind == "U") == is_text
            applies = qualifiers <= array_words and (qualifiers or allow_unqualified)
            if has_right_form and name_words & keywords and applies:
                matches.append((len(qualifiers), tuple(map(str, values))))
        return max(matches)[1] if matches else ()


def add_arrays(contents: Contents, arrays: _Arrays) -> None:
    """Add to ``contents`` whatever the arrays can be interpreted as, and note the ones that are left out."""
    check_columns(len(arrays), "variables")
    contents.has_clock = False
    arrays = {name: _sanitise(array) for name, array in _expand_structured(arrays)}
    metadata = _Metadata(arrays)
    for name, values in metadata.variables.items():
        if len(values) == 1 and name != "format":
            contents.header[name] = str(values[0])

    pose_names = smpl.find_pose_parameters(arrays)
    others = {name: arrays[name] for name in arrays if name not in metadata.variables and name not in pose_names}
    # If a file has a body model's joint positions as well as its rotations, the positions are more accurate.
    has_positions = any(array.ndim > 2 and _is_named_as_points(name) for name, array in others.items())
    if pose_names and not has_positions:
        stated_rate = metadata.rate("", is_points=True, allow_unqualified=True)
        smpl.add_body(contents, arrays, contents.require_given_rate() if stated_rate is None else stated_rate)
    else:
        contents.note_left_out("the joint rotations", pose_names)
        _add_time_series(contents, _find_time_series(contents, others), metadata)


def _add_time_series(contents: Contents, series: _Arrays, metadata: _Metadata) -> None:
    """Add each array that has a rate, with the names, unit and start time that the other variables give it."""
    times_by_length: dict[int, np.ndarray] = {}
    for name in list(series):
        if series[name].shape[1:] == (1,) and is_time(name.rpartition(".")[2]):
            time_vector = series.pop(name).ravel().astype(float)
            times_by_length.setdefault(len(time_vector), time_vector)
    rates = _find_rates(contents, series, metadata, times_by_length)
    is_only_array = len(rates) == 1
    for name, rate in rates.items():
        values = series[name]
        times = times_by_length.get(len(values))
        if times is not None:
            contents.has_clock = True
        if values.ndim == 2 and contents.options.kind == "mocap" and _role(name) is None:
            add_columns(contents, *name_columns(contents, values.astype(float)), rate)
            continue

        width = values.shape[1]
        check_columns(width, "points or channels")
        is_points = values.ndim > 2
        names = metadata.column_names(name, is_points=is_points, count=width)
        if not names and len(contents.options.names or ()) == width:
            names = contents.options.names
        unit = metadata.unit(name, is_points=is_points, allow_unqualified=is_only_array)
        start = sampling_rate.first_time(times)
        values = _to_narrowest_float(values)
        if is_points:
            point_arrays.add_points(contents, values, rate, list(names or _numbered_names("", width)), unit, start)
        else:
            # The name of a file's only array, such as "data", is dropped unless it says what was measured.
            prefix = "" if is_only_array and not _role(name) else name
            for channel_name, column in zip(names or _numbered_names(prefix, width), values.T, strict=True):
                contents.channels.append(Channel(channel_name, column, rate, unit, start, role=_role(prefix)))


def _numbered_names(prefix: str, count: int) -> tuple[str, ...]:
    """Name columns "emg 1", "emg 2" and so on. A single column takes the prefix alone."""
    if prefix and count == 1:
        return (prefix,)
    return tuple(f"{prefix} {number}".strip() for number in range(1, count + 1))


def _expand_structured(arrays: _Arrays) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the named arrays, with each field of a structured array as an array called "array.field"."""
    for name, array in arrays.items():
        if array.dtype.names:
            check_columns(len(array.dtype.names), "variables")
            for field in array.dtype.names:
                yield f"{name}.{field}", array[field]
        else:
            yield name, array


def _sanitise(array: np.ndarray) -> np.ndarray:
    """Decode byte strings to text. Replace invalid Unicode, and anything but real numbers, with an empty array."""
    kind = array.dtype.kind
    if kind not in "fiuSU" or not array.itemsize:
        return np.empty(0)
    if kind == "U":
        byte_order = array.dtype.str[0]
        code_points = np.frombuffer(array.tobytes(), byte_order + "u4")
        is_surrogate = (code_points >= 0xD800) & (code_points <= 0xDFFF)
        return np.empty(0) if (is_surrogate | (code_points > 0x10FFFF)).any() else array
    if kind == "S" and array.size <= MAX_COLUMNS:
        return np.array([decode_field(item[:_MAX_TEXT_BYTES]).strip() for item in array.ravel().tolist()], str)
    return array


def _words_of(name: str) -> set[str]:
    return set(normalise_name(name).split())


def _is_named_as_points(name: str) -> bool:
    return bool(_words_of(name) & _POINT_ARRAY_WORDS)


def _role(name: str) -> Role | None:
    """Return what an array's name says that it measures. A field's own name outranks that of its struct."""
    field = name.rpartition(".")[2]
    return role_of_name(field) or (Role.EMG if mentions_emg(name) else role_of_name(name))


def _find_time_series(contents: Contents, arrays: _Arrays) -> _Arrays:
    """Return the arrays that can be samples, with time along the first axis.

    Channels are (samples, channels). At most one array holds points, and is (frames, points, people, coordinates).
    """
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu" and array.size}
    series: _Arrays = {}
    for name in _point_candidates(contents, numeric):
        points = point_arrays.standardise_axes(contents, name, numeric[name])
        if points is not None:
            series[name] = points
            break
    for name, array in numeric.items():
        role = _role(name)
        # An example is (frames, sensors, 3) accelerations or angles.
        is_vector_sensors = array.ndim == 3 and array.shape[2] in (3, 4) and role in (Role.MOVEMENT, Role.FORCE)
        if is_vector_sensors or (array.ndim in (1, 2) and role is not Role.OTHER):
            matrix = array.reshape(len(array), -1)
            if matrix.shape[1] > len(matrix) and not is_vector_sensors:
                matrix = matrix.T
                if matrix.shape[1] > 1:
                    contents.notes.append(f"Took the longer axis of {name} for time.")
            series[name] = matrix
    contents.note_left_out("the arrays of labels, or of another shape", (name for name in arrays if name not in series))
    return series


def _point_candidates(contents: Contents, numeric: _Arrays) -> list[str]:
    """Return the names of the arrays that may hold points, with the most likely first."""
    names = [name for name, array in numeric.items() if array.ndim > 2 and _role(name) not in _SIGNAL_ROLES]
    # In a file of EMG, more evidence is needed, because such an array may be (samples, muscles, 2 trials).
    if contents.options.kind in ("emg", "signals") or Role.EMG in map(_role, numeric):
        names = [
            name
            for name in names
            if _is_named_as_points(name) or (numeric[name].ndim == 3 and 3 in numeric[name].shape)
        ]
    return sorted(names, key=lambda name: (not _is_named_as_points(name), 3 not in numeric[name].shape))


def _find_rates(
    contents: Contents, series: _Arrays, metadata: _Metadata, times_by_length: dict[int, np.ndarray]
) -> dict[str, float]:
    """Return the rate in Hz of each array that has one.

    An array's own rate variable or time vector is used first. A rate for the whole file, or the caller's, applies only
    to the arrays that are as long as the main one, which is the points or the EMG if there are any.
    """
    rates = {}
    for name, values in series.items():
        rate = metadata.rate(name, is_points=values.ndim > 2, allow_unqualified=False)
        if rate is None and len(values) in times_by_length:
            rate = sampling_rate.estimate_uniform_rate(times_by_length[len(values)])
        if rate:
            rates[name] = rate

    without_rate = {name: values for name, values in series.items() if name not in rates}
    main_names = [name for name, values in without_rate.items() if values.ndim > 2 or _role(name) is Role.EMG]
    reference_names = main_names or [name for name in without_rate if not rates or _role(name) is Role.MOVEMENT]
    lengths = [len(series[name]) for name in reference_names]
    main_length = max(lengths, default=0)
    if main_names and not math.isclose(min(lengths), main_length, rel_tol=_LENGTH_TOLERANCE):
        raise FormatError(
            f"Its arrays {join_names(main_names)} differ in length, so they cannot share one rate. "
            f"Save a rate for each, in variables such as {main_names[0]}_rate."
        )
    for name, values in without_rate.items():
        if math.isclose(len(values), main_length, rel_tol=_LENGTH_TOLERANCE):
            file_rate = metadata.rate(name, is_points=values.ndim > 2, allow_unqualified=True)
            rates[name] = contents.require_given_rate() if file_rate is None else file_rate
    contents.note_left_out("the arrays of another length and no rate", (name for name in series if name not in rates))
    return rates


def _to_narrowest_float(values: np.ndarray) -> np.ndarray:
    """Convert to float32, or to float64 if the rounding error would exceed 1e-4 of some column's range."""
    single = values.astype(np.float32)
    ranges = np.fmax.reduce(values).astype(float) - np.fmin.reduce(values)
    errors = np.fmax.reduce(np.abs(single - values))
    return values.astype(np.float64) if ((errors > 1e-4 * ranges) & (ranges > 0)).any() else single
