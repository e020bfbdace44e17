"""The command that benchmarks indexes."""

import sys

import motiondb
from tests.support.motions import random_signals

FIRST_ROWS = """
import numpy as np

class FirstRows:
    def __init__(self, vectors, skip=0):
        self.skip = skip

    def search(self, queries, k):
        return np.zeros((len(queries), k)), np.tile(np.arange(k) + self.skip, (len(queries), 1))
"""


def test_bench_on_a_database_with_an_own_index(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "first_rows.py").write_text(FIRST_ROWS)
    with motiondb.open("lab.mdb") as db, db.batch():
        for number in range(60):
            db.add(random_signals(number))
    arguments = "bench", "lab.mdb", "--index", "idistance", "--index", "first_rows:FirstRows", "-k", 3
    exact, *own = run(*arguments, "--sweep", "FirstRows.skip=0,5", "--plot", "speed.png", "--json").json
    assert (exact["recall"], exact["vectors"]) == (1, 54) and (tmp_path / "speed.png").stat().st_size > 5000
    assert [(row["params"], row["recall"] < 0.5) for row in own] == [({"skip": 0}, True), ({"skip": 5}, True)]
    assert run(*arguments).out.splitlines()[1].split()[:2] == ["idistance", "1.000"]
    assert "INDEX.NAME=VALUES" in run(*arguments, "--sweep", "probes").err
