"""Which of a file's channels are EMG, and what the others are."""

from fnmatch import fnmatchcase
from itertools import groupby

from motiondb.channels import (
    LENGTHS,
    VOLTS,
    Role,
    is_generic,
    names_muscle,
    plain_unit,
    role_of_name,
    role_of_unit,
    says_emg,
    words,
)
from motiondb.errors import FormatError, listing
from motiondb.formats.contents import Channel, Contents

# Surface EMG reaches 400 Hz, so amplifiers sample it at twice that or more.
_LEAST_RAW_EMG_RATE = 800


def assign_roles(contents: Contents) -> list[Role]:
    """A role for each channel. Whatever is inferred, rather than read, gets a note."""
    channels, options = contents.channels, contents.options
    trust_muscles = options.kind != "signals" or contents.points is not None
    roles = [channel.role or _stated_role(channel, trust_muscles=trust_muscles) for channel in channels]
    if options.channels is not None and channels:
        chosen = _chosen(channels, options.channels)
        others = [Role.UNKNOWN if role is Role.EMG else role for role in roles]
        return [Role.EMG if position in chosen else role for position, role in enumerate(others)]
    if options.kind == "signals" and contents.points is None:
        return roles
    unknown = [i for i, role in enumerate(roles) if role is Role.UNKNOWN and channels[i].name]
    if options.kind == "emg" and (contents.points is None or Role.EMG not in roles):
        taken = unknown
    else:
        taken, reason = _infer_emg(contents, roles, unknown)
        if taken:
            contents.notes.append(
                f"Took {listing(channels[i].name for i in taken)} for EMG, because {reason}. "
                "To choose others, use channels= (--channels)."
            )
    for position in taken:
        roles[position] = Role.EMG
    return roles


def _stated_role(channel: Channel, *, trust_muscles: bool) -> Role:
    name, description = channel.name, channel.description
    named = role_of_name(name)
    if named is Role.OTHER:
        return named
    if measured := role_of_unit(channel.unit):
        is_centre_of_pressure = named is Role.FORCE and plain_unit(channel.unit) in LENGTHS
        return Role.FORCE if is_centre_of_pressure else measured
    # In "Wrist flexion EMG" and "IMU: EMG 1" the last word says what the channel is.
    if says_emg(words(name).rstrip("0123456789 ").rpartition(" ")[2]):
        return Role.EMG
    if named:
        return named
    if says_emg(name) or (trust_muscles and names_muscle(name)):
        return Role.EMG
    if described := role_of_name(description):
        return described
    if says_emg(description) and not is_generic(name):
        return Role.EMG
    return Role.EMG if trust_muscles and names_muscle(description) else Role.UNKNOWN


def _infer_emg(contents: Contents, roles: list[Role], unknown: list[int]) -> tuple[list[int], str]:
    channels = contents.channels
    if Role.EMG in roles:
        return _among_emg(channels, roles), "they lie among the EMG channels and share their unit"
    if taken := [i for i in unknown if says_emg(channels[i].description)]:
        return taken, "their device is an EMG system"
    if contents.points is None and contents.named_as_emg:
        return unknown, "the file's name says so"
    fast = [i for i in unknown if channels[i].rate >= _LEAST_RAW_EMG_RATE]
    taken = [i for i in fast if VOLTS.get(plain_unit(channels[i].unit), 1) < 1]
    return taken, "they are in millivolts or microvolts, at a rate fit for EMG"


def _among_emg(channels: list[Channel], roles: list[Role]) -> list[int]:
    """Named but unknown channels in a run of one unit and rate, at least half of which is EMG."""

    def run_key(i: int) -> tuple[str | None, float] | None:
        candidate = roles[i] is Role.UNKNOWN and not is_generic(channels[i].name)
        return (channels[i].unit, channels[i].rate) if candidate or roles[i] is Role.EMG else None

    taken = []
    for key, positions in groupby(range(len(channels)), run_key):
        run = list(positions)
        known = [i for i in run if roles[i] is Role.EMG]
        # Where a lab writes "EMG" in its names, a channel without the word is something else.
        if key and len(known) * 2 >= len(run) and not any(says_emg(channels[i].name) for i in known):
            # Any device gives volts, so those count only between two muscles.
            inside = range(known[0], known[-1]) if VOLTS.get(plain_unit(key[0])) == 1 else run
            taken += [i for i in inside if roles[i] is Role.UNKNOWN]
    return taken


def _chosen(channels: list[Channel], wanted: tuple[str, ...]) -> set[int]:
    names = [channel.name.casefold() for channel in channels]
    chosen = set()
    for pattern in wanted:
        key = pattern.strip().casefold()
        matches = [i for i, name in enumerate(names) if name == key]
        matches = matches or [i for i, name in enumerate(names) if fnmatchcase(name, key)]
        if not matches:
            raise FormatError(
                f"channels= (--channels) names {pattern!r}, which it does not have. "
                f"Choose from: {listing((channel.name for channel in channels), most=64)}."
            )
        chosen.update(matches)
    return chosen
