"""Vectors and queries for the benchmark of the indexes.

``default`` and ``classic`` are real signatures of varied clips. The clips are thinned to about 30 Hz, and each variant
is cropped, stretched, scaled and given noise before it is encoded. Every tenth clip is held out of the fit and of the
vectors, and its variants are the queries.

The mixed workloads cluster far less. Each vector is a real signature moved up to half way towards one of its ten
nearest, with every number then multiplied by 0.7 to 1.3. The queries are made alike from 100 that are held out.

Signatures are cached a chunk at a time in ``bench/results/workload``, so an interrupted run resumes. Delete that folder
after a change to an encoder.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bench.report import RESULTS
from motiondb.motion import Motion, Stream
from motiondb.signatures.base import Encoder, Model
from motiondb.signatures.classic import Classic
from motiondb.signatures.fuzzy.encoder import Fuzzy
from testkit import datasets

QUERIES = 500
# Each workload's encoder and sets. The classic encoder needs the same points in every clip, so it has one set.
_VARIED: dict[str, tuple[Encoder, tuple[str, ...]]] = {
    "default": (Fuzzy(), ("hdm05-11", "msr-action3d", "ui-prmd")),
    "classic": (Classic(clusters=20), ("hdm05-11",)),
}
_MIXED = {
    "mixed-gist": ("gist-gait",),
    "mixed-hdm05": ("hdm05-11",),
    "mixed-five": ("gist-gait", "hdm05-11", "msr-action3d", "ui-prmd", "utd-mhad"),
    "mixed-utd": ("utd-mhad",),
}
NAMES = (*_MIXED, *_VARIED, "uniform")
_HELD_OUT_SIGNATURES = 100
_NEIGHBOURS = 10
_CHUNK_SIZE = 5000
_MAX_FITTED_CLIPS = 600
_MAX_GAP_FRACTION = 0.3  # A crop of a clip with more gaps may hold nothing else.
_THINNED_RATE = 30  # In Hz.


class _Sources(NamedTuple):
    """The clips that a workload's variants are made from, and the model that was fitted on the stored ones."""

    stored: list[Stream]
    held_out: list[Stream]
    model: Model


def load(name: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return ``size`` vectors and the queries of one of ``NAMES``."""
    if name == "uniform":
        vectors = np.random.default_rng(0).random((size + QUERIES, 256), np.float32)
        return vectors[:size], vectors[size:]
    if name in _MIXED:
        rng = np.random.default_rng(0)
        signatures = rng.permutation(_load_or_compute(name, partial(_real_signatures, _MIXED[name])))
        held_out, stored = signatures[:_HELD_OUT_SIGNATURES], signatures[_HELD_OUT_SIGNATURES:]
        return _mix(stored, size, rng), _mix(held_out, QUERIES, np.random.default_rng(1))
    queries = _load_or_compute(f"{name}-queries", partial(_varied_signatures, name, QUERIES, seed=0, held_out=True))
    vectors = np.empty((size, queries.shape[1]), np.float32)
    for seed, start in enumerate(range(0, size, _CHUNK_SIZE), start=1):
        chunk = _load_or_compute(f"{name}-{seed}", partial(_varied_signatures, name, _CHUNK_SIZE, seed=seed))
        vectors[start : start + _CHUNK_SIZE] = chunk[: size - start]
    return vectors, queries


def _load_or_compute(stem: str, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """Cache an array on disk. The file is renamed into place, so that an interruption leaves no partial one."""
    path = RESULTS / "workload" / f"{stem}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(".tmp.npy")
        np.save(temporary, compute())
        temporary.replace(path)
    return np.load(path)


def _load_points(sets: Sequence[str]) -> list[Stream]:
    return [clip.motion.streams["mocap"] for name in sets for clip in datasets.load(name)]


def _real_signatures(sets: Sequence[str]) -> np.ndarray:
    """Encode the clips of some sets as they are."""
    encoder = Fuzzy()
    prepared = [encoder.prepare(Motion(mocap=points)) for points in _load_points(sets)]
    model = encoder.fit(prepared[:: len(prepared) // _MAX_FITTED_CLIPS + 1], total=200_000)
    return np.stack([model.signature(model.encode(motion)) for motion in prepared])


def _mix(signatures: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Make ``count`` vectors by interpolating between near signatures, and adding multiplicative noise."""
    squared_norms = np.square(signatures).sum(axis=1)
    nearest = np.argsort(squared_norms - 2 * signatures @ signatures.T, axis=1)[:, 1 : _NEIGHBOURS + 1]
    vectors = np.empty((count, signatures.shape[1]), np.float32)
    for chunk in np.split(vectors, range(_CHUNK_SIZE, count, _CHUNK_SIZE)):
        origins = rng.integers(len(signatures), size=len(chunk))
        neighbours = nearest[origins, rng.integers(_NEIGHBOURS, size=len(chunk))]
        steps = rng.uniform(0, 0.5, (len(chunk), 1))
        chunk[:] = signatures[origins] + steps * (signatures[neighbours] - signatures[origins])
        chunk *= rng.uniform(0.7, 1.3, chunk.shape)
    return vectors


def _varied_signatures(name: str, count: int, *, seed: int, held_out: bool = False) -> np.ndarray:
    """Encode ``count`` random variants of a workload's stored clips, or of those that are held out."""
    encoder, _ = _VARIED[name]
    sources = _fit_sources(name)
    clips = sources.held_out if held_out else sources.stored
    rng = np.random.default_rng(seed)
    signatures = []
    for position in rng.integers(len(clips), size=count):
        codes = sources.model.encode(encoder.prepare(_vary(clips[position], rng)))
        signatures.append(sources.model.signature(codes))
    return np.stack(signatures)


@cache
def _fit_sources(name: str) -> _Sources:
    encoder, sets = _VARIED[name]
    clips = [clip for clip in map(_thin, _load_points(sets)) if np.isnan(clip.data).mean() < _MAX_GAP_FRACTION]
    stored = [clip for number, clip in enumerate(clips) if number % 10]
    model = encoder.fit([encoder.prepare(Motion(mocap=clip)) for clip in stored], total=100_000)
    return _Sources(stored, clips[::10], model)


def _thin(clip: Stream) -> Stream:
    step = max(int(clip.rate // _THINNED_RATE), 1)
    return Stream(clip.data[::step].copy(), clip.rate / step, clip.names, clip.unit, parents=clip.parents)


def _vary(clip: Stream, rng: np.random.Generator) -> Motion:
    """Crop up to 15% from each end, scale by up to 10%, add noise, and play at 0.8 to 1.25 times the speed.

    The noise is 0.5% of the points' largest standard deviation along an axis.
    """
    head, tail = (rng.uniform(0, 0.15, 2) * len(clip.data)).astype(int)
    xyz = clip.data[head : len(clip.data) - tail] * rng.uniform(0.9, 1.1)
    deviation = np.nanstd(xyz[len(xyz) // 2 :], axis=(0, 1)).max()
    xyz += rng.normal(scale=0.005 * deviation, size=xyz.shape)
    rate = clip.rate * 1.25 ** rng.uniform(-1, 1)
    return Motion(mocap=Stream(xyz, rate, clip.names, clip.unit, parents=clip.parents))
