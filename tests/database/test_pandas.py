"""Rows and frames of pandas as metadata and as streams."""

import warnings

import numpy as np
import pandas as pd
import pytest

from motiondb import Stream
from tests.support.motions import ids, point

pytestmark = pytest.mark.filterwarnings("error::motiondb.MotionDBWarning")


def test_a_pandas_row_is_metadata(vector_db):
    frame = pd.DataFrame({"label": ["walk", None], "mass": [70.5, np.nan], "visits": pd.array([2, None], "Int64")})
    frame["seen"] = pd.to_datetime(["2015-06-01", None])
    frame["began"] = pd.to_datetime(["2015-06-01 09:30", "2015-06-02 10:00"])
    for number, row in frame.iterrows():
        vector_db.add(point(0), str(number), label=row["label"], meta=row.drop("label"))
    assert [(entry.label, entry.meta) for entry in vector_db.entries()] == [
        ("walk", {"mass": 70.5, "visits": 2, "seen": "2015-06-01", "began": "2015-06-01T09:30:00"}),
        (None, {"began": "2015-06-02T10:00:00"}),
    ]
    vector_db.update("0", meta=frame.iloc[1])
    assert vector_db.get("0").meta["mass"] == 70.5
    with warnings.catch_warnings(action="error"):
        assert ids(vector_db.entries({"seen": {"$lte": np.datetime64("2015-06-01")}, "visits": frame.visits[0]})) == [
            "0"
        ]


def test_a_data_frame_names_a_streams_columns():
    stream = Stream(pd.DataFrame({"biceps": [1, 2], "triceps": pd.array([3, None], "Int64")}), rate=1000)
    assert stream.names == ("biceps", "triceps")
    np.testing.assert_array_equal(stream.data, [[1, 3], [2, np.nan]])
