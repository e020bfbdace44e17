"""Deciding which of a file's channels are EMG, and what the others measure."""

from fnmatch import fnmatchcase
from itertools import groupby

from motiondb.channels import (
    Role,
    is_generic,
    mentions_emg,
    mentions_muscle,
    normalise_name,
    role_of_name,
    role_of_unit,
)
from motiondb.errors import FormatError, join_names
from motiondb.formats.contents import Channel, Contents
from motiondb.units import METRES, VOLTS, normalise_unit

_MIN_RAW_EMG_RATE = 800  # Hz. Surface EMG reaches 400 Hz, so amplifiers sample it at twice that or more.


def assign_roles(contents: Contents) -> list[Role]:
    """Return the role of each channel.

    The caller's ``channels`` decide first, then what the file says of each channel, and then the caller's ``kind``.
    EMG that is inferred from anything weaker gets a note.
    """
    channels, options = contents.channels, contents.options
    is_signals_file = options.kind == "signals" and contents.points is None
    roles = [channel.role or _stated_role(channel, muscles_are_emg=not is_signals_file) for channel in channels]
    if options.channels is not None and channels:
        chosen = _match_channels(channels, options.channels)
        roles_without_emg = [Role.UNKNOWN if role is Role.EMG else role for role in roles]
        return [Role.EMG if index in chosen else role for index, role in enumerate(roles_without_emg)]
    if is_signals_file:
        return roles

    unknown = [i for i, role in enumerate(roles) if role is Role.UNKNOWN and channels[i].name]
    if options.kind == "emg" and (contents.points is None or Role.EMG not in roles):
        inferred = unknown
    else:
        inferred, reason = _infer_emg(contents, roles, unknown)
        if inferred:
            contents.notes.append(
                f"Took {join_names(channels[i].name for i in inferred)} for EMG, because {reason}. "
                "To choose others, use channels= (--channels)."
            )
    for index in inferred:
        roles[index] = Role.EMG
    return roles


def _stated_role(channel: Channel, *, muscles_are_emg: bool) -> Role:
    """Return the role that a channel's own unit, name and description imply, in about that order of precedence."""
    name, description = channel.name, channel.description
    by_name = role_of_name(name)
    if by_name is Role.OTHER:
        return by_name
    if by_unit := role_of_unit(channel.unit):
        is_centre_of_pressure = by_name is Role.FORCE and normalise_unit(channel.unit) in METRES
        return Role.FORCE if is_centre_of_pressure else by_unit
    # In "Wrist flexion EMG" and "IMU: EMG 1", the last word says what the channel is.
    last_word = normalise_name(name).rstrip("0123456789 ").rpartition(" ")[2]
    if mentions_emg(last_word):
        return Role.EMG
    if by_name:
        return by_name
    if mentions_emg(name) or (muscles_are_emg and mentions_muscle(name)):
        return Role.EMG
    if by_description := role_of_name(description):
        return by_description
    if mentions_emg(description) and not is_generic(name):
        return Role.EMG
    return Role.EMG if muscles_are_emg and mentions_muscle(description) else Role.UNKNOWN


def _infer_emg(contents: Contents, roles: list[Role], unknown: list[int]) -> tuple[list[int], str]:
    """Return the indices of the unknown channels that their context shows to be EMG, and the reason."""
    channels = contents.channels
    if Role.EMG in roles:
        return _find_neighbours_of_emg(channels, roles), "they lie among the EMG channels and share their unit"
    on_emg_device = [i for i in unknown if mentions_emg(channels[i].description)]
    if on_emg_device:
        return on_emg_device, "their device is an EMG system"
    if contents.points is None and contents.name_mentions_emg:
        return unknown, "the file's name says so"
    fast = [i for i in unknown if channels[i].rate >= _MIN_RAW_EMG_RATE]
    low_voltage = [i for i in fast if VOLTS.get(normalise_unit(channels[i].unit), 1) < 1]
    return low_voltage, "they are in millivolts or microvolts, at a rate fit for EMG"


def _find_neighbours_of_emg(channels: list[Channel], roles: list[Role]) -> list[int]:
    """Return the named but unknown channels in each run of one unit and rate, if at least half of the run is EMG."""

    def unit_and_rate(index: int) -> tuple[str | None, float] | None:
        """Return None for a channel that cannot be EMG, which ends a run."""
        channel, role = channels[index], roles[index]
        may_be_emg = role is Role.EMG or (role is Role.UNKNOWN and not is_generic(channel.name))
        return (channel.unit, channel.rate) if may_be_emg else None

    neighbours = []
    for key, indices in groupby(range(len(channels)), unit_and_rate):
        run = list(indices)
        emg = [i for i in run if roles[i] is Role.EMG]
        if key is None or len(emg) * 2 < len(run):
            continue
        # Where a lab writes "EMG" in its names, a channel without the word is something else.
        if any(mentions_emg(channels[i].name) for i in emg):
            continue
        # Any device may give volts, so such a channel counts only between two muscles.
        is_in_volts = VOLTS.get(normalise_unit(channels[run[0]].unit)) == 1
        candidates = range(emg[0], emg[-1]) if is_in_volts else run
        neighbours += [i for i in candidates if roles[i] is Role.UNKNOWN]
    return neighbours


def _match_channels(channels: list[Channel], patterns: tuple[str, ...]) -> set[int]:
    """Return the indices that the patterns select, ignoring case. Each is tried as a name, and then as a glob."""
    names = [channel.name.casefold() for channel in channels]
    chosen = set()
    for pattern in patterns:
        key = pattern.strip().casefold()
        matches = [i for i, name in enumerate(names) if name == key]
        matches = matches or [i for i, name in enumerate(names) if fnmatchcase(name, key)]
        if not matches:
            raise FormatError(
                f"channels= (--channels) names {pattern!r}, which it does not have. "
                f"Choose from: {join_names((channel.name for channel in channels), 64)}."
            )
        chosen.update(matches)
    return chosen
