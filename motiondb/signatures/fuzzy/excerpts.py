"""Excerpts of tracks: the sample that a block is fitted on, and the few of them that are stored with the fit.

The stored excerpts let a part of the body, or a 2D projection, be fitted later without reading the recordings.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from motiondb.signatures.fuzzy.tracks import RATE, Track

_MAX_FITTED_EXCERPTS = 600
_MAX_FITTED_FRAMES = round(8 * RATE)  # The length of an excerpt for fitting.
_MAX_STORED_FRAMES = round(4 * RATE)  # The length of a stored excerpt.
_MAX_STORED_VALUES = 200_000  # For one block, in half-precision numbers.


def sample_for_fitting(tracks: Sequence[Track], seed: int) -> list[Track]:
    """Draw a bounded sample of excerpts in random order, cutting up long takes. One with the most columns is first."""
    rng = np.random.default_rng(seed)
    max_per_track = max(_MAX_FITTED_EXCERPTS // len(tracks), 1)
    pieces = []
    for track in tracks:
        frames = len(track.values)
        count = math.ceil(frames / _MAX_FITTED_FRAMES)
        length = frames // count
        chosen = rng.permutation(count)[:max_per_track].tolist()
        pieces += [track.excerpt(index * length, (index + 1) * length) for index in chosen]
    widths = [len(piece.keys) for piece in pieces]
    widest = pieces.pop(widths.index(max(widths)))
    order = rng.permutation(len(pieces))[:_MAX_FITTED_EXCERPTS].tolist()
    return [widest, *(pieces[index] for index in order)]


def pack(tracks: Sequence[Track]) -> list[dict[str, Any]]:
    """The stored form of the middles of the first few tracks. Its keys are part of the disk format.

    Values are stored in half precision, as each coordinate's scaled change since the first frame.
    """
    packed = []
    stored_values = 0
    for track in tracks:
        start = max(len(track.values) - _MAX_STORED_FRAMES, 0) // 2
        middle = track.excerpt(start, start + _MAX_STORED_FRAMES)
        origin = middle.values[0]
        scales = np.abs(middle.values - origin).max(axis=0) + np.float32(1e-30)
        changes = ((middle.values - origin) / scales).astype(np.float16)
        packed.append(
            {
                "kind": track.kind,
                "keys": "\0".join(track.keys),
                "width": len(track.names),
                "unit": track.unit,
                "origin": origin,
                "scales": scales,
                "changes": changes,
                "travel": middle.travel,
            }
        )
        stored_values += changes.size + 4 * origin.size  # The origin and the scales are in single precision.
        if stored_values > _MAX_STORED_VALUES:
            break
    return packed


def unpack(packed: Mapping[str, Any]) -> Track:
    """Restore one packed track. Only the number of its stream's names is stored, so they come back empty."""
    return Track(
        kind=packed["kind"],
        keys=tuple(packed["keys"].split("\0")),
        names=("",) * packed["width"],
        values=packed["origin"] + packed["changes"] * packed["scales"],
        travel=packed["travel"],
        unit=packed["unit"],
    )
