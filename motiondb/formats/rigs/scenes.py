"""The scene graph that FBX and glTF share: a tree of nodes, some of which are joints, and animations that move them.

A transform is a 3 × 4 matrix with the translation in its last column. Frames run along the last axis.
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

_MIN_JOINTS_PER_PERSON = 8
_MAX_POSES_PER_BYTE = 4  # Nodes × frames, for each byte of the file.
_MAX_POSES_AT_ANY_SIZE = 2**20


class Node(NamedTuple):
    """A node of the scene graph."""

    name: str
    parent: int  # -1 for a root.
    is_bone: bool


class Animation(NamedTuple):
    """A summary of one animation, by which it is chosen."""

    name: str
    seconds: float
    keyed: Collection[int]  # The nodes that have keyframes.
    moved: Collection[int]  # The nodes whose keyframes differ.


def choose_animation(animations: Sequence[Animation], contents: Contents) -> int:
    """Return the index of the animation that the caller chose, or else of the longest in which something moves.

    Animations without keyframes are not offered, and do not count in the caller's numbering.
    """
    offered = [index for index, animation in enumerate(animations) if animation.keyed]
    if not offered:
        raise FormatError("It holds a model or a skeleton, but no animation. Export it again with the animation.")
    best = max(offered, key=lambda index: (bool(animations[index].moved), animations[index].seconds))
    names = [animations[index].name or str(number) for number, index in enumerate(offered)]
    return offered[contents.choose("animation", names, default=offered.index(best))]


def depth_first_order(nodes: Sequence[Node]) -> list[int]:
    """Return the nodes in depth-first order, each before its children. Nodes in a cycle are never reached."""
    children: dict[int, list[int]] = {}
    for index, node in enumerate(nodes):
        children.setdefault(node.parent, []).append(index)
    order = []
    stack = [(root, 1) for root in reversed(children.get(-1, []))]
    while stack:
        index, depth = stack.pop()
        forward_kinematics.check_depth(depth)
        order.append(index)
        stack += [(child, depth + 1) for child in reversed(children.get(index, []))]
    return order


def choose_joints(nodes: Sequence[Node], animation: Animation) -> list[int]:
    """Return the bones and the nodes that connect them, in depth-first order.

    If the animation moves no bone, the nodes that it does move are used instead.
    """
    order = depth_first_order(nodes)
    moving = _with_descendants(set(animation.moved or animation.keyed), nodes, order)
    joints = {index for index in order if nodes[index].is_bone}
    if not joints & moving:
        joints = moving
    below_a_joint = _with_descendants(joints, nodes, order)
    child_joints = dict.fromkeys([-1, *order], 0)
    for index in reversed(order):
        connects_joints = child_joints[index] > 0 and index in below_a_joint
        # Blender can use the armature itself as the hips. It is not a bone, but it moves several.
        acts_as_hips = child_joints[index] > 2 and index in animation.moved
        if connects_joints or acts_as_hips:
            joints.add(index)
        if index in joints:
            child_joints[nodes[index].parent] += 1
    if not joints:
        raise FormatError("Its animation moves nothing in its scene. Export it again with the skeleton.")
    check_columns(len(joints), "joints")
    return [index for index in order if index in joints]


def count_frames(seconds: float, rate: float, nodes: int, file_size: int) -> int:
    """Return the number of frames at which to sample an animation of this many nodes.

    Two keyframes can span any number of frames, so the number of poses is also limited by the file's size in bytes.
    """
    check_duration(1, rate)
    check_bytes(seconds * rate * nodes * forward_kinematics.POSE_BYTES)
    frames = round(max(seconds, 0) * rate) + 1
    check_duration(frames, rate)
    if frames * nodes > max(_MAX_POSES_AT_ANY_SIZE, _MAX_POSES_PER_BYTE * file_size):
        raise FormatError(
            f"Its few keys span {frames:,} frames, which is over the limit for its size. Delete any stray keys, or "
            "bake the animation."
        )
    return frames


def set_skeletons(
    contents: Contents, nodes: Sequence[Node], joints: list[int], world: np.ndarray, rest: np.ndarray, rate: float
) -> None:
    """Add each person in the scene to ``contents``, as points with a rig.

    ``joints`` are indices into ``nodes``. ``world``, (joints, 3, 4, frames), holds their animated transforms, and
    ``rest``, (joints, 3, 4), those of the rest pose. Both are in the world, in metres with Y up.
    """
    joint_of_node = {node: joint for joint, node in enumerate(joints)}
    names = [nodes[node].name or str(node) for node in joints]
    parents = [joint_of_node.get(nodes[node].parent, -1) for node in joints]
    positions = world[:, :, 3]
    rest_rotations = _extract_rotations(rest[..., None])[..., 0]
    rotations = np.einsum("bijf,bkj->bikf", _extract_rotations(world), rest_rotations)

    # Blender writes the tip of a leaf bone as one more bone, where BVH has an End Site.
    tips = {joint for joint, parent in enumerate(parents) if parent >= 0 and names[joint] == f"{names[parent]}_end"}
    tips -= set(parents)
    end_sites = {parents[tip]: np.nan_to_num(rest[tip, :, 3] - rest[parents[tip], :, 3]) for tip in tips}
    true_joints = [joint for joint in range(len(joints)) if joint not in tips]

    contents.has_clock = False
    for person in _split_into_people(true_joints, names, parents, positions):
        person_names, person_parents = _subtree(person, names, parents)
        person_end_sites = {index: end_sites[joint] for index, joint in enumerate(person) if joint in end_sites}
        contents.set_points(positions[person].transpose(2, 0, 1), rate, person_names, unit="m", parents=person_parents)
        person_rig = build_rig(person_names, person_parents, rotations[person], positions[person], person_end_sites)
        rig.attach(contents.points, person_rig)
        contents.add_person(person_names[0].rpartition(":")[0])


def _with_descendants(chosen: set[int], nodes: Sequence[Node], order: list[int]) -> set[int]:
    """Return the chosen nodes and all below them. ``order`` puts parents before children."""
    found: set[int] = set()
    for index in order:
        if index in chosen or nodes[index].parent in found:
            found.add(index)
    return found


def _extract_rotations(transforms: np.ndarray) -> np.ndarray:
    """Return the rotations, (joints, 3, 3, frames), of transforms, removing scale and shear by orthonormalisation."""
    x = transforms[:, :, 0] / np.linalg.norm(transforms[:, :, 0], axis=1, keepdims=True)
    z = np.cross(x, transforms[:, :, 1], axis=1)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x, axis=1), z], axis=2)


def _split_into_people(
    joints: list[int], names: list[str], parents: list[int], positions: np.ndarray
) -> list[list[int]]:
    """Return the joints of each tree that is a body, moving ones first. Props and controls go with the first."""
    trees: list[list[int]] = []
    for joint in joints:
        if parents[joint] < 0:
            trees.append([])
        trees[-1].append(joint)
    large = [tree for tree in trees if len(tree) >= _MIN_JOINTS_PER_PERSON]
    if len(large) < 2:
        return [joints]
    from motiondb.body.recognition import locate

    def is_body(tree: list[int]) -> bool:
        tree_names, tree_parents = _subtree(tree, names, parents)
        return locate(Stream(positions[tree].transpose(2, 0, 1), 1, tree_names, parents=tree_parents)).recognised

    def is_still(tree: list[int]) -> bool:
        return not np.ptp(positions[tree], axis=2).any()

    others = sorted(filter(is_body, large), key=is_still)[1:]
    taken = {joint for tree in others for joint in tree}
    return [[joint for joint in joints if joint not in taken], *others]


def _subtree(joints: list[int], names: list[str], parents: list[int]) -> tuple[list[str], list[int]]:
    """Return the names of some joints, and their parents as indices among them."""
    new_index = {joint: index for index, joint in enumerate(joints)}
    return [names[joint] for joint in joints], [new_index.get(parents[joint], -1) for joint in joints]
