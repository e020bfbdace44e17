"""A skeleton's joint rotations, attached privately to its stream of points so that any span can be written as BVH.

A crop keeps the rig, and any other new stream lacks it. Points can also be modified in place, so the rig has a checksum
of the points in each frame, and a rig that no longer matches them is neither stored nor written.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from motiondb.motion import Stream, set_rig

MAX_DECIMALS = 6  # The precision with which a rig's values are stored and written.
_MAX_MAGNITUDE = 1e9


class Rig(NamedTuple):
    """A skeleton and its animation, as a BVH file holds them."""

    hierarchy: str  # The text before the MOTION line.
    values: np.ndarray  # (frames, channels)


@dataclass(eq=False)
class _AttachedRig:
    """What ``Stream._rig`` holds."""

    rig: Rig | dict[str, Any]  # A rig from the store stays packed until it is cropped or written.
    checksums: np.ndarray  # Of the points in each frame.

    def unpack(self) -> Rig:
        if not isinstance(self.rig, Rig):
            self.rig = _unpack(self.rig)
        return self.rig

    def __getitem__(self, frames: slice) -> _AttachedRig:
        rig = self.unpack()
        return _AttachedRig(Rig(rig.hierarchy, rig.values[frames]), self.checksums[frames])


def attach(stream: Stream | None, rig: Rig) -> None:
    """Attach the rig that produces a stream's current points. One with gaps or absurd values is ignored."""
    if stream is None or not rig.values.size or len(rig.values) != len(stream.data):
        return
    if rig.values.min() > -_MAX_MAGNITUDE and rig.values.max() < _MAX_MAGNITUDE:
        set_rig(stream, _AttachedRig(rig, _frame_checksums(stream)))


def has_rig(stream: Stream | None) -> bool:
    """Return whether a stream has a rig that still matches its points."""
    if stream is None or stream._rig is None:
        return False
    return np.array_equal(stream._rig.checksums, _frame_checksums(stream))


def get_rig(stream: Stream | None) -> Rig | None:
    """Return a stream's rig, or None if it has none that matches its points."""
    return stream._rig.unpack() if stream and has_rig(stream) else None


def checksum(stream: Stream) -> int:
    """Return one CRC-32 of all the points, for a rig that is saved apart from them."""
    return zlib.crc32(_frame_checksums(stream).astype("<u4").tobytes())


def get_packed_rig(stream: Stream | None) -> dict[str, Any] | None:
    """Return a stream's rig in the compressed form that the store keeps, or None if it has none."""
    if stream is None or not has_rig(stream):
        return None
    rig = stream._rig.rig
    fields = _pack(rig) if isinstance(rig, Rig) else rig
    return {**fields, "checks": stream._rig.checksums}


def attach_packed(stream: Stream, fields: dict[str, Any]) -> None:
    """Attach a rig in the form that the store keeps, without decompressing it."""
    set_rig(stream, _AttachedRig(fields, fields["checks"]))


def count_decimals(values: np.ndarray) -> np.ndarray:
    """Return the fewest decimal places that represent each column exactly, up to ``MAX_DECIMALS``."""
    integers = np.rint(values * np.float64(10**MAX_DECIMALS)).astype(np.int64)
    divisors = np.gcd.reduce(integers, axis=0)
    powers_of_ten = 10 ** np.arange(1, MAX_DECIMALS + 1)
    return (divisors[:, None] % powers_of_ten != 0).sum(axis=1).astype(np.uint8)


def _frame_checksums(stream: Stream) -> np.ndarray:
    data = np.ascontiguousarray(stream.data)
    return np.fromiter(map(zlib.crc32, data), np.uint32, len(data))


def _pack(rig: Rig) -> dict[str, Any]:
    """Compress a rig by fixed-point delta coding, zigzag coding, byte shuffling and deflate.

    Movement is smooth, so the differences between frames are small integers. Zigzag coding makes them non-negative, so
    their high bytes are zero, and each byte plane is compressed separately.
    """
    decimals = count_decimals(rig.values)
    fixed_point = np.rint(rig.values * 10.0**decimals).astype(np.int64)
    deltas = np.diff(fixed_point.T, prepend=0)
    zigzag = np.ascontiguousarray((deltas << 1) ^ (deltas >> 63), "<i8")
    bytes_used = max((int(zigzag.max()).bit_length() + 7) // 8, 1)
    planes = zigzag.view(np.uint8).reshape(-1, 8).T[:bytes_used]
    return {
        "hierarchy": zlib.compress(rig.hierarchy.encode(errors="replace")),
        "decimals": decimals,
        "steps": [_deflate(plane.tobytes()) for plane in planes],
    }


def _deflate(data: bytes) -> bytes:
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)  # A search for longer repeats would be slow and find none.
    return compressor.compress(data) + compressor.flush()


def _unpack(fields: dict[str, Any]) -> Rig:
    """Invert ``_pack``."""
    decimals = fields["decimals"]
    channels, frames = len(decimals), len(fields["checks"])
    zigzag = np.zeros(channels * frames, np.int64)
    for byte, plane in enumerate(fields["steps"]):
        zigzag |= np.frombuffer(zlib.decompress(plane), np.uint8).astype(np.int64) << (8 * byte)
    deltas = ((zigzag >> 1) ^ -(zigzag & 1)).reshape(channels, -1)
    return Rig(zlib.decompress(fields["hierarchy"]).decode(), deltas.cumsum(axis=1).T / 10.0**decimals)
