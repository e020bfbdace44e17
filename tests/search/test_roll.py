import numpy as np

from motiondb.search.roll import Roll, evenly
from tests.database.samples import point

VALUES = [None, "a", "3", 3, 2.5, "", ["x", 1], {"b": 1}, {"b": {"c": 2}}]


def contents(roll, snapshot):
    rows = np.flatnonzero(roll.alive)
    columns = [roll.column(snapshot, field) for field in ("label", "meta.a", "meta.a.b")]
    assert not any(column.codes[~roll.alive].any() for column in columns)
    return [roll.ids[row] for row in rows], roll.keys[rows].tolist(), [column.at(rows) for column in columns]


def test_following_the_commits_gives_what_reading_anew_would(plain):
    generator, followed = np.random.default_rng(0), Roll()
    plain.add(point(0), "first")
    for _ in range(60):
        id, value = f"m{generator.integers(6)}", VALUES[generator.integers(len(VALUES))]
        label = [None, "x", "7", 8][generator.integers(4)]
        if id not in plain or generator.random() < 0.2:
            plain.add(point(1), id, label=label, meta={"a": value}, replace=True)
        elif generator.random() < 0.7:
            plain.update(id, label=label, meta={"a": value})
        else:
            plain.remove(id)
        with plain._store.read() as snapshot:
            followed.follow(snapshot)
            (anew := Roll()).follow(snapshot)
            assert contents(followed, snapshot) == contents(anew, snapshot)


def test_an_even_sample_of_the_shards_samples_is_that_of_the_whole():
    generator = np.random.default_rng(1)
    keys, codes = generator.permutation(300).astype(np.uint64), generator.geometric(0.4, 300)
    whole = evenly(keys, codes, 40)
    counts = np.bincount(codes[whole], minlength=codes.max() + 1)
    assert (counts >= np.minimum(np.bincount(codes), counts.max() - 1)).all()
    offered = np.concatenate([rows[evenly(keys[rows], codes[rows], 40)] for rows in np.split(np.arange(300), [50, 90])])
    assert offered[evenly(keys[offered], codes[offered], 40)].tolist() == whole.tolist()
