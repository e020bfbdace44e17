"""The sentences that describe differences between curves and between EMG levels, and the format of their numbers."""

from __future__ import annotations

from motiondb.analysis.comparison.results import WHOLE_CYCLE
from motiondb.analysis.comparison.variables import Variable

# What the body part does where each angle is higher than the reference's, and where it is lower.
_ANGLE_PHRASES = {
    "trunk_flexion": ("leans {} further forward", "leans {} further back"),
    "trunk_side_bend": ("leans {} further to the right", "leans {} further to the left"),
    "trunk_rotation": ("turns {} further to the left", "turns {} further to the right"),
    "pelvis_obliquity": ("drops {} further on the right", "drops {} further on the left"),
    "pelvis_rotation": ("turns {} further to the left", "turns {} further to the right"),
    "pelvis_tilt": ("tilts {} further forward", "tilts {} further back"),
    "hip_flexion": ("flexes {} more", "flexes {} less"),
    "hip_abduction": ("takes the thigh {} further out", "takes the thigh {} further in"),
    "knee_flexion": ("bends {} more", "bends {} less"),
    "knee_valgus": ("points {} further inward", "points {} further outward"),
    "ankle_dorsiflexion": ("lifts the toes {} more", "points the toes {} more"),
    "shoulder_flexion": ("takes the arm {} further forward", "takes the arm {} further back"),
    "shoulder_abduction": ("takes the arm {} further out", "keeps the arm {} further in"),
    "shoulder_rotation": ("turns the arm {} further outward", "turns the arm {} further inward"),
    "elbow_flexion": ("bends {} more", "bends {} less"),
}
_UNIT_SYMBOLS = {"deg": "°", "%": "%"}  # These follow a whole number, with no space.


def strip_side(name: str) -> str:
    """Remove ``left_`` or ``right_`` from the name of an angle or a landmark."""
    return name.removeprefix("left_").removeprefix("right_")


def format_quantity(size: float, unit: str) -> str:
    """Format a quantity with its unit, to a precision that suits its size.

    >>> format_quantity(21.3, "deg"), format_quantity(0.1234, "m/s"), format_quantity(1234.5, "")
    ('21°', '0.12 m/s', '1,234')
    """
    if unit in _UNIT_SYMBOLS:
        return f"{size:.0f}{_UNIT_SYMBOLS[unit]}"
    if abs(size) >= 10:
        digits = f"{size:,.0f}"
    elif abs(size) >= 0.1:
        digits = f"{size:.2f}"
    else:
        digits = f"{size:.2g}"
    return f"{digits} {unit}".rstrip()


def format_pair(query: float, reference: float, unit: str) -> str:
    """Set the query's value against the reference's.

    >>> format_pair(0.9, 1.25, "m/s"), format_pair(50, 60, "%")
    ('0.90 against 1.25 m/s', '50% against 60%')
    """
    first_unit = unit if unit in _UNIT_SYMBOLS else ""
    return f"{format_quantity(query, first_unit)} against {format_quantity(reference, unit)}"


def value_sentence(
    variable: Variable, change: float, unit: str, phase: tuple[int, int], cycle: str, both_sides: bool
) -> str:
    """Say that a curve is higher or lower by ``change`` over a phase of the cycle."""
    size = format_quantity(abs(change), unit)
    is_higher = change > 0
    if variable.kind == "angle":
        higher, lower = _ANGLE_PHRASES[strip_side(variable.name)]
        predicate = (higher if is_higher else lower).format(size)
        if both_sides:
            predicate = _plural_predicate(predicate)
    elif variable.kind == "point":
        predicate = f"is {size} {'further from' if is_higher else 'nearer to'} the centre of the points"
    elif variable.kind == "emg":
        predicate = f"is {'more' if is_higher else 'less'} active by {size} of its mean level"
    else:
        predicate = f"is {size} {'higher' if is_higher else 'lower'}"
    when = f"throughout the {cycle}" if phase == WHOLE_CYCLE else f"at {phase[0]}-{phase[1]}% of the {cycle}"
    return f"{_subject(variable, both_sides)} {predicate}, {when}."


def range_sentence(variable: Variable, query: float, reference: float, unit: str, both_sides: bool) -> str:
    """Say that a curve's range, such as a joint's range of motion, is larger or smaller."""
    change = f"{format_quantity(abs(query - reference), unit)} {'more' if query > reference else 'less'} range"
    if variable.kind == "angle":
        _, _, movement = strip_side(variable.name).partition("_")
        change += f" of {movement.replace('_', ' ')}"
    verb = "have" if both_sides else "has"
    return f"{_subject(variable, both_sides)} {verb} {change}: {format_pair(query, reference, unit)}."


def level_sentence(muscle: Variable | None, ratio: float, is_relative: bool) -> str:
    """Say that a muscle, or with None all the muscles, are ``ratio`` times as active as in the reference."""
    opening = f"{_subject(muscle)} is" if muscle else "The muscles as a whole are"
    change = f"{ratio:,.1f} times as" if ratio >= 2 else f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'}"
    qualifier = ", relative to the other muscles" if is_relative else ""
    return f"{opening} {change} active{qualifier}."


def timing_sentence(muscle: Variable, lag: float, cycle: str) -> str:
    """Say that a muscle is active later or earlier, by ``lag`` per cent of the cycle."""
    return f"{_subject(muscle)} is active {'later' if lag > 0 else 'earlier'}, by {abs(lag):.0f}% of the {cycle}."


def _plural_predicate(predicate: str) -> str:
    """Turn "bends 5° more" into "bend 5° more"."""
    verb, _, rest = predicate.partition(" ")
    return f"{verb.removesuffix('es' if verb.endswith('xes') else 's')} {rest}"


def _subject(variable: Variable, both_sides: bool = False) -> str:
    """Name a variable at the start of a sentence. A channel's name takes an article only if it reads as plain words."""
    name = variable.name
    if variable.kind == "angle":
        return f"Both {strip_side(variable.part)}s" if both_sides else f"The {variable.part.replace('_', ' ')}"
    if name.isdigit():
        return f"{'Point' if variable.kind == 'point' else 'Channel'} {name}"
    return f"The {name}" if name[:2].isalpha() and name.islower() else name
