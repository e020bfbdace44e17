"""Find the side of the body, left or right, in the label of an event."""

import re

from motiondb.motion import Event

# English, German, French, Spanish, Italian and Portuguese, with their abbreviations.
_SIDE_SPELLINGS = {
    "left": "l|lt|lx|left|links|gauche|izquierd[ao]|izq|sinistr[ao]|sx|esquerd[ao]",
    "right": "r|rt|rx|right|rechts|droite?|derech[ao]|destr[ao]|dx|direit[ao]",
}
# The codes that gait labs join to a side's letter, as in LHS, rto, RON and HSL. "REST" and "LOAD" have no side.
_GAIT_CODE = "(?:hs|to|fs|fo|ic|fc|hc|ho|td|tc|ms|ff|on|off|(?:heel|toe|foot)[a-z]*|strike|contact)"
_SIDE_PATTERNS = {
    side: f"{spellings}|(?:{spellings}){_GAIT_CODE}|{_GAIT_CODE}(?:{spellings})"
    for side, spellings in _SIDE_SPELLINGS.items()
}
# One word of a camel-case label. A letter outside A to Z counts as lower case.
_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+")


def parse_side(text: str) -> str | None:
    """Return the side that an event's context or label names, or None if it names neither or both.

    >>> [parse_side(text) for text in ("Left", "RHS", "HS_l", "LFootOff", "Release", "General")]
    ['left', 'right', 'left', 'left', None, None]
    """
    words = [word.lower() for word in _WORD.findall(text)]
    sides = [side for side, pattern in _SIDE_PATTERNS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return sides[0] if len(sides) == 1 else None


def labelled_event(time: float, label: str, context: str = "") -> Event:
    """Make an event whose side comes from its context, or else from its label. An empty label becomes "Event"."""
    return Event(time, label or "Event", parse_side(context) or parse_side(label))
