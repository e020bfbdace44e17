"""The stored motions that are least like the others of their label, by the distance to their nearest neighbours.

Each is measured against a bounded sample of its label, so the work grows with the number of motions and not with its
square.
"""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb._types import Progress
from motiondb.analysis.comparison.pipeline import compare_to_reference
from motiondb.analysis.comparison.stored import stored_members
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import Filter, prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import motion_by_id, rows_by_id, signature_of
from motiondb.errors import InputError, MismatchError
from motiondb.motion import whole_number
from motiondb.search.distance import MISSING_BLOCK, UNRELATED_SIGNATURES
from motiondb.search.gallery import SampleGallery
from motiondb.search.query import Query
from motiondb.search.ranker import rerank
from motiondb.search.results import Hit, Hits
from motiondb.search.short_list import short_list
from motiondb.signatures.base import Block, Codes
from motiondb.store.entries import Entry, Label
from motiondb.store.sampling import shuffle_key

MIN_MOTIONS_PER_LABEL = 3  # With fewer, there is no telling which motion is the unusual one.
MAX_SAMPLED_PER_LABEL = 256
SHORT_LIST_LENGTH = 12
NEIGHBOURS = 5
OTHER_LABELS_COMPARED = 3  # The other labels that an unusual motion is measured against.
MISLABELLED_RATIO = 0.8  # Another label is named where its distance is below this share of the own label's.
MAX_REFERENCE_SIZE = 30  # The motions that an outlier is compared with, to give the reason for it.
EMG_WEIGHT = 0.3  # Relative to the other streams. EMG varies far more among people.
DISTANCE_FLOOR = 0.02  # Added to both terms of a ratio, so that a label of copies does not divide by 0.


@dataclass(frozen=True)
class Outlier(Hit):
    """A stored motion that is unusual for its label.

    Attributes
    ----------
    id, label, meta
        As stored.
    distance : float
        The mean distance to its nearest neighbours of the same label.
    score : float
        How unusual it is: about 1 for an ordinary motion.
    resembles : str, int or None
        Another label that it is much more like, if there is one.
    part : str or None
        The body part or channel that ``reason`` is about.
    reason : str
        Its strongest difference from the others, in a sentence.
    """

    score: float
    resembles: Label
    part: str | None
    reason: str


class _StoredMotion(NamedTuple):
    entry: Entry
    codes: Codes


class _OutlierScore(NamedTuple):
    score: float
    distance: float
    entry: Entry
    resembles: Label


class _LabelSample:
    """The motions of one label, in shuffled order. The first of them are the sample."""

    def __init__(self, label: Label, members: list[_StoredMotion], sizes: dict[str, int]) -> None:
        self.label = label
        self.members = members
        sample = [member.codes for member in members[:MAX_SAMPLED_PER_LABEL]]
        self.centroid = np.mean([signature_of(codes, sizes) for codes in sample], axis=0)
        self._gallery = SampleGallery(sample)

    def distance(self, codes: Codes, own_position: int | None = None) -> float:
        """The mean distance to the nearest of the sample. ``own_position`` is the motion's own, if it is a member."""
        blocks = [Block(name, name, len(code.signature)) for name, code in codes.items()]
        query = Query(codes, dict.fromkeys(blocks, 1 / len(blocks)))
        allowed = None if own_position is None else np.arange(self._gallery.count) != own_position
        listed = short_list(self._gallery, query, allowed, SHORT_LIST_LENGTH)
        if not len(listed.rows):
            return MISSING_BLOCK
        if query.has_frames:
            by_block = np.array(rerank(self._gallery, query, listed).by_block)
        else:
            by_block = np.array(listed.by_block) / UNRELATED_SIGNATURES
        # The root mean square over the blocks. Lacking one is no sign of an outlier, but speaks against another label.
        weights = np.array([EMG_WEIGHT if block.name.startswith("emg") else 1.0 for block in blocks])
        is_counted = ~np.isnan(by_block) | (own_position is None)
        squares = np.square(np.nan_to_num(by_block, nan=MISSING_BLOCK))
        distances = np.sort(np.sqrt(weights @ (squares * is_counted) / (weights @ is_counted)))
        return float(distances[: min(NEIGHBOURS, (len(distances) + 1) // 2)].mean())


def outliers(collection: Collection, k: int, where: Where | None, progress: Progress | None) -> Hits[Outlier]:
    """The ``k`` most unusual motions. See ``Database.outliers``."""
    k = whole_number(k, "k")
    sizes = collection.header.blocks
    by_shard = collection.map(_stored_motions, prepare_filter(collection, where))
    by_label = defaultdict(list)
    for stored in sorted((each for found in by_shard for each in found), key=lambda each: shuffle_key(each.entry.id)):
        by_label[stored.entry.label].append(stored)
    samples = {
        label: _LabelSample(label, members, sizes)
        for label, members in by_label.items()
        if len(members) >= MIN_MOTIONS_PER_LABEL
    }
    if by_label and not samples:
        raise InputError(
            f"Outliers are judged within a label, and none has {MIN_MOTIONS_PER_LABEL} motions. Add more of each."
        )

    labelled = [sample for sample in samples.values() if sample.label is not None]
    scored: list[_OutlierScore] = []
    for sample in samples.values():
        scored += _score_label(sample, labelled, sizes)
        if progress:
            progress(len(scored), sum(len(each.members) for each in samples.values()))
    scored.sort(key=lambda each: (-each.score, each.entry.id))
    return Hits(_explain(collection, each, samples[each.entry.label]) for each in scored[:k])


def _score_label(sample: _LabelSample, labelled: list[_LabelSample], sizes: dict[str, int]) -> list[_OutlierScore]:
    """Score each motion by its distance divided by its label's median, and higher where another label is nearer."""
    distances = np.array([sample.distance(member.codes, position) for position, member in enumerate(sample.members)])
    ratios = (distances + DISTANCE_FLOOR) / (np.median(distances) + DISTANCE_FLOOR)
    centroids = np.array([each.centroid for each in labelled])
    scored = []
    for member, distance, ratio in zip(sample.members, distances.tolist(), ratios.tolist(), strict=True):
        nearest, nearest_label = distance, None
        if ratio > 1 and sample.label is not None:
            to_centroids = np.square(centroids - signature_of(member.codes, sizes)).sum(axis=1)
            for position in np.argsort(to_centroids, kind="stable")[: OTHER_LABELS_COMPARED + 1]:
                other = labelled[position]
                if other is not sample and (to_other := other.distance(member.codes)) < nearest:
                    nearest, nearest_label = to_other, other.label
        score = ratio * (distance + DISTANCE_FLOOR) / (nearest + DISTANCE_FLOOR)
        resembles = nearest_label if nearest < MISLABELLED_RATIO * distance else None
        scored.append(_OutlierScore(score, distance, member.entry, resembles))
    return scored


def _explain(collection: Collection, scored: _OutlierScore, sample: _LabelSample) -> Outlier:
    """Compare an outlier with others of its label, and give the strongest difference as the reason."""
    entry = scored.entry
    others = [member.entry for member in sample.members[: MAX_REFERENCE_SIZE + 1] if member.entry is not entry]
    part, reason = None, "It has no angle or channel in common with the others."
    with suppress(MismatchError):
        comparison = compare_to_reference(
            motion_by_id(collection, entry.id), stored_members(collection, others), collection.landmarks
        )
        reason = "No single difference stands out."
        if comparison.differences:
            part, reason = comparison.differences[0].part, comparison.differences[0].sentence
    return Outlier(
        id=entry.id,
        distance=scored.distance,
        label=entry.label,
        meta=entry.meta,
        shares={},
        score=scored.score,
        resembles=scored.resembles,
        part=part,
        reason=reason if scored.resembles is None else f"It is more like {scored.resembles}. {reason}",
    )


def _stored_motions(shard: LocalCollection, filter: Filter | None) -> list[_StoredMotion]:
    return [_StoredMotion(shard.snapshot.entry(row), shard.snapshot.codes(row)) for row in rows_by_id(shard, filter)]
