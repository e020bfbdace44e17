"""The aspects in which two motions can be alike: what is done, and the posture, size, speed and course of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.simd_matrices import SPARE_BYTES, byte_distance
from motiondb.index.simd import prefetch
from motiondb.search.features import Features
from motiondb.signatures.base import Block
from motiondb.signatures.fuzzy.summary_features import NOTICEABLE_DIFFERENCE, FeatureLayout, clip_outliers

# What each aspect counts before any label is seen, and the traits that it is made of.
_ACTION_PRIOR = 1.8
_SIDED = {
    "posture": (0.6, ("mean_pose", "rest_pose", "end_pose")),
    "size": (0.5, ("log_std", "log_amplitude")),
    "speed": (
        1.0,
        ("log_rms_velocity", "mean_log_velocity", "log_rms_speed", "mean_log_speed", "mean_log_acceleration"),
    ),
    "tempo": (1.0, ("duration", "tempo", "rhythm", "ground_speed")),
    "course": (0.5, ("peak_pose", "first_cosine", "second_cosine", "temporal_centroid")),
    "together": (1.0, ("correlation",)),
    "lead": (1.0, ("phase_lead",)),
    "level": (0.7, ("emg_level",)),
}
# A limp or a weak arm is the same on either side.
_SIDE_FREE = {
    "posture of either side": (0.4, ("mean_pose", "rest_pose", "peak_pose")),
    "size of either side": (1.0, ("log_std", "log_amplitude")),
    "course of either side": (0.5, ("second_cosine",)),
}
# A frame's chief features are multiplied with each other: at least so many, and more while the examples' products fit.
_DESCRIPTORS, _MOST_PRODUCTS = 32, 2_000_000
_MOST_DEVIATIONS = 4.0
_STEPS = 85  # The examples span so many of a byte's 127 steps, which leaves room for what comes later.
_FEW = 16  # Motions that are compared byte by byte, and not by a matrix product.


class Aspect(NamedTuple):
    block: Block
    name: str
    prior: float


class Vectors(NamedTuple):
    numbers: np.ndarray  # int8, (motions, the aspects side by side and some spare bytes)
    present: np.ndarray  # (aspects, motions)

    def take(self, positions: np.ndarray) -> Vectors:
        return Vectors(self.numbers[positions], self.present[:, positions])

    def joined(self, others: Vectors) -> Vectors:
        return Vectors(np.vstack([self.numbers, others.numbers]), np.hstack([self.present, others.present]))


@dataclass(frozen=True, eq=False)
class _Reader:
    """Lays one block's aspects side by side."""

    block: Block
    descriptors: int
    layout: FeatureLayout | None
    sided: np.ndarray
    side_free: np.ndarray

    @staticmethod
    def of(
        block: Block, examples: Sequence[Features], layout: FeatureLayout | None
    ) -> tuple[_Reader, dict[str, tuple[float, int]]]:
        """A reader, and each of its aspects' prior and size."""
        frames = examples[0].codes[block.name].frames
        most = max(_DESCRIPTORS, math.isqrt(_MOST_PRODUCTS // len(examples)))
        descriptors = 0 if frames is None else min(frames.shape[1], most)
        aspects = {"signature": (_ACTION_PRIOR, block.size)}
        if descriptors:
            aspects["frames"] = _ACTION_PRIOR, descriptors * (descriptors + 1)
        places = [[np.zeros(0, int)], [np.zeros(0, int)]]
        if layout:
            has_sides = (layout.opposite != np.arange(layout.size)).any()
            for chosen, kinds in zip(places, (_SIDED, _SIDE_FREE if has_sides else {}), strict=True):
                for name, (prior, traits) in kinds.items():
                    if (name != "level" or block.stream == "emg") and len(layout.select(*traits)):
                        chosen.append(layout.select(*traits))
                        aspects[name] = prior, len(chosen[-1])
        return _Reader(block, descriptors, layout, *map(np.concatenate, places)), aspects

    def read(self, motions: Sequence[Features]) -> np.ndarray:
        codes = [each.codes[self.block.name] for each in motions]
        parts = [np.array([code.signature for code in codes], np.float32)]
        if self.descriptors:
            parts.append(_products(np.array([code.frames for code in codes]), self.descriptors))
        if self.layout:
            traits = np.array([each.summaries[self.block.name] for each in motions])
            parts += [traits[:, self.sided], self.layout.mirror_invariant(traits, self.side_free)]
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class MultiKernel:
    """Turns motions into bytes, and those into a Gaussian kernel for each aspect, as wide as the examples lie apart."""

    aspects: list[Aspect]
    edges: np.ndarray  # Of the aspects among the numbers.
    falls: np.ndarray  # The kernels are exp(-fall × the squared distance in steps).
    readers: list[tuple[_Reader, np.ndarray, np.ndarray, np.ndarray]]  # With the mean, factor and limit of each number.

    @staticmethod
    def fit(blocks: Sequence[Block], layouts: Mapping[str, FeatureLayout], examples: Sequence[Features]) -> MultiKernel:
        aspects, sizes, falls, readers = [], [0], [], []
        for block in blocks:
            if not (having := [each for each in examples if block.name in each.codes]):
                continue
            reader, own = _Reader.of(block, having, layouts.get(block.name))
            numbers = reader.read(having)
            first = numbers.shape[1] - len(reader.sided) - len(reader.side_free)
            numbers[:, first:] = clip_outliers(numbers[:, first:])
            mean, spreads = numbers.mean(axis=0, dtype=np.float64), numbers.std(axis=0, dtype=np.float64)
            peaks = np.abs(numbers - mean.astype(np.float32)).max(axis=0)
            factors, limits, start = np.ones(len(mean)), np.full(len(mean), 127.0), 0
            for name, (prior, size) in own.items():
                span, start = slice(start, start + size), start + size
                if name in ("signature", "frames"):
                    least, most = 1e-3 * float(np.linalg.norm(mean[span])), np.inf
                else:
                    factors[span] /= np.hypot(spreads[span], NOTICEABLE_DIFFERENCE)
                    least, most = 0.2 * size**0.5, _MOST_DEVIATIONS
                apart = max(float(np.linalg.norm(spreads[span] * factors[span])) * 2**0.5, least) or 1.0
                step = max(min((peaks[span] * factors[span]).max(), most), apart / size**0.5) / _STEPS
                factors[span] /= step
                limits[span] = min(most / step, 127)
                aspects.append(Aspect(block, name, prior))
                sizes.append(size)
                falls.append((step / apart) ** 2 / 2)
            readers.append((reader, mean.astype(np.float32), factors.astype(np.float32), limits.astype(np.float32)))
        return MultiKernel(aspects, np.cumsum(sizes), np.array(falls, np.float32), readers)

    def vectors(self, motions: Sequence[Features]) -> Vectors:
        numbers, start = np.zeros((len(motions), self.edges[-1] + SPARE_BYTES), np.int8), 0
        for reader, mean, factors, limits in self.readers:
            if having := [at for at, each in enumerate(motions) if reader.block.name in each.codes]:
                steps = (reader.read([motions[at] for at in having]) - mean) * factors
                numbers[having, start : start + len(mean)] = np.rint(np.minimum(np.maximum(steps, -limits), limits))
            start += len(mean)
        present = [[aspect.block.name in each.codes for each in motions] for aspect in self.aspects]
        return Vectors(numbers, np.array(present, bool).reshape(len(self.aspects), -1))

    def kernel(self, aspect: int, motions: Vectors, examples: Vectors) -> np.ndarray:
        """(motions, examples). The sums are of whole numbers, which single precision holds exactly or all but."""
        span = slice(*self.edges[aspect : aspect + 2])
        own = motions.numbers[:, span].astype(np.float32)
        others = own if examples is motions else examples.numbers[:, span].astype(np.float32)
        found = own @ others.T
        found -= np.einsum("ij,ij->i", own, own)[:, None] / 2
        found -= np.einsum("ij,ij->i", others, others) / 2
        found *= 2 * self.falls[aspect]
        np.exp(found, out=found)
        found[~motions.present[aspect]] = 0
        found[:, ~examples.present[aspect]] = 0
        return found

    def likeness(self, weights: np.ndarray, motions: Vectors, examples: Vectors) -> np.ndarray:
        """The weighted sum of the kernels."""
        if len(motions.numbers) > _FEW:
            found = np.zeros((len(motions.numbers), len(examples.numbers)), np.float32)
            for aspect in np.flatnonzero(weights).tolist():
                found += np.float32(weights[aspect]) * self.kernel(aspect, motions, examples)
            return found
        falls = np.where(weights > 0, self.falls, np.float32(0))
        kernels = np.empty((len(motions.numbers), np.count_nonzero(falls), len(examples.numbers)), np.float32)
        _exponents(motions.numbers, examples.numbers, examples.present, self.edges, falls, kernels)
        shares = (motions.present.T * weights).astype(np.float32)[:, falls > 0]
        return (shares[:, None] @ np.exp(kernels, out=kernels))[:, 0]


def _products(frames: np.ndarray, count: int) -> np.ndarray:
    """How the frames' first ``count`` features go together, early and late, with large products damped."""
    features = frames[:, :, :count].astype(np.float32)
    lateness = np.arange(0.5, frames.shape[1], dtype=np.float32) / frames.shape[1]
    across = features.transpose(0, 2, 1)
    return _damped((across * (1 - lateness)) @ features, (across * lateness) @ features)


@kernel
def _damped(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The lower triangles, each number at the signed root of its share of the whole."""
    motions, count, _ = early.shape
    half = count * (count + 1) // 2
    found = np.empty((motions, 2 * half), np.float32)
    for motion in range(motions):
        line, at, total = found[motion], 0, np.float32(1e-30)
        for row in range(count):
            for column in range(row + 1):
                line[at], line[half + at] = early[motion, row, column], late[motion, row, column]
                at += 1
        for at in range(2 * half):
            total += abs(line[at])
        for at in range(2 * half):
            line[at] = np.copysign(np.sqrt(abs(line[at]) / total), line[at])
    return found


@kernel(_nrt=False)
def _exponents(
    own: np.ndarray, examples: np.ndarray, present: np.ndarray, edges: np.ndarray, falls: np.ndarray, found: np.ndarray
) -> None:
    """Fill (motions, aspects, examples) with the logarithms of the kernels. An aspect whose fall is 0 has no place."""
    for example in range(len(examples)):
        place, line, coming = 0, examples[example], examples[example + 2 :]
        for aspect in range(len(falls)):
            if falls[aspect] > 0:
                first, stop = edges[aspect], edges[aspect + 1]
                prefetch(coming[:, first:], 0, stop - first + 48)
                for motion in range(len(own)):
                    exponent = -falls[aspect] * np.float32(byte_distance(own[motion], line, first, stop))
                    found[motion, place, example] = exponent if present[aspect, example] and exponent > -80 else -80
                place += 1
