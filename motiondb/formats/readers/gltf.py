"""glTF 2 and GLB: nodes that are moved by keys, in metres with Y up. The points are the joints of the skins."""

import re
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import FormatError, MotionDBError
from motiondb.formats.contents import Contents
from motiondb.formats.readers.gltf_data import MAGIC, Document
from motiondb.formats.rigs import scenes as scenes
from motiondb.formats.rigs.hierarchy import from_quaternions
from motiondb.formats.source import Source

_AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_USUAL_RATE = 30.0
_SLOWEST_RATE, _FASTEST_RATE = 10, 2000
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


class _Track(NamedTuple):
    times: np.ndarray
    values: np.ndarray  # Keys × width, or keys × 3 × width for a spline, whose values lie between their tangents.
    holds: bool


_Tracks = dict[tuple[int, str], _Track]


def recognises(source: Source) -> bool:
    marks = r"\b(bufferviews?|componenttype)\s*:|\basset\s*:\s*\{[^{}]*\bversion\s*:\s*2"
    return source.head.startswith(MAGIC) or (source.opening.startswith("{") and bool(re.search(marks, source.opening)))


def read(source: Source, contents: Contents) -> None:
    try:
        _read(Document(source), contents)
    except MotionDBError:
        raise
    except _MALFORMED as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise FormatError(f"It is damaged, cut short or not glTF ({cause[:120]}). Copy or export it again.") from error


def _read(document: Document, contents: Contents) -> None:
    nodes, described = _nodes(document), document.json.get("animations", [])
    all_tracks = [_tracks(document, animation) for animation in described]
    animations = list(map(_summary, described, all_tracks))
    chosen = scenes.choose_animation(animations, contents)
    tracks, joints = all_tracks[chosen], scenes.choose_joints(nodes, animations[chosen])
    needed, order = set(joints), scenes.from_the_roots(nodes)
    for number in reversed(order):
        if number in needed:
            needed.add(nodes[number].parent)
    rate = _rate(tracks, contents)
    frames = scenes.count_frames(animations[chosen].seconds, rate, len(needed), document.size)
    times = min(track.times[0] for track in tracks.values()) + np.arange(frames) / rate
    order = [number for number in order if number in needed]
    world, rest = (_world(document, nodes, order, *posing) for posing in ((tracks, times), ({}, times[:1])))
    posed, at_rest = np.array([world.pop(joint) for joint in joints]), np.array([rest[joint] for joint in joints])
    scenes.set_skeletons(contents, nodes, joints, posed, at_rest[..., 0], rate)


def _nodes(document: Document) -> list[scenes.Node]:
    nodes = document.json.get("nodes", [])
    parents = {child: number for number, node in enumerate(nodes) for child in node.get("children", ())}
    bones = {joint for skin in document.json.get("skins", ()) for joint in skin["joints"]}
    return [scenes.Node(str(node.get("name", "")), parents.get(n, -1), n in bones) for n, node in enumerate(nodes)]


def _tracks(document: Document, animation: Any) -> _Tracks:
    tracks = {}
    for channel in animation["channels"]:
        node, path = channel["target"].get("node"), channel["target"]["path"]
        if node is None or path not in _AT_REST:
            continue
        document.item("nodes", node)
        sampler = animation["samplers"][channel["sampler"]]
        times, values = document.array(sampler["input"]).ravel(), document.array(sampler["output"])
        document.spend(values.nbytes)
        if not (len(times) and np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise ValueError("the times of its keys do not rise")
        way = sampler.get("interpolation")
        values = values.reshape(len(times), *[3] * (way == "CUBICSPLINE"), len(_AT_REST[path]))
        tracks[node, path] = _Track(times.astype(float), values, way == "STEP")
    return tracks


def _summary(animation: Any, tracks: _Tracks) -> scenes.Animation:
    times = [time for track in tracks.values() for time in track.times[[0, -1]]] or [0]
    moved = {node for (node, _), track in tracks.items() if np.ptp(track.values, axis=0).max() > 1e-5}
    return scenes.Animation(str(animation.get("name", "")), max(times) - min(times), {n for n, _ in tracks}, moved)


def _rate(tracks: _Tracks, contents: Contents) -> float:
    """glTF has no frames, but the keys of a capture lie on them, even where some have been dropped."""
    times = np.unique(max((track.times for track in tracks.values()), key=len))
    steps = np.diff(times)
    if len(steps) > 1:
        frames = np.rint(steps / np.median(steps[steps < 1.5 * np.quantile(steps, 0.1)]))
        rate = frames.sum() / (times[-1] - times[0])
        if _SLOWEST_RATE * 0.999 < rate < _FASTEST_RATE and np.quantile(np.abs(steps * rate - frames), 0.9) < 0.2:
            return float(f"{rate:.5g}")
    if contents.options.rate is not None:
        return contents.given_rate()
    rate = float(np.clip(round(len(steps) / (steps.sum() or 1)), _USUAL_RATE, _FASTEST_RATE))
    contents.notes.append(f"Its keys lie on no frames, so it is read at {rate:g} Hz. For another, give rate= (--rate).")
    return rate


def _world(
    document: Document, nodes: list[scenes.Node], order: list[int], tracks: _Tracks, times: np.ndarray
) -> dict[int, np.ndarray]:
    """Each node's transform, 3 × 4 × frames."""
    world: dict[int, np.ndarray] = {}
    for number in order:
        node, local = document.item("nodes", number), np.empty((3, 4, len(times)), np.float32)
        if "matrix" in node and not any((number, path) in tracks for path in _AT_REST):
            local[:] = np.array(node["matrix"], float).reshape(4, 4).T[:3, :, None]
        else:
            move, turn, scale = (
                _sampled(tracks[number, path], times)
                if (number, path) in tracks
                else np.array(node.get(path, usual), float).reshape(len(usual), 1)
                for path, usual in _AT_REST.items()
            )
            local[:, :3], local[:, 3] = from_quaternions(turn) * scale, move
        if (above := world.get(nodes[number].parent)) is not None:
            local = np.einsum("ijf,jkf->ikf", above[:, :3], local)
            local[:, 3] += above[:, 3]
        world[number] = local
    return world


def _sampled(track: _Track, times: np.ndarray) -> np.ndarray:
    """Width × frames. The first and last keys hold outside their times."""
    last = len(track.times) - 1
    # Keys have single precision, so one that is meant for a frame can lie just after it.
    before = np.clip(np.searchsorted(track.times, times + 1e-4 + 2e-7 * np.abs(times), "right") - 1, 0, last)
    after = np.minimum(before + 1, last)
    span = (track.times[after] - track.times[before])[:, None]
    t = np.clip((times - track.times[before])[:, None] / np.where(span > 0, span, np.inf), 0, 1) * (not track.holds)
    a, b = track.values[before], track.values[after]
    if a.ndim == 3:
        ease = t * t * (3 - 2 * t)
        return (a[:, 1] * (1 - ease) + b[:, 1] * ease + span * t * (1 - t) * (a[:, 2] * (1 - t) - b[:, 0] * t)).T
    if a.shape[1] == 4:  # A rotation goes the short way round, at an even pace.
        cos = (a * b).sum(axis=1, keepdims=True) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))[:, None]
        angle = np.maximum(np.arccos(np.minimum(np.abs(cos), 1)), 1e-4)
        return (a * np.sin((1 - t) * angle) + np.where(cos < 0, -b, b) * np.sin(t * angle)).T
    return (a + (b - a) * t).T
