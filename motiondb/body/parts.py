"""Resolving the name of a part of the body, such as "right arm", to landmarks, points and EMG channels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from motiondb.body.landmarks import ARM, LANDMARK_INDEX, LANDMARKS, LEG, SIDES, SPINE, load_table
from motiondb.body.layouts import Layout, layouts_by_name
from motiondb.body.names import find_side, side_splits, words
from motiondb.body.user_mapping import UserMapping, freeze_mapping, indices_of_name
from motiondb.errors import InputError


class PartSelection(NamedTuple):
    """The indices of the chosen landmarks, points and channels."""

    landmarks: tuple[int, ...]
    points: tuple[int, ...]
    channels: tuple[int, ...]


class Muscle(NamedTuple):
    """What a channel's name says about its muscle."""

    side: str  # "left", "right" or ""
    joints: list[str]  # The joints that it moves. There are none if the muscle is unknown.


def select(
    parts: str | Sequence[str],
    *,
    points: Sequence[str] = (),
    parents: Sequence[int] | None = None,
    channels: Sequence[str] = (),
    mapping: UserMapping | None = None,
    strict: bool = True,
) -> PartSelection:
    """Resolve ``parts`` for a recording with the given point and channel names.

    A part is a region ("right arm", "legs", "upper body", "trunk"), a landmark, or the name of a point or channel. A
    region or landmark includes the points near it and the channels of the muscles that move it, and a channel that
    names no side counts for both. A part that matches nothing is an ``InputError``, unless ``strict`` is false.

    >>> select("left leg", points=["LKNE", "RKNE", "LWRA"], channels=["L biceps", "L biceps femoris", "R soleus"])
    PartSelection(landmarks=(4, 5, 6, 7), points=(0,), channels=(1,))
    """
    parts = [parts] if isinstance(parts, str) else parts
    if not isinstance(parts, Sequence) or not parts or not all(isinstance(part, str) for part in parts):
        raise InputError(f"parts must be a name such as 'right arm', or a list of names, not {parts!r}.")
    points, channels = tuple(points), tuple(channels)
    hierarchy = None if parents is None else tuple(parents)
    layout = layouts_by_name(points, hierarchy, freeze_mapping(mapping))[0]
    nearest_landmarks = _nearest_landmarks(layout, hierarchy)

    chosen_landmarks: set[str | None] = set()
    chosen_points: set[int] = set()
    chosen_channels: set[int] = set()
    for part in parts:
        region = _region_landmarks(part)
        named_points = indices_of_name(part, points)
        named_channels = indices_of_name(part, channels)
        if strict and not (region or named_points or named_channels):
            raise InputError(_unknown_part_message(part, points + channels))
        chosen_landmarks.update(region or (nearest_landmarks[point] for point in named_points))
        chosen_points.update(named_points)
        chosen_points.update(point for point, landmark in enumerate(nearest_landmarks) if landmark in region)
        chosen_channels.update(named_channels)
        chosen_channels.update(channel for channel, name in enumerate(channels) if region & _landmarks_moved_by(name))
    return PartSelection(
        landmarks=tuple(index for index, landmark in enumerate(LANDMARKS) if landmark in chosen_landmarks),
        points=tuple(sorted(chosen_points)),
        channels=tuple(sorted(chosen_channels)),
    )


def identify_muscle(name: str) -> Muscle:
    """Identify the muscle in a channel's name, by the abbreviations and the word stems in ``parts.toml``."""
    name_words = [word for word in words(name.rpartition(":")[2]) if word != "emg" and not word.isdigit()]
    muscles = load_table("parts")["muscles"]
    for side, rest in side_splits(name_words):
        for entry in muscles:
            if rest in entry["short"]:
                return Muscle(side, entry["moves"])
    joined = "".join(name_words)
    matches = [(stem, entry["moves"]) for entry in muscles for stem in entry["stems"] if stem in joined]
    if not matches:
        return Muscle(find_side(name_words), [])
    longest_stem, joints = max(matches, key=lambda match: len(match[0]))
    before_stem = joined.partition(longest_stem)[0]  # The side may be attached, as in "lsoleus".
    return Muscle(find_side([*name_words, before_stem]), joints)


def _unknown_part_message(part: str, names: tuple[str, ...]) -> str:
    regions = "a region such as 'right arm', 'legs', 'upper body' or 'trunk', a landmark such as 'left_knee'"
    own_names = f", or one of: {', '.join(names)}" if names else ""
    return f"{part!r} is not a part of the body, a point or a channel. Use {regions}{own_names}."


def _joint_landmarks(joints: Sequence[str], side: str) -> frozenset[str]:
    """Return the landmarks of the joints on one side, or on both if ``side`` is empty."""
    sides = (side,) if side else SIDES
    return frozenset(joint if joint in SPINE else f"{each}_{joint}" for joint in joints for each in sides)


@lru_cache(maxsize=256)
def _region_landmarks(part: str) -> frozenset[str]:
    """Return the landmarks of a region or a joint, or none if ``part`` is neither."""
    regions = {joint: [joint] for joint in (*SPINE, *LEG, *ARM)} | load_table("parts")["regions"]
    for side, rest in side_splits([word for word in words(part) if word != "both"]):
        if joints := regions.get(rest) or regions.get(rest.removesuffix("s")):
            return _joint_landmarks(joints, side)
    return frozenset()


@lru_cache(maxsize=1024)
def _landmarks_moved_by(channel: str) -> frozenset[str]:
    side, joints = identify_muscle(channel)
    return _joint_landmarks(joints, side)


@cache
def _landmark_near(site: str) -> str:
    if site in LANDMARK_INDEX:
        return site
    side = find_side(site.split("_")[:1])
    unsided = site.removeprefix(f"{side}_")
    joint = next(joint for joint, sites in load_table("skeletons")["near"].items() if unsided in sites)
    return joint if joint in SPINE else f"{side}_{joint}"


@lru_cache(maxsize=256)
def _nearest_landmarks(layout: Layout, parents: tuple[int, ...] | None) -> tuple[str | None, ...]:
    """Return each point's nearest landmark. A point with an unknown name, such as a finger's, takes its ancestor's."""
    nearest = []
    for point in range(layout.point_count):
        ancestor = point
        for _ in range(layout.point_count):  # This is bounded, since nothing keeps a hierarchy from having a cycle.
            if ancestor in layout.sites or parents is None or parents[ancestor] < 0:
                break
            ancestor = parents[ancestor]
        nearest.append(_landmark_near(layout.sites[ancestor]) if ancestor in layout.sites else None)
    return tuple(nearest)
