"""Long takes with known segments, made by joining shorter recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from motiondb.motion import Motion
from testkit.datasets import Clip, Segment, Take

_IDLE_NOISE = 0.003  # As a fraction of the standard deviation of the held sample's values.


def join_clips(id: str, clips: Sequence[Clip]) -> Take:
    """Join clips that have the same streams end to end, with no transitions. Each clip becomes a segment."""
    streams = {}
    for kind, first in clips[0].motion.streams.items():
        data = np.concatenate([clip.motion.streams[kind].data for clip in clips])
        streams[kind] = replace(first, data=data, start=0.0)
    ends = np.cumsum([clip.motion.duration for clip in clips]).tolist()
    segments = [Segment(clip.label, end - clip.motion.duration, end) for clip, end in zip(clips, ends, strict=True)]
    motion = Motion(streams.get("mocap"), streams.get("emg"), streams.get("signals"))
    return Take(id, motion, clips[0].subject, segments)


def join_takes(takes: Sequence[Take], max_idle: float) -> Take:
    """Join the first stream of some takes, holding each one's last sample for up to ``max_idle`` s, with noise."""
    rng = np.random.default_rng(0)
    kind, first = next(iter(takes[0].motion.streams.items()))
    pieces: list[np.ndarray] = []
    segments = []
    for take in takes:
        data = take.motion.streams[kind].data
        offset = sum(map(len, pieces)) / first.rate
        segments += [Segment(label, offset + start, offset + end) for label, start, end in take.segments]
        idle_samples = int(rng.uniform(0, max_idle) * first.rate)
        noise = rng.normal(size=(idle_samples, *data.shape[1:]))
        idle = data[-1] + _IDLE_NOISE * np.nanstd(data[-1]) * noise
        pieces += [data, idle.astype(data.dtype)]
    streams = {kind: replace(first, data=np.concatenate(pieces))}
    motion = Motion(streams.get("mocap"), streams.get("emg"), streams.get("signals"))
    return Take(takes[0].subject, motion, takes[0].subject, segments)
