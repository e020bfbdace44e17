"""Queries for a sharded database, and the comparison of its hits with those of a local one."""

import pytest

from motiondb import simulate

QUERIES = [simulate.trial(action, person=7) for action in ("walk", "lift_heavy", "sit_down")]


def approximate_hits(hits):
    """The fields of each hit but its shares, with a distance that compares equal within rounding error."""
    return [{**vars(hit), "distance": pytest.approx(hit.distance, abs=1e-5), "shares": None} for hit in hits]
