"""Detection of dead streams and channels, which recorded nothing, as when an electrode is unplugged.

They are left out of a signature, as gaps are.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motiondb.emg.filters import MIN_RAW_RATE
from motiondb.errors import join_names
from motiondb.motion import Motion, Stream

_MIN_SAMPLES = 8  # A shorter stream is never judged to be dead.
_SCREENING_SAMPLES = 16  # If every channel clearly varies among so few samples, the others are not read.
_MAX_RELATIVE_RANGE = 1e-6  # A channel is flat if its range is within this fraction of its value.
_MIN_EMG_RANGE = 1e-3  # An EMG channel is also flat below this fraction of the median channel's range.
_MIN_REPEATED = 0.25  # A coarsely quantised sensor repeats its last value in at least this fraction of the samples.
_STREAM_NOUNS = {"mocap": "mocap", "emg": "EMG", "signals": "signals"}


def live_streams(motion: Motion) -> dict[str, Stream]:
    """The streams that are not dead, with NaN in their dead channels. If all are dead, all are returned unchanged."""
    streams = motion.streams
    for kind, is_dead in _find_dead_columns(streams).items():
        if is_dead.all():
            del streams[kind]
        else:
            streams[kind] = replace(streams[kind], data=np.where(is_dead, np.nan, streams[kind].data))
    return streams or motion.streams


def notes(motion: Motion) -> list[str]:
    """A sentence for the user about each stream that is dead or has dead channels."""
    streams = motion.streams
    dead_columns = _find_dead_columns(streams)
    if not dead_columns:
        return []
    is_all_dead = len(dead_columns) == len(streams) and all(is_dead.all() for is_dead in dead_columns.values())
    sentences = []
    for kind, is_dead in dead_columns.items():
        noun = _STREAM_NOUNS[kind]
        if not is_dead.all():
            names = join_names(np.array(streams[kind].names)[is_dead].tolist())
            sentences.append(f"Flat {noun} channels are taken for dead, and left out of searches: {names}.")
        elif not is_all_dead:
            sentences.append(f"The {noun} stream is flat, so it is taken for dead, and left out of searches.")
        elif kind != "signals":  # Constant signals may be a held posture.
            sentences.append(f"The {noun} stream is flat, and there is no other, so hits will mean nothing.")
    return sentences


def _find_dead_columns(streams: dict[str, Stream]) -> dict[str, np.ndarray]:
    """A mask of the dead columns, for each stream that has any. Motion capture on its own is never judged."""
    is_only_stream = len(streams) == 1
    if is_only_stream and "mocap" in streams:
        return {}
    masks = {}
    for kind, stream in streams.items():
        if len(stream.data) < _MIN_SAMPLES:
            continue
        if kind == "mocap":
            is_dead = np.ones(len(stream.names), bool) if _all_points_coincide(stream.data) else None
        else:
            is_dead = _find_dead_channels(kind, stream, is_only_stream=is_only_stream)
        if is_dead is not None:
            masks[kind] = is_dead
    return masks


def _all_points_coincide(points: np.ndarray) -> bool:
    """Whether every point is at one position throughout. Motionless points that lie apart are a held posture."""
    return bool((points[0] == points[-1, -1]).all() and (points == points[0, 0]).all())


def _find_dead_channels(kind: str, stream: Stream, *, is_only_stream: bool) -> np.ndarray | None:
    """A mask of the dead channels of EMG or signals, or None if there are none."""
    samples = stream.data
    if not _find_flat(kind, samples[:: 1 + len(samples) // _SCREENING_SAMPLES]).any():
        return None
    is_flat = _find_flat(kind, samples)
    if not is_flat.any():
        return None
    is_live = ~is_flat & np.isfinite(samples).any(axis=0)
    if not is_live.any():
        return np.ones_like(is_flat)
    if kind == "signals" or stream.rate < MIN_RAW_RATE:  # Only raw EMG never rests at one value.
        is_flat &= ~_may_be_at_rest(samples, is_live)
    if is_flat.sum() > is_live.sum():  # Too few channels are left to impute the others from.
        if kind == "signals":
            return None
        return is_flat if is_only_stream else np.ones_like(is_flat)
    return is_flat if is_flat.any() else None


def _find_flat(kind: str, samples: np.ndarray) -> np.ndarray:
    """A mask of the channels that hardly vary. A channel that is all gaps is not among them."""
    lowest, highest = np.fmin.reduce(samples), np.fmax.reduce(samples)
    if np.isinf(lowest).any() or np.isinf(highest).any():
        return _find_flat(kind, np.where(np.isfinite(samples), samples, np.nan))
    ranges = highest - lowest
    is_flat = ranges <= _MAX_RELATIVE_RANGE * np.abs(highest)
    if kind == "emg":
        varying = np.sort(ranges[~is_flat & (ranges > 0)])
        if len(varying):
            is_flat |= ranges < _MIN_EMG_RANGE * varying[len(varying) // 2]
    return is_flat


def _may_be_at_rest(samples: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """A mask of the channels that may be flat by nature, because live ones repeat their values too.

    That is how a data glove or a foot switch behaves. An unplugged sensor gives zero, so zero counts as rest only if a
    live channel also rests at zero.
    """
    live = samples[:, is_live]
    is_repeated = live[1:] == live[:-1]
    rests = is_repeated.mean(axis=0).max() >= _MIN_REPEATED
    rests_at_zero = (is_repeated & (live[1:] == 0)).mean(axis=0).max() >= _MIN_REPEATED
    is_zero = np.fmax.reduce(np.abs(samples)) == 0
    return np.where(is_zero, rests_at_zero, rests)
