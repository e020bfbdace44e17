"""Which of a block's columns a user means by ``parts``: body regions, landmarks, or the recordings' own names."""

from __future__ import annotations

from collections.abc import Sequence

from motiondb.body import LANDMARKS, select
from motiondb.body.retargeting import LIMB_BASE
from motiondb.body.user_mapping import UserMapping, applicable_mapping
from motiondb.motion import match_keys
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.tracks import BODIES


def check_parts(parts: Sequence[str], name_lists: Sequence[Sequence[str]]) -> None:
    """Raise ``InputError`` unless each part is a region, a landmark or a stored name, with or without its prefix."""
    spellings = {key: key for names in name_lists for key in match_keys(tuple(names))}
    spellings |= {name.strip().casefold(): name for names in name_lists for name in names}
    select(parts, channels=list(spellings.values()))


def select_keys(
    parts: Sequence[str], columns: Columns, name_lists: Sequence[Sequence[str]], mapping: UserMapping | None
) -> tuple[str, ...]:
    """The keys of those of a block's ``columns`` that ``parts`` select, given the names that its recordings use."""
    selected: set[str] = set()
    for names in name_lists:
        keys = match_keys(tuple(names))
        if columns.kind in BODIES:
            selection = select(parts, points=names, mapping=applicable_mapping(tuple(names), mapping), strict=False)
            selected |= {LANDMARKS[landmark] for landmark in selection.landmarks}
        elif columns.kind == "points":
            selected |= {keys[point] for point in select(parts, points=names, strict=False).points}
        else:
            selected |= {keys[channel] for channel in select(parts, channels=names, strict=False).channels}
    if columns.kind in BODIES:
        # A limb is measured from its proximal joint, whose own position describes the trunk and not the limb.
        selected -= {LIMB_BASE[landmark] for landmark in selected if landmark in LIMB_BASE}
    return tuple(key for key in columns.keys if key in selected)
