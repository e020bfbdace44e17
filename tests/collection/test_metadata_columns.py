"""The cached columns of labels and metadata follow the commits."""

import numpy as np

from motiondb.collection.metadata_columns import column, row_table
from tests.support.motions import point

VALUES = [None, "a", "3", 3, 2.5, "", ["x", 1], {"b": 1}, {"b": {"c": 2}}]


def contents(collection):
    table = row_table(collection)
    rows = np.flatnonzero(table.alive)
    columns = [column(collection, field) for field in ("label", "meta.a", "meta.a.b")]
    assert not any(each.codes[~table.alive].any() for each in columns)
    return table.ids, table.shuffle_keys[rows].tolist(), [each.at(rows) for each in columns]


def test_following_the_commits_gives_what_reading_anew_would(vector_db):
    generator = np.random.default_rng(0)
    vector_db.add(point(0), "first")
    for _ in range(60):
        id = f"m{generator.integers(6)}"
        value = VALUES[generator.integers(len(VALUES))]
        label = [None, "x", "7", 8][generator.integers(4)]
        if id not in vector_db or generator.random() < 0.2:
            vector_db.add(point(1), id, label=label, meta={"a": value}, replace=True)
        elif generator.random() < 0.7:
            vector_db.update(id, label=label, meta={"a": value})
        else:
            vector_db.remove(id)
        with vector_db._backend.read() as followed:
            assert contents(followed) == contents(followed.reader.uncached(followed.snapshot))
