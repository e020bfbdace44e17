"""A user's own mapping from landmarks to point names, for a skeleton that is not recognised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from motiondb.body.landmarks import LANDMARK_INDEX, LANDMARKS
from motiondb.body.names import words
from motiondb.errors import InputError
from motiondb.motion import match_keys

UserMapping = Mapping[str, str | Sequence[str]]  # Each landmark's point, or its points to average.
FrozenMapping = tuple[tuple[str, tuple[str, ...]], ...]


def freeze_mapping(mapping: UserMapping | None) -> FrozenMapping:
    """Check a user's mapping, and return it in a hashable form with the landmarks' standard names."""
    if mapping is None:
        return ()
    if not isinstance(mapping, Mapping):
        raise InputError(f"landmarks must be a dict such as {{'left_knee': 'LKNE'}}, not {type(mapping).__name__}.")
    entries = []
    for key, value in mapping.items():
        landmark = key if key in LANDMARK_INDEX else "_".join(words(str(key)))
        if landmark not in LANDMARK_INDEX:
            raise InputError(f"landmarks names the unknown landmark {key!r}. Choose from: {', '.join(LANDMARKS)}.")
        points = [value] if isinstance(value, str) else value
        if not isinstance(points, list | tuple) or not points or not all(isinstance(point, str) for point in points):
            raise InputError(f"landmarks[{key!r}] must be a point's name or a list of names, not {value!r}.")
        entries.append((landmark, tuple(points)))
    return tuple(entries)


def applicable_mapping(names: tuple[str, ...], mapping: UserMapping | None) -> UserMapping | None:
    """Return the entries of a database's mapping whose points are among ``names``.

    If no more than half of them are, the mapping is meant for another skeleton, and the result is None.
    """
    entries = freeze_mapping(mapping)
    applicable = {
        landmark: points for landmark, points in entries if all(indices_of_name(point, names) for point in points)
    }
    return applicable if 2 * len(applicable) > len(entries) else None


def indices_of_name(name: str, names: tuple[str, ...]) -> list[int]:
    """Find ``name`` among ``names``, whatever its case, and with or without a subject prefix."""
    wanted = {name.strip().casefold(), *match_keys((name,))}
    return [
        index
        for index, (candidate, key) in enumerate(zip(names, match_keys(names), strict=True))
        if key in wanted or candidate.strip().casefold() in wanted
    ]
