"""A description of how a copy differs from its original: in extent, rate, points, unit, axes and streams."""

import numpy as np

from motiondb.motion import Motion, Stream, match_keys

_MIN_TRIM = 0.1  # Seconds. A smaller difference at either end is not mentioned.
_RATE_TOLERANCE = 1e-3  # Relative.
_MIN_SHARED_NAMES = 0.5  # With a smaller fraction of the names in common, the copy has other points or channels.
_SAMPLED_FRAMES = 64  # The number from which the scale and the rotation are estimated.
_SAME_UNIT_SCALES = (0.7, 1.4)  # A scale outside these is a change of unit.
_ROTATION_TOLERANCE = 0.1  # The most by which an element of a rotation matrix may differ from the identity's.
_STREAM_NAMES = {"mocap": "points", "emg": "EMG", "signals": "signals"}


def describe_copy(original: Motion, copy: Motion, stream: str, lag: float) -> tuple[float, str]:
    """Return the second of the original at which the copy begins, and a description of the copy.

    ``lag`` is the time in seconds from the first sample of the original's ``stream`` to that of the copy's.
    """
    source, copied = original.streams[stream], copy.streams[stream]
    offset = lag + (source.start - original.start) - (copied.start - copy.start)
    offset = round(offset, 2) + 0.0  # Adding zero turns -0.0 into 0.0.
    end = offset + copy.duration
    trims = (offset, original.duration - end)

    phrases = []
    if min(trims) < -_MIN_TRIM:
        phrases.append(f"overlaps it from {max(offset, 0):.2f} to {min(end, original.duration):.2f} s")
    elif max(trims) > _MIN_TRIM:
        phrases.append(f"trimmed to {max(offset, 0):.2f}-{end:.2f} s of it")
    if abs(source.rate / copied.rate - 1) > _RATE_TOLERANCE:
        phrases.append(f"at {copied.rate:g} Hz, not {source.rate:g}")
    shared_names = set(match_keys(source.names)) & set(match_keys(copied.names))
    if len(shared_names) < _MIN_SHARED_NAMES * max(len(source.names), len(copied.names)):
        phrases.append(_describe_other_columns(source, copied, stream))
    elif source.names == copied.names:
        phrases += _describe_unit_and_axes(source, copied, lag)
    phrases += [f"without its {_STREAM_NAMES[name]}" for name in original.streams if name not in copy.streams]
    phrases += [f"with {_STREAM_NAMES[name]} as well" for name in copy.streams if name not in original.streams]
    return offset, "; ".join(phrases) or "exported again"


def _describe_other_columns(source: Stream, copied: Stream, stream: str) -> str:
    if _is_skeleton(copied) and not _is_skeleton(source):
        return "solved onto a skeleton"
    if _is_skeleton(source) and not _is_skeleton(copied):
        return "the markers behind its skeleton"
    return f"with other {_STREAM_NAMES[stream]}"


def _is_skeleton(stream: Stream) -> bool:
    return any(parent >= 0 for parent in stream.parents or ())


def _describe_unit_and_axes(source: Stream, copied: Stream, lag: float) -> list[str]:
    """Find the scale and the rotation between two streams of the same columns, by Procrustes analysis."""
    copied_frames = np.linspace(0, len(copied.data) - 1, _SAMPLED_FRAMES).astype(int)
    source_frames = np.rint((copied_frames / copied.rate + lag) * source.rate).astype(int)
    is_inside = (source_frames >= 0) & (source_frames < len(source.data))
    before = np.atleast_3d(source.data[source_frames[is_inside]]).astype(np.float64)
    after = np.atleast_3d(copied.data[copied_frames[is_inside]]).astype(np.float64)
    is_present = np.isfinite(before).all(axis=2) & np.isfinite(after).all(axis=2)
    before, after = before[is_present], after[is_present]
    if len(before) < 2 or before.std() == 0 or after.std() == 0:
        return []
    before -= before.mean(axis=0)
    after -= after.mean(axis=0)

    phrases = []
    min_scale, max_scale = _SAME_UNIT_SCALES
    if not min_scale < np.linalg.norm(after) / np.linalg.norm(before) < max_scale:
        units_differ = source.unit and copied.unit and source.unit != copied.unit
        phrases.append(f"in {copied.unit}, not {source.unit}" if units_differ else "in another unit")
    u, _, vt = np.linalg.svd(before.T @ after)
    if source.data.ndim == 3 and not np.allclose(u @ vt, np.eye(len(u)), atol=_ROTATION_TOLERANCE):
        phrases.append("in other axes")
    return phrases
