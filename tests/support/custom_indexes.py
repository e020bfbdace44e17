"""Indexes that give wrong answers, as a user's own class might."""

import numpy as np

from tests.support.vectors import true_rows


class Repeats:
    """Finds the nearest few, repeats them, and claims that they are at no distance."""

    def __init__(self, vectors, few=10):
        self.vectors, self.few = vectors, few

    def search(self, queries, k):
        return np.zeros((1, k)), np.resize(true_rows(self.vectors, queries, self.few), (1, k))


class LastRows:
    """Returns the last rows, whatever the query."""

    def __init__(self, vectors):
        self.count = len(vectors)

    def search(self, queries, k):
        return None, np.arange(self.count - k, self.count)[None]
