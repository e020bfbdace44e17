"""Span scoring."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import motiondb
from testkit.datasets import Clip, Segment, Take

_LEAST_OVERLAP = 0.3


class Found(NamedTuple):
    id: str
    start: float
    end: float


def right_segments(hits: Sequence[Found], label: str, takes: dict[str, Take]) -> list[tuple[str, Segment] | None]:
    """For each hit, the segment that makes it right, if there is one."""

    def overlap(hit: Found, segment: Segment) -> float:
        union = max(hit.end, segment.end) - min(hit.start, segment.start)
        return (min(hit.end, segment.end) - max(hit.start, segment.start)) / union

    def right(hit: Found) -> Iterator[tuple[str, Segment]]:
        own = (segment for segment in takes[hit.id].segments if segment.label == label)
        return ((hit.id, segment) for segment in own if overlap(hit, segment) >= _LEAST_OVERLAP)

    return [next(right(hit), None) for hit in hits]


def score(find: Callable[[Clip], list[Found]], clips: Sequence[Clip], takes: Sequence[Take]) -> tuple[float, float]:
    by_id = {take.id: take for take in takes}
    right = np.array([[each is not None for each in right_segments(find(clip), clip.label, by_id)] for clip in clips])
    return 100 * right[:, 0].mean(), 100 * right.mean()


def store_takes(folder: str, takes: Sequence[Take]) -> Callable[..., list[Found]]:
    db = motiondb.open(folder)
    with db.batch():
        for take in takes:
            db.add(take.motion, take.id, meta={"subject": take.subject})

    def find(clip: Clip, k: int = 5) -> list[Found]:
        hits = db.find(clip.motion, k, where={"subject": {"$ne": clip.subject}})
        return [Found(hit.id, hit.start, hit.end) for hit in hits]

    return find
