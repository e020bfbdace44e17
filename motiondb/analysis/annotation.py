"""What happens when in a take, from labelled examples.

Every example is warped along the whole take, and the places where a label's nearest few fit best are candidates. Each
is scored by that fit and by a classifier, both on the scale that the examples set for each other: 1 for a typical
example of the label, and 0 for a typical one of another. The best spans that do not overlap are the answer.
"""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.analysis.exemplars import LONGEST, NEAREST, Exemplars, joined
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.errors import MismatchError
from motiondb.search.examples import missing_field_error
from motiondb.search.query import block_weights
from motiondb.search.request import Example, Request
from motiondb.search.subsequence.segments import frame_embeddings
from motiondb.search.variants import checked_query
from motiondb.signatures.base import EMBEDDING_RATE
from motiondb.store.entries import Label
from motiondb.tabular import Results, Row

_CHUNK = 2000  # Frames.
_PEAK_REACH, _LEAST_FIT = 3, 0.15
_LEAST_SCORE = 0.5
# A span well below its label's best in the same minute is some other movement, unless it resembles that best one.
_REACH, _SHARE_OF_BEST, _LIKE_BEST = 30 * EMBEDDING_RATE, 0.87, 0.72
_OVERLAP = 0.2  # Of its length, by which a span may begin before the last one ends.
_JOINED_GAP = 3  # Frames.
_EVEN_SCORE, _SCORE_SCALE = 0.55, 0.15  # Of the logistic curve from a score to a probability.


@dataclass(frozen=True)
class Annotation:
    """A labelled span, in seconds from the take's first sample. Its frames are ``data[start_frame:end_frame]``."""

    start: float
    end: float
    label: Label
    probability: float
    start_frame: int = field(repr=False)
    end_frame: int = field(repr=False)


class Annotations(Results[Annotation]):
    """In the order of time. Where the take came from files, the table is a labels sheet for them."""

    _files: Row

    def _rows(self) -> list[Row]:
        return [{**self._files, **row} for row in super()._rows()]

    def _empty_columns(self) -> list[str]:
        return [*self._files, *Annotation.__dataclass_fields__]


class _Candidate(NamedTuple):
    start: int
    stop: int
    label: int
    score: float


def annotate(collection: LocalCollection, take: Example, request: Request, progress: Progress | None) -> Annotations:
    """See ``Database.annotate``."""
    selection = take.others(collection, prepare_filter(collection, request.where))
    if collection.is_empty:
        raise missing_field_error(collection, "label", is_filtered=False)
    fitted = collection.encoder(request.parts)
    traces = frame_embeddings(fitted, checked_query(fitted, take.motion, request.using))
    weights = block_weights(fitted.model, traces, request.using, collection.header.weights)
    key = "exemplars", fitted.key, tuple(weights.items()), selection.filter, selection.excluded_id
    exemplars = collection.cached_per_commit(key, lambda: Exemplars.gather(collection, fitted, weights, selection))
    if not exemplars.labels:
        raise MismatchError("No labelled motion has the take's kind of points or channels. Label some that do.")
    frames = joined(traces, exemplars.weights)[0]
    starts, candidates = range(0, len(frames), _CHUNK), []
    for first in range(0, len(starts), 8):
        for found in thread_map(
            lambda start: list(_candidates(exemplars, frames, start)), starts[first : first + 8], 1
        ):
            candidates += found
        if progress:
            progress(min(first + 8, len(starts)), len(starts))
    chosen = _best_apart(_beside_their_best(exemplars, frames, candidates))
    return _in_seconds(take, exemplars, _tidied(chosen, exemplars.is_ongoing))


def _candidates(exemplars: Exemplars, frames: np.ndarray, start: int) -> Iterator[_Candidate]:
    """Those whose middles lie in the chunk from ``start``."""
    first = max(start - 2 * LONGEST, 0)
    chunk = frames[first : start + _CHUNK + 2 * LONGEST]
    for label in range(len(exemplars.labels)):
        costs, spans = exemplars.along(label, chunk)
        nearest = np.argsort(costs, axis=0)[:NEAREST]
        fits = exemplars.fit(label, np.take_along_axis(costs, nearest, axis=0).mean(axis=0))
        around = np.lib.stride_tricks.sliding_window_view(np.pad(fits, _PEAK_REACH, "edge"), 2 * _PEAK_REACH + 1)
        peaks = np.flatnonzero((fits >= around.max(axis=1)) & (fits > _LEAST_FIT))
        peaks = peaks[(peaks >= start - first) & (peaks < start - first + _CHUNK)]
        bounds = (first + np.rint(spans[nearest[:, peaks], peaks].mean(axis=0)).astype(int)).tolist()
        if bounds:
            scores = exemplars.scores(label, fits[peaks], [frames[a:b] for a, b in bounds]).tolist()
            pairs = zip(bounds, scores, strict=True)
            yield from (_Candidate(a, b, label, score) for (a, b), score in pairs if score > _LEAST_SCORE)


def _beside_their_best(exemplars: Exemplars, frames: np.ndarray, candidates: list[_Candidate]) -> list[_Candidate]:
    kept = []
    for label in {each.label for each in candidates}:
        own = sorted(each for each in candidates if each.label == label)
        starts, scores = np.array([each.start for each in own]), np.array([each.score for each in own])
        for each in own:
            low, high = starts.searchsorted([each.start - _REACH, each.start + _REACH])
            best = own[low + scores[low:high].argmax()]
            if each.score > _SHARE_OF_BEST * min(best.score, 1) or (
                exemplars.apart(label, frames[each.start : each.stop], frames[best.start : best.stop]) < _LIKE_BEST
            ):
                kept.append(each)
    return kept


def _best_apart(candidates: list[_Candidate]) -> list[_Candidate]:
    """Weighted interval scheduling. A longer span explains more, so it prevails over a part of itself."""
    candidates = sorted(candidates, key=lambda each: (each.stop, each))
    stops, totals, befores = [each.stop for each in candidates], [0.0], []
    for at, (start, stop, _, score) in enumerate(candidates):
        before = bisect_right(stops, start + _OVERLAP * (stop - start), hi=at)
        total = totals[before] + (score - 0.9 * _LEAST_SCORE) * (stop - start) ** 0.5
        befores.append(before if total > totals[-1] else None)
        totals.append(max(total, totals[-1]))
    chosen, at = [], len(candidates)
    while at:
        if (earlier := befores[at - 1]) is not None:
            chosen.append(candidates[at - 1])
        at = at - 1 if earlier is None else earlier
    return chosen[::-1]


def _tidied(chosen: list[_Candidate], is_ongoing: list[bool]) -> list[_Candidate]:
    """Spans of a movement that goes on are joined, and others that overlap meet half way."""
    spans = chosen[:1]
    for each in chosen[1:]:
        last = spans[-1]
        if each.label == last.label and is_ongoing[each.label] and each.start <= last.stop + _JOINED_GAP:
            spans[-1] = last._replace(stop=each.stop, score=max(last.score, each.score))
        elif each.start < last.stop:
            middle = max((each.start + last.stop) // 2, last.start + 1)
            spans[-1:] = last._replace(stop=middle), each._replace(start=middle)
        else:
            spans.append(each)
    return spans


def _in_seconds(take: Example, exemplars: Exemplars, spans: list[_Candidate]) -> Annotations:
    motion, lead = take.motion, take.span[0] if take.span else 0.0
    stream = next(iter(motion.streams.values()))
    found = Annotations()
    for start, stop, label, score in spans:
        times = [min(frame / EMBEDDING_RATE, motion.duration) + lead for frame in (start, stop)]
        numbers = [max(round((time - stream.start + motion.start) * stream.rate), 0) for time in times]
        probability = float(1 / (1 + np.exp((_EVEN_SCORE - score) / _SCORE_SCALE)))
        found.append(
            Annotation(round(times[0], 3), round(times[1], 3), exemplars.labels[label], round(probability, 3), *numbers)
        )
    found._files = {name: os.path.abspath(path) for name, path in take.files.items()}
    return found
