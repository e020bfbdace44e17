"""Joints whose markers have names that no table knows, found by where they lie.

A joint's marker keeps its distance from the joints to either side, and those distances are in a person's proportions.
Only markers that come as a left and a right one are tried, and both sides have to agree.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb.body.geometry import sample
from motiondb.body.landmarks import ARM, LEG, POSITION, SEGMENTS, SIDES
from motiondb.body.names import side_splits, words
from motiondb.body.orders import ordered
from motiondb.body.systems import Layout, UserMapping, frozen_mapping, layouts, on_skin, weights
from motiondb.motion import Stream

_MARKERS = {
    "knee": "knee_outside",
    "ankle": "ankle_outside",
    "shoulder": "acromion",
    "elbow": "elbow_outside",
    "wrist": "radial",
}
_CHAINS = (LEG[:3], ("hip", *ARM[:3]))
# As fractions of standing height.
_LENGTHS = {(near[5:], far[5:]): length for (near, far), length in SEGMENTS.items() if near.startswith("left_")}
_LENGTHS |= {("hip", "shoulder"): 0.32, ("shoulder", "elbow"): 0.19}  # A marker lies on top of the shoulder.
_SHOULDERS, _LEG_REACH = 0.2, 0.55
_USUAL_ERROR, _USUAL_WOBBLE = 0.13, 0.035  # Of a length, as shares of it.
_MOST_MISFIT = 6.0  # The sum of the squares of both, each over its usual size.
_MOST_PAIRS, _FRAMES = 40, 16


class _Search(NamedTuple):
    pairs: np.ndarray  # (pairs, 2): the left and the right point
    missing: frozenset[str]


def readings(stream: Stream, mapping: UserMapping | None) -> tuple[Layout, ...]:
    """The ways to read a stream's points, best first: by their names, and by geometry where those do not tell."""
    named = layouts(stream.names, stream.parents, frozen_mapping(mapping))
    if mapping:
        return named
    if not named[0].places:
        return (layout,) if (layout := ordered(stream)) else named
    return (_completed(named[0], stream), *named[1:])


def reading_by_names(names: tuple[str, ...], parents: tuple[int, ...] | None) -> Layout | None:
    """The best of ``readings`` with no mapping, where the geometry has no say in it."""
    best = layouts(names, parents, ())[0]
    return best if best.places and _search(best) is None else None


def _completed(layout: Layout, stream: Stream) -> Layout:
    """``layout``, with the unknown markers that lie at its missing joints."""
    if stream.data.shape[2] != 3 or (search := _search(layout)) is None:
        return layout
    frames = sample(stream.data, _FRAMES).astype(np.float64)
    places = layout.placed(frames)
    # The choices for each joint are (choices, frames, sides, 3).
    known = {j: places[None, :, [POSITION[f"{side}_{j}"] for side in SIDES]] for j in (*LEG, *ARM)}
    offered = frames[:, search.pairs].transpose(1, 0, 2, 3)
    found: dict[str, int] = {}
    with np.errstate(all="ignore"):
        size, up = _size_and_up(known, offered, places)
        heights = _median(((offered - known["hip"]) @ up).reshape(len(offered), -1).T) / size
        for chain, is_on_its_side in zip(_CHAINS, (heights < 0, heights > -0.12), strict=True):
            free = np.flatnonzero(is_on_its_side & ~np.isin(np.arange(len(offered)), list(found.values())))
            choices = [offered[free] if joint in search.missing else known[joint] for joint in chain]
            picks = _best_path(chain, choices, search.missing, size)
            found |= {j: int(free[pick]) for j, pick in zip(chain, picks, strict=False) if j in search.missing}
    return _with(layout, tuple((joint, *search.pairs[pair].tolist()) for joint, pair in found.items()))


@lru_cache(maxsize=256)
def _search(layout: Layout) -> _Search | None:
    """None where the names alone show that there is nothing to find."""
    present = np.count_nonzero(weights(layout), axis=1)
    missing = frozenset(j for j in (*_MARKERS, "hip") if not any(present[POSITION[f"{s}_{j}"]] for s in SIDES))
    if not on_skin(layout.system) or not missing or "hip" in missing:
        return None
    by_name: dict[str, dict[str, int]] = {}
    for point, name in enumerate(layout.names):
        for side, rest in side_splits(words(name.rpartition(":")[2])):
            if side and point not in layout.places:
                by_name.setdefault(rest, {}).setdefault(side, point)
    pairs = {(sides["left"], sides["right"]) for sides in by_name.values() if len(set(sides.values())) == 2}
    return _Search(np.array(sorted(pairs)[:_MOST_PAIRS]), missing) if pairs else None


def _size_and_up(known: dict[str, np.ndarray], offered: np.ndarray, places: np.ndarray) -> tuple[float, np.ndarray]:
    """The height, and the way up: from the joints that are known, or else taking the farthest markers for the feet."""
    pelvis, trunk = places[:, POSITION["pelvis"]], places[:, POSITION["neck"]] - places[:, POSITION["pelvis"]]
    feet = next((known[j] for j in ("foot", "ankle") if np.isfinite(known[j]).any()), None)
    if feet is None:
        reaches = _median(np.linalg.norm(offered.mean(axis=2) - pelvis, axis=2).T)
        feet = offered[None, np.nan_to_num(reaches).argmax()]
    spans = [(_length(known[a], known[b])[0].item(), usual) for (a, b), usual in _LENGTHS.items()]
    spans.append((_median(np.linalg.norm(trunk, axis=1)), SEGMENTS["pelvis", "neck"]))
    reach = np.fmax.reduce(np.linalg.norm(feet - known["hip"], axis=3), axis=None)
    size = np.divide(*np.sum([span for span in spans if span[0] > 0] or [(reach, _LEG_REACH)], axis=0))
    up = _median(trunk if np.isfinite(trunk).any() else pelvis - feet[0].mean(axis=1))
    return size, up / np.linalg.norm(up)


def _best_path(chain: tuple[str, ...], choices: list[np.ndarray], missing: frozenset[str], size: float) -> list[int]:
    """A choice for each joint, as far out along the chain as every step fits."""
    totals, paths = np.zeros(1), [[0]]
    for step, ((near, far), (starts, ends)) in enumerate(zip(pairwise(chain), pairwise(choices), strict=True)):
        misfits = np.zeros((len(starts), len(ends)))
        if near in missing or far in missing:
            misfits = _misfit(*_length(starts, ends), size * _LENGTHS[near, far])
        if far == "shoulder" and far in missing:
            misfits = np.maximum(
                misfits, _misfit(*_length(ends[:, :, :1], ends[:, :, 1:]), size * _SHOULDERS).diagonal()
            )
        if step and {near, far} & missing and near != "shoulder":  # A limb does not fold back onto the joint before.
            before = choices[step - 1][[path[-2] for path in paths]]
            misfits[_length(before, ends)[0] < _length(before, starts)[0].diagonal()[:, None]] = np.inf
        sums = totals[:, None] + np.where(misfits < _MOST_MISFIT, misfits, np.inf)
        if not np.isfinite(sums).any():
            # A joint that does not fit the known one beyond it is not believed.
            return paths[totals.argmin()][: None if far in missing else -1]
        totals, paths = sums.min(axis=0), [[*paths[start], end] for end, start in enumerate(sums.argmin(axis=0))]
    return paths[totals.argmin()]


def _length(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The typical distance from each start to each end, and its mean deviation, over the frames and both sides."""
    distances = np.linalg.norm(starts[:, None] - ends[None], axis=4)
    distances = distances.reshape(len(starts), len(ends), np.prod(distances.shape[2:])).transpose(2, 0, 1)
    typical = _median(distances)
    return typical, np.nansum(np.abs(distances - typical), axis=0) / np.isfinite(distances).sum(axis=0)


def _misfit(length: np.ndarray, wobble: np.ndarray, usual: float) -> np.ndarray:
    return (np.log(length / usual) / _USUAL_ERROR) ** 2 + (wobble / usual / _USUAL_WOBBLE) ** 2


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, passing over gaps."""
    middle = np.isfinite(values).sum(axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0)[0]


@lru_cache(maxsize=256)
def _with(layout: Layout, found: tuple[tuple[str, int, int], ...]) -> Layout:
    places = {point: f"{side}_{_MARKERS[j]}" for j, *pair in found for side, point in zip(SIDES, pair, strict=True)}
    sources = {place: [(point,), *layout.sources[place]] for point, place in places.items()}
    return replace(layout, sources=layout.sources | sources, places=layout.places | places) if found else layout
