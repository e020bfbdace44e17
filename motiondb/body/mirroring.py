"""A movement as it would be done with the other side of the body."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from motiondb.body.geometry import orient
from motiondb.body.keypoints2d.recognition import unparked
from motiondb.body.landmarks import POSITION, SIDES
from motiondb.body.parts import muscle
from motiondb.body.recognition import Body, locate
from motiondb.body.systems import UserMapping, frozen_mapping, layouts, positions_named
from motiondb.motion import Motion, Stream

# From the surest mark of a side to the least: a whole word, a word of one letter, and a letter at a word's edge.
_MARKS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?i:left|right)",
        r"(?<![A-Za-z])[LRlr](?=[Tt]?(?![A-Za-z]))",
        r"(?<![A-Za-z])[LRlr]|(?<=[a-z])[LR](?![a-z])",
        r"[LRlr](?![A-Za-z])",
    )
)
_OPPOSITE = {"left": "right", "right": "left", "l": "r", "r": "l"}


def mirror(motion: Motion, landmarks: UserMapping | None = None) -> Motion:
    """The motion with its left and right points and channels swapped by name, and its points reflected.

    A body is reflected in its own middle, so that it keeps its place and facing; video and other points are
    reflected in x. A point or channel of one side that has no partner is renamed to the other side. ``landmarks`` is as
    for ``describe``.

    >>> mirrored = mirror(Motion(emg=Stream([[1, 2, 3]], rate=1000, names=["L biceps", "R biceps", "R soleus"]))).emg
    >>> mirrored.names, mirrored.data.tolist()
    (('L biceps', 'R biceps', 'L soleus'), [[2.0, 1.0, 3.0]])
    """
    streams = {}
    for kind, stream in motion.streams.items():
        order, names = _swap(stream.names, kind == "mocap")
        if kind == "mocap":
            body = locate(stream, landmarks)
            if body.layout.names != stream.names:  # Numbered joints in a known order.
                order, names = _swap(body.layout.names, True)[0], stream.names
            order = _with_mapped_pairs(order, stream.names, landmarks)
            stream = _reflected(stream, body)
        streams[kind] = replace(stream, data=stream.data.take(order, axis=1), names=names)
    events = tuple(event._replace(side=_OPPOSITE.get(event.side or "")) for event in motion.events)
    return Motion(**streams, events=events, notes=motion.notes, header=motion.header)


def _reflected(stream: Stream, body: Body) -> Stream:
    normal, offset = np.array([1.0, 0.0, 0.0]), 0.0
    if body.flat:  # The image is turned over, and its points stay within it.
        data = unparked(stream.data).copy()
        across = data[:, :, 0]
        data[:, :, 0] = np.fmin.reduce(across, axis=None) + np.fmax.reduce(across, axis=None) - across
        return replace(stream, data=data)
    if body.recognised:
        positions = body.positions(stream.data[:: max(len(stream.data) // 64, 1)])
        normal = orient(positions).axes[1]
        offset = np.nanmean(positions[:, POSITION["pelvis"]] @ normal)
    reflected = stream.data @ (np.eye(3) - 2 * np.outer(normal, normal)) + 2 * offset * normal
    return replace(stream, data=reflected.astype(stream.data.dtype, copy=False))


@lru_cache(maxsize=256)
def _swap(names: tuple[str, ...], are_points: bool) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The column that each column takes its samples from, and the new names."""
    if are_points:
        sided = {point for point, place in layouts(names, None, ())[0].places.items() if place.startswith(SIDES)}
    else:
        sided = {channel for channel, name in enumerate(names) if muscle(name)[0]}
    columns: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        columns.setdefault(name.casefold(), []).append(column)
    order, renamed = list(range(len(names))), list(names)
    for column, name in enumerate(names):
        opposites = list(opposite_names(name))
        repeat = columns[name.casefold()].index(column)
        partners = [c for opposite in opposites for c in columns.get(opposite.casefold(), [])[repeat : repeat + 1]]
        if partners:
            order[column] = partners[0]
        elif opposites and column in sided:
            renamed[column] = opposites[0]
    return tuple(order), tuple(renamed)


def opposite_names(name: str) -> Iterator[str]:
    """``name`` with each possible mark of a side turned round, in the same case. A subject prefix is left alone."""
    for mark in _MARKS:
        for match in mark.finditer(name, name.rfind(":") + 1):
            word = _OPPOSITE[match[0].lower()]
            word = word.upper() if match[0].isupper() else word.title() if match[0].istitle() else word
            yield name[: match.start()] + word + name[match.end() :]


def _with_mapped_pairs(order: tuple[int, ...], names: tuple[str, ...], mapping: UserMapping | None) -> tuple[int, ...]:
    """Also swap the points that only a user's mapping shows to be a pair."""
    mapped = {
        landmark: [point for name in wanted for point in positions_named(name, names)]
        for landmark, wanted in frozen_mapping(mapping)
    }
    swapped = list(order)
    for landmark, points in mapped.items():
        if landmark.startswith("left_"):
            for left, right in zip(points, mapped.get(landmark.replace("left_", "right_"), ()), strict=False):
                swapped[left], swapped[right] = right, left
    return tuple(swapped)
