"""What is made of a recording, for a person to check."""

from typing import Any

import numpy as np

from motiondb import body
from motiondb.body.systems import UserMapping
from motiondb.motion import Motion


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


def notes(motion: Motion) -> list[str]:
    """The reader's notes, and one on the gaps in the markers."""
    gaps = body.fill_gaps(motion.mocap)[1] if motion.mocap else []
    if not gaps:
        return list(motion.notes)
    short = sum(gap.filled for gap in gaps)
    report = f"Marker gaps: {short} short ones are filled for searching, and {len(gaps) - short} are too long to fill."
    return [*motion.notes, report]
