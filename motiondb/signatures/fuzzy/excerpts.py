"""The pieces of tracks that a block is fitted on, and the few that it keeps, to fit a part of the body later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from motiondb.signatures.fuzzy.tracks import RATE, Track

_MOST_FITTED = 600
_LONGEST_FITTED = round(8 * RATE)
_LONGEST_KEPT = round(4 * RATE)
_KEPT_NUMBERS = 200_000


def for_fitting(tracks: Sequence[Track], seed: int) -> list[Track]:
    """A bounded sample of clips in random order, with long takes cut up. The widest track comes first."""
    generator = np.random.default_rng(seed)
    pieces = []
    for track in tracks:
        frames = len(track.values)
        count = -(-frames // _LONGEST_FITTED)
        length = frames // count
        chosen = generator.permutation(count)[: max(_MOST_FITTED // len(tracks), 1)].tolist()
        pieces += [track.excerpt(piece * length, (piece + 1) * length) for piece in chosen]
    widest = pieces.pop(max(range(len(pieces)), key=lambda piece: len(pieces[piece].keys)))
    return [widest, *(pieces[piece] for piece in generator.permutation(len(pieces))[:_MOST_FITTED].tolist())]


def pack(tracks: Sequence[Track]) -> list[dict[str, Any]]:
    """The middles of the first few tracks, in half precision."""
    packed, numbers = [], 0
    for track in tracks:
        start = max(len(track.values) - _LONGEST_KEPT, 0) // 2
        middle = track.excerpt(start, start + _LONGEST_KEPT)
        origin = middle.values[0]
        scales = np.abs(middle.values - origin).max(axis=0) + np.float32(1e-30)
        changes = ((middle.values - origin) / scales).astype(np.float16)
        labels = {"kind": track.kind, "keys": "\0".join(track.keys), "width": len(track.names), "unit": track.unit}
        packed.append({**labels, "origin": origin, "scales": scales, "changes": changes, "travel": middle.travel})
        numbers += changes.size + 4 * origin.size
        if numbers > _KEPT_NUMBERS:
            break
    return packed


def unpack(packed: Mapping[str, Any]) -> Track:
    """One packed track. Of its stream's names, only their number is kept."""
    values = packed["origin"] + packed["changes"] * packed["scales"]
    keys = tuple(packed["keys"].split("\0"))
    return Track(packed["kind"], keys, ("",) * packed["width"], values, packed["travel"], packed["unit"])
