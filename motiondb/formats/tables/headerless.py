"""Names for the columns of a table or array that has none."""

import numpy as np

from motiondb.channels import split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.tables import timing
from motiondb.formats.tables.columns import Column
from motiondb.formats.tables.points import axis_of

_ROWS_TO_TELL_A_CLOCK = 10


def name_columns(contents: Contents, values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Columns that follow ``kind`` and ``names``, and the values laid out to match."""
    kind, names = contents.options.kind, contents.options.names
    width = values.shape[1]
    if names and len(names) == width and (kind != "mocap" or any(map(axis_of, names))):
        return [Column(*split_unit(name)) for name in names], values
    if not (kind or names or contents.options.channels or contents.named_as_emg):
        rate = "" if contents.options.rate else ", and the rate in hertz with rate= (--rate)"
        raise FormatError(
            f"No row names its {width} columns. "
            f'Say what they hold with kind="emg", "mocap" or "signals" (--kind){rate}.'
        )
    if kind == "mocap":
        return _name_points(contents, values)
    clocks = _leading_clocks(contents, values, most=min(2, width - len(names or "1")))
    _check_names(names, width - len(clocks), "channels")
    return clocks + [Column(*split_unit(name)) for name in names or [""] * (width - len(clocks))], values


def _name_points(contents: Contents, values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    names, width = contents.options.names, values.shape[1]
    if names and len(names) > 1 and width in (3, 4):
        if len(values) % len(names):
            raise FormatError(f"Its {len(values):,} rows are not whole frames of the {len(names)} names (--names).")
        dropped = ", and left out the fourth column" if width == 4 else ""
        contents.notes.append(f"Read each row as one point, {len(names)} rows to a frame{dropped}.")
        values, width = values[:, :3].reshape(-1, 3 * len(names)), 3 * len(names)
    extra = width % 3
    if width < 3 or not (np.diff(values[:, :extra], axis=0) >= 0).all():
        raise FormatError(
            f"Its {width} columns are not X, Y and Z for each point, after at most a frame number and a time. "
            "If each row is one point, list a frame's points with names= (--names)."
        )
    clocks = _leading_clocks(contents, values, most=extra)
    clocks += [Column("frame")] * (extra - len(clocks))
    _check_names(names, width // 3, "points")
    points = names or map(str, range(1, width // 3 + 1))
    return clocks + [Column(f"{point} {axis}") for point in points for axis in "xyz"], values


def _leading_clocks(contents: Contents, values: np.ndarray, most: int) -> list[Column]:
    """The first columns, as far as they rise evenly, which no measurement does."""
    clocks: list[Column] = []
    while len(clocks) < most and len(values) >= _ROWS_TO_TELL_A_CLOCK:
        rate, given = timing.even_rate(values[:, len(clocks)]), contents.options.rate
        if rate is None:
            break
        is_time = rate > 4 and (given is None or abs(rate / given - 1) < 0.01)
        clocks.append(Column("time", "s") if is_time else Column("index"))
        contents.notes.append(f"Column {len(clocks)} rises evenly, so it is taken for the {clocks[-1].name}.")
    return clocks


def _check_names(names: tuple[str, ...] | None, count: int, what: str) -> None:
    if names and len(names) != count:
        raise FormatError(f"It has {count} {what}, but names= (--names) lists {len(names)}. Give one name for each.")
