"""The message that tells a user why a recording fits none of a model's blocks, and what to do about it."""

from __future__ import annotations

from collections.abc import Sequence

from motiondb.errors import join_names
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.tracks import BODIES, Track, stream_of


def explain_mismatch(track: Track, blocks: Sequence[Columns]) -> str:
    """Explain why ``track`` belongs to none of the blocks with these columns."""
    candidates = [columns for columns in blocks if stream_of(columns.kind) == track.stream]
    if not candidates:
        streams = " and ".join(dict.fromkeys(stream_of(columns.kind) for columns in blocks))
        return f"The recording has {track.stream}, but the stored motions are compared on {streams}."

    def closeness(columns: Columns) -> tuple[int, bool]:
        return len(set(columns.keys) & set(track.keys)), columns.kind == track.kind

    nearest = max(candidates, key=closeness)
    if nearest.kind == track.kind:
        return _explain_missing_columns(track, nearest)
    if nearest.kind not in BODIES:
        return (
            f"The recording is of a human body, and the stored motions are of other points: "
            f"{join_names(nearest.keys)}. Search with a recording of those, or give the database a landmarks mapping."
        )
    if track.kind == "points":
        return (
            f"The stored motions are of human bodies, and the recording's points are not recognised as one: "
            f"{track.problem}. Name the points as a known skeleton does, or give the database a landmarks mapping."
        )
    own, stored = ("in 3D", "in video") if track.kind == "body" else ("in video", "in 3D")
    return f"The recording is of a body {own}, and the stored ones are {stored}. A plain search compares those."


def _explain_missing_columns(track: Track, columns: Columns) -> str:
    if track.kind in BODIES:
        noun = "landmarks"
    elif track.kind == "points":
        noun = "points"
    else:
        noun = "channels"
    missing = [key for key in columns.keys if key not in track.keys]
    reason = f"lacks {join_names(missing)}" if missing else f"has {len(track.keys)} unnamed ones, not {columns.width}"
    return (
        f"The recording's {track.stream} has too few {noun} in common with the stored motions: it {reason}. "
        f"Its own are {join_names(track.keys)}. Give the same {noun} the same names."
    )
