"""Each verb sees one commit, and no reader waits for another."""

import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import motiondb
from motiondb.search import verbs
from motiondb.search.request import Example, Request
from tests.support.motions import ids, wave

PATIENCE = 120  # Seconds after which a thread is taken to be stuck.
SLOW_VERBS = {
    "export": lambda db, folder, progress: db.export(folder / "all.zip", progress=progress),
    "evaluate": lambda db, folder, progress: db.evaluate(progress=progress),
    "outliers": lambda db, folder, progress: ids(db.outliers(12, progress=progress)),
    "duplicates": lambda db, folder, progress: db.duplicates(progress=progress),
    "annotate": lambda db, folder, progress: db.annotate(wave(3), progress=progress),
    "check": lambda db, folder, progress: db.check(progress=progress),
    "prepare": lambda db, folder, progress: db.prepare(find=True, parts="knee", by="manner", progress=progress),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*one performance twice")  # Sine waves can pass for copies.


def commit_and_search(db):
    db.add(wave(30), "new", label="a")
    db.remove("w11")
    for options in ({}, {"parts": "knee"}, {"parts": "knee", "by": "manner"}, {"where": {"label": "a"}}):
        assert ids(db.search(wave(30), 1, **options)) == ["new"]
    assert ids(db.find(wave(30), 1, parts="knee")) == ["new"]
    assert "w11" not in ids(db.search(wave(11), 20)) and db.classify(wave(30)).label


@pytest.mark.parametrize("verb", SLOW_VERBS)
def test_a_slow_reader_holds_up_no_commit_and_no_search(waves, tmp_path, verb):
    is_reading, may_go_on = threading.Event(), threading.Event()

    def pause(done, total):
        is_reading.set()
        assert may_go_on.wait(PATIENCE)

    with ThreadPoolExecutor(2) as pool:
        slow = pool.submit(SLOW_VERBS[verb], waves, tmp_path, pause)
        try:
            assert is_reading.wait(PATIENCE)
            pool.submit(commit_and_search, waves).result(PATIENCE)
            assert not slow.done()
        finally:
            may_go_on.set()
        slow.result(PATIENCE)


@pytest.mark.parametrize("verb", SLOW_VERBS)
def test_a_progress_callback_may_write_and_search_and_the_verb_does_not_see_it(waves, tmp_path, verb):
    def meddle(done, total):
        if "new" not in waves:
            commit_and_search(waves)

    expected = None if verb == "prepare" else SLOW_VERBS[verb](waves, tmp_path, None)
    assert SLOW_VERBS[verb](waves, tmp_path, meddle) == expected
    assert "new" in waves and "w11" not in waves
    if verb == "export":
        assert len(zipfile.ZipFile(tmp_path / "all.zip").read("motions.jsonl").splitlines()) == 12
        with motiondb.open(tmp_path / "copy") as copy:
            assert "w11" in copy.import_(tmp_path / "all.zip").added


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("upkeep", ["refit", "compact", None])
def test_an_old_reader_gets_its_own_commit_from_indexes_that_have_moved_on(waves, path, tmp_path, is_warm, upkeep):
    def answers(collection):
        options = [{}, {"parts": "knee"}, {"by": "manner"}, {"by": "label"}, {"where": {"label": "c"}}]
        found = [verbs.search(collection, [wave(11)], Request.checked(20, **each))[0] for each in options]
        return [*map(ids, found), ids(verbs.find(collection, Example(wave(11)), Request.checked(3)))]

    if is_warm:
        with waves._backend.read() as collection:
            answers(collection)
    waves.add(wave(12), "w12", label="c")
    waves.backup(tmp_path / "then")
    with motiondb.open(tmp_path / "then") as then, then._backend.read() as collection:
        expected = answers(collection)
    with waves._backend.read() as old:
        waves.remove("w11")
        waves.update("w02", label="a")
        waves.add(wave(11), "late", label="c")
        if upkeep:
            getattr(waves, upkeep)()
        with waves._backend.read() as new:
            latest = answers(new)
        files = set(path.glob("index-*"))
        assert answers(old) == expected != latest
        assert upkeep != "compact" or set(path.glob("index-*")) == files  # Nothing that was erased is written back.
    with waves._backend.read() as new:
        assert answers(new) == latest


def test_a_batch_of_searches_sees_one_commit(waves, tmp_path, monkeypatch):
    def read_and_remove(path):
        if "w00" in waves:
            waves.remove("w00")
        return wave(0)

    monkeypatch.setattr("motiondb.formats.read", read_and_remove)
    assert [ids(hits) for hits in waves.search_many([wave(0), "file", wave(0)], 1)] == [["w00"]] * 3
    assert "w00" not in waves
