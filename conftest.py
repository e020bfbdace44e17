"""The markers that keep a test out of the quick tier, and the names that the docstrings' examples can use."""

import gc
import shutil

import pytest

import motiondb
from motiondb import simulate

pytest.register_assert_rewrite("tests.support")

# A test that uses one of these fixtures, directly or through another, gets the marker.
MARKER_BY_FIXTURE = {
    "browser": "browser",
    "dask_client": "cluster",
    "empty_kernel_cache": "cold_compile",
    "real_data": "real_data",
}


@pytest.hookimpl(tryfirst=True)  # Before -m selects by the markers.
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture, marker in MARKER_BY_FIXTURE.items():
            if fixture in item.fixturenames:
                item.add_marker(marker)
        if isinstance(item, pytest.DoctestItem) and "LocalCluster(" in item.dtest.docstring:
            item.add_marker("cluster")


def pytest_collection_finish():
    """Spare the garbage collector from scanning the imported modules and the collected tests again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def example_database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "lab.mdb"
    with motiondb.open(folder) as db, db.batch():
        for id, motion, label, meta in simulate.collection(people=3, repetitions=1):
            db.add(motion, id, label=label, meta=meta)
    return folder


@pytest.fixture(autouse=True)
def example_names(request):
    """The examples of a database's verbs each get their own copy of ``db``, in an empty working folder."""
    if not (isinstance(request.node, pytest.DoctestItem) and request.node.path.name == "database.py"):
        yield
        return
    folder = request.getfixturevalue("tmp_path")
    request.getfixturevalue("monkeypatch").chdir(folder)
    shutil.copytree(request.getfixturevalue("example_database"), folder / "lab.mdb")
    with motiondb.open(folder / "lab.mdb") as db:
        request.getfixturevalue("doctest_namespace").update(db=db, motiondb=motiondb, simulate=simulate)
        yield
