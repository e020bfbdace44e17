"""Refits of a collection that is too large to encode in one commit. The sample is shrunk, so that 40 motions are."""

from itertools import count

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream
from motiondb.commit import index_saving, refit_policy, staged_refit, writer
from motiondb.errors import MismatchError
from motiondb.store import sampling, tables
from tests.support.encoders import Centred
from tests.support.motions import ids, point, random_signals
from tests.support.processes import output_of, start_python


class Counting(Centred):
    name, transformed = "Centred", 0

    def transform(self, motions):
        Counting.transformed += len(motions)
        return super().transform(motions)


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    for module in (sampling, refit_policy, writer):
        monkeypatch.setattr(module, "FIT_SAMPLE_SIZE", 20)
    monkeypatch.setattr(staged_refit, "MIN_OLD_ROWS", 4)
    monkeypatch.setattr(index_saving, "MIN_MOTIONS_FOR_THREAD", 0)


def header(db):
    with db._store.read() as snapshot:
        return snapshot.header


def fill(db, values):
    with db.batch():
        for value in values:
            db.add(point(value), f"{value:08.3f}")


def stage(db):
    fill(db, range(40))
    numbers = count(40)
    while not header(db).staged:
        fill(db, [next(numbers)])
    return numbers


def test_each_commit_encodes_a_few_rows_and_readers_stay_on_one_fit(path, monkeypatch):
    with motiondb.open(path, encoder=Counting()) as db, motiondb.open(path, encoder=Centred()) as reader:
        numbers = stage(db)
        means = set()
        while header(db).staged:
            before = Counting.transformed
            number = next(numbers)
            fill(db, [number])
            assert Counting.transformed - before <= 6
            if number % 5 == 0:
                db.remove(f"{number - 55:08.3f}")
            db._writer.close()
            names, signatures = reader.signatures()
            (mean,) = set((np.array(names, float) - signatures[:, 0]).round(3))
            means.add(mean)
            with monkeypatch.context() as patch:
                patch.setattr(motiondb.index, "build", None)  # The index is there when its fit is.
                assert [hit.distance for hit in reader.search(point(number), 2)] == pytest.approx([0, 1], abs=1e-4)
            assert db.check() == []
        assert len(means) == 2
        for _ in range(4):
            fill(db, [next(numbers)])
        with db._store.read() as snapshot:
            assert not any(next(snapshot.scan(table), None) for table in tables.FIT_TABLES[0])
    assert len(list(path.glob("index-*"))) == 1


@pytest.mark.slow
def test_another_process_goes_on_after_a_kill(path):
    with motiondb.open(path, encoder=Centred()) as db:
        stage(db)
        old = header(db).fit
    program = """
        db = motiondb.open(argv[0], encoder=Centred())
        db.add(point(-1), "last")
        Centred.transform = lambda *_: os._exit(0)
        db.add(point(-2), "lost")
    """
    output_of(start_python(program, path))
    with motiondb.open(path, encoder=Centred()) as db:
        assert (header(db).fit, db.check(), "lost" in db) == (old, [], False)
        for number in range(100, 125):
            fill(db, [number])
        assert header(db).fit != old and ids(db.search(point(-2), 1)) == ["last"] and db.check() == []


@pytest.mark.parametrize("verb", ["refit", "compact", "reindex"])
def test_maintenance_during_a_staged_refit(path, verb):
    with motiondb.open(path, encoder=Centred()) as db:
        numbers = stage(db)
        old = header(db).fit
        fill(db, [next(numbers)])
        getattr(db, verb)()
        assert db.check() == [] and bool(header(db).staged) == (verb == "reindex")
        for _ in range(35):
            number = next(numbers)
            fill(db, [number])
        assert header(db).fit != old and db.search(point(number), 1)[0].distance == 0 and db.check() == []


@pytest.mark.parametrize("shift", [0, 1])
def test_a_full_fit_is_kept_unless_other_motions_come(path, shift):
    rng = np.random.default_rng(0)
    with motiondb.open(path, encoder=Centred()) as db:
        fits = []
        for part in range(2):
            with db.batch():
                for values in rng.normal(part * shift, 1, (300, 4)):
                    db.add(point(*values))
            fits.append(header(db).fit)
        assert (fits[0] != fits[1]) == bool(shift)


def test_a_new_kind_of_recording_leaves_the_other_codes_alone(path):
    glove = Motion(signals=Stream(random_signals(0).signals.data, 50, ["thumb", "index", "ring"]))
    with motiondb.open(path) as db:
        with db.batch():
            for number in range(30):
                db.add(random_signals(number), str(number))
        hits = db.search(random_signals(50))
        spans = db.find(random_signals(50))
        before = db.signatures()[1]
        db.add(glove, "glove")
        assert ids(db.search(glove)) == ids(db.find(glove, 1)) == ["glove"]
        assert (db.search(random_signals(50)), db.find(random_signals(50)), db.check()) == (hits, spans, [])
        np.testing.assert_array_equal(db.signatures()[1][:30, : before.shape[1]], before)


class RejectsNegatives(Centred):
    """Takes a negative point only if it was fitted on one."""

    def fit(self, motions):
        self.mean = np.array([min(motion.signals.data[0, 0] for motion in motions)])

    def transform(self, motions):
        if motions[0].signals.data[0, 0] < 0 <= self.mean[0]:
            raise MismatchError("It is negative.")
        return super().transform(motions)


def test_a_rare_kind_that_missed_the_sample_is_fitted_on(path, monkeypatch):
    with motiondb.open(path, encoder=RejectsNegatives()) as db:
        fill(db, [-1])
        monkeypatch.setattr(staged_refit, "quick_sample", lambda snapshot, first: [*first, 5, 6])
        numbers = stage(db)
        old = header(db).fit
        while header(db).staged:
            fill(db, [next(numbers)])
        assert header(db).fit != old and db.search(point(-1), 1)[0].distance == 0 and db.check() == []


def test_a_quick_sample_has_the_rare_layout(signals_db):
    with signals_db.batch():
        for number in range(60):
            signals_db.add(random_signals(number))
        signals_db.add(Motion(emg=random_signals(0).signals), "rare")
    with signals_db._store.read() as snapshot:
        sample = sampling.quick_sample(snapshot)
        assert len(set(sample)) == 20 and snapshot.row("rare") in sample
