"""BLAKE2b digests of bytes, text, plain values and recordings.

Digests of text and values are stored in databases and name their files, so what these functions return must not change.
"""

import hashlib
from typing import Any

import numpy as np

from motiondb.motion import Motion


def digest(data: bytes | str, size: int = 8) -> bytes:
    """``size`` bytes that stand for ``data``. Text is taken as UTF-8, with any lone surrogates let through."""
    encoded = data.encode(errors="surrogatepass") if isinstance(data, str) else data
    return hashlib.blake2b(encoded, digest_size=size).digest()


def value_digest(value: Any) -> str:
    """24 hexadecimal digits that stand for a value whose ``repr`` shows all of it."""
    return digest(repr(value), 12).hex()


def sample_digest(motion: Motion) -> bytes:
    """16 bytes that stand for a recording's samples and rates, whatever its names, units and events."""
    hasher = hashlib.blake2b(digest_size=16)
    for kind, stream in motion.streams.items():
        hasher.update(repr((kind, stream.data.shape, stream.rate)).encode())
        hasher.update(np.ascontiguousarray(stream.data).data)
    return hasher.digest()
