"""A skeleton's own rotations, which ride unseen on its points so that any span can be written as BVH.

A crop keeps them, and any other new stream lacks them. Points can also be changed in place, so each frame has a
checksum of the points that it belongs to, and a rig that no longer matches is neither stored nor written.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from motiondb.motion import Stream

DECIMALS = 6
_LARGEST_VALUE = 1e9


class Rig(NamedTuple):
    """A BVH file's text up to MOTION, and its values, frames × channels."""

    hierarchy: str
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class _Carried:
    """What ``Stream._rig`` holds. A stored rig stays packed until it is cut or written."""

    rig: Rig | dict[str, Any]
    checks: np.ndarray

    def unpacked(self) -> Rig:
        if not isinstance(self.rig, Rig):
            vars(self)["rig"] = _unpack(self.rig)
        assert isinstance(self.rig, Rig)
        return self.rig

    def __getitem__(self, frames: slice) -> _Carried:
        hierarchy, values = self.unpacked()
        return _Carried(Rig(hierarchy, values[frames]), self.checks[frames])


def attach(stream: Stream | None, rig: Rig) -> None:
    """Say that ``rig`` gives the points as they are now. One with gaps or absurd values is of no use to a client."""
    is_usable = rig.values.size and rig.values.min() > -_LARGEST_VALUE and rig.values.max() < _LARGEST_VALUE
    if stream is not None and is_usable and len(rig.values) == len(stream.data):
        vars(stream)["_rig"] = _Carried(rig, _checks(stream))


def has_rig(stream: Stream | None) -> bool:
    return stream is not None and stream._rig is not None and np.array_equal(stream._rig.checks, _checks(stream))


def rig_of(stream: Stream | None) -> Rig | None:
    return stream._rig.unpacked() if stream and has_rig(stream) else None


def checksum(stream: Stream) -> int:
    """Of all the points, for a rig that is kept apart from them."""
    return zlib.crc32(_checks(stream).astype("<u4").tobytes())


def packed(stream: Stream | None) -> dict[str, Any] | None:
    """The stream's rig as the store keeps it."""
    if stream is None or not has_rig(stream):
        return None
    rig = stream._rig.rig
    return {**(_pack(rig) if isinstance(rig, Rig) else rig), "checks": stream._rig.checks}


def attach_packed(stream: Stream, fields: dict[str, Any]) -> None:
    vars(stream)["_rig"] = _Carried(fields, fields["checks"])


def decimals(values: np.ndarray) -> np.ndarray:
    """For each column, the fewest decimals that lose nothing, up to ``DECIMALS``."""
    whole = np.rint(values * np.float64(10**DECIMALS)).astype(np.int64)
    common = np.gcd.reduce(whole, axis=0)
    return (common[:, None] % 10 ** np.arange(1, DECIMALS + 1) != 0).sum(axis=1).astype(np.uint8)


def _checks(stream: Stream) -> np.ndarray:
    data = np.ascontiguousarray(stream.data)
    return np.fromiter(map(zlib.crc32, data), np.uint32, len(data))


def _pack(rig: Rig) -> dict[str, Any]:
    """Movement is smooth, so a channel's steps in its last decimal are small numbers, whose high bytes are zero."""
    places = decimals(rig.values)
    steps = np.diff(np.rint(rig.values * 10.0**places).astype(np.int64).T, prepend=0)
    folded = np.ascontiguousarray((steps << 1) ^ (steps >> 63), "<i8")
    width = max(-(-int(folded.max()).bit_length() // 8), 1)
    planes = folded.view(np.uint8).reshape(-1, 8).T[:width]
    return {
        "hierarchy": zlib.compress(rig.hierarchy.encode(errors="replace")),
        "decimals": places,
        "steps": [_squeezed(plane.tobytes()) for plane in planes],
    }


def _squeezed(data: bytes) -> bytes:
    squeezer = zlib.compressobj(strategy=zlib.Z_RLE)  # Looking for repeats would take long and find none.
    return squeezer.compress(data) + squeezer.flush()


def _unpack(fields: dict[str, Any]) -> Rig:
    places = fields["decimals"]
    folded = np.zeros(len(places) * len(fields["checks"]), np.int64)
    for byte, plane in enumerate(fields["steps"]):
        folded |= np.frombuffer(zlib.decompress(plane), np.uint8).astype(np.int64) << 8 * byte
    steps = ((folded >> 1) ^ -(folded & 1)).reshape(len(places), -1)
    return Rig(zlib.decompress(fields["hierarchy"]).decode(), steps.cumsum(axis=1).T / 10.0**places)
