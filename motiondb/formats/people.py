"""Separating the people in a file: those whom its reader found, or else those whose point names differ by a prefix."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents, Person, parse_index
from motiondb.motion import Stream

# The main person is the first who has at least this share of the data of the best-observed one.
MIN_SHARE_OF_MAIN_PERSON = 0.8
_MIN_POINTS_PER_PERSON = 6
# A prefix ends with a colon, or else it is the first one, two or three words of the name.
_PREFIX_PATTERNS = [re.compile(".*:"), *(re.compile(rf"(?:[^\W_]+[\W_]+){{{count}}}") for count in (1, 2, 3))]
_ENDS_WITH_SIDE = re.compile(r"(?i)(?<![a-z])([lr]t?|left|right)[\W_]+$")


class _PointSet(NamedTuple):
    """The points whose names share a prefix."""

    prefix: str
    indices: list[int]


def split_by_person(contents: Contents) -> list[Contents]:
    """Return each person's contents, the main person's first. Channels and unassigned events go to the main person."""
    people = contents.people
    if not people and contents.points is not None:
        people = _find_people_by_prefix(contents.points)
    if len(people) < 2:
        if people:
            contents.points = people[0].points
        for events in contents.events_by_person.values():
            contents.events += events
        return [contents]

    other_names = {person.name for person in people[1:]}
    main_events = list(contents.events)
    for name, events in contents.events_by_person.items():
        if name not in other_names:
            main_events += events

    everyone = []
    for number, person in enumerate(people):
        header = {**contents.header, "people": len(people), "person": number}
        if person.name:
            header["person_name"] = person.name
        if person.prefix:
            header["point_prefix"] = person.prefix
        note = f"It holds {len(people)} people, and this is person {number}. Choose with person= (--person), from 0."
        is_main = number == 0
        everyone.append(
            replace(
                contents,
                points=person.points,
                channels=contents.channels if is_main else [],
                events=main_events if is_main else contents.events_by_person.get(person.name, []),
                header=header,
                notes=[*contents.notes, note],
                warnings=list(contents.warnings),
            )
        )
    return everyone


def choose_person(everyone: Sequence[Contents], person: int | str | None) -> Contents:
    """Select one result of ``split_by_person`` by number, or failing that by name. None selects the main person."""
    wanted = str(person or 0).strip().casefold()
    index = parse_index(wanted, len(everyone))
    if index is not None:
        return everyone[index]
    names = [str(contents.header.get("person_name", "")).casefold() for contents in everyone]
    if isinstance(person, str) and wanted and wanted in names:
        return everyone[names.index(wanted)]
    available = "only person 0" if len(everyone) == 1 else f"people 0 to {len(everyone) - 1}"
    raise FormatError(f"It has no person {person!r}: it holds {available}. The main person is 0.")


def _find_people_by_prefix(points: Stream) -> list[Person]:
    """Return two or more people, or none. A set of points is a person if it is a body by itself, unlike a prop."""
    for partition in _candidate_partitions(points.names):
        from motiondb.body.recognition import locate

        bodies = [found for found in partition if locate(_select_points(points, found.indices)).recognised]
        if len(bodies) < 2:
            continue
        frames_seen = np.isfinite(points.data[..., 0]).sum(axis=0)
        threshold = MIN_SHARE_OF_MAIN_PERSON * max(frames_seen[body.indices].sum() for body in bodies)
        main, *others = sorted(bodies, key=lambda body: bool(frames_seen[body.indices].sum() < threshold))
        # The points that belong to nobody stay with the main person.
        taken = {index for body in others for index in body.indices}
        main = main._replace(indices=[index for index in range(len(frames_seen)) if index not in taken])
        return [
            Person(_select_points(points, body.indices), name=body.prefix.strip(" :_.|-/"), prefix=body.prefix)
            for body in (main, *others)
        ]
    return []


@lru_cache(maxsize=64)
def _candidate_partitions(names: tuple[str, ...]) -> list[list[_PointSet]]:
    """Return the sets that are large enough to be people, for each partition that has two or more of them."""
    candidates = []
    for partition in _partitions(names):
        large = [found for found in partition if len(found.indices) >= _MIN_POINTS_PER_PERSON]
        if len(large) > 1:
            candidates.append(large)
    return candidates


def _partitions(names: Sequence[str]) -> Iterator[list[_PointSet]]:
    """Yield each way of dividing the points by their names."""
    for pattern in _PREFIX_PATTERNS:
        by_prefix = defaultdict(list)
        for index, name in enumerate(names):
            match = pattern.match(name[:200])
            prefix = match[0] if match else ""
            if prefix.endswith(":") or not _ENDS_WITH_SIDE.search(prefix):
                by_prefix[prefix].append(index)
        yield [_PointSet(prefix, indices) for prefix, indices in by_prefix.items()]

    # With no prefix at all, the second point of each name is the second person's.
    totals = Counter(names)
    occurrences: Counter[str] = Counter()
    by_occurrence = defaultdict(list)
    for index, name in enumerate(names):
        if totals[name] > 1:
            by_occurrence[occurrences[name]].append(index)
        occurrences[name] += 1
    yield [_PointSet("", indices) for indices in by_occurrence.values()]


def _select_points(points: Stream, indices: list[int]) -> Stream:
    """Return a stream of the given points. A point whose parent is not among them becomes a root."""
    new_index = {old: new for new, old in enumerate(indices)}
    parents = points.parents and tuple(new_index.get(points.parents[old], -1) for old in indices)
    names = tuple(points.names[old] for old in indices)
    return replace(points, data=points.data.take(indices, axis=1), names=names, parents=parents)
