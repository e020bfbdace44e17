"""When a recording is a stored motion, and who performed a stored motion. Every verb asks here."""

from __future__ import annotations

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, column, field_spellings
from motiondb.motion import Motion
from motiondb.store import codec

SUBJECT = "subject"  # The field of metadata, in any letter case, that names the person.


def is_stored(collection: Collection, id: str, motion: Motion) -> bool:
    """Whether the collection holds these very samples under this id.

    The id alone does not tell, since two databases may each have a "trial01", and neither does the duration.
    """
    return any(collection.map(_holds, id, motion))


def subjects(shard: LocalCollection, rows: np.ndarray) -> list[Value]:
    """The subject of each row, or None. Whatever learns from labels holds a subject's motions out together."""
    found: list[Value] = [None] * len(rows)
    for field in field_spellings(shard, f"meta.{SUBJECT}"):
        values = column(shard, field).at(rows)
        found = [value if known is None else known for known, value in zip(found, values, strict=True)]
    return found


def hold_out_values(shard: LocalCollection, field: str, rows: np.ndarray) -> list[Value]:
    """Each row's value of a field by which motions are held out. The subject counts in any letter case."""
    return subjects(shard, rows) if field.lower() == f"meta.{SUBJECT}" else column(shard, field).at(rows)


def _holds(shard: LocalCollection, id: str, motion: Motion) -> bool:
    row = shard.snapshot.row(id)
    if row is None:
        return False
    stored = codec.unpack_motion(shard.snapshot.packed_motion(row), samples_only=True)
    return _samples(stored) == _samples(motion)


def _samples(motion: Motion) -> list[tuple[str, float, bytes]]:
    """The kind, rate and samples of each stream. The samples are bytes, so that gaps compare equal."""
    return [(kind, stream.rate, stream.data.tobytes()) for kind, stream in motion.streams.items()]
