"""A file's points and channels become the streams of a motion."""

from dataclasses import replace

import numpy as np

from motiondb.channels import COUNTS, VOLTS, Role, plain_unit
from motiondb.errors import FormatError, listing
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_bytes, check_columns, check_duration, check_seconds
from motiondb.formats.roles import assign_roles
from motiondb.motion import Motion, Stream

_CHOOSE_EMG = 'Name the EMG with channels= (--channels), or give kind="emg" (--kind emg)'


def assemble(contents: Contents) -> Motion:
    check_columns(len(contents.channels), "channels")
    if contents.points is not None and np.isnan(contents.points.data[..., 0]).all():
        contents.points = None
        contents.notes.append("Left out the points: none was ever seen.")
    roles = assign_roles(contents)
    kept = _signal_roles(contents, roles)
    sorted_channels = list(zip(contents.channels, roles, strict=True))
    for unused in (role for role in Role if role is not Role.EMG and role not in kept):
        contents.leave_out(unused.value, (channel.name for channel, role in sorted_channels if role is unused))
    if Role.UNKNOWN in roles and Role.UNKNOWN not in kept and contents.options.channels is None:
        contents.notes.append("If any of those are EMG, name all the EMG with channels= (--channels).")
    emg = _in_one_unit([channel for channel, role in sorted_channels if role is Role.EMG], contents)
    signals = [channel for channel, role in sorted_channels if role in kept]
    if not (contents.points or emg or signals):
        raise FormatError(" ".join(["It holds no markers, EMG or other signals to search by.", *contents.notes]))
    streams = contents.points, _join(emg, contents, "EMG"), _join(signals, contents, "signals")
    if flat := [channel.name for channel in emg if not np.fmax.reduce(channel.values) > np.fmin.reduce(channel.values)]:
        contents.notes.append(f"These EMG channels are flat: {listing(flat)}.")
    motion = Motion(*streams, notes=(*contents.doubts, *contents.notes), header=contents.header)
    check_seconds(motion.duration)
    return replace(motion, events=tuple(each._replace(time=each.time - motion.start) for each in contents.events))


def _signal_roles(contents: Contents, roles: list[Role]) -> set[Role]:
    """The roles that go into ``signals``: movement where there are no points, and the rest as a last resort."""
    if contents.points is not None:
        return set()
    if contents.options.kind == "signals":
        return {Role.MOVEMENT, Role.FORCE, Role.UNKNOWN}
    if Role.EMG in roles:
        return {Role.MOVEMENT}
    unknown = [channel for channel, role in zip(contents.channels, roles, strict=True) if role is Role.UNKNOWN]
    names = listing(channel.name for channel in unknown)
    if any(channel.unit in (None, COUNTS) for channel in unknown) and len(unknown) * 2 > len(roles):
        raise FormatError(
            f"It does not say what its columns ({names}) hold. {_CHOOSE_EMG}; "
            'for positions give kind="mocap" (--kind mocap), and for anything else kind="signals" (--kind signals).'
        )
    if len(unknown) * 2 > len(roles):
        contents.doubts.append(f"Nothing says that {names} are EMG, so they are read as signals. {_CHOOSE_EMG}.")
    return {Role.UNKNOWN, Role.MOVEMENT if Role.MOVEMENT in roles else Role.FORCE}


def _in_one_unit(channels: list[Channel], contents: Contents) -> list[Channel]:
    """Channels in volts, millivolts and microvolts, all in the unit of the first."""
    scales = [VOLTS.get(plain_unit(channel.unit), 0.0) for channel in channels]
    if not channels or 0 in scales:
        return channels
    unit = channels[0].unit
    if converted := [channel.name for channel, scale in zip(channels, scales, strict=True) if scale != scales[0]]:
        contents.notes.append(f"Converted {listing(converted)} to {unit}, the unit of the first EMG channel.")
    return [
        replace(
            channel, unit=unit, values=channel.values if scale == scales[0] else channel.values * (scale / scales[0])
        )
        for channel, scale in zip(channels, scales, strict=True)
    ]


def _join(channels: list[Channel], contents: Contents, what: str) -> Stream | None:
    """Channels side by side, at the highest rate among them."""
    if not channels:
        return None
    for channel in channels:
        check_duration(len(channel.values), channel.rate)
    rate, start = max(channel.rate for channel in channels), min(channel.start for channel in channels)
    length = max((channel.start - start + len(channel.values) / channel.rate) * rate for channel in channels)
    check_bytes(length * len(channels) * 4)
    check_seconds(length / rate)
    data = np.full((round(length), len(channels)), np.nan, np.result_type(*{c.values.dtype for c in channels}))
    for column, channel in zip(data.T, channels, strict=True):
        _place(channel, column, rate, start)
    data[np.isinf(data)] = np.nan
    if slower := [channel.name for channel in channels if channel.rate != rate]:
        contents.notes.append(f"Interpolated {listing(slower)} to {rate:g} Hz, the highest rate in the {what}.")
    units = list(dict.fromkeys(channel.unit for channel in channels))
    if len(units) > 1:
        listed = listing(unit or "not stated" for unit in units)
        contents.notes.append(f"The channels of the {what} keep their own units ({listed}), so the stream has none.")
    elif units == [None] and contents.points is None and (what == "EMG" or len(channels) == len(contents.channels)):
        units = [contents.options.unit]
    return Stream(data, rate, [channel.name for channel in channels], units[0] if len(units) == 1 else None, start)


def _place(channel: Channel, column: np.ndarray, rate: float, start: float) -> None:
    part = column[round((channel.start - start) * rate) :][: round(len(channel.values) * rate / channel.rate)]
    if channel.rate == rate:
        part[:] = channel.values[: len(part)]
    else:
        part[:] = np.interp(
            np.arange(len(part)) * (channel.rate / rate), np.arange(len(channel.values)), channel.values
        )
