"""The stored motions that are least like the others of their label.

Each is measured against its nearest among a bounded sample of its label, so the work grows with the number of motions
and not with its square.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb import catalogue
from motiondb._types import Progress
from motiondb.analysis.comparison.comparing import against
from motiondb.analysis.comparison.members import Member
from motiondb.analysis.comparison.stored import members, state
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError, MismatchError
from motiondb.motion import whole_number
from motiondb.search.rerank import refine
from motiondb.search.results import Hit, Hits
from motiondb.search.where import Where
from motiondb.signatures.base import Codes
from motiondb.store.entries import Entry, Label
from motiondb.store.sampling import shuffle_key

_FEWEST = 3  # A smaller label has no usual.
_MOST_SAMPLED = 256  # Of a label.
_CANDIDATES = 12  # By signature, which are then aligned in time.
_NEIGHBOURS = 5
_RIVALS = 3  # The other labels that each is held against.
_MISLABELLED = 0.8  # Another label is named where it is nearer than this share of the distance to the own.
_MOST_COMPARED = 30
_EMG_WEIGHT = 0.3  # Beside movement. EMG varies far more among people.


@dataclass(frozen=True)
class Outlier(Hit):
    """``distance`` is the mean to its nearest of the same label, and ``score`` is about 1 for an ordinary motion.

    ``resembles`` is another label that it is much more like, if there is one. ``part`` is what the ``reason`` is about.
    """

    score: float
    resembles: Label
    part: str | None
    reason: str


class _Group(NamedTuple):
    label: Label
    members: list[int]  # The first of them are the sample.
    signatures: np.ndarray  # Of the sample.
    squares: np.ndarray


def _encoded(db: Any, where: Where | None) -> list[tuple[Entry, Codes]]:
    """Of one local database or shard."""
    with db._views.latest() as view:
        return [(view.snapshot.entry(row), view.snapshot.codes(row)) for row in catalogue.rows(view, where)]


def outliers(db: Any, k: int, where: Where | None, progress: Progress | None) -> Hits[Outlier]:
    k, (landmarks, commit) = whole_number(k, "k"), state(db)
    stored = sorted(chain(*db._ask_all(_encoded, where)), key=lambda each: shuffle_key(each[0].id))
    entries, codes = [entry for entry, _ in stored], [own for _, own in stored]
    signatures, by_label = _side_by_side(codes), defaultdict(list)
    for at, entry in enumerate(entries):
        by_label[entry.label].append(at)
    groups = [
        _Group(label, places, sample, np.square(sample).sum(axis=1))
        for label, places in by_label.items()
        if len(places) >= _FEWEST
        for sample in [signatures[places[:_MOST_SAMPLED]]]
    ]
    if entries and not groups:
        raise InputError(f"Outliers are judged within a label, and none has {_FEWEST} motions. Add more of each.")
    centres = np.array([group.signatures.mean(axis=0) for group in groups])
    squares = np.array(
        [centre @ centre if g.label is not None else np.inf for centre, g in zip(centres, groups, strict=True)]
    )

    def nearest(at: int, group: _Group, count: int) -> list[int]:
        order = np.argsort(group.squares - 2 * (group.signatures @ signatures[at]), kind="stable")[: count + 1]
        return [group.members[place] for place in order.tolist() if group.members[place] != at][:count]

    def distance(at: int, group: _Group) -> float:
        others = [codes[other] for other in nearest(at, group, _CANDIDATES)]
        distances = np.sort(_distances(codes[at], others, group.label != entries[at].label))
        return float(distances[: min(_NEIGHBOURS, (len(distances) + 1) // 2)].mean())

    scored, done = [], 0
    for group in groups:
        own = np.array([distance(at, group) for at in group.members])
        unusual = (own + 0.02) / (np.median(own) + 0.02)
        for at, far, score in zip(group.members, own.tolist(), unusual.tolist(), strict=True):
            rival, near = None, far
            if score > 1 and group.label is not None:
                likely = np.argsort(squares - 2 * (centres @ signatures[at]), kind="stable")[: _RIVALS + 1].tolist()
                rivals = [groups[each] for each in likely if groups[each].label not in (None, group.label)]
                near, place = min([(far, -1), *((distance(at, each), n) for n, each in enumerate(rivals))])
                rival = rivals[place].label if near < _MISLABELLED * far else None
            scored.append((score * (far + 0.02) / (near + 0.02), at, far, rival, group))
        if progress:
            progress(done := done + len(group.members), sum(len(each.members) for each in groups))

    found = Hits[Outlier]()
    for score, at, far, rival, group in sorted(scored, key=lambda each: (-each[0], entries[each[1]].id))[:k]:
        others = members(db, (entries[other] for other in group.members[: _MOST_COMPARED + 1] if other != at), commit)
        entry, (part, reason) = entries[at], _reason(db, entries[at].id, others, rival, landmarks)
        found.append(Outlier(entry.id, far, entry.label, entry.meta, {}, score, rival, part, reason))
    return found


def _side_by_side(codes: Sequence[Codes]) -> np.ndarray:
    sizes = {name: len(code.signature) for own in codes for name, code in own.items()}
    starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
    signatures = np.zeros((len(codes), sum(sizes.values())), np.float32)
    for row, own in zip(signatures, codes, strict=True):
        for name, code in own.items():
            row[starts[name] : starts[name] + sizes[name]] = code.signature
    return signatures


def _distances(own: Codes, others: Sequence[Codes], is_strict: bool) -> np.ndarray:
    """The root mean square over the blocks. One that the other lacks counts as unrelated, if strict or if all are."""
    total, shared = np.zeros(len(others)), np.zeros(len(others))
    weights = {name: _EMG_WEIGHT if name.startswith("emg") else 1.0 for name in own}
    for name, code in own.items():
        having = [at for at, other in enumerate(others) if name in other]
        total[having] += weights[name] * np.square(refine(code, [others[at][name] for at in having]))
        shared[having] += weights[name]
    lacking = (sum(weights.values()) - shared) * (is_strict | (shared == 0))
    return np.sqrt((total + lacking) / np.maximum(shared + lacking, 1e-9))


def _reason(
    db: Any, id: str, others: list[Member], rival: Label, landmarks: UserMapping | None
) -> tuple[str | None, str]:
    part, reason = None, "It has no angle or channel in common with the others."
    with contextlib.suppress(MismatchError):
        result = against(db.get(id).motion, others, landmarks)
        reason = "No single difference stands out."
        if result.differences:
            part, reason = result.differences[0].part, result.differences[0].sentence
    return part, reason if rival is None else f"It is more like {rival}. {reason}"
