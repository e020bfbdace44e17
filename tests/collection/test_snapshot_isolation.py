"""Each verb sees one commit, and no reader waits for another."""

import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import motiondb
from motiondb.search import verbs
from motiondb.search.request import Example, Request
from tests.support.motions import ids, random_signals

TIMEOUT = 120  # Seconds after which a thread is taken to be stuck.
SLOW_VERBS = {
    "export": lambda db, folder, progress: db.export(folder / "all.zip", progress=progress),
    "evaluate": lambda db, folder, progress: db.evaluate(progress=progress),
    "outliers": lambda db, folder, progress: ids(db.outliers(12, progress=progress)),
    "duplicates": lambda db, folder, progress: db.duplicates(progress=progress),
    "annotate": lambda db, folder, progress: db.annotate(random_signals(3), progress=progress),
    "check": lambda db, folder, progress: db.check(progress=progress),
    "prepare": lambda db, folder, progress: db.prepare(find=True, parts="knee", by="manner", progress=progress),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*one performance twice")  # Sine waves can pass for copies.


def commit_and_search(db):
    db.add(random_signals(30), "new", label="a")
    db.remove("w11")
    for options in ({}, {"parts": "knee"}, {"parts": "knee", "by": "manner"}, {"where": {"label": "a"}}):
        assert ids(db.search(random_signals(30), 1, **options)) == ["new"]
    assert ids(db.find(random_signals(30), 1, parts="knee")) == ["new"]
    assert "w11" not in ids(db.search(random_signals(11), 20)) and db.classify(random_signals(30)).label


@pytest.mark.parametrize("verb", SLOW_VERBS)
def test_a_slow_reader_holds_up_no_commit_and_no_search(signals_db, tmp_path, verb):
    is_reading, may_go_on = threading.Event(), threading.Event()

    def pause(done, total):
        is_reading.set()
        assert may_go_on.wait(TIMEOUT)

    with ThreadPoolExecutor(2) as pool:
        slow = pool.submit(SLOW_VERBS[verb], signals_db, tmp_path, pause)
        try:
            assert is_reading.wait(TIMEOUT)
            pool.submit(commit_and_search, signals_db).result(TIMEOUT)
            assert not slow.done()
        finally:
            may_go_on.set()
        slow.result(TIMEOUT)


@pytest.mark.parametrize("verb", SLOW_VERBS)
def test_a_progress_callback_may_write_and_search_and_the_verb_does_not_see_it(signals_db, tmp_path, verb):
    def meddle(done, total):
        if "new" not in signals_db:
            commit_and_search(signals_db)

    expected = None if verb == "prepare" else SLOW_VERBS[verb](signals_db, tmp_path, None)
    assert SLOW_VERBS[verb](signals_db, tmp_path, meddle) == expected
    assert "new" in signals_db and "w11" not in signals_db
    if verb == "export":
        assert len(zipfile.ZipFile(tmp_path / "all.zip").read("motions.jsonl").splitlines()) == 12
        with motiondb.open(tmp_path / "copy") as copy:
            assert "w11" in copy.import_(tmp_path / "all.zip").added


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("maintenance", ["refit", "compact", None])
def test_an_old_reader_gets_its_own_commit_from_indexes_that_have_moved_on(
    signals_db, path, tmp_path, is_warm, maintenance
):
    def answers(collection):
        options = [{}, {"parts": "knee"}, {"by": "manner"}, {"by": "label"}, {"where": {"label": "c"}}]
        found = [verbs.search(collection, [random_signals(11)], Request.checked(20, **each))[0] for each in options]
        return [*map(ids, found), ids(verbs.find(collection, Example(random_signals(11)), Request.checked(3)))]

    if is_warm:
        with signals_db._backend.read() as collection:
            answers(collection)
    signals_db.add(random_signals(12), "w12", label="c")
    signals_db.backup(tmp_path / "then")
    with motiondb.open(tmp_path / "then") as then, then._backend.read() as collection:
        expected = answers(collection)
    with signals_db._backend.read() as old:
        signals_db.remove("w11")
        signals_db.update("w02", label="a")
        signals_db.add(random_signals(11), "late", label="c")
        if maintenance:
            getattr(signals_db, maintenance)()
        with signals_db._backend.read() as new:
            latest = answers(new)
        files = set(path.glob("index-*"))
        assert answers(old) == expected != latest
        assert (
            maintenance != "compact" or set(path.glob("index-*")) == files
        )  # Nothing that was erased is written back.
    with signals_db._backend.read() as new:
        assert answers(new) == latest


def test_a_batch_of_searches_sees_one_commit(signals_db, tmp_path, monkeypatch):
    def read_and_remove(path):
        if "w00" in signals_db:
            signals_db.remove("w00")
        return random_signals(0)

    monkeypatch.setattr("motiondb.formats.read", read_and_remove)
    assert [ids(hits) for hits in signals_db.search_many([random_signals(0), "file", random_signals(0)], 1)] == [
        ["w00"]
    ] * 3
    assert "w00" not in signals_db


@pytest.mark.parametrize("verb", SLOW_VERBS)
@pytest.mark.parametrize("error", [BrokenPipeError(32, "Broken pipe"), FileNotFoundError(2, "Not found", "log.txt")])
def test_the_error_of_a_progress_callback_is_not_blamed_on_the_database(signals_db, tmp_path, verb, error):
    def fail(done, total):
        raise error

    with pytest.raises(OSError) as caught:
        SLOW_VERBS[verb](signals_db, tmp_path, fail)
    assert caught.value is error


def test_no_queries_have_no_answers_whatever_the_options(vector_db):
    assert vector_db.search_many([], by="label") == []
