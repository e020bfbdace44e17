"""Reader for glTF 2 and its binary container, GLB.

A scene is a tree of nodes, in metres with Y up, and a skin lists the nodes that are joints. Each channel of an
animation targets the translation, rotation or scale of one node. Its sampler has keyframe times and values, which are
stored in accessors (``gltf_document``), and an interpolation: STEP, LINEAR or CUBICSPLINE. The points are the world
positions of the joints.

glTF has no frame rate, so the reader infers one from the keyframe times, even where some keyframes were dropped.
"""

import re
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError, MotionDBError
from motiondb.formats.contents import Contents
from motiondb.formats.readers.gltf_document import GLB_MAGIC, GltfDocument, JsonObject
from motiondb.formats.rigs import scenes
from motiondb.formats.rigs.hierarchy import quaternions_to_matrices
from motiondb.formats.source import Source

# The node properties that can be animated, with their defaults. A rotation is a quaternion (x, y, z, w).
_TRS_DEFAULTS = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_DEFAULT_RATE = 30.0  # Hz.
_MIN_RATE = 10  # Hz.
_MAX_RATE = 2000  # Hz.
# Keys that mark JSON as glTF, in lower case and without quotes.
_JSON_SIGNATURE = r"\b(bufferviews?|componenttype)\s*:|\basset\s*:\s*\{[^{}]*\bversion\s*:\s*2"
_MALFORMED_ERRORS = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


class _Sampler(NamedTuple):
    """The keyframes of one animation channel."""

    times: np.ndarray  # (keys,), in seconds.
    values: np.ndarray  # (keys, components). A cubic spline has (keys, 3, components): in-tangent, value, out-tangent.
    interpolation: str | None


_Channels = dict[tuple[int, str], _Sampler]  # By the target's node and property.


def recognises(source: Source) -> bool:
    if source.head.startswith(GLB_MAGIC):
        return True
    return source.head_text.startswith("{") and bool(re.search(_JSON_SIGNATURE, source.head_text))


def read(source: Source, contents: Contents) -> None:
    try:
        _read_animation(GltfDocument(source), contents)
    except MotionDBError:
        raise
    except _MALFORMED_ERRORS as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise FormatError(f"It is damaged, cut short or not glTF ({cause[:120]}). Copy or export it again.") from error


def _read_animation(document: GltfDocument, contents: Contents) -> None:
    """Choose an animation, sample it at a constant rate, and store the skeletons that it moves."""
    nodes = _read_nodes(document)
    animations = document.json.get("animations", [])
    all_channels = [_read_channels(document, animation) for animation in animations]
    summaries = list(map(_summarise_animation, animations, all_channels))
    chosen = scenes.choose_animation(summaries, contents)
    channels = all_channels[chosen]
    joints = scenes.choose_joints(nodes, summaries[chosen])

    node_order = scenes.depth_first_order(nodes)
    needed = set(joints)  # The joints and all their ancestors.
    for index in reversed(node_order):
        if index in needed:
            needed.add(nodes[index].parent)
    node_order = [index for index in node_order if index in needed]

    rate = _infer_frame_rate(channels, contents)
    frame_count = scenes.count_frames(summaries[chosen].seconds, rate, len(needed), document.size)
    times = min(sampler.times[0] for sampler in channels.values()) + np.arange(frame_count) / rate
    animated = _world_transforms(document, nodes, node_order, channels, times)
    unanimated = _world_transforms(document, nodes, node_order, {}, times[:1])
    joint_transforms = np.array([animated.pop(joint) for joint in joints])
    rest_pose = np.array([unanimated[joint] for joint in joints])[..., 0]
    scenes.set_skeletons(contents, nodes, joints, joint_transforms, rest_pose, rate)


def _read_nodes(document: GltfDocument) -> list[scenes.Node]:
    nodes = document.json.get("nodes", [])
    parents = {child: index for index, node in enumerate(nodes) for child in node.get("children", ())}
    skin_joints = {joint for skin in document.json.get("skins", ()) for joint in skin["joints"]}
    return [
        scenes.Node(str(node.get("name", "")), parents.get(index, -1), index in skin_joints)
        for index, node in enumerate(nodes)
    ]


def _read_channels(document: GltfDocument, animation: JsonObject) -> _Channels:
    """Load the samplers of the channels that move nodes. Others, such as morph target weights, are skipped."""
    channels = {}
    for channel in animation["channels"]:
        node = channel["target"].get("node")
        path = channel["target"]["path"]
        if node is None or path not in _TRS_DEFAULTS:
            continue
        document.lookup("nodes", node)  # This checks that the node exists.
        sampler = animation["samplers"][channel["sampler"]]
        times = document.read_accessor(sampler["input"]).ravel()
        values = document.read_accessor(sampler["output"])
        document.count_decoded(values.nbytes)
        if not (len(times) and np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise ValueError("the times of its keys do not increase")
        interpolation = sampler.get("interpolation")
        components = len(_TRS_DEFAULTS[path])
        shape = (len(times), 3, components) if interpolation == "CUBICSPLINE" else (len(times), components)
        channels[node, path] = _Sampler(times.astype(float), values.reshape(shape), interpolation)
    return channels


def _summarise_animation(animation: JsonObject, channels: _Channels) -> scenes.Animation:
    end_times = [time for sampler in channels.values() for time in sampler.times[[0, -1]]] or [0]
    keyed = {node for node, _ in channels}
    moved = {node for (node, _), sampler in channels.items() if np.ptp(sampler.values, axis=0).max() > 1e-5}
    return scenes.Animation(str(animation.get("name", "")), max(end_times) - min(end_times), keyed, moved)


def _infer_frame_rate(channels: _Channels, contents: Contents) -> float:
    """Return the rate in Hz of the grid on which the keyframes of the densest channel lie.

    If they lie on no grid, return the caller's rate, or else their mean rate but no less than the default.
    """
    times = np.unique(max((sampler.times for sampler in channels.values()), key=len))
    intervals = np.diff(times)
    if len(intervals) > 1:
        # The shortest intervals are one frame long. Longer ones span keyframes that were dropped.
        frame_interval = np.median(intervals[intervals < 1.5 * np.quantile(intervals, 0.1)])
        frames_spanned = np.rint(intervals / frame_interval)
        rate = frames_spanned.sum() / (times[-1] - times[0])
        grid_errors = np.abs(intervals * rate - frames_spanned)  # In frames.
        if _MIN_RATE * 0.999 < rate < _MAX_RATE and np.quantile(grid_errors, 0.9) < 0.2:
            return float(f"{rate:.5g}")
    if contents.options.rate is not None:
        return contents.require_given_rate()
    mean_rate = round(len(intervals) / (intervals.sum() or 1))
    rate = float(np.clip(mean_rate, _DEFAULT_RATE, _MAX_RATE))
    contents.notes.append(
        f"Its keys have no regular frame rate, so it is read at {rate:g} Hz. For another, give rate= (--rate)."
    )
    return rate


def _world_transforms(
    document: GltfDocument, nodes: list[scenes.Node], node_order: list[int], channels: _Channels, times: np.ndarray
) -> dict[int, np.ndarray]:
    """Return the (3, 4, frames) world transform of each node in ``node_order``, which has parents first."""
    transforms: dict[int, np.ndarray] = {}
    for index in node_order:
        transform = _local_transform(document.lookup("nodes", index), index, channels, times)
        parent = transforms.get(nodes[index].parent)
        if parent is not None:
            transform = np.einsum("ijf,jkf->ikf", parent[:, :3], transform)
            transform[:, 3] += parent[:, 3]
        transforms[index] = transform
    return transforms


def _local_transform(node: JsonObject, index: int, channels: _Channels, times: np.ndarray) -> np.ndarray:
    """Return a node's (3, 4, frames) transform relative to its parent."""
    transform = np.empty((3, 4, len(times)), np.float32)
    if "matrix" in node and not any((index, path) in channels for path in _TRS_DEFAULTS):
        matrix = np.array(node["matrix"], float).reshape(4, 4).T  # It is stored in column-major order.
        transform[:] = matrix[:3, :, None]
        return transform
    properties = {}
    for path, default in _TRS_DEFAULTS.items():
        if (index, path) in channels:
            properties[path] = _interpolate(channels[index, path], times).T
        else:
            properties[path] = np.array(node.get(path, default), float).reshape(len(default), 1)
    transform[:, :3] = quaternions_to_matrices(properties["rotation"]) * properties["scale"]
    transform[:, 3] = properties["translation"]
    return transform


def _interpolate(sampler: _Sampler, times: np.ndarray) -> np.ndarray:
    """Return a sampler's (frames, components) values. The first and last keyframes hold outside their times."""
    last_key = len(sampler.times) - 1
    # Keyframe times have single precision, so a keyframe that is meant for a frame can lie just after it.
    nudged_times = times + 1e-4 + 2e-7 * np.abs(times)
    previous = np.clip(np.searchsorted(sampler.times, nudged_times, "right") - 1, 0, last_key)
    following = np.minimum(previous + 1, last_key)
    interval = (sampler.times[following] - sampler.times[previous])[:, None]
    elapsed = (times - sampler.times[previous])[:, None]
    fraction = np.clip(elapsed / np.where(interval > 0, interval, np.inf), 0, 1)
    if sampler.interpolation == "STEP":
        fraction[:] = 0
    start, end = sampler.values[previous], sampler.values[following]
    if sampler.interpolation == "CUBICSPLINE":
        return _cubic_hermite(start, end, fraction, interval)
    if start.shape[1] == 4:
        return _slerp(start, end, fraction)
    return start + (end - start) * fraction


def _cubic_hermite(start: np.ndarray, end: np.ndarray, t: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """Evaluate a cubic Hermite spline at fractions ``t`` between keyframes of in-tangent, value and out-tangent."""
    end_weight = t * t * (3 - 2 * t)
    tangent_term = interval * t * (1 - t) * (start[:, 2] * (1 - t) - end[:, 0] * t)
    return start[:, 1] * (1 - end_weight) + end[:, 1] * end_weight + tangent_term


def _slerp(start: np.ndarray, end: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Interpolate (frames, 4) quaternions spherically, along the shorter arc. The result is not normalised."""
    norms = np.sqrt((start * start).sum(axis=1) * (end * end).sum(axis=1))[:, None]
    cosine = (start * end).sum(axis=1, keepdims=True) / norms
    angle = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1)), 1e-4)
    return start * np.sin((1 - t) * angle) + np.where(cosine < 0, -end, end) * np.sin(t * angle)
