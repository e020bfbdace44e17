"""Fixtures of simulated strokes."""

import shutil

import pytest

import motiondb
from tests.search.strokes import fill


@pytest.fixture(scope="module")
def stored_strokes(tmp_path_factory):
    path = tmp_path_factory.mktemp("strokes") / "strokes.mdb"
    with motiondb.open(path) as db, db.batch():
        fill(db, range(150))
    return path


@pytest.fixture
def db(stored_strokes, path):
    with motiondb.open(shutil.copytree(stored_strokes, path), auto_refit=False) as db:
        yield db
