"""How a recording is interpreted, for the user to check: the report of ``inspect``, and the notes of an ingest."""

import warnings
from typing import Any

import numpy as np

from motiondb import body
from motiondb.body.front_end import find_body
from motiondb.body.gaps import MAX_SHORT_GAP, are_short, find_gaps
from motiondb.body.user_mapping import UserMapping
from motiondb.errors import MotionDBWarning
from motiondb.motion import Motion, Stream
from motiondb.signatures.base import Encoder
from motiondb.signatures.custom import Custom
from motiondb.signatures.fuzzy.encoder import Fuzzy


def describe(motion: Motion, mapping: UserMapping | None = None) -> dict[str, Any]:
    """Return the streams, the events, the mapping to landmarks and the notes, as JSON values."""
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
        "notes": notes(motion, Fuzzy(landmarks=mapping)),
    }


def notes(motion: Motion, encoder: Encoder) -> list[str]:
    """Return the reader's notes, the warnings about searching, and what the encoder does with the markers' gaps."""
    sentences = [*motion.notes, *_search_warnings(motion, encoder)]
    if motion.mocap and (gap_note := _gap_note(motion.mocap, encoder)):
        sentences.append(gap_note)
    return sentences


def warn(id: str, motion: Motion, encoder: Encoder) -> None:
    """Issue a ``MotionDBWarning`` for each reason why searches may not find the motion as expected."""
    for warning in _search_warnings(motion, encoder):
        warnings.warn(f"{id}: {warning}", MotionDBWarning, stacklevel=3)


def _search_warnings(motion: Motion, encoder: Encoder) -> list[str]:
    sentences = []
    if not isinstance(encoder, Custom) and all(len(stream.data) == 1 for stream in motion.streams.values()):
        sentences.append("It has only one frame, so it shows no movement to search by.")
    return sentences + encoder.notes(motion)


def _gap_note(mocap: Stream, encoder: Encoder) -> str | None:
    """Say how many of the markers' gaps the encoder fills, or return None if there are no gaps."""
    runs = find_gaps(mocap)
    if runs is None:
        return None
    if isinstance(encoder, Custom):
        return f"Marker gaps: {len(runs.lengths)} are passed to the encoder as they are."
    is_short = are_short(runs, mocap)
    if isinstance(encoder, Fuzzy):
        is_filled = ~find_body(mocap, encoder.landmarks).points_left_out()[runs.columns]
    else:  # The classic encoder calls ``fill_gaps``.
        is_filled = is_short
    short_count = np.count_nonzero(is_filled & is_short)
    long_count = np.count_nonzero(is_filled & ~is_short)
    unfilled_count = np.count_nonzero(~is_filled)

    filled = f"{short_count} short ones"
    if long_count:
        filled += f" and {long_count} of over {MAX_SHORT_GAP:g} s"
    if unfilled_count and isinstance(encoder, Fuzzy):
        others = f", and {unfilled_count} are not: searches leave out markers that are rarely seen or badly tracked"
    elif long_count:
        others = ""
    else:
        others = f", and {unfilled_count} are too long to fill"
    return f"Marker gaps: {filled} are filled for searching{others}."
