"""Measuring the recall and speed of indexes."""

import json

import numpy as np
import pytest

from motiondb import plot
from motiondb.errors import InputError
from motiondb.index import NAMES, benchmark
from tests.support.custom_indexes import LastRows
from tests.support.vectors import EXACT, clustered


def test_every_index_is_measured_and_plotted(tmp_path):
    rows = json.loads(json.dumps(benchmark(clustered(600))))
    assert {row["index"] for row in rows} == set(NAMES)
    assert all(row["recall"] == 1 for row in rows if row["index"] in EXACT)
    ivf = [row for row in rows if row["index"] == "ivf"]
    assert ivf[0]["touched"] < ivf[-1]["touched"] and ivf[0]["recall"] < ivf[-1]["recall"]
    assert len(plot.benchmark(rows, tmp_path / "plot.png").axes[0].lines) == len(NAMES)
    assert (tmp_path / "plot.png").exists()


def test_a_class_of_ones_own_is_swept_and_not_taken_at_its_word():
    sweeps = {"Repeats": {"few": np.array([3, 10])}}
    rows = benchmark(clustered(200), indexes=["tests.support.custom_indexes:Repeats"], sweeps=sweeps)
    assert [(row["params"], row["recall"]) for row in rows] == [({"few": 3}, 0.3), ({"few": 10}, 1)]


def test_any_of_several_tied_rows_is_right():
    assert benchmark(np.ones((50, 2)), indexes=[LastRows])[0]["recall"] == 1
    assert benchmark(clustered(500), indexes=[LastRows])[0]["recall"] < 0.1


def test_generated_vectors_serve_when_none_are_given():
    assert benchmark(indexes=["auto"])[0]["touched"] < 0.5


@pytest.mark.parametrize(("count", "index"), [(1, "flat"), (9, "kd"), (9, "no_such_module:Index")])
def test_bad_input_is_explained(count, index):
    with pytest.raises(InputError):
        benchmark(clustered(count), indexes=[index])
