"""Search by action, and its options."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.errors import InputError, MismatchError
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point, random_signals


@pytest.fixture(scope="module")
def lab_db(tmp_path_factory):
    """Simulated trials. Some lack EMG, and some have nothing else."""
    with motiondb.open(tmp_path_factory.mktemp("lab")) as db:
        with db.batch():
            for number, (id, motion, label, meta) in enumerate(simulate.collection(people=4, repetitions=2)):
                motion = {3: Motion(mocap=motion.mocap), 5: Motion(emg=motion.emg)}.get(number % 11, motion)
                db.add(motion, id, label=label, meta=meta)
        yield db


def test_an_empty_database_has_no_hits_and_answers_from_its_first_motion(path):
    with motiondb.open(path) as db:
        assert db.search(random_signals(0)) == []
        db.add(random_signals(0), "first")
        (hit,) = db.search(random_signals(0))
        assert (hit.id, hit.distance) == ("first", pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize("weights", [{"mocap": 1}, {"emg": 1}, {"mocap": 9, "emg": 1}, {"mocap": 1, "emg": 1}])
@pytest.mark.parametrize("k", [1, 7, 500])
def test_weighted_blocks_give_what_a_scan_gives(lab_db, weights, k):
    names, matrix = lab_db.signatures()
    sizes = lab_db.info()["blocks"]
    blocks = dict(zip(["mocap", "emg"], np.split(matrix, np.cumsum(list(sizes.values()))[:-1], axis=1), strict=True))
    for row in (0, 20):
        squares = sum(
            weight * np.square(blocks[name] - blocks[name][row]).sum(axis=1) for name, weight in weights.items()
        )
        shares_a_block = np.any([blocks[name].any(axis=1) for name in weights], axis=0)
        expected = np.sort(np.sqrt(squares[shares_a_block] / sum(weights.values())))[:k]
        hits = lab_db.search(lab_db.get(names[row]).motion, k, using=weights, rerank=False)
        assert [hit.distance for hit in hits] == pytest.approx(expected, abs=1e-4)
        assert [sum(hit.shares.values()) for hit in hits] == pytest.approx(expected, abs=1e-4)


def test_a_query_is_searched_on_the_streams_that_it_has(lab_db):
    trial = simulate.trial("walk", person=9)
    assert lab_db.search(Motion(emg=trial.emg)) == lab_db.search(trial, using="emg")
    assert lab_db.search(Motion(mocap=trial.mocap)) == lab_db.search(trial, using=["mocap"])
    with pytest.raises(MismatchError, match="only emg"):
        lab_db.search(Motion(emg=trial.emg), using="mocap")


@pytest.mark.parametrize("rerank", [False, True])
def test_radius(lab_db, rerank):
    query = simulate.trial("walk", person=9)
    everything = lab_db.search(query, k=len(lab_db), rerank=rerank)
    radius = everything[11].distance + 1e-6
    assert ids(lab_db.search(query, radius=radius, rerank=rerank)) == ids(everything[:12])
    assert ids(lab_db.search(query, 3, radius=radius, rerank=rerank)) == ids(everything[:3])
    assert lab_db.search(query, radius=0, rerank=rerank) == []


def test_many_queries_are_answered_as_each_alone(lab_db):
    queries = [simulate.trial(action, person=9) for action in simulate.ACTIONS]
    where = {"subject": {"$ne": "s01"}}
    assert lab_db.search_many(queries, 3, where=where) == [lab_db.search(query, 3, where=where) for query in queries]


def test_parts_ignore_the_rest_of_the_body(lab_db):
    record = lab_db.get(next(iter(lab_db)))
    mocap = record.motion.mocap
    data = mocap.data.copy()
    hands = [at for at, name in enumerate(mocap.names) if any(word in name.lower() for word in ("hand", "wrist"))]
    data[:, hands] += 300 * np.sin(np.arange(len(data)) / 9)[:, None, None]
    query = Motion(mocap=Stream(data, mocap.rate, mocap.names, mocap.unit, parents=mocap.parents))
    assert lab_db.search(query, 1)[0].distance > 0.1
    (hit,) = lab_db.search(query, 1, parts="legs")
    assert (hit.id, hit.distance) == (record.id, pytest.approx(0, abs=0.02))


def test_classify_sees_only_the_labels_that_pass(lab_db):
    query = simulate.trial("walk", person=9)
    guess = lab_db.classify(query)
    assert guess.label == "walk" == next(iter(guess.probabilities))
    assert sum(guess.probabilities.values()) == pytest.approx(1)
    shares = np.array([share for share in guess.probabilities.values() if share])
    assert guess.entropy == pytest.approx(-(shares * np.log(shares)).sum())
    assert "walk" not in lab_db.classify(query, where={"label": {"$ne": "walk"}}).probabilities


def test_ties_go_by_id_whatever_the_order_of_insertion(vector_db):
    with vector_db.batch():
        for id in "zyxcba":
            vector_db.add(point(1), id)
    assert ids(vector_db.search(point(0), k=2)) == ["a", "b"]


@pytest.mark.parametrize("index", motiondb.index.NAMES)
def test_a_rare_filter_fills_k_on_every_index(path, index):
    vectors = np.random.default_rng(0).random((3000, 8))
    with motiondb.open(path, encoder=FirstSample(), index=index) as db:
        with db.batch():
            for number, vector in enumerate(vectors):
                db.add(point(*vector), str(number), meta={"group": number % 200})
        db.remove("7")
        assert len(db.search(point(*vectors[0]), 10, where={"group": 7})) == 10
        assert len(db.search(point(*vectors[0]), 20, where={"group": 7})) == 14


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 2.5}, "k must be"),
        ({"radius": -1}, "radius"),
        ({"using": "video"}, "using must name"),
        ({"using": {"emg": 0}}, "above 0"),
        ({"parts": []}, "parts must name"),
        ({"parts": "tail"}, "tail"),
    ],
)
def test_bad_options(lab_db, options, cause):
    with pytest.raises(InputError, match=cause):
        lab_db.search(simulate.trial("walk"), **options)


def test_bad_queries(lab_db):
    walk = simulate.trial("walk")
    with pytest.raises(InputError, match="Motion or a path"):
        lab_db.search(walk.mocap.data)
    with pytest.raises(InputError, match="short"):
        lab_db.search(walk.crop(0, 0.005))
    with pytest.raises(MismatchError):
        lab_db.search(random_signals(0))
    with pytest.raises(InputError):
        lab_db.search(Motion(emg=Stream(np.full_like(walk.emg.data, np.nan), 1000, walk.emg.names)))


def test_a_batch_names_the_query_that_fails(signals_db, tmp_path):
    unlike = Motion(emg=random_signals(1).signals)
    file = tmp_path / "odd.emg.csv"
    motiondb.write(unlike, file)
    for query, name in ((unlike, r"queries\[2\] failed"), (file, r"queries\[2\], .*odd.emg.csv, failed")):
        with pytest.raises(MismatchError, match=name):
            signals_db.search_many([random_signals(0), random_signals(1), query])
