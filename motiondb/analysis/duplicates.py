"""Near-duplicate detection: finding a performance that is stored more than once.

Exact copies have the same digest. For the others, a nearest-neighbour search among the peak descriptors of all the
motions gives candidate pairs, and the fine detail of each pair decides. ``fingerprints`` has the signal processing.
"""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from motiondb import index
from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.analysis.copy_descriptions import describe_copy
from motiondb.analysis.fingerprints import (
    PreparedStream,
    StreamMatch,
    candidate_lags,
    peak_descriptors,
    speed_profile,
    verify_match,
)
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import entries, motion_by_id
from motiondb.digests import sample_digest
from motiondb.motion import STREAMS
from motiondb.tabular import Results, Row, flatten_result

_MOTIONS_PER_BATCH = 1000  # The motions that are fingerprinted at a time.
_CANDIDATES_PER_BATCH = 250  # The pairs that are verified at a time.

# A copy's descriptor is far nearer than the other neighbours. So pairs are ranked as in Lowe's ratio test, but by the
# ratio of their distance to that of the last neighbour, since a motion may have several copies.
_NEIGHBOURS = 8
_MAX_DESCRIPTOR_DISTANCE = 0.25
_DISTANCE_OFFSET = 0.02  # Added to the divisor, which is near 0 if all the neighbours are copies.
_MAX_DISTINCTIVE_RATIO = 0.3  # Pairs up to this ratio are always tried, and the others within a budget.

# The budget is the number of candidates that are verified.
_MIN_BUDGET = 2000
_MOTIONS_PER_CANDIDATE = 4  # In a large collection, it is one candidate for this many motions.
_MAX_TRIED_PAIRS = 8  # In budgets: the pairs whose speed profiles are correlated to find the candidates.
_MAX_LISTED_PAIRS = 16  # In budgets: the pairs that are kept from the search of one stream.

_MIN_WHOLE_COPY_FRACTION = 0.5  # A copy of more than this fraction of a motion stands for all of it.


@dataclass(frozen=True)
class Pair:
    """Two stored motions that hold the same performance.

    Attributes
    ----------
    id : str
        The id of the copy.
    original : str
        The id of the longer motion. Of two that are equally long, it is the one whose id sorts first.
    offset : float
        The seconds from the original's first sample to where the copy begins. It is negative if the copy begins first.
    relation : str
        How the copy differs, in words, such as "identical samples" or "at 50 Hz, not 100".
    """

    id: str
    original: str
    offset: float
    relation: str


class DuplicateGroup(list[str]):
    """The sorted ids of the motions that hold one performance.

    Attributes
    ----------
    pairs : list of Pair
        How they are related.
    """

    pairs: Results[Pair]


class DuplicateGroups(Results[DuplicateGroup]):
    """A list of groups of duplicates. Its table has a row for each pair, and numbers the groups from 1."""

    def _rows(self) -> list[Row]:
        return [
            {"group": number, **flatten_result(pair)} for number, group in enumerate(self, 1) for pair in group.pairs
        ]

    def _empty_columns(self) -> list[str]:
        return ["group", *Pair.__dataclass_fields__]


class _Fingerprint(NamedTuple):
    """What is held in memory of every motion."""

    id: str
    duration: float
    digest: bytes
    speed_profiles: dict[str, np.ndarray]  # By stream.


class _Neighbours(NamedTuple):
    """Two fingerprints, by position, that have similar descriptors in one stream. The best pairs sort first."""

    distance_ratio: float
    first: int
    second: int
    stream: str


class _Candidate(NamedTuple):
    """Two motions whose speed profiles in one stream agree at some lags."""

    original: _Fingerprint
    copy: _Fingerprint
    stream: str
    lags: list[int]


def duplicates(collection: Collection, where: Where | None, progress: Progress | None) -> DuplicateGroups:
    """Find the groups of motions that hold one performance. See ``Database.duplicates``."""
    ids = [entry.id for entry in entries(collection, where)]

    def report(done: int) -> None:
        """Fingerprinting counts as the first half of the work, and verifying as the second."""
        if progress:
            progress(done, 2 * len(ids))

    pairs = []
    durations = {}
    by_digest: dict[bytes, _Fingerprint] = {}
    for start in range(0, len(ids), _MOTIONS_PER_BATCH):
        by_shard = collection.map(_fingerprints_on_shard, ids[start : start + _MOTIONS_PER_BATCH])
        for fingerprint in sorted(chain(*by_shard), key=lambda fingerprint: fingerprint.id):
            durations[fingerprint.id] = fingerprint.duration
            original = by_digest.setdefault(fingerprint.digest, fingerprint)
            if original is not fingerprint:
                pairs.append(Pair(fingerprint.id, original.id, offset=0.0, relation="identical samples"))
        report(start)

    candidates = _find_candidates(list(by_digest.values()))
    for start in range(0, len(candidates), _CANDIDATES_PER_BATCH):
        pairs += _verify_candidates(collection, candidates[start : start + _CANDIDATES_PER_BATCH])
        report(len(ids) + len(ids) * start // len(candidates))
    report(2 * len(ids))
    return _group_pairs(pairs, durations)


def are_copies(shard: LocalCollection, first_row: int, second_row: int) -> bool:
    """Whether two rows hold one performance."""
    first, second = shard.snapshot.motion(first_row), shard.snapshot.motion(second_row)
    if sample_digest(first) == sample_digest(second):
        return True
    name = _deciding_stream(first.streams, second.streams)
    if name is None:
        return False
    first_stream = PreparedStream.from_stream(name, first.streams[name], shard.landmarks)
    second_stream = PreparedStream.from_stream(name, second.streams[name], shard.landmarks)
    if first_stream is None or second_stream is None:
        return False
    lags = candidate_lags(speed_profile(first_stream), speed_profile(second_stream))
    return verify_match(first_stream, second_stream, lags) is not None


def _deciding_stream(first: Container[str], second: Container[str]) -> str | None:
    """Return the name of the stream on which two motions are compared: the first of ``STREAMS`` that both have."""
    return next((name for name in STREAMS if name in first and name in second), None)


def _find_candidates(fingerprints: list[_Fingerprint]) -> list[_Candidate]:
    """Return the pairs that are worth verifying, in the order of their ids."""
    budget = max(_MIN_BUDGET, len(fingerprints) // _MOTIONS_PER_CANDIDATE)
    neighbours = []
    for stream in STREAMS:
        neighbours += _find_neighbours(fingerprints, stream, _MAX_LISTED_PAIRS * budget)

    candidates: list[_Candidate] = []
    for tried, pair in enumerate(sorted(neighbours)):
        is_over_budget = len(candidates) >= budget or tried >= _MAX_TRIED_PAIRS * budget
        if is_over_budget and pair.distance_ratio > _MAX_DISTINCTIVE_RATIO:
            break
        original, copy = sorted(
            (fingerprints[pair.first], fingerprints[pair.second]),
            key=lambda fingerprint: (-round(fingerprint.duration, 1), fingerprint.id),
        )
        if pair.stream == _deciding_stream(original.speed_profiles, copy.speed_profiles):
            lags = candidate_lags(original.speed_profiles[pair.stream], copy.speed_profiles[pair.stream])
            if lags:
                candidates.append(_Candidate(original, copy, pair.stream, lags))
    return sorted(candidates, key=lambda candidate: (candidate.original.id, candidate.copy.id))


def _find_neighbours(fingerprints: list[_Fingerprint], stream: str, max_pairs: int) -> list[_Neighbours]:
    """Return the best pairs of motions with similar descriptors in a stream, each with its lowest distance ratio."""
    descriptors = {
        position: peak_descriptors(fingerprint.speed_profiles[stream])
        for position, fingerprint in enumerate(fingerprints)
        if stream in fingerprint.speed_profiles
    }
    if len(descriptors) < 2:
        return []
    vectors = np.concatenate(list(descriptors.values()))
    motion_of_vector = np.repeat(list(descriptors), list(map(len, descriptors.values())))
    distances, nearest = index.build("auto", vectors, copy=False).search(vectors, min(_NEIGHBOURS, len(vectors)))

    # These are all (vectors, neighbours).
    ratios = distances / (distances[:, -1:] + _DISTANCE_OFFSET)
    found = motion_of_vector[nearest]
    searched = np.broadcast_to(motion_of_vector[:, None], found.shape)
    pair_codes = np.minimum(searched, found) * len(fingerprints) + np.maximum(searched, found)
    is_close = (nearest >= 0) & (found != searched) & (distances < _MAX_DESCRIPTOR_DISTANCE)

    ratios, pair_codes = ratios[is_close], pair_codes[is_close]
    by_ratio = np.argsort(ratios, kind="stable")
    _, first_occurrences = np.unique(pair_codes[by_ratio], return_index=True)
    best = by_ratio[np.sort(first_occurrences)[:max_pairs]]
    return [
        _Neighbours(ratio, pair_code // len(fingerprints), pair_code % len(fingerprints), stream)
        for ratio, pair_code in zip(ratios[best].tolist(), pair_codes[best].tolist(), strict=True)
    ]


def _verify_candidates(collection: Collection, candidates: list[_Candidate]) -> list[Pair]:
    """Compare the fine detail of each candidate, and describe those that are copies."""
    wanted = set()
    for candidate in candidates:
        wanted |= {(candidate.original.id, candidate.stream), (candidate.copy.id, candidate.stream)}
    prepared = ChainMap(*collection.map(_prepared_streams_on_shard, wanted))

    def verify(candidate: _Candidate) -> StreamMatch | None:
        original = prepared.get((candidate.original.id, candidate.stream))
        copy = prepared.get((candidate.copy.id, candidate.stream))
        return verify_match(original, copy, candidate.lags) if original and copy else None

    pairs = []
    for candidate, match in zip(candidates, thread_map(verify, candidates, grain=32), strict=True):
        if match:
            original = motion_by_id(collection, candidate.original.id)
            copy = motion_by_id(collection, candidate.copy.id)
            offset, relation = describe_copy(original, copy, candidate.stream, match.lag)
            pairs.append(Pair(candidate.copy.id, candidate.original.id, offset, relation))
    return pairs


def _group_pairs(pairs: list[Pair], durations: dict[str, float]) -> DuplicateGroups:
    """Join copies of copies into one group, by union-find.

    Two clips of one long take are not joined. Each has a group of its own with that take.
    """
    parents: dict[str, str] = {}

    def find_root(id: str) -> str:
        while parents.setdefault(id, id) != id:
            parent = parents[id]
            parents[id] = parents[parent]  # Path splitting keeps the trees shallow.
            id = parent
        return id

    for pair in pairs:
        if durations[pair.id] > _MIN_WHOLE_COPY_FRACTION * durations[pair.original]:
            parents[find_root(pair.id)] = find_root(pair.original)
    pairs_by_root = defaultdict(list)
    for pair in pairs:
        pairs_by_root[find_root(pair.id)].append(pair)

    groups = DuplicateGroups()
    for related in pairs_by_root.values():
        group = DuplicateGroup(sorted({id for pair in related for id in (pair.id, pair.original)}))
        group.pairs = Results(sorted(related, key=lambda pair: (pair.original, pair.id)))
        groups.append(group)
    groups.sort()
    return groups


# These run on each shard, and skip the ids that it does not hold.


def _fingerprints_on_shard(shard: LocalCollection, ids: Sequence[str]) -> list[_Fingerprint]:
    rows = {id: row for id in ids if (row := shard.snapshot.row(id)) is not None}

    def fingerprint(id: str) -> _Fingerprint:
        motion = shard.snapshot.motion(rows[id])
        profiles = {}
        for name, stream in motion.streams.items():
            prepared = PreparedStream.from_stream(name, stream, shard.landmarks)
            if prepared:
                profiles[name] = speed_profile(prepared).astype(np.float16)
        return _Fingerprint(id, motion.duration, sample_digest(motion), profiles)

    return thread_map(fingerprint, list(rows), grain=64)


def _prepared_streams_on_shard(
    shard: LocalCollection, wanted: Iterable[tuple[str, str]]
) -> dict[tuple[str, str], PreparedStream | None]:
    """Prepare the streams that ``wanted`` names, each by its motion's id and its own name."""
    prepared = {}
    for id, name in wanted:
        row = shard.snapshot.row(id)
        if row is not None:
            stream = shard.snapshot.motion(row).streams[name]
            prepared[id, name] = PreparedStream.from_stream(name, stream, shard.landmarks)
    return prepared
