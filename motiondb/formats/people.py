"""The people in a file: those whom its reader found, or else those whose points differ by a prefix."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents, Person
from motiondb.motion import Stream

_LEAST_POINTS = 6
# The words of a prefix end with a colon, or else it has one, two or three words.
_PREFIXES = [re.compile(pattern) for pattern in (".*:", *(rf"(?:[^\W_]+[\W_]+){{{count}}}" for count in (1, 2, 3)))]
_SIDE = re.compile(r"(?i)(?<![a-z])([lr]t?|left|right)[\W_]+$")


def each_person(contents: Contents) -> list[Contents]:
    """The contents as each person has them, the main one first. What is nobody's goes with the main one."""
    people = contents.people or (_by_prefix(contents.points) if contents.points is not None else [])
    if len(people) < 2:
        contents.points = people[0].points if people else contents.points
        contents.events += [event for events in contents.events_of.values() for event in events]
        return [contents]
    found, others = [], {person.name for person in people[1:]}
    shared = [event for name, events in contents.events_of.items() if name not in others for event in events]
    for number, (points, name, prefix) in enumerate(people):
        header = {**contents.header, "people": len(people), "person": number}
        header |= {key: value for key, value in (("person_name", name), ("point_prefix", prefix)) if value}
        note = f"It holds {len(people)} people, and this is person {number}. Choose with person= (--person), from 0."
        own = replace(contents, points=points, header=header, notes=[*contents.notes, note], doubts=[*contents.doubts])
        events = contents.events_of.get(name, []) if number else [*contents.events, *shared]
        found.append(replace(own, channels=[] if number else contents.channels, events=events))
    return found


def choose(everyone: Sequence[Contents], person: int | str | None) -> Contents:
    """One of ``each_person``, by number or by name."""
    names = [str(each.header.get("person_name", "")).casefold() for each in everyone]
    wanted = str(person or 0).strip().casefold()
    if wanted.isdecimal() and len(wanted) < 9 and int(wanted) < len(everyone):
        return everyone[int(wanted)]
    if isinstance(person, str) and wanted and wanted in names:
        return everyone[names.index(wanted)]
    held = "only person 0" if len(everyone) == 1 else f"people 0 to {len(everyone) - 1}"
    raise FormatError(f"It has no person {person!r}: it holds {held}. The main person is 0.")


def _by_prefix(points: Stream) -> list[Person]:
    """A group of points is a person if it is a body by itself, which a prop or a cluster of markers is not."""
    for large in _candidates(points.names):
        from motiondb.body.recognition import locate

        bodies = [(prefix, group) for prefix, group in large if locate(_part(points, group)).recognised]
        if len(bodies) < 2:
            continue
        # The main person is the first of those who are seen about as much as any.
        seen = np.isfinite(points.data[..., 0]).sum(axis=0)
        most = max(seen[group].sum() for _, group in bodies)
        bodies.sort(key=lambda body: bool(seen[body[1]].sum() < 0.8 * most))
        others = {position for _, group in bodies[1:] for position in group}
        bodies[0] = bodies[0][0], [position for position in range(len(seen)) if position not in others]
        return [Person(_part(points, group), prefix.strip(" :_.|-/"), prefix) for prefix, group in bodies]
    return []


@lru_cache(maxsize=64)
def _candidates(names: tuple[str, ...]) -> list[list[tuple[str, list[int]]]]:
    """The groupings with two or more groups that are large enough to be people."""
    found = ([group for group in groups if len(group[1]) >= _LEAST_POINTS] for groups in _groupings(names))
    return [groups for groups in found if len(groups) > 1]


def _groupings(names: Sequence[str]) -> Iterator[list[tuple[str, list[int]]]]:
    """Each way to sort the points into groups, with each group's prefix."""
    for pattern in _PREFIXES:
        groups = defaultdict(list)
        for position, name in enumerate(names):
            prefix = match[0] if (match := pattern.match(name[:200])) else ""
            if prefix.endswith(":") or not _SIDE.search(prefix):
                groups[prefix].append(position)
        yield list(groups.items())
    # With no prefix at all, the second point of each name is the second person's.
    turns: Counter[str] = Counter()
    repeats, counts = defaultdict(list), Counter(names)
    for position, name in enumerate(names):
        if counts[name] > 1:
            repeats[turns[name]].append(position)
        turns[name] += 1
    yield [("", group) for group in repeats.values()]


def _part(points: Stream, kept: list[int]) -> Stream:
    places = {old: new for new, old in enumerate(kept)}
    parents = points.parents and tuple(places.get(points.parents[old], -1) for old in kept)
    return replace(points, data=points.data.take(kept, 1), names=tuple(points.names[i] for i in kept), parents=parents)
