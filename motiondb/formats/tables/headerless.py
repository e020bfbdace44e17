"""Naming the columns of a table or array that has no header, from the caller's options."""

import numpy as np

from motiondb.channels import split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.columns import Column
from motiondb.formats.tables.point_columns import match_axis

_MIN_ROWS = 10  # In fewer rows, a measurement might rise evenly by chance.
_MIN_RATE = 4  # Hz. An evenly rising column that implies a lower rate is an index, and not a time in seconds.


def name_columns(contents: Contents, values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Return columns that follow the options ``kind`` and ``names``, and the values, reshaped to match if need be."""
    kind, names = contents.options.kind, contents.options.names
    width = values.shape[1]
    if names and len(names) == width and (kind != "mocap" or any(map(match_axis, names))):
        return [Column(*split_unit(name)) for name in names], values
    if not (kind or names or contents.options.channels or contents.name_mentions_emg):
        ask_for_rate = "" if contents.options.rate else ", and the rate in hertz with rate= (--rate)"
        raise FormatError(
            f"No row names its {width} columns. "
            f'Say what they hold with kind="emg", "mocap" or "signals" (--kind){ask_for_rate}.'
        )
    if kind == "mocap":
        return _name_points(contents, values)
    min_channels = len(names) if names else 1
    leading = _find_index_columns(contents, values, max_count=min(2, width - min_channels))
    channel_count = width - len(leading)
    _check_names(names, channel_count, "channels")
    return leading + [Column(*split_unit(name)) for name in names or [""] * channel_count], values


def _name_points(contents: Contents, values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Name the columns as coordinates. A table of three or four columns may have a row for each point."""
    names = contents.options.names
    width = values.shape[1]
    if names and len(names) > 1 and width in (3, 4):
        if len(values) % len(names):
            raise FormatError(f"Its {len(values):,} rows are not whole frames of the {len(names)} names (--names).")
        dropped = ", and left out the fourth column" if width == 4 else ""
        contents.notes.append(f"Read each row as one point, {len(names)} rows to a frame{dropped}.")
        width = 3 * len(names)
        values = values[:, :3].reshape(-1, width)
    point_count, extra = divmod(width, 3)
    if width < 3 or not (np.diff(values[:, :extra], axis=0) >= 0).all():
        raise FormatError(
            f"Its {width} columns are not X, Y and Z for each point, after at most a frame number and a time. "
            "If each row is one point, list a frame's points with names= (--names)."
        )
    leading = _find_index_columns(contents, values, max_count=extra)
    leading += [Column("frame")] * (extra - len(leading))
    _check_names(names, point_count, "points")
    points = names or map(str, range(1, point_count + 1))
    return leading + [Column(f"{point} {axis}") for point in points for axis in "xyz"], values


def _find_index_columns(contents: Contents, values: np.ndarray, max_count: int) -> list[Column]:
    """Return the leading columns that are a time or an index. They rise evenly, which no measurement does."""
    given_rate = contents.options.rate
    columns: list[Column] = []
    while len(columns) < max_count and len(values) >= _MIN_ROWS:
        rate = sampling_rate.estimate_uniform_rate(values[:, len(columns)])
        if rate is None:
            break
        is_time = rate > _MIN_RATE and (given_rate is None or abs(rate / given_rate - 1) < 0.01)
        columns.append(Column("time", "s") if is_time else Column("index"))
        contents.notes.append(f"Column {len(columns)} rises evenly, so it is taken for the {columns[-1].name}.")
    return columns


def _check_names(names: tuple[str, ...] | None, count: int, what: str) -> None:
    if names and len(names) != count:
        raise FormatError(f"It has {count} {what}, but names= (--names) lists {len(names)}. Give one name for each.")
