"""Assembling a file's points and channels into the streams of a motion."""

from dataclasses import replace

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError, join_names
from motiondb.formats.channel_roles import assign_roles
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_bytes, check_columns, check_duration, check_seconds
from motiondb.motion import Motion, Stream
from motiondb.units import ADC_COUNTS, VOLTS, normalise_unit

_HOW_TO_CHOOSE_EMG = 'Name the EMG with channels= (--channels), or give kind="emg" (--kind emg)'


def assemble_motion(contents: Contents) -> Motion:
    """Sort the channels into EMG and signals, and return the motion. What is left out is noted in ``contents``."""
    check_columns(len(contents.channels), "channels")
    if contents.points is not None and np.isnan(contents.points.data[..., 0]).all():
        contents.points = None
        contents.notes.append("Left out the points: none was ever seen.")

    emg, signals = _select_channels(contents)
    emg = _convert_to_one_unit(emg, contents)
    if not (contents.points or emg or signals):
        raise FormatError(" ".join(["It holds no markers, EMG or other signals to search by.", *contents.notes]))
    emg_stream = _stack_channels(emg, contents, "EMG")
    signal_stream = _stack_channels(signals, contents, "signals")
    flat = [channel.name for channel in emg if not np.fmax.reduce(channel.values) > np.fmin.reduce(channel.values)]
    if flat:
        contents.notes.append(f"These EMG channels are flat: {join_names(flat)}.")

    notes = (*contents.warnings, *contents.notes)
    motion = Motion(mocap=contents.points, emg=emg_stream, signals=signal_stream, notes=notes, header=contents.header)
    check_seconds(motion.duration)
    # A motion's events count from its first sample, and not on the file's clock.
    return replace(motion, events=tuple(event._replace(time=event.time - motion.start) for event in contents.events))


def _select_channels(contents: Contents) -> tuple[list[Channel], list[Channel]]:
    """Return the channels for the EMG and those for the signals, and note the rest."""
    roles = assign_roles(contents)
    signal_roles = _choose_signal_roles(contents, roles)

    def channels_with(*wanted: Role) -> list[Channel]:
        return [channel for channel, role in zip(contents.channels, roles, strict=True) if role in wanted]

    for role in Role:
        if role is not Role.EMG and role not in signal_roles:
            contents.note_left_out(role.value, (channel.name for channel in channels_with(role)))
    if Role.UNKNOWN in roles and Role.UNKNOWN not in signal_roles and contents.options.channels is None:
        contents.notes.append("If any of those are EMG, name all the EMG with channels= (--channels).")
    return channels_with(Role.EMG), channels_with(*signal_roles)


def _choose_signal_roles(contents: Contents, roles: list[Role]) -> set[Role]:
    """Return the roles that go into ``signals``: movement where there are no points, and others as a last resort."""
    if contents.points is not None:
        return set()
    if contents.options.kind == "signals":
        return {Role.MOVEMENT, Role.FORCE, Role.UNKNOWN}
    if Role.EMG in roles:
        return {Role.MOVEMENT}
    unknown = [channel for channel, role in zip(contents.channels, roles, strict=True) if role is Role.UNKNOWN]
    if len(unknown) * 2 > len(roles):
        names = join_names(channel.name for channel in unknown)
        if any(channel.unit in (None, ADC_COUNTS) for channel in unknown):
            raise FormatError(
                f"It does not say what its columns ({names}) hold. {_HOW_TO_CHOOSE_EMG}; "
                'for positions give kind="mocap" (--kind mocap), and for anything else kind="signals" (--kind signals).'
            )
        contents.warnings.append(
            f"Nothing says that {names} are EMG, so they are read as signals. {_HOW_TO_CHOOSE_EMG}."
        )
    return {Role.UNKNOWN, Role.MOVEMENT if Role.MOVEMENT in roles else Role.FORCE}


def _convert_to_one_unit(channels: list[Channel], contents: Contents) -> list[Channel]:
    """Return EMG channels in the unit of the first, or unchanged unless all of them are voltages."""
    scales = [VOLTS.get(normalise_unit(channel.unit), 0.0) for channel in channels]
    if not channels or 0 in scales:
        return channels
    unit = channels[0].unit
    result, converted_names = [], []
    for channel, scale in zip(channels, scales, strict=True):
        values = channel.values
        if scale != scales[0]:
            values = values * (scale / scales[0])
            converted_names.append(channel.name)
        result.append(replace(channel, unit=unit, values=values))
    if converted_names:
        contents.notes.append(f"Converted {join_names(converted_names)} to {unit}, the unit of the first EMG channel.")
    return result


def _stack_channels(channels: list[Channel], contents: Contents, what: str) -> Stream | None:
    """Return one stream that spans all the channels, at the highest rate among them. ``what`` names it in notes."""
    if not channels:
        return None
    for channel in channels:
        check_duration(len(channel.values), channel.rate)
    rate = max(channel.rate for channel in channels)
    start = min(channel.start for channel in channels)
    length = max((channel.start - start + len(channel.values) / channel.rate) * rate for channel in channels)
    check_bytes(length * len(channels) * 4)
    check_seconds(length / rate)

    dtype = np.result_type(*{channel.values.dtype for channel in channels})
    data = np.full((round(length), len(channels)), np.nan, dtype)
    for column, channel in zip(data.T, channels, strict=True):
        _fill_column(column, channel, rate, start)
    data[np.isinf(data)] = np.nan
    slower = [channel.name for channel in channels if channel.rate != rate]
    if slower:
        contents.notes.append(f"Interpolated {join_names(slower)} to {rate:g} Hz, the highest rate in the {what}.")
    return Stream(data, rate, [channel.name for channel in channels], _common_unit(channels, contents, what), start)


def _common_unit(channels: list[Channel], contents: Contents, what: str) -> str | None:
    """Return the unit that the channels share, or else the caller's where it can only be meant for them."""
    units = list(dict.fromkeys(channel.unit for channel in channels))
    if len(units) > 1:
        listed = join_names(unit or "not stated" for unit in units)
        contents.notes.append(f"The channels of the {what} keep their own units ({listed}), so the stream has none.")
        return None
    is_main_stream = contents.points is None and (what == "EMG" or len(channels) == len(contents.channels))
    return contents.options.unit if units[0] is None and is_main_stream else units[0]


def _fill_column(column: np.ndarray, channel: Channel, rate: float, start: float) -> None:
    """Copy a channel into its span of a column with this rate and start, interpolating linearly if it is slower."""
    first = round((channel.start - start) * rate)
    count = round(len(channel.values) * rate / channel.rate)
    span = column[first : first + count]
    if channel.rate == rate:
        span[:] = channel.values[: len(span)]
    else:
        positions = np.arange(len(span)) * (channel.rate / rate)
        span[:] = np.interp(positions, np.arange(len(channel.values)), channel.values)
