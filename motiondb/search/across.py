"""The spaces in which a query meets the bodies of both dimensions: video and 3D.

Each is searched by itself, as a mirror image is, and the hits are merged. Their indexes are derived on first use, so a
database that is never asked across dimensions has none.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit import for_each
from motiondb.body.recognition import may_be_flat
from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import rerank
from motiondb.search.sources import InBulk, Source
from motiondb.search.space import Space
from motiondb.search.view import View, block_source
from motiondb.signatures.base import Block, Code, Codes, Model
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.encoder import Fitted, FuzzyModel, Prepared
from motiondb.signatures.fuzzy.filmed import FILMED, all_round, picture_of, sides
from motiondb.signatures.fuzzy.projection_2d import Projection2D
from motiondb.signatures.fuzzy.tracks import BODIES, Track
from motiondb.signatures.relay import Relay
from motiondb.store.tables import Snapshot

Keep = Callable[[Hashable, Callable[[], Any]], Any]  # Makes a thing once for each fit.

_ACROSS = "\0across"  # Among a space's parts, this names its indexes. No part of the body is spelt so.


class _Meeting(NamedTuple):
    """A query that has a body, and the fit that it is put to."""

    whole: FuzzyModel
    space: Space  # The whole fit, or that of some parts.
    model: FuzzyModel  # That space's.
    motion: Motion
    prepared: Prepared
    track: Track

    @property
    def other(self) -> str | None:
        """The block of the other dimension, if there is one."""
        return next((kind for kind in BODIES if kind != self.track.kind and kind in self.model.codebooks), None)

    def given(self, space: Space, track: Track) -> Space:
        """``space``, in which the query's body is ``track``."""
        prepared = tuple(track if each is self.track else each for each in self.prepared)
        return replace(space, encoder=_Ready(space.encoder, self.motion, prepared))


def spaces(view: View, space: Space, motion: Motion, *, inside: bool = False) -> list[Space]:
    """The spaces to search for ``motion``, of which ``space`` is its own. ``inside`` is for search inside takes."""
    if (meeting := _meeting(view.space() or space, space, motion)) is None:
        return [space]
    track, found = meeting.track, []
    if not meeting.other or meeting.model.block_of(track):
        found += [meeting.given(space, each) for each in (all_round(track) if track.kind == FILMED else [track])]
    if not meeting.other:
        return found
    if not Projection2D.bones(meeting.model.codebooks[meeting.other].columns.keys):
        if not found:
            raise MismatchError("Video and 3D are compared on the head and the limbs, as far as the wrists and ankles.")
        return found
    if not meeting.whole.keeps(meeting.other):  # All the motions of that block are gone.
        return found or [space]
    if not inside:
        return [*found, meeting.given(_bridged(view.kept, meeting.whole, space, meeting.other), track)]
    name = _ACROSS, "takes", space.parts
    filmed = [space] if meeting.other == FILMED else view.kept(name, lambda: _filmed(meeting))
    pictures = all_round(track)
    return found + [meeting.given(each, picture) for each in filmed for picture in pictures] or [space]


def own_spaces(view: View, space: Space, motion: Motion) -> list[Space]:
    """Those of ``spaces`` that stay in the query's dimension: none where no stored motion is of it."""
    return [each for each in spaces(view, space, motion) if not isinstance(each, Bridged)]


def for_labels(view: View, space: Space, motion: Motion, labels_in: Callable[[str], int]) -> list[Space]:
    """Those of ``spaces`` in which to learn labels. ``labels_in(block)`` is how many the labelled motions have there.

    They are the query's own, unless the other dimension has over twice as many.
    """
    *own, last = spaces(view, space, motion)
    if not own or not isinstance(last, Bridged):
        return [*own, last]
    (kind,) = set(BODIES) - {last.model.name}
    return [last] if labels_in(last.model.name) > 2 * labels_in(kind) else own


def named(view: View, parts: tuple[str, ...]) -> Space:
    """The space that has these ``parts``, as one of ``spaces`` has them: how a shard finds its own copy."""
    is_bridged = parts[:1] == (_ACROSS,)
    whole, space = view.space(), view.space(parts[2 * is_bridged :] or None)
    assert whole and space
    return _bridged(view.kept, whole.model, space, parts[1]) if is_bridged else space


def _meeting(whole: Space, space: Space, motion: Motion) -> _Meeting | None:
    """None, and at once for a plain search in 3D, where no video takes part."""
    if motion.mocap is None or not isinstance(whole.model, FuzzyModel) or not isinstance(space.model, FuzzyModel):
        return None
    if FILMED not in space.model.codebooks and not may_be_flat(motion.mocap):
        return None
    prepared = space.encoder.prepare(motion)
    track = next((track for track in prepared if track.kind in BODIES), None)
    return track and _Meeting(whole.model, space, space.model, motion, prepared, track)


@dataclass(frozen=True, eq=False)
class _Ready(Relay):
    """An encoder that has one motion prepared already."""

    motion: Motion
    prepared: Prepared

    def prepare(self, motion: Motion) -> Prepared:
        return self.prepared if motion is self.motion else self.inner.prepare(motion)


class _BridgedModel(Model):
    """A model whose block ``name`` takes bodies of the other dimension."""

    def __init__(self, model: FuzzyModel, name: str, bridge: Projection2D) -> None:
        self.name, self.bridge, self._others = name, bridge, model.replacing(name, None)
        self.blocks = (Block(name, "mocap", bridge.size), *self._others.blocks)

    def encode(self, prepared: Prepared) -> Codes:
        others = tuple(track for track in prepared if self._others.block_of(track))
        body = next(track for track in prepared if track.kind in BODIES)
        return {self.name: self.bridge.encode(body)} | (self._others.encode(others) if others else {})

    def state(self) -> dict[str, Any]:
        raise NotImplementedError("It is derived, and never stored.")


@dataclass(frozen=True)
class Bridged(Space):
    """The stored bodies of one dimension, as queries of the other see them."""

    model: _BridgedModel
    base: Space = field(kw_only=True)

    def codes(self, snapshot: Snapshot, row: int) -> Codes:
        return self.base.codes(snapshot, row)

    def converted(self, codes: Codes) -> Codes:
        code = codes.get(name := self.model.name)
        return codes if code is None or code.frames is None else codes | {name: self.model.bridge.stored(code.frames)}

    def source(self, block: Block) -> Source:
        def signatures(snapshot: Snapshot, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
            having, frames = self._frames(snapshot, rows)
            made = for_each(lambda each: self.model.bridge.stored(each).signature, list(frames), grain=32)
            return np.array(made, np.float32).reshape(-1, block.size), np.array(rows, np.int64)[having]

        if block.name != self.model.name:
            return block_source(self.base, block)
        return Source(repr((block.name, *self.parts)), block.size, InBulk(signatures))

    def refined(self, view: View, codes: Codes, rows: np.ndarray) -> dict[str, tuple[list[int], np.ndarray]]:
        block, query = self.model.blocks[0], codes.get(self.model.name)
        if query is None or query.frames is None:
            return {}
        having, stored = self._frames(view.snapshot, rows.tolist())
        distances = np.empty(len(having))
        if having:
            derived = view.index(self.source(block))
            positions = derived.owners.searchsorted(rows[having])
            signatures = np.empty((len(having), block.size), np.float32)
            signatures[np.argsort(positions)] = derived.index._take(np.sort(positions))
            chosen, frames = self.model.bridge.facing(query.frames, stored)
            for side in (used := set(chosen.tolist())):
                at = slice(None) if len(used) == 1 else chosen == side
                own = Code(query.signature, query.frames[side])
                distances[at] = rerank.refine_stacked(own, Code(signatures[at], frames[at]))
        return {block.name: (having, distances)}

    def _frames(self, snapshot: Snapshot, rows: list[int]) -> tuple[list[int], Any]:
        having, codes = snapshot.stacked_codes(rows, self.model.name, self.model.bridge.like)
        return having, codes.frames


def _bridged(keep: Keep, whole: Model, space: Space, name: str) -> Bridged:
    def make() -> Bridged:
        assert isinstance(whole, FuzzyModel) and isinstance(space.model, FuzzyModel)
        bridge = Projection2D(whole.codebooks[name], whole.kept(name), space.model.codebooks[name].columns.keys)
        return Bridged(space.encoder, _BridgedModel(space.model, name, bridge), parts, base=space)

    parts = _ACROSS, name, *space.parts
    return keep(parts, make)


@dataclass(frozen=True, eq=False)
class _Camera(Relay):
    """An encoder that films the bodies in 3D from one side, and passes over those in video."""

    angle: float

    def prepare(self, motion: Motion) -> Prepared:
        tracks = [track for track in self.inner.prepare(motion) if track.kind != FILMED]
        if not any(track.kind == "body" for track in tracks):
            raise MismatchError("The motion has no body in 3D.")
        return tuple(picture_of(track, self.angle) if track.kind == "body" else track for track in tracks)


def _filmed(meeting: _Meeting) -> Sequence[Space]:
    """The stored takes in 3D, from each side of half a circle. The query, turned over, does for the other half."""
    keys = Projection2D.joints(meeting.model.codebooks["body"].columns.keys)
    columns = Columns(FILMED, keys, len(keys))
    pictures = [each for track in meeting.whole.kept("body") for each in all_round(track) if columns.likeness(each)]
    if not pictures:
        return []
    # Only the traces are used, and they are fitted on the first few tracks, which must show many motions.
    pictures = [pictures[at] for at in np.random.default_rng(0).permutation(len(pictures)).tolist()]
    model = meeting.model.replacing(FILMED, Fitted.on(columns, pictures[:200], 2, 0))
    angles, space = sides(False), meeting.space
    return [
        Space(_Camera(space.encoder, angle), model, (_ACROSS, f"{angle:.2f}", *space.parts))
        for angle in angles[: len(angles) // 2]
    ]
