"""What every index promises."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from motiondb.errors import InputError
from motiondb.index import NAMES, build, load
from tests.support.vectors import EXACT, all_distances, clustered, recall, true_rows

VECTORS = clustered(2500)
QUERIES = clustered(50, seed=1)

each_index = pytest.mark.parametrize("name", NAMES)


def assert_answers(index, vectors, k=10, allowed=None, alive=None):
    distances, rows = index.search(QUERIES, k, allowed=allowed)
    passing = np.ones(len(vectors), bool) if allowed is None else allowed
    passing = passing if alive is None else passing & alive
    truth = true_rows(vectors, QUERIES, k, passing)
    assert np.array_equal(rows < 0, truth < 0)
    assert passing[rows[rows >= 0]].all()
    assert all(len(set(line[line >= 0])) == (line >= 0).sum() for line in rows)
    assert recall(rows, truth) >= (1 if index.name in EXACT else 0.95)
    expected = np.take_along_axis(np.c_[all_distances(vectors, QUERIES), np.full(len(QUERIES), np.inf)], rows, axis=1)
    np.testing.assert_allclose(distances, expected, rtol=1e-5)
    assert (distances[:, :-1] <= distances[:, 1:]).all()


@each_index
@pytest.mark.parametrize("count", [0, 1, 2, 17, 255, 256, 2500])
def test_any_size_answers_and_prints_nothing(name, count, capfd):
    index = build(name, VECTORS[:count])
    assert len(index) == count
    assert_answers(index, VECTORS[:count])
    assert index.search(QUERIES[:0], 3)[1].shape == (0, 3)
    assert capfd.readouterr() == ("", "")


@each_index
@pytest.mark.parametrize("dimension", [1, 7, 131])
def test_any_dimension_works(name, dimension):
    vectors = clustered(300, dimension)
    assert build(name, vectors).search(vectors[:20], 1)[0].max() < 0.01


@each_index
def test_a_filter_gives_k_hits_or_all_that_match(name):
    index = build(name, VECTORS)
    for share in (0, 0.002, 0.01, 0.05, 0.5):
        assert_answers(index, VECTORS, allowed=np.random.default_rng(0).random(len(VECTORS)) < share)
    far_from_most_queries = VECTORS[:, 0] > np.quantile(VECTORS[:, 0], 0.9)
    assert (index.search(QUERIES, 10, allowed=far_from_most_queries)[1] >= 0).all()
    assert_answers(index, VECTORS, k=400)


@each_index
@pytest.mark.parametrize("start", [0, 2100])
def test_adds_and_removes_show_at_once_and_survive_saving(name, start, tmp_path):
    index = build(name, VECTORS[:start])
    alive = np.ones(start, bool)
    rng = np.random.default_rng(0)
    for stop in (start + 1, start + 60, start + 300, 2499, 2500):
        index.add(VECTORS[len(alive) : stop])
        alive = np.r_[alive, np.ones(stop - len(alive), bool)]
        gone = rng.integers(stop, size=stop // 20)
        index.remove(gone)
        alive[gone] = False
        assert len(index) == alive.sum()
        assert_answers(index, VECTORS[:stop], alive=alive)
        if stop != start + 60:
            index.save(tmp_path / "índice")
            index = load(tmp_path / "índice")
            assert_answers(index, VECTORS[:stop], allowed=rng.random(stop) < 0.7, alive=alive)
    index.remove(np.arange(2500))
    assert_answers(index, VECTORS, alive=np.zeros(2500, bool))


@each_index
@pytest.mark.parametrize("count", [5, 300])  # Rows that wait to be scanned, and rows that join the structure.
@pytest.mark.slow
def test_diverging_successors_are_all_right_and_leave_their_parent_alone(name, count, tmp_path):
    parent = build(name, VECTORS[:2100])
    parent.add(VECTORS[2100:2400])
    parent.add(VECTORS[2400:])  # The tail has spare room after this.
    before = parent.search(QUERIES, 10)
    family = [(parent, VECTORS, np.ones(2500, bool))]
    for seed, position in enumerate([0, 0, 1, 2], 1):  # Two children, and a child of each.
        index, vectors, alive = family[position]
        added = clustered(count, seed=seed) + np.float32(0.01)
        removed = np.arange(seed, 2500, 40)
        alive = np.r_[alive, np.ones(count, bool)]
        alive[removed] = False
        family.append((index._updated(added, removed), np.r_[vectors, added], alive))
    if name != "hnsw":  # Its shared graph gains links, which may change which neighbours it misses.
        np.testing.assert_array_equal(parent.search(QUERIES, 10), before)
    for index, vectors, alive in family:
        np.testing.assert_array_equal(index._take(np.arange(len(vectors))), vectors)
        assert_answers(index, vectors, alive=alive)
        index.save(tmp_path / "index")
        assert_answers(load(tmp_path / "index"), vectors, alive=alive)


@each_index
def test_successors_share_memory_and_may_change_nothing(name):
    parent = build(name, VECTORS[:2400])
    parent.add(VECTORS[2400:2450])
    parent.add(VECTORS[2450:2460])
    child = parent._updated(VECTORS[:0], np.empty(0, int))._updated(VECTORS[2460:], np.empty(0))
    assert child._state.vectors.tail is parent._state.vectors.tail and child._state.structure is parent._state.structure
    assert (len(parent), len(child)) == (2460, 2500)


@each_index
def test_successors_are_made_while_their_parent_is_searched(name):
    parent = build(name, VECTORS)

    def extend(seed):
        added = clustered(200, seed=seed)
        assert_answers(parent._updated(added, np.empty(0, int)), np.r_[VECTORS, added])

    with ThreadPoolExecutor(4) as pool:
        extending = [pool.submit(extend, seed) for seed in (2, 3, 4)]
        while not all(each.done() for each in extending):
            assert_answers(parent, VECTORS)
    assert [each.result() for each in extending] == [None] * 3


@each_index
def test_radius_search(name):
    index = build(name, VECTORS)
    truth = all_distances(VECTORS, QUERIES[:1])[0]
    even = np.arange(len(VECTORS)) % 2 == 0
    for radius in (0, 1.3, 6.5, np.inf):
        distances, rows = index.within(QUERIES[0], radius, allowed=even)
        wanted = np.flatnonzero((truth <= radius) & even)
        assert set(rows) <= set(wanted)
        assert len(rows) >= len(wanted) * (1 if name in EXACT else 0.9)
        np.testing.assert_allclose(distances, np.sort(truth[rows]), rtol=1e-5)
    assert index.within(VECTORS[5], 0)[1].tolist() == [5]


@each_index
def test_searches_run_beside_adds_and_removes(name, monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    index = build(name, VECTORS)

    def write():
        for row in range(100, 140):
            index.add(clustered(70, seed=row))
            index.remove([row])

    with ThreadPoolExecutor(4) as pool:
        searches = [pool.submit(index.search, VECTORS[:6], 5) for _ in range(20)]
        writing = pool.submit(write)
        while not writing.done():
            searches.append(pool.submit(index.search, VECTORS[:6], 5))
            searches[-2].result()
        writing.result()
    assert all(search.result()[1][:, 0].tolist() == list(range(6)) for search in searches)
    assert len(index) == 2500 + 40 * 69


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@each_index
@pytest.mark.slow
def test_a_forked_child_searches_and_builds(name):
    import faiss

    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(2)
    faiss.knn(QUERIES[:4], VECTORS, 1)  # Starts the OpenMP threads that a child would wait for.
    index = build(name, VECTORS)

    def use():
        assert_answers(index, VECTORS)
        assert_answers(build(name, VECTORS), VECTORS)

    child = multiprocessing.get_context("fork").Process(target=use, daemon=True)
    child.start()
    child.join(120)
    assert faiss.omp_get_max_threads() == 2
    faiss.omp_set_num_threads(before)
    assert child.exitcode == 0


def test_exact_indexes_import_nothing_heavy(tmp_path):
    code = f"""
import sys, motiondb.index as indexes
assert indexes.NAMES and "numba" not in sys.modules
import numpy as np
for name in {EXACT}:
    indexes.build(name, np.arange(9000).reshape(-1, 3)).save(sys.argv[1])
    indexes.load(sys.argv[1]).search(np.ones((50, 3)), 2)
assert not {{"faiss", "sklearn", "matplotlib", "scipy.spatial"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "index"], check=True)


def test_the_index_keeps_its_own_copy_unless_told_not_to():
    vectors = VECTORS.copy()
    copied, shared = build("flat", vectors), build("flat", vectors, copy=False)
    vectors[0] = 50
    assert copied.search(VECTORS[0], 1)[0] == 0 < shared.search(VECTORS[0], 1)[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: build("kd", VECTORS), "Choose from auto"),
        (lambda index: build("flat", VECTORS, ef=3), "no parameter 'ef'"),
        (lambda index: build("ivf", VECTORS, probes=0), "probes is 0"),
        (lambda index: build("idistance", VECTORS, references="corners"), "kmeans"),
        (lambda index: build("ivf", [[np.nan]]), "NaN"),
        (lambda index: build("flat", [1, 2]), "shape"),
        (lambda index: build("flat", [[1], [2, 3]]), "numbers"),
        (lambda index: index.add(np.ones((1, 3))), r"\(count, 24\)"),
        (lambda index: index.add(np.full((1, 24), 1e30)), "rescale"),
        (lambda index: index.search(np.full(24, np.inf), 1), "infinity"),
        (lambda index: index.search(QUERIES, 0), "k is 0"),
        (lambda index: index.search(QUERIES, 1.5), "k is 1.5"),
        (lambda index: index.search(QUERIES, 1, allowed=[True]), "each of the 2500"),
        (lambda index: index.search(QUERIES, 1, allowed=np.arange(2500)), "boolean"),
        (lambda index: index.within(QUERIES, 1), "one at a time"),
        (lambda index: index.within(QUERIES[0], np.nan), "radius"),
        (lambda index: index.remove([2500]), "below 2500"),
        (lambda index: index.remove([-1]), "from 0"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(build("flat", VECTORS))
