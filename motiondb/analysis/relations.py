"""How a copy differs from its original, in words."""

import numpy as np

from motiondb.motion import Motion, Stream, match_keys

_LEAST_TRIM = 0.1  # Seconds.
_STREAM_NAMES = {"mocap": "points", "emg": "EMG", "signals": "signals"}


def relation(original: Motion, copy: Motion, stream: str, lag: float) -> tuple[float, str]:
    """Where the copy begins in the original, and the words. ``lag`` is between the first samples of ``stream``."""
    a, b = original.streams[stream], copy.streams[stream]
    offset = round(lag + (a.start - original.start) - (b.start - copy.start), 2) + 0.0
    end, facts = offset + copy.duration, []
    if min(offset, original.duration - end) < -_LEAST_TRIM:
        facts.append(f"overlaps it from {max(offset, 0):.2f} to {min(end, original.duration):.2f} s")
    elif max(offset, original.duration - end) > _LEAST_TRIM:
        facts.append(f"trimmed to {max(offset, 0):.2f}-{end:.2f} s of it")
    if abs(a.rate / b.rate - 1) > 1e-3:
        facts.append(f"at {b.rate:g} Hz, not {a.rate:g}")
    if len(set(match_keys(a.names)) & set(match_keys(b.names))) < 0.5 * max(len(a.names), len(b.names)):
        is_skeleton = [max(each.parents or [-1]) >= 0 for each in (a, b)]
        kinds = {(False, True): "solved onto a skeleton", (True, False): "the markers behind its skeleton"}
        facts.append(kinds.get((is_skeleton[0], is_skeleton[1]), f"with other {_STREAM_NAMES[stream]}"))
    elif a.names == b.names:
        facts += _change_of_frame(a, b, lag)
    facts += [f"without its {_STREAM_NAMES[name]}" for name in original.streams if name not in copy.streams]
    facts += [f"with {_STREAM_NAMES[name]} as well" for name in copy.streams if name not in original.streams]
    return offset, "; ".join(facts) or "exported again"


def _change_of_frame(a: Stream, b: Stream, lag: float) -> list[str]:
    """The change of unit and of axes between two streams of the same columns."""
    frames = np.linspace(0, len(b.data) - 1, 64).astype(int)
    own = np.rint((frames / b.rate + lag) * a.rate).astype(int)
    inside = (own >= 0) & (own < len(a.data))
    x, y = (np.atleast_3d(each).astype(np.float64) for each in (a.data[own[inside]], b.data[frames[inside]]))
    seen = np.isfinite(x).all(axis=2) & np.isfinite(y).all(axis=2)
    if seen.sum() < 2 or not (x[seen].std() and y[seen].std()):
        return []
    x, y = (each[seen] - each[seen].mean(axis=0) for each in (x, y))
    scale, facts = np.linalg.norm(y) / np.linalg.norm(x), []
    if not 0.7 < scale < 1.4:
        facts.append(f"in {b.unit}, not {a.unit}" if a.unit and b.unit and a.unit != b.unit else "in another unit")
    left, _, right = np.linalg.svd(x.T @ y)
    if a.data.ndim == 3 and not np.allclose(left @ right, np.eye(len(left)), atol=0.1):
        facts.append("in other axes")
    return facts
