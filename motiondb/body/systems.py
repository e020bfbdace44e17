"""From point names to landmarks, by the tables of ``skeletons.toml`` or by a user's own mapping."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise, product

import numpy as np

from motiondb.body.landmarks import ARM, LANDMARKS, LEG, OTHER_SIDE, POSITION, SIDES, table
from motiondb.body.names import Reading, Vocabulary, side_splits, words
from motiondb.errors import InputError
from motiondb.motion import match_keys

UserMapping = Mapping[str, str | Sequence[str]]
FrozenMapping = tuple[tuple[str, tuple[str, ...]], ...]
Blend = dict[str, float]  # Weights by place.
Points = tuple[int, ...]  # Stands for their mean.

# What a user's mapping need not spell out.
_MIDPOINTS: dict[str, Blend] = {
    "pelvis": {"left_hip": 0.5, "right_hip": 0.5},
    "neck": {"left_shoulder": 0.5, "right_shoulder": 0.5},
    "trunk": {"pelvis": 0.5, "neck": 0.5},
}


@dataclass(frozen=True, eq=False)
class Layout:
    """One way to read a list of point names: the sources of each place on the body, best first."""

    system: str
    width: int
    sources: dict[str, list[Points | Blend]]
    places: dict[int, str]  # The place that each known point is at, or near.
    names: tuple[str, ...] = ()  # Those that it was read from: for numbered points, the names of their order.
    has_centres: bool = False  # Whether the middles of the segments are given beside the joints.

    def points_at(self, place: str) -> Points:
        """The points that are named for ``place``."""
        return next((source for source in self.sources.get(place, ()) if isinstance(source, tuple)), ())

    def placed(self, frames: np.ndarray) -> np.ndarray:
        """The landmarks, with NaN wherever one of their points has a gap."""
        matrix, gaps = weights(self), ~np.isfinite(frames).all(axis=2, keepdims=True)
        placed = matrix @ np.where(gaps, 0, frames)
        placed[((matrix != 0) @ gaps)[..., 0] | ~matrix.any(axis=1)] = np.nan
        return placed


@lru_cache(maxsize=256)
def layouts(names: tuple[str, ...], parents: tuple[int, ...] | None, mapping: FrozenMapping) -> tuple[Layout, ...]:
    """The readings of ``names``, from the system that uses most of them down. A mapping overrides the best one."""
    has_hierarchy = parents is not None and max(parents, default=-1) >= 0

    found = [_layout(system, names, parents) for system in table("skeletons")["systems"]]
    has_pelvis_markers = any(place.endswith(("sis", "sacrum")) for each in found for place in each.places.values())
    are_joints = has_hierarchy or (any(each.has_centres for each in found) and not has_pelvis_markers)

    def rank(layout: Layout) -> tuple[bool, int]:
        used = sum(len(layout.points_at(place)) for place in layout.sources)
        return are_joints and on_skin(layout.system), -used

    found.sort(key=rank)
    return (_overridden(found[0], names, mapping),) if mapping else tuple(found)


@lru_cache(maxsize=2048)
def weights(layout: Layout, lost: frozenset[int] = frozenset()) -> np.ndarray:
    """The landmarks × points matrix that does without the ``lost`` points. An absent landmark's row is zero."""
    matrix = np.zeros((len(LANDMARKS), layout.width))
    for landmark, row in zip(LANDMARKS, matrix, strict=True):
        for point, weight in _resolve(layout, landmark, lost, ()).items():
            row[point] = weight
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=256)
def animal_point(names: tuple[str, ...]) -> str | None:
    """The name of a point that only an animal has, if there is one."""
    animal = set(table("skeletons")["animal"])
    split = [words(name.rpartition(":")[2]) for name in names]
    shared = {
        word for word, count in Counter(w for parts in split for w in set(parts)).items() if count > len(names) * 0.7
    }
    for name, parts in zip(names, split, strict=True):
        own = [word for word in parts if word not in shared and not word.isdigit()]
        if any(rest in animal for length in (1, 2) for _, rest in side_splits(own[:length])):
            return name
    return None


def frozen_mapping(mapping: UserMapping | None) -> FrozenMapping:
    """A user's mapping, checked and made hashable."""
    if mapping is None:
        return ()
    if not isinstance(mapping, Mapping):
        raise InputError(f"landmarks must be a dict such as {{'left_knee': 'LKNE'}}, not {type(mapping).__name__}.")
    entries = []
    for key, value in mapping.items():
        landmark = key if key in POSITION else "_".join(words(str(key)))
        if landmark not in POSITION:
            raise InputError(f"landmarks names the unknown landmark {key!r}. Choose from: {', '.join(LANDMARKS)}.")
        points = [value] if isinstance(value, str) else value
        if not isinstance(points, list | tuple) or not points or not all(isinstance(point, str) for point in points):
            raise InputError(f"landmarks[{key!r}] must be a point's name or a list of names, not {value!r}.")
        entries.append((landmark, tuple(points)))
    return tuple(entries)


def mapping_for(names: tuple[str, ...], mapping: UserMapping | None) -> UserMapping | None:
    """The entries of a database's mapping whose points are here, or None where it is meant for another skeleton."""
    entries = frozen_mapping(mapping)
    found = {landmark: points for landmark, points in entries if all(positions_named(p, names) for p in points)}
    return found if 2 * len(found) > len(entries) else None


def positions_named(name: str, names: tuple[str, ...]) -> list[int]:
    """Where ``name`` is among ``names``, whatever its case and with or without a subject prefix."""
    wanted = {name.strip().casefold(), *match_keys((name,))}
    return [
        position
        for position, (own, key) in enumerate(zip(names, match_keys(names), strict=True))
        if key in wanted or own.strip().casefold() in wanted
    ]


def on_side(system: str, place: str, side: str) -> str:
    """The full name of a place as the tables write it, seen from ``side``."""
    if place.startswith("other_"):
        return f"{OTHER_SIDE[side]}_{place.removeprefix('other_')}"
    return f"{side}_{place}" if place in table("skeletons")["systems"][system]["paired"] else place


def on_skin(system: str) -> bool:
    return table("skeletons")["systems"][system].get("on_skin", False)


@cache
def _system(system: str) -> tuple[Vocabulary, dict[str, tuple[str, list[str | Blend]]]]:
    """A system's vocabulary, and each place's side and sources with the sides written out."""
    central, paired = (table("skeletons")["systems"][system][kind] for kind in ("central", "paired"))

    places = {place: ("", sources) for place, sources in central.items()}
    for side in SIDES:
        for place, sources in paired.items():
            spelt = [s if isinstance(s, str) else {on_side(system, p, side): w for p, w in s.items()} for s in sources]
            places[f"{side}_{place}"] = (side, spelt)
    terms = [
        [source.partition(" if ")[0] for sources in kind.values() for source in sources if isinstance(source, str)]
        for kind in (central, paired)
    ]
    return Vocabulary(terms[0], terms[1], table("skeletons")["spellings"]), places


def _layout(system: str, names: tuple[str, ...], parents: tuple[int, ...] | None) -> Layout:
    vocabulary, places = _system(system)
    free = _points_by_term([vocabulary.read(name) for name in names])
    centres: dict[int, str] = {}
    if not on_skin(system):  # Markers come in numbered clusters, but a joint is one point.
        free = _numbered_limbs(free, parents) if parents else free
        free = {term: (_real_joint(points, parents, names),) for term, points in free.items()}
        centres = {} if parents and max(parents) >= 0 else _take_centres(free)
    layout = Layout(system, len(names), {place: [] for place in places}, centres, names, bool(centres))
    named = {place for place, (side, sources) in places.items() if any((side, str(s)) in free for s in sources)}
    for place, (side, sources) in places.items():
        for source in sources:
            if not isinstance(source, str):
                layout.sources[place].append(source)
                continue
            source, _, needed = source.partition(" if ")
            if (side, source) in free and (not needed or on_side(system, needed, side) in named):
                layout.places.update(dict.fromkeys(free[side, source], place))
                if not layout.points_at(place):
                    layout.sources[place].append(free.pop((side, source)))
    if parents is not None:
        _climb_limbs(layout, parents)
    return layout


def _numbered_limbs(free: dict[tuple[str, str], Points], parents: tuple[int, ...]) -> dict[tuple[str, str], Points]:
    """A chain of joints that are all called "leg", or "arm", is that limb's joints from the trunk outwards."""
    for side, (word, limb) in product(SIDES, (("leg", LEG), ("arm", ARM))):
        points = free.get((side, word), ())
        chain = [point for point in points if parents[point] not in points][:1]
        while chain and len(chain) < len(limb) and (below := [p for p in points if parents[p] == chain[-1]]):
            chain.append(below[0])
        if len(chain) >= 3 and not any((side, joint) in free for joint in limb):
            free = {term: own for term, own in free.items() if term != (side, word)}
            free |= {(side, joint): (point,) for joint, point in zip(limb, chain, strict=False)}
    return free


def _real_joint(points: Points, parents: tuple[int, ...] | None, names: tuple[str, ...]) -> int:
    """The first of the points that have one name, unless it only connects its namesake to the trunk."""
    first = points[0]
    children = (point for point in points if parents and parents[point] == first)
    return next((child for child in children if words(names[child]) == words(names[first])), first)


def _take_centres(free: dict[tuple[str, str], Points]) -> dict[int, str]:
    """Remove the middles of segments from the named points, and return the joint that each is near."""
    segments = table("skeletons")["segments"]
    sides = [side for side in SIDES if all((side, joint) in free for joint in LEG[:3])]
    if not any((side, shank) in free for side in sides for shank in ("shin", "shank", "lowerleg")):
        return {}
    near = dict(segments) | ({"foot": "foot"} if any((side, "footindex") in free for side in sides) else {})
    return {
        free.pop((side, term))[0]: f"{side}_{near[term]}" for side in sides for term in near if (side, term) in free
    }


def _points_by_term(readings: list[Reading | None]) -> dict[tuple[str, str], Points]:
    """The points that fit each side and term best. Of several subjects, the one with most points is taken."""
    known = {point: reading for point, reading in enumerate(readings) if reading}
    subjects = Counter(reading.prefix for reading in known.values())
    subject = max(subjects, key=subjects.__getitem__, default="")
    groups: dict[tuple[str, str], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for point, reading in known.items():
        if reading.prefix in (subject, ""):
            groups[reading.side, reading.term][reading.looseness].append(point)
    return {key: tuple(by_looseness[min(by_looseness)]) for key, by_looseness in groups.items()}


def _climb_limbs(layout: Layout, parents: tuple[int, ...]) -> None:
    """Where a limb's joint has a name that no table knows, take the parent of the next joint out."""
    for side in SIDES:
        for limb in (LEG, ARM):
            for far, near in pairwise(f"{side}_{joint}" for joint in reversed(limb[:3])):
                known = layout.points_at(far)
                parent = parents[known[0]] if known else -1
                if parent >= 0 and parent not in layout.places and not layout.points_at(near):
                    layout.sources[near].insert(0, (parent,))
                    layout.places[parent] = near


def _overridden(layout: Layout, names: tuple[str, ...], mapping: FrozenMapping) -> Layout:
    sources, places = dict(layout.sources), dict(layout.places)
    for landmark, blend in _MIDPOINTS.items():
        sources[landmark] = [*sources[landmark], blend]
    for landmark, wanted in mapping:
        points: list[int] = []
        for name in wanted:
            if not (found := positions_named(name, names)):
                raise InputError(
                    f"landmarks[{landmark!r}] names the point {name!r}, which this recording lacks. "
                    f"Its points are: {', '.join(names)}."
                )
            points += found
        sources[landmark] = [tuple(points)]
        places.update(dict.fromkeys(points, landmark))
    return replace(layout, sources=sources, places=places)


def _resolve(layout: Layout, place: str, lost: frozenset[int], asking: tuple[str, ...]) -> dict[int, float]:
    """Weights by point from the first of a place's sources that is complete. Places may stand in for each other."""
    if place in asking:
        return {}
    for source in layout.sources[place]:
        if isinstance(source, tuple):
            if seen := set(source) - lost:
                return dict.fromkeys(seen, 1 / len(seen))
            continue
        total: dict[int, float] = defaultdict(float)
        for other, share in source.items():
            if not (part := _resolve(layout, other, lost, (*asking, place))):
                break
            for point, weight in part.items():
                total[point] += share * weight
        else:
            return total
    return {}
