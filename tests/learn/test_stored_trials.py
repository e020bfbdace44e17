"""Training on a database: one commit, the field that is held out, and the saved recognisers."""

import pytest

import motiondb
from motiondb import Motion, learn
from motiondb.errors import NotFoundError
from tests.support.commits import commit_after_first_read


def fill(db, trials, metas):
    for number, (stream, label) in enumerate(zip(*trials, strict=True)):
        db.add(Motion(emg=stream), f"t{number}", label=label, meta=metas[number])


@pytest.fixture
def db(path, trials):
    """Three subjects, whose field is spelt in two ways, in three sessions, whose numbers are of two types."""
    metas = [
        {"Subject" if number % 2 else "subject": f"s{number // 3}", "Session": [int, float][number % 2](number // 3)}
        for number in range(9)
    ]
    with motiondb.open(path) as db:
        with db.batch():
            fill(db, trials, metas)
        yield db


@pytest.mark.parametrize("hold_out", ["subject", "SUBJECT", "session", "meta.Session"])
def test_the_field_to_hold_out_is_found_as_evaluate_finds_it(db, trials, hold_out):
    expected = learn.cross_validate(*trials, hold_out=[number // 3 for number in range(9)])
    scores = learn.cross_validate(db, hold_out=hold_out)
    assert len(scores.fold_accuracies) == 3 and scores.entropy_right == pytest.approx(expected.entropy_right)


def test_blocks_in_a_list_may_be_of_any_type(trials):
    blocks = [1, 1.0, 1, [2], [2], [2], float("nan"), float("nan"), float("nan")]
    assert len(learn.cross_validate(*trials, hold_out=blocks).fold_accuracies) == 3


@pytest.mark.parametrize("change", ["remove", "replace"])
def test_training_sees_one_commit(db, trials, monkeypatch, change):
    def commit():
        if change == "remove":
            db.remove("t8")
        else:
            db.add(Motion(emg=trials[0][0]), "t8", label="flex", replace=True)

    expected = learn.cross_validate(db, hold_out="subject")
    pending = commit_after_first_read(monkeypatch, commit)
    scores = learn.cross_validate(db, hold_out="subject")
    assert (scores.confusion, scores.entropy_right, pending) == (expected.confusion, expected.entropy_right, [])


def test_a_sharded_database_gives_the_same_scores(db, trials, dask_client, tmp_path):
    with motiondb.cluster.open(dask_client, tmp_path / "sharded.mdb", shards=2) as sharded:
        fill(sharded, trials, [entry.meta for entry in db.entries()])
        scores = learn.cross_validate(sharded, hold_out="subject")
    expected = learn.cross_validate(db, hold_out="subject")
    assert (scores.confusion, scores.entropy_right) == (expected.confusion, expected.entropy_right)


def test_a_missing_recogniser_is_not_listed_in_its_own_error(db, recogniser, monkeypatch):
    commit_after_first_read(monkeypatch, lambda: recogniser.save(db, "hand"))
    with pytest.raises(NotFoundError, match="it has none"):
        learn.load(db, "hand")
    assert learn.recognisers(db) == ["hand"]


def test_only_one_of_two_racing_removals_succeeds(db, recogniser, monkeypatch):
    recogniser.save(db, "hand")
    write = db._store.write

    def write_second(*arguments):
        monkeypatch.undo()
        learn.forget(db, "hand")
        return write(*arguments)

    monkeypatch.setattr(db._store, "write", write_second)
    with pytest.raises(NotFoundError):
        learn.forget(db, "hand")
