"""The workload of the speed benchmarks: any number of varied clips of utd-mhad, and another person's as queries."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from itertools import islice

import numpy as np

from bench.timing import seconds
from motiondb.database import Database
from motiondb.motion import Motion, Stream
from testkit import datasets
from testkit.datasets import Clip


@cache
def _split() -> tuple[list[Clip], list[Clip]]:
    clips = datasets.load("utd-mhad")
    held_out = clips[0].subject
    return [clip for clip in clips if clip.subject != held_out], [clip for clip in clips if clip.subject == held_out]


def queries() -> list[Motion]:
    """The clips of the one person who is not stored."""
    return [clip.motion for clip in _split()[1]]


def clips(count: int) -> Iterator[Clip]:
    """Each is cropped by up to a tenth at each end, stretched, scaled, and given 5 mm of noise."""
    sources, chance = _split()[0], np.random.default_rng(0)
    for number in range(count):
        source = sources[number % len(sources)]
        stream = source.motion.streams["mocap"]
        first, last = (len(stream.data) * chance.uniform(0, 0.1, 2)).astype(int)
        data = stream.data[first : len(stream.data) - last] * chance.uniform(0.9, 1.1)
        data = (data + chance.normal(0, 5, data.shape)).astype(np.float32)
        varied = Stream(data, stream.rate * chance.uniform(0.8, 1.25), stream.names, stream.unit)
        yield Clip(f"{number:06}", Motion(mocap=varied), source.label, source.subject)


def load(db: Database, motions: Iterator[Clip], size: int) -> np.ndarray:
    """Store clips in batches of ``size``. Gives the seconds of each, (batches, 2): for its adds, and for its commit."""

    def add() -> None:
        for clip in chunk:
            db.add(clip.motion, clip.id, label=clip.label, meta=clip.meta)

    times = []
    while chunk := list(islice(motions, size)):
        with ExitStack() as batch:
            batch.enter_context(db.batch())
            times.append((seconds(add), seconds(batch.close)))
    return np.array(times)
