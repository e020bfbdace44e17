"""Queries for a sharded database, and the comparison of its hits with those of a local one."""

import pytest

from motiondb import simulate

QUERIES = [simulate.trial(action, person=7) for action in ("walk", "lift_heavy", "sit_down")]


def comparable(hits):
    return [{**vars(hit), "distance": pytest.approx(hit.distance, abs=1e-5), "shares": None} for hit in hits]
