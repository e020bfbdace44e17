"""The ranker against a slow, obvious version of itself."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import DamageError
from motiondb.search.distance import block_distances
from motiondb.search.ranker import SHORT_LIST_LENGTH
from motiondb.store.tables import Snapshot


@pytest.fixture(scope="module")
def lab_db(tmp_path_factory):
    """Simulated trials. The first few are stored twice, so that short lists end in ties, and some have no EMG."""
    with motiondb.open(tmp_path_factory.mktemp("lab")) as db:
        with db.batch():
            for number, (id, motion, label, meta) in enumerate(simulate.collection(people=6, repetitions=2)):
                names = [f"z{id}", id] if number <= 20 else [id]
                for name in names:
                    db.add(motion if number % 9 else Motion(motion.mocap), name, label=label, meta=meta)
        yield db


def queries():
    trials = [simulate.trial(action, person=person) for person in (0, 9) for action in simulate.ACTIONS[::2]]
    return [*trials, *(Motion(**{kind: trial.streams[kind]}) for trial in trials for kind in ("mocap", "emg"))]


def slow_search(db, motion, weights, k, rerank, where):
    """Measure every signature, sort, and align the first few one by one."""
    with db._backend.read() as collection:
        fitted = collection.encoder()
        snapshot = collection.snapshot
        query = fitted.encode(motion)
        stored = {entry.id: snapshot.codes(snapshot.row(entry.id)) for entry in db.entries(where)}
    weights = {block.name: weights[block.stream] for block in fitted.model.blocks if block.name in query}
    weights = {name: weight / sum(weights.values()) for name, weight in weights.items()}

    def signature_distance(codes, name):
        return np.linalg.norm(codes[name].signature - query[name].signature) if name in codes else 1.0

    def by_signature(codes):
        return sum(weight * signature_distance(codes, name) ** 2 for name, weight in weights.items()) ** 0.5

    def aligned(codes, name):
        if name not in codes:
            return 1.0
        return block_distances(
            query[name].frames, np.array([codes[name].frames]), np.array([signature_distance(codes, name)])
        )[0]

    ranked = sorted((by_signature(codes), id) for id, codes in stored.items() if codes.keys() & query.keys())
    if rerank:
        short = [id for _, id in ranked[: max(k, SHORT_LIST_LENGTH)]]
        ranked = sorted((sum(w * aligned(stored[id], name) for name, w in weights.items()), id) for id in short)
    return ranked[:k]


@pytest.mark.parametrize(
    ("k", "rerank", "where"),
    [(5, True, None), (1, True, None), (50, True, None), (7, False, None), (5, True, {"label": {"$ne": "walk"}})],
)
def test_the_hits_are_those_of_the_definition(lab_db, k, rerank, where):
    weights = {"mocap": 2, "emg": 1}
    for query in queries():
        hits = lab_db.search(query, k, using=weights, rerank=rerank, where=where)
        distances, ids = zip(*slow_search(lab_db, query, weights, k, rerank, where), strict=True)
        assert [hit.id for hit in hits] == list(ids)
        assert [hit.distance for hit in hits] == pytest.approx(distances, abs=1e-5)
        assert [sum(hit.shares.values()) for hit in hits] == pytest.approx(distances, abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*one performance twice")
@pytest.mark.parametrize("by", ["action", "manner", "label"])
def test_evaluate_judges_the_hits_that_search_gives(lab_db, by):
    options = {"by": by, "using": {"mocap": 2, "emg": 1}}
    missed = lab_db.evaluate(field="subject", **options).missed
    assert len(missed) > 1
    for miss in missed[:12]:
        hits = lab_db.search(lab_db.get(miss.id), 2, **options)
        assert miss.distance == pytest.approx(hits[0].distance, abs=1e-3)
        assert miss.hit in [hit.id for hit in hits if hit.distance < hits[0].distance + 1e-3]


def test_a_damaged_candidate_is_an_error(lab_db, monkeypatch):
    def damaged(snapshot, rows):
        *others, last = sound(snapshot, rows)
        return [*others, last[:-9] + bytes([last[-9] ^ 4]) + last[-8:]]

    sound = Snapshot.packed_codes
    monkeypatch.setattr(Snapshot, "packed_codes", damaged)
    for query in queries():
        with pytest.raises(DamageError, match="checksum"):
            lab_db.search(query)
