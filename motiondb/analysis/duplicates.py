"""The same performance stored twice. Anchors name the candidates through an index, and the fine detail decides."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb import index
from motiondb._jit import thread_map
from motiondb._types import Progress
from motiondb.analysis import fingerprints
from motiondb.analysis.copy_descriptions import describe_copy
from motiondb.analysis.fingerprints import PreparedStream, StreamMatch
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import entries, motion_by_id
from motiondb.digests import sample_digest
from motiondb.motion import STREAMS
from motiondb.tabular import Results, Row, flatten_result

_PAGE = 1000
_NEIGHBOURS, _FARTHEST = 8, 0.25
# A copy's anchor is far nearer than the other neighbours. All such pairs are checked, and a budget of the others.
_SURE_RATIO, _BLUR = 0.3, 0.02
_LEAST_BUDGET, _MOTIONS_A_CHECK = 2000, 4
_SAME_EXTENT = 0.5  # A copy of at least this share of a motion stands for all of it.


@dataclass(frozen=True)
class Pair:
    """``id`` is a copy of ``original``, the longer one, and begins ``offset`` seconds into it."""

    id: str
    original: str
    offset: float
    relation: str


class Group(list[str]):
    """The ids of one performance. ``pairs`` say how they are related."""

    pairs: Results[Pair]


class Groups(Results[Group]):
    def _rows(self) -> list[Row]:
        return [
            {"group": number, **flatten_result(pair)} for number, group in enumerate(self, 1) for pair in group.pairs
        ]

    def _empty_columns(self) -> list[str]:
        return ["group", *Pair.__dataclass_fields__]


class _Print(NamedTuple):
    id: str
    duration: float
    digest: bytes
    profiles: dict[str, np.ndarray]


class _Candidate(NamedTuple):
    first: _Print
    second: _Print
    stream: str
    lags: list[int]


def duplicates(collection: Collection, where: Where | None, progress: Progress | None) -> Groups:
    """See ``Database.duplicates``."""
    ids = [entry.id for entry in entries(collection, where)]
    report = progress or (lambda done, total: None)
    distinct: dict[bytes, _Print] = {}
    found: list[tuple[_Print, _Print, Pair]] = []
    for start in range(0, len(ids), _PAGE):
        for each in sorted(chain(*collection.map(_prints, ids[start : start + _PAGE])), key=lambda each: each.id):
            if (first := distinct.setdefault(each.digest, each)) is not each:
                found.append((first, each, Pair(each.id, first.id, 0.0, "identical samples")))
        report(start, 2 * len(ids))
    candidates = _candidates(list(distinct.values()))
    for start in range(0, len(candidates), _PAGE // 4):
        some = candidates[start : start + _PAGE // 4]
        wanted = {(each.id, stream) for first, second, stream, _ in some for each in (first, second)}
        for (first, second, stream, _), match in _confirmed(some, ChainMap(*collection.map(_details, wanted))):
            offset, words = describe_copy(
                motion_by_id(collection, first.id), motion_by_id(collection, second.id), stream, match.lag
            )
            found.append((first, second, Pair(second.id, first.id, offset, words)))
        report(len(ids) + len(ids) * start // len(candidates), 2 * len(ids))
    report(2 * len(ids), 2 * len(ids))
    return _grouped(found)


def are_copies(shard: LocalCollection, first: int, second: int) -> bool:
    """Whether two rows hold one performance."""
    motions = shard.snapshot.motion(first), shard.snapshot.motion(second)
    if sample_digest(motions[0]) == sample_digest(motions[1]):
        return True
    stream = _chief_stream(*(list(motion.streams) for motion in motions))
    a, b = (
        stream and PreparedStream.from_stream(stream, motion.streams[stream], shard.landmarks) for motion in motions
    )
    return bool(
        a
        and b
        and fingerprints.verify_match(a, b, fingerprints.candidate_lags(*map(fingerprints.speed_profile, (a, b))))
    )


def _prints(shard: LocalCollection, ids: Sequence[str]) -> list[_Print]:
    def fingerprint(id: str, row: int) -> _Print:
        motion = shard.snapshot.motion(row)
        details = {
            name: PreparedStream.from_stream(name, stream, shard.landmarks) for name, stream in motion.streams.items()
        }
        profiles = {name: fingerprints.speed_profile(each).astype(np.float16) for name, each in details.items() if each}
        return _Print(id, motion.duration, sample_digest(motion), profiles)

    own = [(id, row) for id in ids if (row := shard.snapshot.row(id)) is not None]
    return thread_map(lambda pair: fingerprint(*pair), own, grain=64)


def _details(shard: LocalCollection, wanted: Iterable[tuple[str, str]]) -> dict[tuple[str, str], PreparedStream | None]:
    return {
        (id, name): PreparedStream.from_stream(name, shard.snapshot.motion(row).streams[name], shard.landmarks)
        for id, name in wanted
        if (row := shard.snapshot.row(id)) is not None
    }


def _chief_stream(first: Sequence[str], second: Sequence[str]) -> str | None:
    return next((name for name in STREAMS if name in first and name in second), None)


def _candidates(prints: list[_Print]) -> list[_Candidate]:
    """The pairs worth a close look, each with the longer motion first."""
    offers = sorted(chain(*(_neighbours(prints, stream) for stream in STREAMS)))
    budget, candidates = _budget(prints), list[_Candidate]()
    for tried, (ratio, a, b, stream) in enumerate(offers):
        if ratio > _SURE_RATIO and (len(candidates) >= budget or tried >= 8 * budget):
            break
        first, second = sorted((prints[a], prints[b]), key=lambda each: (-round(each.duration, 1), each.id))
        if stream == _chief_stream(list(first.profiles), list(second.profiles)):
            lags = fingerprints.candidate_lags(first.profiles[stream], second.profiles[stream])
            candidates += [_Candidate(first, second, stream, lags)] if lags else []
    return sorted(candidates, key=lambda candidate: (candidate.first.id, candidate.second.id))


def _budget(prints: list[_Print]) -> int:
    return max(_LEAST_BUDGET, len(prints) // _MOTIONS_A_CHECK)


def _neighbours(prints: list[_Print], stream: str) -> Iterator[tuple[float, int, int, str]]:
    """Each pair with anchors near each other, after its best ratio of that distance to the usual one there."""
    anchors = {
        n: fingerprints.peak_descriptors(each.profiles[stream])
        for n, each in enumerate(prints)
        if stream in each.profiles
    }
    if len(anchors) < 2:
        return
    owners, vectors = np.repeat(list(anchors), list(map(len, anchors.values()))), np.concatenate(list(anchors.values()))
    distances, found = index.build("auto", vectors, copy=False).search(vectors, min(_NEIGHBOURS, len(vectors)))
    ratios, others = distances / (distances[:, -1:] + _BLUR), owners[found]
    own = np.broadcast_to(owners[:, None], others.shape)
    near = (found >= 0) & (others != own) & (distances < _FARTHEST)
    order = np.argsort(ratios[near], kind="stable")
    pairs = (np.minimum(own, others) * len(prints) + np.maximum(own, others))[near][order]
    firsts = np.sort(np.unique(pairs, return_index=True)[1])[: 16 * _budget(prints)]
    for ratio, pair in zip(ratios[near][order][firsts].tolist(), pairs[firsts].tolist(), strict=True):
        yield ratio, pair // len(prints), pair % len(prints), stream


def _confirmed(candidates: list[_Candidate], details: Any) -> list[tuple[_Candidate, StreamMatch]]:
    def match(candidate: _Candidate) -> StreamMatch | None:
        a, b = (details.get((each.id, candidate.stream)) for each in (candidate.first, candidate.second))
        return a and b and fingerprints.verify_match(a, b, candidate.lags)

    return [(each, found) for each, found in zip(candidates, thread_map(match, candidates, 32), strict=True) if found]


def _grouped(found: list[tuple[_Print, _Print, Pair]]) -> Groups:
    """Copies of copies are one group. Two clips of one long take are not: each has a group with that take."""
    roots: dict[str, str] = {}

    def root(id: str) -> str:
        while (above := roots.setdefault(id, id)) != id:
            roots[id], id = roots[above], above
        return id

    for first, second, _ in found:
        if second.duration > _SAME_EXTENT * first.duration:
            roots[root(second.id)] = root(first.id)
    pairs = defaultdict(list)
    for _, second, pair in found:
        pairs[root(second.id)].append(pair)
    groups = Groups()
    for own in pairs.values():
        groups.append(group := Group(sorted({id for pair in own for id in (pair.id, pair.original)})))
        group.pairs = Results(sorted(own, key=lambda pair: (pair.original, pair.id)))
    groups.sort()
    return groups
