"""Temporal action detection: what happens when in a take, learned from labelled examples.

1. Every template is matched along the whole take by subsequence DTW. The peaks of each label's match score, after
   non-maximum suppression, are the candidate spans.
2. A candidate's score combines that match score with a classifier's. It is about 1 for a typical example of the label,
   and 0 for a typical example of another.
3. Candidates that are much weaker than their label's best one nearby are dropped.
4. Weighted interval scheduling chooses the best set of spans that hardly overlap.
"""

from __future__ import annotations

import os
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.analysis.exemplars import MAX_TEMPLATE_FRAMES, NEAREST_TEMPLATES, Exemplars, concatenate_blocks
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.search.labelled_sample import missing_field_error
from motiondb.search.query import block_weights
from motiondb.search.request import Example, Request
from motiondb.search.subsequence.segments import frame_embeddings
from motiondb.search.variants import checked_query
from motiondb.signatures.base import EMBEDDING_RATE
from motiondb.store.entries import Label
from motiondb.tabular import Results, Row

# Finding candidates.
_CHUNK_FRAMES = 2000  # A long take is matched in chunks, which bounds the memory.
_CHUNK_MARGIN = 2 * MAX_TEMPLATE_FRAMES  # The frames added on both sides of a chunk: the longest possible span.
_CHUNKS_PER_REPORT = 8  # This many are matched side by side between two reports of progress.
_PEAK_RADIUS = 3  # Frames. A peak has the highest match score within this distance.
_MIN_MATCH_SCORE = 0.15
_MIN_SCORE = 0.5

# A span that scores well below its label's best one nearby is some other movement, unless it resembles that one.
_NEARBY_FRAMES = 30 * EMBEDDING_RATE  # On either side.
_MIN_FRACTION_OF_BEST = 0.87
_MAX_DISTANCE_FROM_BEST = 0.72  # Relative to the distance between two examples of the label.

# Choosing among the candidates.
_MAX_OVERLAP = 0.2  # The fraction of its length by which a span may begin before the previous one ends.
_SCORE_BASELINE = 0.9 * _MIN_SCORE  # A span is worth what it scores above this.
_MAX_MERGED_GAP = 3  # Frames between two spans of one continuous movement.

# The logistic curve from a score to a probability.
_LOGISTIC_MIDPOINT = 0.55
_LOGISTIC_SCALE = 0.15


@dataclass(frozen=True)
class Annotation:
    """A labelled span of a take.

    Attributes
    ----------
    start, end : float
        In seconds from the take's first sample.
    label : str or int
        The label of the stored examples that it is like.
    probability : float
        An estimate, from 0 to 1, that the label is right.
    start_frame, end_frame : int
        The span is ``data[start_frame:end_frame]`` of the take's points, or else of its first stream.
    """

    start: float
    end: float
    label: Label
    probability: float
    start_frame: int = field(repr=False)
    end_frame: int = field(repr=False)


class Annotations(Results[Annotation]):
    """A list of annotations in the order of time. If the take was read from files, its table is their labels sheet."""

    _files: Row  # The columns that name those files.

    def _rows(self) -> list[Row]:
        return [{**self._files, **row} for row in super()._rows()]

    def _empty_columns(self) -> list[str]:
        return [*self._files, *Annotation.__dataclass_fields__]


class _Candidate(NamedTuple):
    """A span of the take's frame embeddings that may show a label."""

    start: int
    stop: int
    label: int  # An index into the exemplars' labels.
    score: float


def annotate(collection: LocalCollection, take: Example, request: Request, progress: Progress | None) -> Annotations:
    """Label the spans of a take. See ``Database.annotate``."""
    selection = take.others(collection, prepare_filter(collection, request.where))
    if collection.is_empty:
        raise missing_field_error(collection, "label", is_filtered=False)
    fitted = collection.encoder(request.parts)
    embeddings = frame_embeddings(fitted, checked_query(fitted, take.motion, request.using))
    weights = block_weights(fitted.model, embeddings, request.using, collection.header.weights)
    key = "exemplars", fitted.key, tuple(weights.items()), selection.filter, selection.excluded_id
    exemplars = collection.cached_per_commit(
        key, partial(Exemplars.from_collection, collection, fitted, weights, selection)
    )
    frames = concatenate_blocks(embeddings, exemplars.block_weights)

    candidates = _find_candidates(exemplars, frames, progress)
    candidates = _drop_weak_candidates(exemplars, frames, candidates)
    spans = _resolve_overlaps(_schedule_intervals(candidates), exemplars.is_continuous)
    annotations = Annotations(_as_annotation(span, exemplars.labels[span.label], take) for span in spans)
    annotations._files = {name: os.path.abspath(path) for name, path in take.files.items()}
    return annotations


def _find_candidates(exemplars: Exemplars, frames: np.ndarray, progress: Progress | None) -> list[_Candidate]:
    """Find the candidates in the whole take, chunk by chunk."""
    chunk_starts = range(0, len(frames), _CHUNK_FRAMES)
    candidates = []
    for done in range(0, len(chunk_starts), _CHUNKS_PER_REPORT):
        batch = chunk_starts[done : done + _CHUNKS_PER_REPORT]
        for of_chunk in thread_map(partial(_candidates_in_chunk, exemplars, frames), batch, grain=1):
            candidates += of_chunk
        if progress:
            progress(done + len(batch), len(chunk_starts))
    return candidates


def _candidates_in_chunk(exemplars: Exemplars, frames: np.ndarray, chunk_start: int) -> list[_Candidate]:
    """Find the candidates whose middles lie in one chunk."""
    chunk_stop = chunk_start + _CHUNK_FRAMES
    offset = max(chunk_start - _CHUNK_MARGIN, 0)
    with_margins = frames[offset : chunk_stop + _CHUNK_MARGIN]
    candidates = []
    for label in range(len(exemplars.labels)):
        costs, spans = exemplars.match(label, with_margins)
        nearest = np.argsort(costs, axis=0)[:NEAREST_TEMPLATES]
        match_scores = exemplars.match_scores(label, np.take_along_axis(costs, nearest, axis=0).mean(axis=0))
        peaks = _find_peaks(match_scores)
        peaks = peaks[(offset + peaks >= chunk_start) & (offset + peaks < chunk_stop)]
        if not len(peaks):
            continue
        mean_spans = spans[nearest[:, peaks], peaks].mean(axis=0)  # Over the nearest templates.
        bounds = (offset + np.rint(mean_spans).astype(int)).tolist()
        scores = exemplars.span_scores(label, match_scores[peaks], [frames[start:stop] for start, stop in bounds])
        for (start, stop), score in zip(bounds, scores.tolist(), strict=True):
            if score > _MIN_SCORE:
                candidates.append(_Candidate(start, stop, label, score))
    return candidates


def _find_peaks(match_scores: np.ndarray) -> np.ndarray:
    """Return the frames that survive non-maximum suppression, and score high enough."""
    windows = sliding_window_view(np.pad(match_scores, _PEAK_RADIUS, "edge"), 2 * _PEAK_RADIUS + 1)
    return np.flatnonzero((match_scores >= windows.max(axis=1)) & (match_scores > _MIN_MATCH_SCORE))


def _drop_weak_candidates(exemplars: Exemplars, frames: np.ndarray, candidates: list[_Candidate]) -> list[_Candidate]:
    """Keep the candidates that score nearly as well as their label's best one nearby, or that resemble it."""

    def resemble(first: _Candidate, second: _Candidate) -> bool:
        first_frames, second_frames = frames[first.start : first.stop], frames[second.start : second.stop]
        distance = exemplars.classifier.relative_distance(first.label, first_frames, second_frames)
        return distance < _MAX_DISTANCE_FROM_BEST

    kept = []
    for label in {candidate.label for candidate in candidates}:
        of_label = sorted(candidate for candidate in candidates if candidate.label == label)
        starts = np.array([candidate.start for candidate in of_label])
        scores = np.array([candidate.score for candidate in of_label])
        for candidate in of_label:
            low, high = starts.searchsorted([candidate.start - _NEARBY_FRAMES, candidate.start + _NEARBY_FRAMES])
            best = of_label[low + scores[low:high].argmax()]
            if candidate.score > _MIN_FRACTION_OF_BEST * min(best.score, 1) or resemble(candidate, best):
                kept.append(candidate)
    return kept


def _schedule_intervals(candidates: list[_Candidate]) -> list[_Candidate]:
    """Choose the compatible candidates with the greatest total worth, by weighted interval scheduling.

    A longer span explains more of the take, so it is worth more, and prevails over a part of itself.
    """
    candidates = sorted(candidates, key=lambda candidate: (candidate.stop, candidate))
    stops = [candidate.stop for candidate in candidates]
    best_totals = [0.0]  # Element n is the best total of the first n candidates.
    compatible_counts = []  # For each candidate, how many of the first ones end early enough to precede it.
    for position, candidate in enumerate(candidates):
        length = candidate.stop - candidate.start
        worth = (candidate.score - _SCORE_BASELINE) * length**0.5
        compatible = bisect_right(stops, candidate.start + _MAX_OVERLAP * length, hi=position)
        compatible_counts.append(compatible)
        best_totals.append(max(best_totals[compatible] + worth, best_totals[-1]))

    chosen = []
    count = len(candidates)
    while count:
        if best_totals[count] > best_totals[count - 1]:
            chosen.append(candidates[count - 1])
            count = compatible_counts[count - 1]
        else:
            count -= 1
    return chosen[::-1]


def _resolve_overlaps(chosen: list[_Candidate], is_continuous: list[bool]) -> list[_Candidate]:
    """Merge adjacent spans of one continuous movement, and make other spans that overlap meet halfway."""
    spans = chosen[:1]
    for span in chosen[1:]:
        previous = spans[-1]
        can_merge = span.label == previous.label and is_continuous[span.label]
        if can_merge and span.start <= previous.stop + _MAX_MERGED_GAP:
            spans[-1] = previous._replace(stop=span.stop, score=max(previous.score, span.score))
        elif span.start < previous.stop:
            boundary = max((span.start + previous.stop) // 2, previous.start + 1)
            spans[-1] = previous._replace(stop=boundary)
            spans.append(span._replace(start=boundary))
        else:
            spans.append(span)
    return spans


def _as_annotation(span: _Candidate, label: Label, take: Example) -> Annotation:
    """Convert a span to seconds and frames of the whole recording, from which the take may have been cropped."""
    motion = take.motion
    crop_start = take.span[0] if take.span else 0.0
    stream = next(iter(motion.streams.values()))

    def stream_frame(seconds: float) -> int:
        return max(round((seconds - stream.start + motion.start) * stream.rate), 0)

    start = min(span.start / EMBEDDING_RATE, motion.duration) + crop_start
    end = min(span.stop / EMBEDDING_RATE, motion.duration) + crop_start
    probability = float(1 / (1 + np.exp((_LOGISTIC_MIDPOINT - span.score) / _LOGISTIC_SCALE)))
    return Annotation(
        start=round(start, 3),
        end=round(end, 3),
        label=label,
        probability=round(probability, 3),
        start_frame=stream_frame(start),
        end_frame=stream_frame(end),
    )
