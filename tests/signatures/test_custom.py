"""Storing the state of a custom encoder."""

import numpy as np

import motiondb
from tests.support.motions import ids, point


class ByPairs:
    def fit(self, motions):
        self.scales = {("hip", 0): 2.0, ("knee", ("left", 1)): np.array([3.0]), 7: {(): None}}

    def transform(self, motions):
        return [motion.signals.data[0] * self.scales["hip", 0] * self.scales["knee", ("left", 1)] for motion in motions]

    def get_state(self):
        return self.scales

    def set_state(self, state):
        assert state[7] == {(): None}
        self.scales = state


def test_a_state_with_tuples_for_keys(path):
    with motiondb.open(path, encoder=ByPairs()) as db:
        db.add(point(1), "a")
    with motiondb.open(path, encoder=ByPairs()) as db:
        db.add(point(5), "b")
        assert ids(db.search(point(4))) == ["b", "a"] and db.get("b").signature == [30] and db.check() == []
