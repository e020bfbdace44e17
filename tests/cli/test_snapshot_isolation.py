"""Each command answers from one commit, whatever is committed meanwhile."""

import numpy as np
import pytest

import motiondb
from tests.support.commits import commit_after_first_read, commit_after_opening


@pytest.mark.parametrize(
    "command",
    [
        "search {db} --id w00 --plot {folder}/hits.png -k 1",
        "find {db} --id w00 --save {folder}/spans --format csv",
        "classify {db} --id w00",
        "annotate {db} --id w00",
        "compare w00 w03 --db {db}",
        "compare w00 --db {db} --where label=a",
        "map {db}",
    ],
)
def test_a_commit_during_a_command_does_not_show(signals_db, path, tmp_path, run, monkeypatch, command):
    arguments = [word.format(db=path, folder=tmp_path) for word in [*command.split(), "--json"]]
    expected = run(*arguments)
    ids = list(signals_db)
    assert expected.status == 0, expected.err
    commit_after_opening(monkeypatch, lambda: signals_db.remove(ids))
    result = run(*arguments)
    assert (result.status, result.out, len(signals_db)) == (0, expected.out, 0)


def test_signatures_and_their_labels_are_of_one_commit(signals_db, path, tmp_path, run, monkeypatch):
    expected = signals_db.get("w00")
    other = signals_db.get("w01").motion
    commit_after_opening(monkeypatch, lambda: signals_db.add(other, "w00", label="new", replace=True))
    run("signatures", path, tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as saved:
        assert (saved["labels"][0], signals_db.get("w00").label) == ("a", "new")
        np.testing.assert_array_equal(saved["signatures"][0], expected.signature)


def test_a_recogniser_that_is_forgotten_meanwhile_is_still_listed(signals_db, path, run, monkeypatch):
    noise = np.random.default_rng(0).normal(size=(2000, 2))
    motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000).save(signals_db, "hand")
    commit_after_opening(monkeypatch, lambda: motiondb.learn.forget(signals_db, "hand"))
    assert [saved["name"] for saved in run("recognisers", path, "--json").json] == ["hand"]
    assert motiondb.learn.recognisers(signals_db) == []


def test_the_figure_of_hits_is_of_one_commit(signals_db, monkeypatch):
    query = signals_db.get("w00")
    hits = signals_db.search(query, k=2)
    pending = commit_after_first_read(monkeypatch, lambda: signals_db.remove([hit.id for hit in hits]))
    assert len(motiondb.plot.hits(signals_db, query, hits).subfigs) == 3 and not pending
