"""Words for parts of the body, resolved to landmarks, points and channels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from motiondb.body.landmarks import ARM, LANDMARKS, LEG, POSITION, SIDES, SPINE, table
from motiondb.body.names import side_among, side_splits, words
from motiondb.body.systems import Layout, UserMapping, frozen_mapping, layouts, positions_named
from motiondb.errors import InputError


class Selection(NamedTuple):
    """Positions in ``LANDMARKS``, among the points, and among the channels."""

    landmarks: tuple[int, ...]
    points: tuple[int, ...]
    channels: tuple[int, ...]


def select(
    parts: str | Sequence[str],
    *,
    points: Sequence[str] = (),
    parents: Sequence[int] | None = None,
    channels: Sequence[str] = (),
    mapping: UserMapping | None = None,
    strict: bool = True,
) -> Selection:
    """What ``parts`` mean for a recording with the given point and channel names.

    A part is a region ("right arm", "legs", "upper body", "trunk"), a landmark, or the name of a point or channel. A
    region or landmark takes in the points near it and the channels of the muscles that move it, and a channel that
    names no side counts for both. A part that means nothing here is an error, unless ``strict`` is false.

    >>> select("left leg", points=["LKNE", "RKNE", "LWRA"], channels=["L biceps", "L biceps femoris", "R soleus"])
    Selection(landmarks=(4, 5, 6, 7), points=(0,), channels=(1,))
    """
    parts = [parts] if isinstance(parts, str) else parts
    if not isinstance(parts, Sequence) or not parts or not all(isinstance(part, str) for part in parts):
        raise InputError(f"parts must be a name such as 'right arm', or a list of names, not {parts!r}.")
    points, channels = tuple(points), tuple(channels)
    hierarchy = None if parents is None else tuple(parents)
    homes = _point_landmarks(layouts(points, hierarchy, frozen_mapping(mapping))[0], hierarchy)
    landmarks: set[str | None] = set()
    chosen_points: set[int] = set()
    chosen_channels: set[int] = set()
    for part in parts:
        region = _region(part)
        own_points, own_channels = positions_named(part, points), positions_named(part, channels)
        if strict and not (region or own_points or own_channels):
            raise InputError(_unknown(part, points + channels))
        landmarks.update(region or (homes[point] for point in own_points))
        chosen_points.update(own_points, (point for point, home in enumerate(homes) if home in region))
        chosen_channels.update(own_channels, (c for c, name in enumerate(channels) if region & _moved(name)))
    return Selection(
        tuple(position for position, landmark in enumerate(LANDMARKS) if landmark in landmarks),
        tuple(sorted(chosen_points)),
        tuple(sorted(chosen_channels)),
    )


def muscle(name: str) -> tuple[str, list[str]]:
    """The side that a channel's name gives, and the joints that its muscle moves."""
    parts = [word for word in words(name.rpartition(":")[2]) if word != "emg" and not word.isdigit()]
    muscles = table("parts")["muscles"]
    for side, rest in side_splits(parts):
        for entry in muscles:
            if rest in entry["short"]:
                return side, entry["moves"]
    joined = "".join(parts)
    found = [(stem, entry["moves"]) for entry in muscles for stem in entry["stems"] if stem in joined]
    if not found:
        return side_among(parts), []
    stem, moves = max(found, key=lambda match: len(match[0]))
    return side_among([*parts, joined.partition(stem)[0]]), moves


def _unknown(part: str, names: tuple[str, ...]) -> str:
    regions = "a region such as 'right arm', 'legs', 'upper body' or 'trunk', a landmark such as 'left_knee'"
    own = f", or one of: {', '.join(names)}" if names else ""
    return f"{part!r} is not a part of the body, a point or a channel. Use {regions}{own}."


def _on_sides(joints: Sequence[str], side: str) -> frozenset[str]:
    sides = (side,) if side else SIDES
    return frozenset(joint if joint in SPINE else f"{each}_{joint}" for joint in joints for each in sides)


@lru_cache(maxsize=256)
def _region(part: str) -> frozenset[str]:
    regions = {joint: [joint] for joint in (*SPINE, *LEG, *ARM)} | table("parts")["regions"]
    for side, rest in side_splits([word for word in words(part) if word != "both"]):
        if joints := regions.get(rest) or regions.get(rest.removesuffix("s")):
            return _on_sides(joints, side)
    return frozenset()


@lru_cache(maxsize=1024)
def _moved(channel: str) -> frozenset[str]:
    side, joints = muscle(channel)
    return _on_sides(joints, side)


@cache
def _landmark_near(place: str) -> str:
    if place in POSITION:
        return place
    side = side_among(place.split("_")[:1])
    bare = place.removeprefix(f"{side}_")
    joint = next(joint for joint, places in table("skeletons")["near"].items() if bare in places)
    return joint if joint in SPINE else f"{side}_{joint}"


@lru_cache(maxsize=256)
def _point_landmarks(layout: Layout, parents: tuple[int, ...] | None) -> tuple[str | None, ...]:
    """Each point's nearest landmark. A point with an unknown name, such as a finger's, goes with its ancestors."""
    homes = []
    for point in range(layout.width):
        for _ in range(layout.width):  # Bounded, since nothing keeps a hierarchy from having a loop.
            if point in layout.places or parents is None or parents[point] < 0:
                break
            point = parents[point]
        homes.append(_landmark_near(layout.places[point]) if point in layout.places else None)
    return tuple(homes)
