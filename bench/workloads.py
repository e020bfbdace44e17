"""Large collections for the speed benchmarks, made by varying or copying real recordings."""

import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from motiondb.motion import Motion, Stream
from testkit import datasets
from testkit.datasets import Clip

_NOISE_MM = 5


def varied_clips(count: int) -> Iterator[Clip]:
    """Yield ``count`` random variants of the clips of utd-mhad, but none of the subject who is held out.

    The sequence is seeded, so a longer one begins with the clips of a shorter one.
    """
    sources, _ = _split_utd_mhad()
    rng = np.random.default_rng(0)
    for number in range(count):
        source = sources[number % len(sources)]
        variant = vary_points(source.motion.streams["mocap"], _NOISE_MM, rng)
        yield Clip(f"{number:06}", Motion(mocap=variant), source.label, source.subject)


def held_out_queries() -> list[Motion]:
    """Return the clips of the one subject of utd-mhad whom ``varied_clips`` leaves out."""
    _, held_out = _split_utd_mhad()
    return [clip.motion for clip in held_out]


def vary_points(points: Stream, noise: float, rng: np.random.Generator) -> Stream:
    """Crop up to a tenth from each end, scale by up to 10%, add noise, and play at 0.8 to 1.25 times the speed.

    ``noise`` is a standard deviation in the unit of the points.
    """
    head, tail = (len(points.data) * rng.uniform(0, 0.1, 2)).astype(int)
    data = points.data[head : len(points.data) - tail] * rng.uniform(0.9, 1.1)
    data = (data + rng.normal(0, noise, data.shape)).astype(np.float32)
    return Stream(data, points.rate * rng.uniform(0.8, 1.25), points.names, points.unit)


def copy_data_set(name: str, folder: Path, copies: int) -> Path:
    """Fill ``folder`` with copies of a public set's files, and return it. Ingest would store links only once."""
    source = datasets.root().resolve() / name
    for file in source.glob("*/*"):
        for copy in range(copies):
            target = folder / f"copy{copy}" / file.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
    return folder


@cache
def _split_utd_mhad() -> tuple[list[Clip], list[Clip]]:
    """Return the clips of all subjects but the first, and those of the first."""
    clips = datasets.load("utd-mhad")
    held_out = clips[0].subject
    return [clip for clip in clips if clip.subject != held_out], [clip for clip in clips if clip.subject == held_out]
