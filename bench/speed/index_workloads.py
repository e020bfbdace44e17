"""Real signatures of varied clips, for the index benchmarks.

The clips are thinned to about 30 Hz, and each variant is cropped, stretched, scaled and given noise before it is
encoded. Every tenth clip is kept out of the fit and of the vectors, and its variants are the queries. Signatures are
cached a chunk at a time under ``bench/results/workload``, so an interrupted run resumes. Delete that folder after a
change to an encoder.

The mixed workloads cluster far less. Each vector is a real signature moved up to half way towards one of its ten
nearest, with every number then multiplied by 0.7 to 1.3. The queries are made alike from 100 that are kept out.
"""

import argparse
from collections.abc import Callable
from functools import cache

import numpy as np

from bench.report import RESULTS
from motiondb.motion import Motion, Stream
from motiondb.signatures.base import Encoder, Model
from motiondb.signatures.classic import Classic
from motiondb.signatures.fuzzy.encoder import Fuzzy
from testkit import datasets

QUERIES = 500

# The classic encoder needs the same points in every clip, so it has one set.
_SOURCES: dict[str, tuple[Encoder, tuple[str, ...]]] = {
    "default": (Fuzzy(), ("hdm05-11", "msr-action3d", "ui-prmd")),
    "classic": (Classic(clusters=20), ("hdm05-11",)),
}
MIXED = {
    "mixed-gist": ("gist-gait",),
    "mixed-hdm05": ("hdm05-11",),
    "mixed-five": ("gist-gait", "hdm05-11", "msr-action3d", "ui-prmd", "utd-mhad"),
    "mixed-utd": ("utd-mhad",),
}
NAMES = (*MIXED, *_SOURCES, "uniform")
_KEPT_OUT = 100
_CHUNK = 5000
_RATE = 30


def load(name: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """``size`` vectors, and the queries."""
    if name == "uniform":
        vectors = np.random.default_rng(0).random((size + QUERIES, 256), np.float32)
        return vectors[:size], vectors[size:]
    if name in MIXED:
        rng = np.random.default_rng(0)
        real = rng.permutation(_cached(name, _real_signatures, MIXED[name]))
        return _mixed(real[_KEPT_OUT:], size, rng), _mixed(real[:_KEPT_OUT], QUERIES, np.random.default_rng(1))
    queries = _cached(f"{name}-queries", _signatures, name, 0, QUERIES)
    vectors = np.empty((size, queries.shape[1]), np.float32)
    for seed, start in enumerate(range(0, size, _CHUNK), 1):
        vectors[start : start + _CHUNK] = _cached(f"{name}-{seed}", _signatures, name, seed, _CHUNK)[: size - start]
    return vectors, queries


def _real_signatures(sets: tuple[str, ...]) -> np.ndarray:
    encoder = Fuzzy()
    clips = [clip.motion.streams["mocap"] for source in sets for clip in datasets.load(source)]
    prepared = [encoder.prepare(Motion(mocap=clip)) for clip in clips]
    model = encoder.fit(prepared[:: len(prepared) // 600 + 1], total=200_000)
    return np.stack([model.signature(model.encode(each)) for each in prepared])


def _mixed(real: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    squares = np.square(real).sum(axis=1)
    nearest = np.argsort(squares - 2 * real @ real.T, axis=1)[:, 1:11]
    vectors = np.empty((count, real.shape[1]), np.float32)
    for part in np.split(vectors, range(_CHUNK, count, _CHUNK)):
        own = rng.integers(len(real), size=len(part))
        other = nearest[own, rng.integers(10, size=len(part))]
        part[:] = real[own] + rng.uniform(0, 0.5, (len(part), 1)) * (real[other] - real[own])
        part *= rng.uniform(0.7, 1.3, part.shape)
    return vectors


def _cached(stem: str, make: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
    path = RESULTS / "workload" / f"{stem}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(partial := path.with_suffix(".tmp.npy"), make(*arguments))
        partial.replace(path)
    return np.load(path)


def _signatures(name: str, seed: int, count: int) -> np.ndarray:
    """Seed 0 draws on the held-out clips, and all others on the rest."""
    stored, held_out, model = _fitted(name)
    clips, rng, encoder = stored if seed else held_out, np.random.default_rng(seed), _SOURCES[name][0]
    variants = (_varied(clips[choice], rng) for choice in rng.integers(len(clips), size=count))
    return np.stack([model.signature(model.encode(encoder.prepare(variant))) for variant in variants])


@cache
def _fitted(name: str) -> tuple[list[Stream], list[Stream], Model]:
    encoder, sets = _SOURCES[name]
    clips = [_thinned(clip.motion.streams["mocap"]) for source in sets for clip in datasets.load(source)]
    clips = [clip for clip in clips if np.isnan(clip.data).mean() < 0.3]  # A crop of the others may be all gaps.
    stored = [clip for number, clip in enumerate(clips) if number % 10]
    return stored, clips[::10], encoder.fit([encoder.prepare(Motion(mocap=clip)) for clip in stored], total=100_000)


def _thinned(clip: Stream) -> Stream:
    step = max(int(clip.rate // _RATE), 1)
    return Stream(clip.data[::step].copy(), clip.rate / step, clip.names, clip.unit, parents=clip.parents)


def _varied(clip: Stream, rng: np.random.Generator) -> Motion:
    """Up to 15% off each end, 0.8 to 1.25 times the speed, 10% in size, and noise of 0.5% of the points' spread."""
    head, tail = (rng.uniform(0, 0.15, 2) * len(clip.data)).astype(int)
    xyz = clip.data[head : len(clip.data) - tail] * rng.uniform(0.9, 1.1)
    spread = np.nanstd(xyz[len(xyz) // 2 :], axis=(0, 1)).max()
    xyz += rng.normal(scale=0.005 * spread, size=xyz.shape)
    return Motion(
        mocap=Stream(xyz, clip.rate * 1.25 ** rng.uniform(-1, 1), clip.names, clip.unit, parents=clip.parents)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", type=int)
    parser.add_argument("--workloads", nargs="+", choices=_SOURCES, default=list(_SOURCES))
    options = parser.parse_args()
    for workload in options.workloads:
        print(workload, load(workload, options.size)[0].shape)
