"""Motions that are loaded and time-normalised only on demand.

The results go into an LRU cache, because one reference group is usually compared with many queries.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import NamedTuple

from motiondb._cache import LRUCache, one_each
from motiondb.analysis.comparison.time_normalisation import NormalisedMotion, normalise_motion
from motiondb.body.user_mapping import UserMapping
from motiondb.cycle_detection import make_timeline
from motiondb.digests import sample_digest
from motiondb.motion import Motion

# A stored motion takes two entries, by its key and by its contents, which share one value of about 50 kB a cycle.
_MAX_CACHE_ENTRIES = 600

_normalised_motions = LRUCache(_MAX_CACHE_ENTRIES, one_each)


class LazyMotion(NamedTuple):
    """The query or a motion of the reference, with what is known of it before it is loaded."""

    name: str | int  # Its id or path, or else its index in the reference.
    streams: Collection[str]
    duration: float  # Seconds.
    load: Callable[[], Motion]
    key: Hashable | None = None  # Identifies a stored motion's contents, so that a cache hit need not load them.

    @staticmethod
    def from_motion(motion: Motion, name: str | int) -> LazyMotion:
        """Wrap a motion that is in memory already."""
        return LazyMotion(name, motion.streams, motion.duration, lambda: motion)

    def normalise(
        self, streams: frozenset[str], landmarks: UserMapping | None, *, view: str | None, find_repetitions: bool
    ) -> NormalisedMotion:
        """Time-normalise those of ``streams`` that the motion has, or all of its own if it has none of them.

        ``view`` is the view to prefer for a video that was taken at an oblique angle.
        """
        streams = streams.intersection(self.streams) or frozenset(self.streams)
        settings = (streams, repr(landmarks), view, find_repetitions)

        def compute(motion: Motion) -> NormalisedMotion:
            timeline = make_timeline(_select_streams(motion, streams), landmarks, view)
            return normalise_motion(timeline, find_repetitions)

        def look_up_by_contents() -> NormalisedMotion:
            motion = self.load()
            return _normalised_motions.get_or_compute((_content_key(motion), settings), lambda: compute(motion))

        if self.key is None:
            return look_up_by_contents()
        return _normalised_motions.get_or_compute((self.key, settings), look_up_by_contents)


def clear_cache() -> None:
    """Empty the cache of time-normalised motions."""
    _normalised_motions.clear()


def _content_key(motion: Motion) -> Hashable:
    """Identify a motion by its contents, since its arrays may have been changed in place."""
    descriptions = tuple(
        (stream.start, stream.unit, stream.names, stream.parents) for stream in motion.streams.values()
    )
    return sample_digest(motion), descriptions, motion.events


def _select_streams(motion: Motion, streams: frozenset[str]) -> Motion:
    """Drop the other streams. Events count from the first sample, so they shift if that was in a dropped stream."""
    kept = {kind: stream for kind, stream in motion.streams.items() if kind in streams}
    if len(kept) in (0, len(motion.streams)):
        return motion
    shift = min(stream.start for stream in kept.values()) - motion.start
    events = tuple(event._replace(time=event.time - shift) for event in motion.events) if shift else motion.events
    return replace(motion, mocap=kept.get("mocap"), emg=kept.get("emg"), signals=kept.get("signals"), events=events)
