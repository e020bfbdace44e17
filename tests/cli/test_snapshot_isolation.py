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
def test_a_commit_during_a_command_does_not_show(waves, path, tmp_path, run, monkeypatch, command):
    arguments = [word.format(db=path, folder=tmp_path) for word in [*command.split(), "--json"]]
    expected, ids = run(*arguments), list(waves)
    assert expected.status == 0, expected.err
    commit_after_opening(monkeypatch, lambda: waves.remove(ids))
    result = run(*arguments)
    assert (result.status, result.out, len(waves)) == (0, expected.out, 0)


def test_signatures_and_their_labels_are_of_one_commit(waves, path, tmp_path, run, monkeypatch):
    expected = waves.get("w00")
    other = waves.get("w01").motion
    commit_after_opening(monkeypatch, lambda: waves.add(other, "w00", label="new", replace=True))
    run("signatures", path, tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as saved:
        assert (saved["labels"][0], waves.get("w00").label) == ("a", "new")
        np.testing.assert_array_equal(saved["signatures"][0], expected.signature)


def test_a_recogniser_that_is_forgotten_meanwhile_is_still_listed(waves, path, run, monkeypatch):
    noise = np.random.default_rng(0).normal(size=(2000, 2))
    motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000).save(waves, "hand")
    commit_after_opening(monkeypatch, lambda: motiondb.learn.forget(waves, "hand"))
    assert [saved["name"] for saved in run("recognisers", path, "--json").json] == ["hand"]
    assert motiondb.learn.recognisers(waves) == []


def test_the_figure_of_hits_is_of_one_commit(waves, monkeypatch):
    query = waves.get("w00")
    hits = waves.search(query, k=2)
    pending = commit_after_first_read(monkeypatch, lambda: waves.remove([hit.id for hit in hits]))
    assert len(motiondb.plot.hits(waves, query, hits).subfigs) == 3 and not pending
