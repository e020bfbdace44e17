"""A small simulated collection, and a search over it that needs no database."""

from dataclasses import replace
from functools import cache

import numpy as np

from motiondb import Motion, Stream
from motiondb.search.distance import block_distances
from motiondb.signatures.fuzzy.encoder import Fuzzy
from tests.support.motions import trial

ACTIONS = ("walk", "sit_down", "stand_up", "wave", "throw", "lift_light")


class EncodedCollection:
    """Motions with an encoder fitted on them, searched by brute force."""

    def __init__(self, motions, labels=None, encoder=None):
        self.encoder = encoder or Fuzzy()
        self.labels = labels
        self.prepared = [self.encoder.prepare(motion) for motion in motions]
        self.model = self.encoder.fit(self.prepared, len(motions))
        self.codes = [self.model.encode(each) for each in self.prepared]

    def encode(self, motion):
        return self.model.encode(self.encoder.prepare(motion))

    def distances(self, **stream):
        ((block, code),) = self.encode(Motion(**stream)).items()
        return distances_between(code, [codes[block] for codes in self.codes])

    def best(self, **stream):
        return self.labels[int(self.distances(**stream).argmin())]


def build_collection(change=lambda motion: motion, encoder=None):
    """Each of ``ACTIONS`` by three people, after ``change``."""
    cases = [(action, person) for person in range(3) for action in ACTIONS]
    motions = [change(trial(action, person=person)) for action, person in cases]
    return EncodedCollection(motions, [action for action, _ in cases], encoder)


standard_collection = cache(build_collection)


def with_data(stream, data, **changes):
    return replace(stream, data=data, **changes)


def select_columns(stream, chosen):
    """The columns at the given positions, or those whose name passes a test."""
    if callable(chosen):
        chosen = [position for position, name in enumerate(stream.names) if chosen(name)]
    return Stream(stream.data[:, chosen], stream.rate, [stream.names[position] for position in chosen], stream.unit)


def resampled(stream, rate):
    times = np.arange(0, stream.duration - 1 / stream.rate, 1 / rate) * stream.rate
    before = times.astype(int)
    share = (times - before).reshape(-1, *[1] * (stream.data.ndim - 1))
    return with_data(stream, stream.data[before] * (1 - share) + stream.data[before + 1] * share, rate=rate)


def rotated_about_z(stream, angle):
    cos = np.cos(angle)
    sin = np.sin(angle)
    return with_data(stream, stream.data @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))


def distances_between(code, others):
    """The distance of a search, from one code to each of some others of its block."""
    apart = np.array([np.linalg.norm(other.signature - code.signature) for other in others])
    return block_distances(code.frames, np.array([other.frames for other in others]), apart)
