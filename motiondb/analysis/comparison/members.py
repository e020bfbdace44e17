"""The motions of a comparison. Their profiles are kept, since one group is compared with again and again."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.profiles import Profile, profile
from motiondb.body.systems import UserMapping
from motiondb.motion import Motion
from motiondb.phases import Timeline

_MOST_KEPT = 600  # Keys, of which a stored motion has two. A profile takes about 50 kB a cycle.

_kept: dict[Hashable, Profile] = {}
_lock = threading.Lock()


class Member(NamedTuple):
    name: str | int
    streams: Collection[str]
    duration: float
    load: Callable[[], Motion]
    key: Hashable | None = None  # Stands for a stored motion's contents, which then need not be read.

    @staticmethod
    def of(motion: Motion, name: str | int) -> Member:
        return Member(name, motion.streams, motion.duration, lambda: motion)

    def profile(
        self, streams: frozenset[str], landmarks: UserMapping | None, view: str | None, repeated: bool
    ) -> Profile:
        """Of those of ``streams`` that it has, if any. ``repeated`` says whether to look for repetitions."""
        streams = streams.intersection(self.streams) or frozenset(self.streams)
        settings = streams, repr(landmarks), view, repeated

        def by_contents() -> Profile:
            motion = self.load()
            return _recall(
                (_digest(motion), settings),
                lambda: profile(Timeline(_only(motion, streams), landmarks, view), repeated),
            )

        return by_contents() if self.key is None else _recall((self.key, settings), by_contents)


def forget() -> None:
    with _lock:
        _kept.clear()


def _recall(key: Hashable, make: Callable[[], Profile]) -> Profile:
    found = _kept.get(key) or make()
    with _lock:
        _kept.pop(key, None)
        _kept[key] = found
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return found


def _digest(motion: Motion) -> bytes:
    digest = hashlib.sha1(repr(motion.events).encode(), usedforsecurity=False)
    for kind, stream in motion.streams.items():
        facts = kind, stream.data.shape, stream.rate, stream.start, stream.unit, hash((stream.names, stream.parents))
        digest.update(repr(facts).encode())
        digest.update(np.ascontiguousarray(stream.data).data)
    return digest.digest()


def _only(motion: Motion, streams: frozenset[str]) -> Motion:
    kept = {kind: stream for kind, stream in motion.streams.items() if kind in streams}
    if len(kept) in (0, len(motion.streams)):
        return motion
    lead = min(stream.start for stream in kept.values()) - motion.start
    events = tuple(event._replace(time=event.time - lead) for event in motion.events) if lead else motion.events
    return replace(motion, mocap=kept.get("mocap"), emg=kept.get("emg"), signals=kept.get("signals"), events=events)
