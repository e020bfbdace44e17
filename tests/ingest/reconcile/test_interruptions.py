"""An ingest that is interrupted, or that races with another writer."""

import signal

import pytest

from motiondb.commit.writer import Writer
from motiondb.ingest import job_storing
from motiondb.ingest.reconcile import renaming
from tests.support.numbered_recordings import stored_contents, write_recording

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


def test_a_rename_loses_no_other_writers_update(vector_db, root, monkeypatch):
    def overtaken(db, chunk, *, is_retry, changes=renaming._rename_changes):
        made = changes(db, chunk, is_retry=is_retry)
        if not is_retry:
            vector_db.update("walk/a.csv", label="meanwhile")
        return made

    vector_db.ingest(root)
    (root / "walk/a.csv").rename(root / "e.csv")
    write_recording(root / "run/c.csv", 9)
    monkeypatch.setattr(renaming, "_rename_changes", overtaken)
    vector_db.ingest(root, progress=lambda *_: vector_db.update("run/c.csv", label="too"))
    assert (stored_contents(vector_db)["e.csv"], stored_contents(vector_db)["run/c.csv"]) == (
        (2, "meanwhile", {}),
        (9, "too", {}),
    )


def test_a_rename_that_stopped_between_two_shards_is_finished(vector_db, root, monkeypatch):
    def puts_only(changes, submit=vector_db._backend.submit):
        submit(changes[1::2])
        raise KeyboardInterrupt

    vector_db.ingest(root)
    (root / "walk/a.csv").rename(root / "e.csv")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(vector_db._backend, "submit", puts_only)
        vector_db.ingest(root)
    assert len(vector_db) == 4
    vector_db.ingest(root)
    assert list(vector_db) == ["e.csv", "run/c.csv", "walk/b.csv"]


@pytest.mark.parametrize("during", ["reading", "the commit"])
def test_ctrl_c_keeps_what_was_read_and_says_so(run, path, root, monkeypatch, during):
    def stopping(function, calls):
        def call(*arguments, **options):
            if not next(calls, True):
                signal.raise_signal(signal.SIGINT)
            return function(*arguments, **options)

        return call

    if during == "reading":
        monkeypatch.setattr(job_storing, "_entry_update", stopping(job_storing._entry_update, iter([1, 0])))
    else:
        monkeypatch.setattr(Writer, "commit", stopping(Writer.commit, iter([0])))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background ignores it.
    result = run("ingest", path, root)
    kept = 2 if during == "reading" else 3
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert result.status == 130 and f"holds {kept} motions" in result.err and "again" in result.err
    assert len(run("ingest", path, root, "--json").json["added"]) == 3 - kept
