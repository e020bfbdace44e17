"""The database against a dict, through any sequence of writes, maintenance and searches."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import motiondb
from motiondb.errors import DuplicateError, NotFoundError
from tests.support.motions import ids, random_signals, same_motion

any_id = st.sampled_from([f"m{number}" for number in range(12)])
seeds = st.integers(0, 20)  # Few enough for duplicates, and so for ties.
labels = st.sampled_from([None, "a", "b"])
FILTERS = {
    "none": (None, lambda label, age: True),
    "label": ({"label": "a"}, lambda label, age: label == "a"),
    "either": ({"$or": [{"label": {"$ne": "a"}}, {"age": {"$gt": 2}}]}, lambda label, age: label != "a" or age > 2),
}


class Machine(RuleBasedStateMachine):
    def __init__(self, index):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.index = index
        self.model = {}
        self.db = motiondb.open(self.folder.name, index=index)
        self.watcher = motiondb.open(self.folder.name, readonly=True)  # Never reopened.

    def teardown(self):
        assert self.db.check() == []
        self.db.close()
        self.watcher.close()
        self.folder.cleanup()

    @rule(id=any_id, seed=seeds, label=labels, replace=st.booleans())
    def add(self, id, seed, label, replace):
        if id in self.model and not replace:
            with pytest.raises(DuplicateError):
                self.db.add(random_signals(seed), id)
        else:
            self.db.add(random_signals(seed), id, label=label, meta={"age": seed % 5}, replace=replace)
            self.model[id] = seed, label, seed % 5

    @rule(items=st.lists(st.tuples(any_id, seeds, labels), max_size=8), gone=any_id, fails=st.booleans())
    def batch(self, items, gone, fails):
        before = dict(self.model)
        try:
            with self.db.batch():
                for item in items:
                    self.add(*item, replace=True)
                self.remove(gone)
                if fails:
                    raise InterruptedError
        except InterruptedError:
            self.model = before

    @rule(id=any_id)
    def remove(self, id):
        if self.model.pop(id, None):
            self.db.remove(id)
        else:
            with pytest.raises(NotFoundError):
                self.db.remove(id)

    @precondition(lambda self: self.model)
    @rule(data=st.data(), label=labels, age=st.integers(0, 4))
    def update(self, data, label, age):
        id = data.draw(st.sampled_from(sorted(self.model)))
        self.db.update(id, label=label, meta={"age": age})
        self.model[id] = self.model[id][0], label, age

    @rule(verb=st.sampled_from(["refit", "reindex", "compact", "reopen", "lose indexes"]))
    def maintenance(self, verb):
        if verb == "reopen":
            self.db.close()
            self.db = motiondb.open(self.folder.name)
        elif verb == "lose indexes":
            for file in Path(self.folder.name).glob("index-*"):
                file.unlink()
        else:
            getattr(self.db, verb)()

    @precondition(lambda self: self.model)
    @rule(data=st.data(), k=st.integers(1, 14), name=st.sampled_from(list(FILTERS)))
    def search(self, data, k, name):
        query = self.db.get(data.draw(st.sampled_from(sorted(self.model))))
        (where, passes) = FILTERS[name]
        matches = [id for id, (_, label, age) in self.model.items() if passes(label, age)]
        distances = {id: np.linalg.norm(self.db.get(id).signature - query.signature) for id in matches}
        for db in (self.db, self.watcher):
            hits = db.search(query.motion, k, where=where, rerank=False)
            assert (
                len(hits) == len(set(ids(hits))) == len(db.search(query.motion, k, where=where)) == min(k, len(matches))
            )
            assert [hit.distance for hit in hits] == pytest.approx([distances[hit.id] for hit in hits], abs=1e-4)
            if self.index in ("flat", "idistance", "auto"):
                assert [hit.distance for hit in hits] == pytest.approx(sorted(distances.values())[:k], abs=1e-4)

    @invariant()
    def holds_what_the_model_holds(self):
        assert list(self.db) == list(self.watcher) == sorted(self.model)
        for id, (seed, label, age) in self.model.items():
            record = self.watcher.get(id)
            assert same_motion(record.motion, random_signals(seed)) and (record.label, record.meta) == (
                label,
                {"age": age},
            )
        assert sorted(ids(self.watcher.search(random_signals(0), k=99, rerank=False))) == sorted(self.model)


@pytest.mark.parametrize("index", motiondb.index.NAMES)
@pytest.mark.slow
def test_database_follows_a_dict(index):
    run_state_machine_as_test(lambda: Machine(index), settings=settings(max_examples=8, stateful_step_count=30))
