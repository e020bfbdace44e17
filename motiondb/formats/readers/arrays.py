"""The named arrays of a MAT or NPZ file become points and channels."""

import math
from collections.abc import Iterator

import numpy as np

from motiondb.channels import Role, role_of_name, says_emg, words
from motiondb.errors import FormatError, listing
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import MAX_COLUMNS, check_columns
from motiondb.formats.readers import point_arrays, smpl
from motiondb.formats.source import decode_field
from motiondb.formats.tables import timing
from motiondb.formats.tables.columns import add_columns, is_time
from motiondb.formats.tables.headerless import name_columns

_RATE_WORDS = {"rate", "fs", "sr", "srate", "sfreq", "freq", "frequency", "fps", "samplerate", "framerate", "hz"}
_NAME_WORDS = {"names", "labels", "channels", "joints", "muscles", "columns"}
_UNIT_WORDS = {"unit", "units"}
# These words do not tie a rate, names or unit to any one array.
_GENERAL_WORDS = {"sampling", "sample", "samp", "channel", "ch", "column", "data"}
_NOT_POINTS = (Role.MOVEMENT, Role.FORCE, Role.EMG)
_POINT_WORDS = {
    "joints",
    "keypoint",
    "mocap",
    "marker",
    "markers",
    "joint",
    "point",
    "points",
    "frame",
    "xyz",
    "positions",
    "skeleton",
}


def add_arrays(contents: Contents, arrays: dict[str, np.ndarray]) -> None:
    check_columns(len(arrays), "variables")
    contents.has_clock = False
    arrays = {name: _decoded(array) for name, array in _by_field(arrays)}
    facts = {name: array for name, array in arrays.items() if array.dtype.kind == "U" or array.size == 1}
    facts = {name: array.ravel() for name, array in facts.items() if array.dtype.kind in "Ufiu" and array.size}
    contents.header.update(
        {name: str(array[0]) for name, array in facts.items() if len(array) == 1 and name != "format"}
    )
    # Where a file has a body model's joints as well as its rotations, the joints are the more exact.
    rotations = smpl.parameters(arrays)
    others = {name: array for name, array in arrays.items() if name not in facts and name not in rotations}
    if rotations and not any(array.ndim > 2 and _is_joints(name) for name, array in others.items()):
        stated = _fact(facts, _RATE_WORDS, "", np.empty((0, 0, 0)))
        return smpl.add_body(contents, arrays, float(stated[0]) if stated else contents.given_rate())
    contents.leave_out("the joint rotations", rotations)
    series = _series(contents, others)
    clocks = [series.pop(name).ravel().astype(float) for name in list(series) if _is_clock(name, series[name])]
    rates = _rates(contents, series, facts, clocks)
    for name, rate in rates.items():
        values = series[name]
        clock = next((times for times in clocks if len(times) == len(values)), None)
        contents.has_clock |= clock is not None
        names = _fact(facts, _NAME_WORDS, name, values, count=values.shape[1]) or None
        unit = "".join(_fact(facts, _UNIT_WORDS, name, values, alone=len(rates) == 1)) or None
        if values.ndim == 2 and contents.options.kind == "mocap" and _role(name) is None:
            add_columns(contents, *name_columns(contents, values.astype(float)), rate)
        else:
            own = contents.options.names if len(contents.options.names or ()) == values.shape[1] else None
            _add(contents, name if len(rates) > 1 or _role(name) else "", values, rate, names or own, unit, clock)


def _by_field(arrays: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """Each field of a structured array counts as an array."""
    for name, array in arrays.items():
        check_columns(len(array.dtype.names or ()), "variables")
        yield from ((f"{name}.{field}", array[field]) for field in array.dtype.names or ())
        if not array.dtype.names:
            yield name, array


def _decoded(array: np.ndarray) -> np.ndarray:
    """Names that are stored as bytes become text. Codes that are no characters, and other kinds, are not used."""
    if array.dtype.kind == "U" and array.itemsize:
        codes = np.frombuffer(array.tobytes(), array.dtype.str[0] + "u4")
        return np.empty(0) if ((codes > 0x10FFFF) | (codes >> 11 == 0x1B)).any() else array
    if array.dtype.kind not in "fiuS" or not array.itemsize:
        return np.empty(0)
    if array.dtype.kind != "S" or array.size > MAX_COLUMNS:
        return array
    return np.array([decode_field(item[:4000]).strip() for item in array.ravel().tolist()], str)


def _is_joints(name: str) -> bool:
    return bool(set(words(name).split()) & (_POINT_WORDS | {"keypoints", "kp", "kpts"}))


def _add(
    contents: Contents,
    name: str,
    values: np.ndarray,
    rate: float,
    names: tuple[str, ...] | None,
    unit: str | None,
    clock: np.ndarray | None,
) -> None:
    check_columns(values.shape[1], "points or channels")
    numbers, start = [str(number) for number in range(1, values.shape[1] + 1)], timing.first_time(clock)
    values = _compact(values)
    if values.ndim > 2:
        return point_arrays.add_points(contents, values, rate, list(names or numbers), unit, start)
    names = names or (
        (name,) if name and len(numbers) == 1 else tuple(f"{name} {number}".strip() for number in numbers)
    )
    for own, column in zip(names, values.T, strict=True):
        contents.channels.append(Channel(own, column, rate, unit, start, role=_role(name)))


def _role(name: str) -> Role | None:
    field = name.rpartition(".")[2]
    return role_of_name(field) or (Role.EMG if says_emg(name) else role_of_name(name))


def _is_clock(name: str, values: np.ndarray) -> bool:
    return values.shape[1:] == (1,) and is_time(name.rpartition(".")[2])


def _series(contents: Contents, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays that can be samples, with time along the first axis. One may hold points, and has more axes."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu" and array.size}
    series: dict[str, np.ndarray] = {}
    deep = [name for name, array in numeric.items() if array.ndim > 2 and _role(name) not in _NOT_POINTS]
    # Beside EMG, an array of another shape is more likely such as samples × muscles × 2 trials.
    if contents.options.kind in ("emg", "signals") or Role.EMG in map(_role, numeric):
        deep = [name for name in deep if _is_joints(name) or (numeric[name].ndim == 3 and 3 in numeric[name].shape)]
    for name in sorted(deep, key=lambda name: (not _is_joints(name), 3 not in numeric[name].shape)):
        if (points := point_arrays.lay_out(contents, name, numeric[name])) is not None:
            series[name] = points
            break
    for name, array in numeric.items():
        # Such as frames × sensors × 3 of accelerations or of angles.
        is_sensors = array.ndim == 3 and array.shape[2] in (3, 4) and _role(name) in (Role.MOVEMENT, Role.FORCE)
        if is_sensors or (array.ndim in (1, 2) and _role(name) is not Role.OTHER):
            array = array.reshape(len(array), -1)
            if array.shape[1] > len(array) and not is_sensors:
                array = array.T
                if array.shape[1] > 1:
                    contents.notes.append(f"Took the longer axis of {name} for time.")
            series[name] = array
    contents.leave_out("the arrays of labels, or of another shape", (name for name in arrays if name not in series))
    return series


def _rates(
    contents: Contents, series: dict[str, np.ndarray], facts: dict[str, np.ndarray], clocks: list[np.ndarray]
) -> dict[str, float]:
    """Each array's rate. One rate for the whole file holds only for the arrays as long as the main one."""
    rates = {}
    for name, values in series.items():
        own = _fact(facts, _RATE_WORDS, name, values, alone=False)
        times = next((times for times in clocks if len(times) == len(values)), None)
        if rate := float(own[0]) if own else None if times is None else timing.even_rate(times):
            rates[name] = rate
    others = {name: values for name, values in series.items() if name not in rates}
    main = {name: len(values) for name, values in others.items() if values.ndim > 2 or _role(name) is Role.EMG}
    lengths = main or {
        name: len(values) for name, values in others.items() if not rates or _role(name) is Role.MOVEMENT
    }
    longest = max(lengths.values(), default=0)
    if main and not math.isclose(min(main.values()), longest, rel_tol=0.01):
        raise FormatError(
            f"Its arrays {listing(main)} differ in length, so one rate cannot serve them. "
            f"Save a rate for each, in variables such as {next(iter(main))}_rate."
        )
    for name, values in others.items():
        if math.isclose(len(values), longest, rel_tol=0.01):
            shared = _fact(facts, _RATE_WORDS, name, values)
            rates[name] = float(shared[0]) if shared else contents.given_rate()
    contents.leave_out("the arrays of another length and no rate", (name for name in others if name not in rates))
    return rates


def _fact(
    facts: dict[str, np.ndarray], keys: set[str], name: str, values: np.ndarray, *, count: int = 1, alone: bool = True
) -> tuple[str, ...]:
    """The rate, names or unit of one array, as in "emg_rate". With ``alone``, a bare "rate" will do."""
    own = set(words(name).split()) | (_POINT_WORDS if values.ndim > 2 else set())
    found = []
    for fact, array in facts.items():
        said = set(words(fact).split())
        ties = said - keys - _GENERAL_WORDS
        fits = len(array) == count and (array.dtype.kind == "U") != (keys is _RATE_WORDS)
        if fits and said & keys and ties <= own and (ties or alone):
            found.append((len(ties), tuple(map(str, array))))
    return max(found, default=(0, ()))[1]


def _compact(values: np.ndarray) -> np.ndarray:
    """float32, unless its rounding would show against the spread of some column."""
    small = values.astype(np.float32)
    spread = np.fmax.reduce(values).astype(float) - np.fmin.reduce(values)
    error = np.fmax.reduce(np.abs(small - values))
    return values.astype(np.float64) if ((error > 1e-4 * spread) & (spread > 0)).any() else small
