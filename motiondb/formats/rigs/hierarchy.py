"""Joints that turn and move in the world become the hierarchy and the channels of a BVH file.

As in ``kinematics``, frames run along the last axis.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from motiondb.formats.rigs.rig import DECIMALS, Rig

# From a world with Z up to one with Y up, which is how BVH is read.
Z_UP_TO_Y_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]], np.float32)

_MOVES, _TURNS = "Xposition Yposition Zposition", "Zrotation Yrotation Xrotation"
_ANGLE_DECIMALS = 3
_MOST_PLAY = 1e-3  # Of a usual bone's length. A joint that moves more on its parent gets position channels.


def build_rig(
    names: Sequence[str],
    parents: Sequence[int],
    turns: np.ndarray,
    places: np.ndarray,
    tips: Mapping[int, np.ndarray] | None = None,
) -> Rig:
    """``turns`` (joints × 3 × 3 × frames) are from the rest pose, and ``places`` are joints × 3 × frames.

    ``tips`` gives the End Site of a last joint, as its offset at rest. A gap holds the pose before it.
    """
    if not (np.isfinite(turns).all() and np.isfinite(places).all()):
        turns, places = _without_gaps(turns, places)
    names, parents = list(names), list(parents)
    if parents.count(-1) > 1:  # Few programs open a file with several roots.
        names, parents = [*names, "Root"], [*(len(names) if parent < 0 else parent for parent in parents), -1]
        turns = np.concatenate([turns, np.broadcast_to(np.eye(3)[..., None], turns.shape[1:])[None]])
        places = np.concatenate([places, np.zeros_like(places[:1])])
    root = parents.index(-1)
    above = turns[parents]
    above[root] = np.eye(3)[..., None]
    steps = np.einsum("bjif,bjf->bif", above, places - places[parents])
    angles = _euler(np.einsum("bjif,bjkf->bikf", above, turns))
    steps[root] = 0
    offsets = steps.mean(axis=2, dtype=float)
    usual = float(np.linalg.norm(offsets, axis=1).mean()) or 1.0
    moves = np.ptp(steps, axis=2).max(axis=1) > _MOST_PLAY * usual
    steps[root], moves[root] = places[root], True
    digits = int(np.clip(np.nan_to_num(4 - np.floor(np.log10(usual))), 0, DECIMALS))
    hierarchy, order = _hierarchy(unique_words(names), parents, offsets, moves, tips or {})
    columns = []
    for joint in order:
        columns += [steps[joint].astype(float).round(digits)] if moves[joint] else []
        columns.append(angles[joint].astype(float).round(_ANGLE_DECIMALS))
    return Rig(hierarchy, np.concatenate(columns).T)


def turned(matrix: np.ndarray, turns: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same movement, and the same rest pose, in a world that is turned by ``matrix``."""
    return np.einsum("ij,bjkf,lk->bilf", matrix, turns, matrix, optimize=True), matrix @ places


def from_quaternions(xyzw: np.ndarray) -> np.ndarray:
    """… × 4 × frames become … × 3 × 3 × frames."""
    x, y, z, w = np.moveaxis(xyzw / np.linalg.norm(xyzw, axis=-2, keepdims=True), -2, 0)
    rows = [
        [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
    ]
    return 2 * np.moveaxis(np.array(rows), (0, 1), (-3, -2))


def unique_words(names: Sequence[str]) -> list[str]:
    """Blender splits a name at spaces, and looks joints up by name."""
    words: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        word = re.sub(r"[\s{}]+", "_", name.strip()) or "_"
        while word in words:
            word += f"_{number}"
        words[word] = None
    return list(words)


def _without_gaps(turns: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turns, places = turns.copy(), places.copy()
    for turn, place in zip(turns, places, strict=True):
        seen = np.isfinite(turn).all(axis=(0, 1)) & np.isfinite(place).all(axis=0)
        held = np.maximum.accumulate(np.where(seen, np.arange(len(seen)), seen.argmax()))
        turn[:], place[:] = (turn[..., held], place[:, held]) if seen.any() else (np.eye(3)[..., None], 0)
    return turns, places


def _euler(local: np.ndarray) -> np.ndarray:
    """Degrees about Z, Y and X, without jumps. Y and X come from what Z leaves, so gimbal lock does no harm."""
    z = _unwrapped(np.arctan2(local[:, 1, 0], local[:, 0, 0]), np.pi)
    cos, sin = np.cos(z), np.sin(z)
    y = np.arctan2(-local[:, 2, 0], cos * local[:, 0, 0] + sin * local[:, 1, 0])
    x = np.arctan2(sin * local[:, 0, 2] - cos * local[:, 1, 2], cos * local[:, 1, 1] - sin * local[:, 0, 1])
    return np.degrees(np.stack([z, _unwrapped(y, 2 * np.pi), _unwrapped(x, 2 * np.pi)], axis=1))


def _unwrapped(angles: np.ndarray, period: float) -> np.ndarray:
    angles[:, 1:] -= period * np.rint(np.diff(angles) / period).cumsum(axis=1)
    return angles


def _hierarchy(
    names: list[str], parents: list[int], offsets: np.ndarray, moves: np.ndarray, tips: Mapping[int, np.ndarray]
) -> tuple[str, list[int]]:
    """The text, and the order of the joints in it."""
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(parents):
        children.setdefault(parent, []).append(joint)
    lines, order = ["HIERARCHY"], []
    waiting: list[tuple[int | None, str]] = [(children[-1][0], "")]  # None closes a block.
    while waiting:
        current, indent = waiting.pop()
        if current is None:
            lines.append(f"{indent}}}")
            continue
        order.append(current)
        channels = f"6 {_MOVES} {_TURNS}" if moves[current] else f"3 {_TURNS}"
        block = [f"{'JOINT' if indent else 'ROOT'} {names[current]}", "{", f"\t{_offset(offsets[current])}"]
        block.append(f"\tCHANNELS {channels}")
        if current not in children:
            block += ["\tEnd Site", "\t{", f"\t\t{_offset(tips.get(current, offsets[current] / 2))}", "\t}"]
        lines += [indent + line for line in block]
        waiting += [(None, indent), *((child, indent + "\t") for child in reversed(children.get(current, [])))]
    return "\n".join(lines), order


def _offset(vector: np.ndarray) -> str:
    return "OFFSET " + " ".join(f"{value:z.6f}" for value in vector.tolist())
