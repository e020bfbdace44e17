"""What is made of a recording, for a person to check."""

import warnings
from typing import Any

import numpy as np

from motiondb import body
from motiondb.body.systems import UserMapping
from motiondb.errors import MotionDBWarning
from motiondb.motion import Motion, Stream
from motiondb.signatures.base import Encoder
from motiondb.signatures.custom import Custom
from motiondb.signatures.fuzzy import dead

_LONGEST_FILLED = 0.25  # Seconds, as in ``body.fill_gaps``.


def describe(motion: Motion, mapping: UserMapping | None = None) -> dict[str, Any]:
    """The streams, the mapping to landmarks and the reader's notes, as JSON values."""
    streams = {
        kind: {
            "samples": len(stream.data),
            "rate": stream.rate,
            "start": stream.start,
            "unit": stream.unit,
            "names": list(stream.names),
            "missing": float(np.isnan(stream.data).mean()),
        }
        for kind, stream in motion.streams.items()
    }
    return {
        "format": motion.header.get("format"),
        "duration": motion.duration,
        "streams": streams,
        "events": [event._asdict() for event in motion.events],
        "body": body.describe(motion.mocap, mapping) if motion.mocap else None,
        "notes": notes(motion),
    }


def notes(motion: Motion, encoder: Encoder | None = None) -> list[str]:
    """The reader's notes, the doubts, and one on the gaps in the markers."""
    return [*motion.notes, *doubts(motion, encoder), *(_gaps(motion.mocap) if motion.mocap else ())]


def doubts(motion: Motion, encoder: Encoder | None = None) -> list[str]:
    """Why searches may not find it as one would expect, under the given encoder or else the default."""
    is_still = not isinstance(encoder, Custom) and all(len(stream.data) == 1 for stream in motion.streams.values())
    still = "It has only one frame, so it shows no movement to search by."
    return [*[still] * is_still, *(encoder.notes(motion) if encoder else dead.notes(motion))]


def warn(id: str, motion: Motion, encoder: Encoder) -> None:
    for doubt in doubts(motion, encoder):
        warnings.warn(f"{id}: {doubt}", MotionDBWarning, stacklevel=3)


def _gaps(mocap: Stream) -> list[str]:
    if (finite := np.isfinite(mocap.data)).all():
        return []
    absent = ~(finite[..., 0] & finite[..., 1] & finite[..., -1])
    edges = np.nonzero(np.diff(absent[:, absent.any(axis=0)].T, axis=1, prepend=False, append=False))[1]
    lengths = edges[1::2] - edges[::2]
    short = int(np.sum((lengths <= _LONGEST_FILLED * mocap.rate + 1e-6) & (lengths < len(absent))))
    note = f"Marker gaps: {short} short ones are filled for searching, and {len(lengths) - short} are too long to fill."
    return [note] if len(lengths) else []
