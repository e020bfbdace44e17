"""Left-right mirroring: the partner of each point or channel, and the mirror image of a motion."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from motiondb.body.front_end import RecordedBody, find_body
from motiondb.body.keypoints2d.recognition import mask_placeholders
from motiondb.body.landmarks import LANDMARK_INDEX, OTHER_SIDE, SIDES, contralateral
from motiondb.body.layouts import layouts_by_name
from motiondb.body.parts import identify_muscle
from motiondb.body.user_mapping import UserMapping, freeze_mapping, indices_of_name
from motiondb.motion import Motion, Stream

# How a name may give its side, from the most certain way to the least.
_SIDE_PATTERNS = (
    re.compile(r"(?i:left|right)"),
    re.compile(r"(?<![A-Za-z])[LRlr](?=[Tt]?(?![A-Za-z]))"),  # A word of its own: L, R, Lt or Rt.
    re.compile(r"(?<![A-Za-z])[LRlr]|(?<=[a-z])[LR](?![a-z])"),  # A word's first letter, or a capital after it.
    re.compile(r"[LRlr](?![A-Za-z])"),  # A word's last letter.
)
_OPPOSITE_WORDS = OTHER_SIDE | {"l": "r", "r": "l"}
_SAMPLED_FRAMES = 64  # About this many frames determine the sagittal plane.


def mirror(motion: Motion, landmarks: UserMapping | None = None) -> Motion:
    """Return the motion as it would be performed with the other side of the body.

    Left and right points, channels and events are exchanged by name, and the points are reflected. A body is reflected
    in its own mean sagittal plane, so that it keeps its place and facing. 2D keypoints and other points are reflected
    in x. A point or channel of one side that has no partner is renamed to the other side.

    Parameters
    ----------
    motion : Motion
        The motion to mirror. It is not changed.
    landmarks : mapping, optional
        Maps landmarks to a point's name or a list of names, for a skeleton that is not recognised.

    Returns
    -------
    Motion
        With streams of the same shapes, rates and units.

    Raises
    ------
    InputError
        If ``landmarks`` names an unknown landmark, or a point that the motion lacks.

    Examples
    --------
    >>> mirrored = mirror(Motion(emg=Stream([[1, 2, 3]], rate=1000, names=["L biceps", "R biceps", "R soleus"]))).emg
    >>> mirrored.names, mirrored.data.tolist()
    (('L biceps', 'R biceps', 'L soleus'), [[2.0, 1.0, 3.0]])
    """
    streams = {
        kind: _mirror_points(stream, landmarks) if kind == "mocap" else _mirror_channels(stream)
        for kind, stream in motion.streams.items()
    }
    events = tuple(event._replace(side=event.side and OTHER_SIDE[event.side]) for event in motion.events)
    return Motion(**streams, events=events, notes=motion.notes, header=motion.header)


@lru_cache(maxsize=256)
def mirror_partners(names: tuple[str, ...]) -> tuple[int, ...]:
    """Return the index of each name's partner on the other side of the body, or its own index if it has none.

    Case is ignored, and a repeated name is paired with the same repeat of its partner.

    >>> mirror_partners(("LKNE", "C7", "RKNE", "left_wrist"))
    (2, 1, 0, 3)
    """
    indices_by_name: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        indices_by_name.setdefault(name.casefold(), []).append(index)
    partners = list(range(len(names)))
    for index, name in enumerate(names):
        repeat = indices_by_name[name.casefold()].index(index)
        for opposite in opposite_names(name):
            candidates = indices_by_name.get(opposite.casefold(), [])
            if repeat < len(candidates):
                partners[index] = candidates[repeat]
                break
    return tuple(partners)


def opposite_names(name: str) -> Iterator[str]:
    """Yield what ``name`` might be on the other side, most likely first, keeping its case and any subject prefix."""
    for pattern in _SIDE_PATTERNS:
        for match in pattern.finditer(name, name.rfind(":") + 1):
            word = _OPPOSITE_WORDS[match[0].lower()]
            if match[0].isupper():
                word = word.upper()
            elif match[0].istitle():
                word = word.title()
            yield name[: match.start()] + word + name[match.end() :]


def _mirror_channels(stream: Stream) -> Stream:
    data = stream.data.take(mirror_partners(stream.names), axis=1)
    return replace(stream, data=data, names=_rename_unpaired(stream.names, are_points=False))


def _mirror_points(stream: Stream, landmarks: UserMapping | None) -> Stream:
    body = find_body(stream, landmarks, strict=True)
    joint_names = body.landmark_map.layout.names  # They differ from the stream's own if its joints are numbered.
    names = _rename_unpaired(stream.names, are_points=True) if joint_names == stream.names else stream.names
    partners = _add_mapped_partners(mirror_partners(joint_names), stream.names, landmarks)
    return replace(stream, data=_reflect(body).take(partners, axis=1), names=names)


def _reflect(body: RecordedBody) -> np.ndarray:
    """Return the reflected points, in their own order."""
    data = body.stream.data
    if body.is_2d:  # The image is flipped so that the points keep their range of x.
        data = mask_placeholders(data).copy()
        x = data[:, :, 0]
        data[:, :, 0] = np.fmin.reduce(x, axis=None) + np.fmax.reduce(x, axis=None) - x
        return data
    normal = np.array([1.0, 0.0, 0.0])
    offset = 0.0
    if body.recognised:
        sampled = body.with_frames(data[:: max(len(data) // _SAMPLED_FRAMES, 1)])
        normal = sampled.orientation.axes[1]
        offset = np.nanmean(sampled.positions[:, LANDMARK_INDEX["pelvis"]] @ normal)
    householder = np.eye(3) - 2 * np.outer(normal, normal)
    return (data @ householder + 2 * offset * normal).astype(data.dtype, copy=False)


@lru_cache(maxsize=256)
def _rename_unpaired(names: tuple[str, ...], *, are_points: bool) -> tuple[str, ...]:
    """Give the other side's name to each point or channel that is known to be of one side and has no partner."""
    if are_points:
        sites = layouts_by_name(names, None, ())[0].sites
        sided = [point for point, site in sites.items() if site.startswith(SIDES)]
    else:
        sided = [channel for channel, name in enumerate(names) if identify_muscle(name).side]
    partners = mirror_partners(names)
    renamed = list(names)
    for index in sided:
        if partners[index] == index:
            renamed[index] = next(opposite_names(names[index]), names[index])
    return tuple(renamed)


def _add_mapped_partners(partners: tuple[int, ...], names: tuple[str, ...], mapping: UserMapping | None) -> list[int]:
    """Also pair the points that only a user's mapping shows to be partners."""
    points_by_landmark = {
        landmark: [point for name in point_names for point in indices_of_name(name, names)]
        for landmark, point_names in freeze_mapping(mapping)
    }
    extended = list(partners)
    for landmark, points in points_by_landmark.items():
        if landmark.startswith("left_"):
            for left, right in zip(points, points_by_landmark.get(contralateral(landmark), ()), strict=False):
                extended[left], extended[right] = right, left
    return extended
