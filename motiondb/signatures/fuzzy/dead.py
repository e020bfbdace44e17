"""Streams and channels that recorded nothing, as when an electrode is unplugged. They are left out, like gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from motiondb.errors import listing
from motiondb.motion import Motion, Stream

_FEWEST_SAMPLES = 8
_GLANCE = 16  # Samples. Where each channel plainly varies among so few, no more are read.
_ROUNDING = 1e-6  # A channel is flat where its range is this share of its value,
_FAINT = 1e-3  # or, for EMG, this share of the usual channel's range.
_HELD = 0.25  # A coarse sensor repeats its last value in at least this share of the samples.
_LOWEST_RAW_RATE = 150.0  # Hz. Raw EMG never rests on one value.
_NOUNS = {"mocap": "mocap", "emg": "EMG", "signals": "signals"}


def living(motion: Motion) -> dict[str, Stream]:
    """The streams that are not dead, with gaps for their dead channels. If all are dead, they stay as they are."""
    streams = motion.streams
    for kind, dead in _dead(motion).items():
        if dead.all():
            del streams[kind]
        else:
            streams[kind] = replace(streams[kind], data=np.where(dead, np.nan, streams[kind].data))
    return streams or motion.streams


def notes(motion: Motion) -> list[str]:
    """A sentence for each stream that is dead, or has dead channels."""
    if not (found := _dead(motion)):
        return []
    streams, lines = motion.streams, []
    is_lifeless = len(found) == len(streams) and all(dead.all() for dead in found.values())
    for kind, dead in found.items():
        if not dead.all():
            names = listing(np.array(streams[kind].names)[dead].tolist())
            lines.append(f"Flat {_NOUNS[kind]} channels are taken for dead, and left out of searches: {names}.")
        elif not is_lifeless:
            lines.append(f"The {_NOUNS[kind]} stream is flat, so it is taken for dead, and left out of searches.")
        elif kind != "signals":  # Those may be a held posture.
            lines.append(f"The {_NOUNS[kind]} stream is flat, and there is no other, so hits will mean nothing.")
    return lines


def _dead(motion: Motion) -> dict[str, np.ndarray]:
    """For each stream that has any, which columns are dead."""
    if motion.emg is None and motion.signals is None:
        return {}
    streams, found = motion.streams, dict[str, Any]()
    for kind, stream in streams.items():
        if len(stream.data) < _FEWEST_SAMPLES:
            continue
        if kind == "mocap":
            dead = np.ones(len(stream.names), bool) if _is_one_spot(stream.data) else None
        else:
            dead = _dead_channels(kind, stream, is_alone=len(streams) == 1)
        if dead is not None:
            found[kind] = dead
    return found


def _is_one_spot(points: np.ndarray) -> bool:
    """Still points that lie apart are a held posture."""
    return bool((points[0] == points[-1, -1]).all() and (points == points[0, 0]).all())


def _dead_channels(kind: str, stream: Stream, *, is_alone: bool) -> np.ndarray | None:
    samples = stream.data
    if not _flat(kind, samples[:: 1 + len(samples) // _GLANCE]).any() or not (flat := _flat(kind, samples)).any():
        return None
    live = ~flat & np.isfinite(samples).any(axis=0)
    if not live.any():
        return np.ones_like(flat)
    if kind == "signals" or stream.rate < _LOWEST_RAW_RATE:
        flat &= ~_resting(samples, live)
    if flat.sum() > live.sum():  # Too few are left to stand in for the others.
        if kind == "signals":
            return None
        return flat if is_alone else np.ones_like(flat)
    return flat if flat.any() else None


def _flat(kind: str, samples: np.ndarray) -> np.ndarray:
    """False for a channel that is all gaps."""
    lowest, highest = np.fmin.reduce(samples), np.fmax.reduce(samples)
    if np.isinf(lowest).any() or np.isinf(highest).any():
        return _flat(kind, np.where(np.isfinite(samples), samples, np.nan))
    ranges = highest - lowest
    flat = ranges <= _ROUNDING * np.abs(highest)
    if kind == "emg" and len(varying := np.sort(ranges[~flat & (ranges > 0)])):
        flat |= ranges < _FAINT * varying[len(varying) // 2]
    return flat


def _resting(samples: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Which channels may be flat by nature, since live ones hold their values too, as a glove's or a switch's do.

    Zero is what an unplugged sensor gives, so it counts as rest only where a live channel rests at zero too.
    """
    moving = samples[:, live]
    held = moving[1:] == moving[:-1]
    at_zero, anywhere = (each.mean(axis=0).max() >= _HELD for each in (held & (moving[1:] == 0), held))
    return np.where(np.fmax.reduce(np.abs(samples)) == 0, at_zero, anywhere)
