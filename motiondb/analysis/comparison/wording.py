"""Differences in plain words."""

from __future__ import annotations

from motiondb.analysis.comparison.profiles import Column

# For each angle: the spread in degrees below which landmarks cannot tell two movements apart, and what the part does
# where the angle is higher, and lower.
ANGLES = {
    "trunk_flexion": (2.0, "leans {} further forward", "leans {} further back"),
    "trunk_side_bend": (2.0, "leans {} further to the right", "leans {} further to the left"),
    "trunk_rotation": (4.0, "turns {} further to the left", "turns {} further to the right"),
    "pelvis_obliquity": (2.0, "drops {} further on the right", "drops {} further on the left"),
    "pelvis_rotation": (4.0, "turns {} further to the left", "turns {} further to the right"),
    "pelvis_tilt": (3.0, "tilts {} further forward", "tilts {} further back"),
    "hip_flexion": (3.5, "flexes {} more", "flexes {} less"),
    "hip_abduction": (3.0, "takes the thigh {} further out", "takes the thigh {} further in"),
    "knee_flexion": (3.0, "bends {} more", "bends {} less"),
    "knee_valgus": (5.0, "points {} further inward", "points {} further outward"),
    "ankle_dorsiflexion": (4.5, "lifts the toes {} more", "points the toes {} more"),
    "shoulder_flexion": (5.0, "takes the arm {} further forward", "takes the arm {} further back"),
    "shoulder_abduction": (5.0, "takes the arm {} further out", "keeps the arm {} further in"),
    "shoulder_rotation": (7.0, "turns the arm {} further outward", "turns the arm {} further inward"),
    "elbow_flexion": (5.0, "bends {} more", "bends {} less"),
}
WHOLE = (0, 100)


def sideless(name: str) -> str:
    return name.removeprefix("left_").removeprefix("right_")


def amount(size: float, unit: str) -> str:
    """
    >>> amount(21.3, "deg"), amount(0.1234, "m/s"), amount(1234.5, "")
    ('21°', '0.12 m/s', '1,234')
    """
    if unit in ("deg", "%"):
        return f"{size:.0f}{'°' if unit == 'deg' else unit}"
    digits = f"{size:,.0f}" if abs(size) >= 10 else f"{size:.2f}" if abs(size) >= 0.1 else f"{size:.2g}"
    return f"{digits} {unit}".rstrip()


def when(phase: tuple[int, int], cycle: str) -> str:
    return f"throughout the {cycle}" if phase == WHOLE else f"at {phase[0]}-{phase[1]}% of the {cycle}"


def value(column: Column, change: float, unit: str, phase: tuple[int, int], cycle: str, both: bool = False) -> str:
    size, is_more = amount(abs(change), unit), change > 0
    if column.kind == "angle":
        _, higher, lower = ANGLES[sideless(column.name)]
        verb, _, rest = (higher if is_more else lower).format(size).partition(" ")
        does = f"{verb.replace('xes', 'xs')[:-1] if both else verb} {rest}"
    elif column.kind == "point":
        does = f"is {size} {'further from' if is_more else 'nearer to'} the centre of the points"
    elif column.kind == "emg":
        does = f"is {'more' if is_more else 'less'} active by {size} of its mean level"
    else:
        does = f"is {size} {'higher' if is_more else 'lower'}"
    return f"{_subject(column, both)} {does}, {when(phase, cycle)}."


def extent(column: Column, own: float, usual: float, unit: str, both: bool = False) -> str:
    what = f" of {sideless(column.name).partition('_')[2].replace('_', ' ')}" if column.kind == "angle" else ""
    change = f"{amount(abs(own - usual), unit)} {'more' if own > usual else 'less'} range{what}"
    return f"{_subject(column, both)} {'have' if both else 'has'} {change}: {against(own, usual, unit)}."


def level(subject: str, ratio: float) -> str:
    if ratio >= 2:
        return f"{subject} {ratio:,.1f} times as active."
    return f"{subject} {abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} active."


def timing(column: Column, shift: float, cycle: str) -> str:
    return f"{_subject(column)} is active {'later' if shift > 0 else 'earlier'}, by {abs(shift):.0f}% of the {cycle}."


def against(own: float, usual: float, unit: str) -> str:
    return f"{amount(own, unit if unit in ('deg', '%') else '')} against {amount(usual, unit)}"


def muscle(column: Column) -> str:
    return f"{_subject(column)} is"


def _subject(column: Column, both: bool = False) -> str:
    if column.kind == "angle":
        return f"Both {sideless(column.part)}s" if both else f"The {column.part.replace('_', ' ')}"
    if column.name.isdigit():
        return f"{'Point' if column.kind == 'point' else 'Channel'} {column.name}"
    return f"The {column.name}" if column.name[:2].isalpha() and column.name.islower() else column.name
