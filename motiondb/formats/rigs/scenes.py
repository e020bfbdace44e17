"""What FBX and glTF share: a tree of nodes, some of which are joints, and animations that move them.

A transform is 3 × 4, with the position in its last column. Frames run along the last axis.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes, check_columns, check_duration
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.rigs.hierarchy import build_rig
from motiondb.motion import Stream

_LEAST_JOINTS = 8  # Of a person.
_ALWAYS_POSED, _POSES_A_BYTE = 2**20, 4


class Node(NamedTuple):
    name: str
    parent: int
    is_bone: bool


class Animation(NamedTuple):
    name: str
    seconds: float
    keyed: Collection[int]  # The nodes that it has keys for,
    moved: Collection[int]  # and those whose keys differ.


def choose_animation(animations: Sequence[Animation], contents: Contents) -> int:
    """The one that is asked for, or else the longest in which something moves. Those with no keys do not count."""
    offered = [number for number, animation in enumerate(animations) if animation.keyed]
    if not offered:
        raise FormatError("It holds a model or a skeleton, but no animation. Export it again with the animation.")
    best = max(offered, key=lambda number: (bool(animations[number].moved), animations[number].seconds))
    names = [animations[number].name or str(position) for position, number in enumerate(offered)]
    return offered[contents.choose("animation", names, offered.index(best))]


def from_the_roots(nodes: Sequence[Node]) -> list[int]:
    """The nodes, each before its children. Any that are their own ancestors are never reached."""
    children: dict[int, list[int]] = {}
    for number, node in enumerate(nodes):
        children.setdefault(node.parent, []).append(number)
    order, waiting = [], [(root, 1) for root in reversed(children.get(-1, []))]
    while waiting:
        number, depth = waiting.pop()
        forward_kinematics.check_depth(depth)
        order.append(number)
        waiting += [(child, depth + 1) for child in reversed(children.get(number, []))]
    return order


def choose_joints(nodes: Sequence[Node], animation: Animation) -> list[int]:
    """The bones and whatever joins them, each after its parent. With no bones in motion, the nodes that are."""
    order, moved = from_the_roots(nodes), set(animation.moved or animation.keyed)
    carried = _with_descendants(moved, nodes, order)
    bones = {number for number in order if nodes[number].is_bone}
    if not bones & carried:
        bones = carried
    below_a_bone, branches = _with_descendants(bones, nodes, order), dict.fromkeys([-1, *order], 0)
    for number in reversed(order):
        # Blender can make the hips the armature itself, which is no bone but moves several.
        if (branches[number] and number in below_a_bone) or (branches[number] > 2 and number in animation.moved):
            bones.add(number)
        branches[nodes[number].parent] += number in bones
    if not bones:
        raise FormatError("Its animation moves nothing in its scene. Export it again with the skeleton.")
    check_columns(len(bones), "joints")
    return [number for number in order if number in bones]


def count_frames(seconds: float, rate: float, nodes: int, file_size: int) -> int:
    """Two keys can ask for any number of frames, so the poses are also limited by the size of the file."""
    check_duration(1, rate)
    check_bytes(seconds * rate * nodes * forward_kinematics.POSE_BYTES)
    frames = round(max(seconds, 0) * rate) + 1
    check_duration(frames, rate)
    if frames * nodes > max(_ALWAYS_POSED, _POSES_A_BYTE * file_size):
        raise FormatError(
            f"Its few keys span {frames:,} frames, which is over the limit for its size. Delete any stray keys, or "
            "bake the animation."
        )
    return frames


def set_skeletons(
    contents: Contents, nodes: Sequence[Node], joints: list[int], world: np.ndarray, rest: np.ndarray, rate: float
) -> None:
    """``world`` has each joint's transform in each frame, and ``rest`` its one at rest, in metres with Y up."""
    position = {number: own for own, number in enumerate(joints)}
    names = [nodes[number].name or str(number) for number in joints]
    parents = [position.get(nodes[number].parent, -1) for number in joints]
    places, at_rest = world[:, :, 3], _rotations(rest[..., None])[..., 0]
    turns = np.einsum("bijf,bkj->bikf", _rotations(world), at_rest)
    # Blender writes the far end of a last bone as one more bone, where BVH has an End Site.
    ends = {own for own, up in enumerate(parents) if up >= 0 and names[own] == f"{names[up]}_end"} - set(parents)
    tips = {parents[end]: np.nan_to_num(rest[end, :, 3] - rest[parents[end], :, 3]) for end in ends}
    contents.has_clock = False
    for group in _people([own for own in range(len(joints)) if own not in ends], names, parents, places):
        own_names, own_parents = _subtree(group, names, parents)
        contents.set_points(places[group].transpose(2, 0, 1), rate, own_names, unit="m", parents=own_parents)
        own_tips = {own: tips[joint] for own, joint in enumerate(group) if joint in tips}
        rig.attach(contents.points, build_rig(own_names, own_parents, turns[group], places[group], own_tips))
        contents.add_person(own_names[0].rpartition(":")[0])


def _with_descendants(chosen: set[int], nodes: Sequence[Node], order: list[int]) -> set[int]:
    found: set[int] = set()
    for number in order:
        if number in chosen or nodes[number].parent in found:
            found.add(number)
    return found


def _rotations(transforms: np.ndarray) -> np.ndarray:
    """Without the scale and the shear."""
    x = transforms[:, :, 0] / np.linalg.norm(transforms[:, :, 0], axis=1, keepdims=True)
    z = np.cross(x, transforms[:, :, 1], axis=1)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x, axis=1), z], axis=2)


def _people(joints: list[int], names: list[str], parents: list[int], places: np.ndarray) -> list[list[int]]:
    """The joints of each tree that is a body, with those that move first. Props and controls go with the first."""
    trees: list[list[int]] = []
    for joint in joints:
        if parents[joint] < 0:
            trees.append([])
        trees[-1].append(joint)
    large = [tree for tree in trees if len(tree) >= _LEAST_JOINTS]
    if len(large) < 2:
        return [joints]
    from motiondb.body.recognition import locate

    def is_body(tree: list[int]) -> bool:
        own_names, own_parents = _subtree(tree, names, parents)
        return locate(Stream(places[tree].transpose(2, 0, 1), 1, own_names, parents=own_parents)).recognised

    others = sorted(filter(is_body, large), key=lambda tree: not np.ptp(places[tree], axis=2).any())[1:]
    taken = {joint for tree in others for joint in tree}
    return [[joint for joint in joints if joint not in taken], *others]


def _subtree(group: list[int], names: list[str], parents: list[int]) -> tuple[list[str], list[int]]:
    position = {joint: own for own, joint in enumerate(group)}
    return [names[joint] for joint in group], [position.get(parents[joint], -1) for joint in group]
