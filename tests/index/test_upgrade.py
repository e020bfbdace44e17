"""Index files of version 1."""

import numpy as np
import pytest

from motiondb.index import build, file_format, load
from tests.support.vectors import low_rank


@pytest.mark.parametrize("name", ["idistance", "auto", "hnsw"])
def test_a_file_of_version_1_loads(name, tmp_path):
    """It had every partition on the principal axes, and set no outliers apart."""
    vectors, queries = low_rank(2500), low_rank(20, seed=1)
    index = build(name, vectors)
    path = tmp_path / "index"
    index.save(path)
    facts, arrays = file_format.read(path)
    later = {f"structure/{each}" for each in ("directions", "reaches", "reach", "strays")}
    assert len(later & arrays.keys()) == 2
    old_path = tmp_path / "version 1"
    file_format.write(old_path, facts, {key: [array] for key, array in arrays.items() if key not in later})
    np.testing.assert_array_equal(load(old_path).search(queries, 10), index.search(queries, 10))
