"""Filling and reporting the gaps in a stream."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb import MotionDBError, Stream, simulate
from motiondb.body import describe, fill_gaps


@given(st.lists(st.booleans(), min_size=2, max_size=60).filter(lambda gaps: not all(gaps)))
def test_filling_agrees_with_interpolation(gaps):
    values = np.where(gaps, np.nan, np.sin(np.arange(len(gaps))))
    seen = np.flatnonzero(np.isfinite(values))
    filled, report = fill_gaps(Stream(np.column_stack([values, values[::-1]]), rate=10), longest=100)
    expected = np.interp(np.arange(len(gaps)), seen, values[seen])
    np.testing.assert_allclose(filled.data, np.column_stack([expected, expected[::-1]]), atol=1e-12)
    assert sum(gap.duration for gap in report) == pytest.approx(2 * sum(gaps) / 10)


def test_long_gaps_stay_and_all_are_reported():
    stream = simulate.trial("walk").mocap
    data = stream.data.copy()
    data[10:15, 3, 1], data[50:150, 5], data[:, 7] = np.inf, np.nan, np.nan
    filled, report = fill_gaps(replace(stream, data=data))
    assert [(gap.name, gap.start, gap.filled) for gap in report] == [
        ("Head", 0.1, True),
        ("LeftKnee", 0.5, False),
        ("LeftToe", 0.0, False),
    ]
    np.testing.assert_allclose(filled.data[:, 3], stream.data[:, 3], atol=15)
    assert np.isnan(filled.data[50:150, 5]).all() and np.isinf(data[10, 3, 1])
    facts = json.loads(json.dumps(describe(replace(stream, data=data)), allow_nan=False))
    assert (facts["gaps_filled"], facts["gaps_left"], facts["missing"], facts["up"]) == (2, 1, ["left_foot"], "+z")


def test_a_negative_limit_is_refused():
    with pytest.raises(MotionDBError, match="longest"):
        fill_gaps(Stream([1.0], rate=1), longest=-1)


def test_gaps_are_filled_in_two_dimensions():
    filled, (gap,) = fill_gaps(Stream([[[0, 0]], [[np.nan, 5]], [[2, 4]]], rate=30))
    assert filled.data[1].tolist() == [[1, 2]] and gap.filled
