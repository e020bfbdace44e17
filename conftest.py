"""What the examples in the docstrings can take for granted, and the markers of the slower tests."""

import shutil

import pytest

import motiondb
from motiondb import simulate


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
