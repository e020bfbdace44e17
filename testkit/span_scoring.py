"""Scoring spans that were found in long takes against the takes' labelled segments."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import motiondb
from testkit.datasets import Clip, Segment, Take

HITS = 5  # For each query.
MIN_OVERLAP = 0.3  # The intersection over union from which a span matches a segment.


class Span(NamedTuple):
    """A hit in the take ``id``, in seconds."""

    id: str
    start: float
    end: float


Finder = Callable[[Clip], list[Span]]


def store_takes(folder: str | Path, takes: Sequence[Take]) -> Finder:
    """Store takes without labels, and return a function that finds a clip in those of the other subjects."""
    db = motiondb.open(folder)
    with db.batch():
        for take in takes:
            db.add(take.motion, take.id, meta={"subject": take.subject})

    def find(clip: Clip) -> list[Span]:
        hits = db.find(clip.motion, HITS, where={"subject": {"$ne": clip.subject}})
        return [Span(hit.id, hit.start, hit.end) for hit in hits]

    return find


def matching_segment(found: Segment, segments: Iterable[Segment]) -> Segment | None:
    """Return the first segment that has the label of ``found`` and overlaps it enough."""
    for segment in segments:
        intersection = min(found.end, segment.end) - max(found.start, segment.start)
        union = max(found.end, segment.end) - min(found.start, segment.start)
        if segment.label == found.label and intersection / union >= MIN_OVERLAP:
            return segment
    return None


def score_hits(hits: Sequence[Span], label: str, takes: Mapping[str, Take]) -> list[bool]:
    """Return whether each hit matches a segment with the label. ``takes`` is keyed by id."""
    return [matching_segment(Segment(label, hit.start, hit.end), takes[hit.id].segments) is not None for hit in hits]


def score(find: Finder, queries: Sequence[Clip], takes: Sequence[Take]) -> tuple[float, float]:
    """Return the top-1 accuracy and the precision of all hits, in per cent."""
    takes_by_id = {take.id: take for take in takes}
    is_right = np.array([score_hits(find(query), query.label, takes_by_id) for query in queries])
    return 100 * is_right[:, 0].mean(), 100 * is_right.mean()
