"""The commonest search, of one stream by action, with all that a commit settles worked out beforehand.

It gives what ``ranking`` gives, in compiled calls with little between them, and leaves anything unusual to that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from motiondb.body.recognition import may_be_flat
from motiondb.motion import Motion
from motiondb.search import ranking
from motiondb.search.derived import Derived
from motiondb.search.query import Query, narrowed
from motiondb.search.request import Request
from motiondb.search.rerank import SHORTLIST, refine_packed
from motiondb.search.results import Hit, Hits
from motiondb.search.space import Space
from motiondb.search.view import View, block_source
from motiondb.signatures.base import Code
from motiondb.signatures.fuzzy.encoder import FuzzyModel
from motiondb.signatures.fuzzy.filmed import FILMED
from motiondb.store.stacking import Cutter


class _Lane(NamedTuple):
    """What is searched for a block."""

    stream: str
    derived: Derived
    cutter: Cutter


class _Plan(NamedTuple):
    space: Space | None  # None where the database has no direct search.
    lanes: dict[str, _Lane]


def search(view: View, motion: Motion, request: Request, allowed: np.ndarray | None) -> Hits[Hit] | None:
    """None where the search is not of this kind."""
    k = request.k
    if not k or not request.rerank or request.mirror or not request.parts is request.using is request.radius is None:
        return None
    space, lanes = view.remembered("direct", lambda: _plan(view))
    if space is None or (motion.mocap and may_be_flat(motion.mocap)):
        return None
    codes = space.model.encode(space.encoder.prepare(narrowed(space, motion)))
    if len(codes) == 1:
        ((block, code),) = codes.items()
        lane = lanes.get(block) or lanes.setdefault(block, _lane(view, space, block, code))
        if (hits := _ranked(view, lane, code, k, allowed)) is not None:
            return hits
    query = Query.of(space, codes, None, view.snapshot.header.weights)
    return Hits(ranking.search(view, query, allowed, k, None, True))


def _plan(view: View) -> _Plan:
    space = view.space()
    is_plain = space and isinstance(space.model, FuzzyModel) and FILMED not in space.model.codebooks
    return _Plan(space if is_plain else None, {})


def _lane(view: View, space: Space, name: str, like: Code) -> _Lane:
    (block,) = (block for block in space.model.blocks if block.name == name)
    return _Lane(block.stream, view.index(block_source(space, block)), Cutter.of(name, like))


def _ranked(view: View, lane: _Lane, code: Code, k: int, allowed: np.ndarray | None) -> Hits[Hit] | None:
    """None where signatures tie at the cut, or the candidates' records are not all sound and alike."""
    (stream, derived, cutter), snapshot, count = lane, view.snapshot, max(k, SHORTLIST)
    if count > snapshot.header.count or code.frames is None:
        return None
    passing = None if allowed is None else derived.passing(allowed)
    apart, places = derived.index._nearest(code.signature[None], count + 1, passing)
    if not apart.item(count - 1) < apart.item(count):
        return None
    rows = derived.owners.take(places[0, :count]).tolist()
    if (lined := cutter.lined_up(snapshot.packed_codes(rows))) is None:
        return None
    distances = refine_packed(code.frames, apart[0], *lined)
    found: list[tuple[Any, ...]] = []
    for at in distances.argsort().tolist():
        if len(found) >= k and distances.item(at) > found[-1][0]:
            break
        found.append((distances.item(at), *snapshot.caption(rows[at])))
    found.sort()  # Ties go by id, and no two have the same.
    return Hits([Hit(id, distance, label, meta, {stream: distance}) for distance, id, label, meta in found[:k]])
