"""Small motions, and ways to compare motions and lists of results."""

from functools import cache

import numpy as np

from motiondb import Motion, Stream, simulate

trial = cache(simulate.trial)


def random_signals(seed, samples=100):
    """Three channels of Brownian noise at 50 Hz, named as joint angles."""
    data = np.random.default_rng(seed).normal(size=(samples, 3)).cumsum(axis=0)
    return Motion(signals=Stream(data, rate=50, names=["hip", "knee", "ankle"]))


def point(*values, samples=1):
    """A motion whose signature under ``FirstSample`` is ``values``."""
    return Motion(signals=Stream(np.tile(np.array(values, float), (samples, 1)), rate=1))


def ids(found):
    return [each.id for each in found]


def same_motion(one, other):
    """Whether two motions have the same streams, bit for bit."""
    return one.streams.keys() == other.streams.keys() and all(
        {**vars(a), "data": (a.data.dtype, a.data.shape, a.data.tobytes())}
        == {**vars(b), "data": (b.data.dtype, b.data.shape, b.data.tobytes())}
        for a, b in zip(one.streams.values(), other.streams.values(), strict=True)
    )


def field_values(hits, field):
    return [hit.meta.get(field) for hit in hits]


def without_caches(db):
    """Clear a database's caches, so that it answers as a new process would."""
    db._backend.reader.clear_caches()
    return db
