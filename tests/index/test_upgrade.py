"""Index files of version 1."""

import numpy as np
import pytest

from motiondb.index import build, file_format, load
from tests.support.vectors import low_rank


@pytest.mark.parametrize("name", ["idistance", "auto", "hnsw"])
def test_a_file_of_the_first_release_loads(name, tmp_path):
    """It had every partition on the principal axes, and set no outliers apart."""
    vectors, queries = low_rank(2500), low_rank(20, seed=1)
    (index := build(name, vectors)).save(path := tmp_path / "index")
    facts, arrays = file_format.read(path)
    later = {f"structure/{each}" for each in ("directions", "reaches", "reach", "strays")}
    assert len(later & arrays.keys()) == 2
    file_format.write(
        path := tmp_path / "first", facts, {key: [array] for key, array in arrays.items() if key not in later}
    )
    np.testing.assert_array_equal(load(path).search(queries, 10), index.search(queries, 10))
