"""Figures of hits and confusion matrices, and hits as a table in a notebook."""

import sys

import pytest

import motiondb
from motiondb import Motion, plot, simulate
from motiondb.cli import main
from motiondb.errors import InputError, MissingExtraError

ODD_LABEL = r"<b>$\nonsense$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    with motiondb.open(folder / "lab.mdb") as db, db.batch():
        for person in range(2):
            db.add(simulate.trial("walk", person=person), id=f"walk{person}", label="walk", meta={"person": person})
            db.add(simulate.trial("jump", person=person), id=f"jump{person}", label=ODD_LABEL)
    motiondb.write(simulate.trial("jump", person=5), folder / "jump.trc")
    return folder


@pytest.fixture
def db(folder):
    with motiondb.open(folder / "lab.mdb") as db:
        yield db


def test_a_row_shows_the_streams_that_its_motion_has(db):
    query = Motion(emg=simulate.trial("jump", person=5).emg)
    figure = plot.hits(db, query, db.search(query, k=1))
    (no_poses, traces), (poses, _) = (row.axes for row in figure.subfigs)
    assert not no_poses.collections and poses.collections and len(traces.lines) == len(query.emg.names)
    assert ODD_LABEL in figure.subfigs[1].get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_found_span_is_drawn_alone(db):
    query = simulate.trial("walk").crop(0.5, 1.5)
    (hit,) = hits = db.find(query, k=1)
    traces = plot.hits(db, query, hits).subfigs[1].axes[1]
    assert traces.get_xlim() == pytest.approx((hit.start, hit.end), abs=0.01)


def test_confusion_has_a_row_for_each_true_label():
    class Result:
        def __init__(self):
            self.confusion = {"a": {"a": 3, "b": 1}, "b": {"b": 2}}

    axes = plot.confusion(Result()).axes[0]
    assert axes.images[0].get_array().tolist() == [[0.75, 0.25], [0, 1]]
    assert axes.get_title() == "5 of 6 right (83.3%)"


@pytest.mark.parametrize(
    ("verb", "name", "mark"), [("search", "a.png", b"PNG"), ("find", "b.pdf", b"PDF"), ("evaluate", "c.svg", b"svg")]
)
def test_commands_plot(folder, verb, name, mark):
    query = [] if verb == "evaluate" else [str(folder / "jump.trc"), "-k", "1"]
    with pytest.raises(SystemExit, match="0"):
        main([verb, str(folder / "lab.mdb"), *query, "--plot", str(folder / name)])
    assert mark in (folder / name).read_bytes()[:200]


@pytest.mark.parametrize(("name", "cause"), [("hits.doc", r"\.png"), ("absent/hits.png", "folder")])
def test_a_bad_file_name_is_explained(db, folder, name, cause):
    with pytest.raises(InputError, match=cause):
        plot.hits(db, folder / "jump.trc", [], folder / name)


def test_a_missing_extra_is_explained(db, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    with pytest.raises(MissingExtraError, match=r"\[plot\]"):
        plot.confusion(db.evaluate())


def test_hits_are_a_table_in_a_notebook(db, folder):
    table = db.search(folder / "jump.trc", k=4)._repr_html_()
    assert table.count("<tr>") == 5 and "<th>person</th>" in table and "&lt;b&gt;" in table and "<b>" not in table
    assert "<th>start</th>" in db.find(folder / "jump.trc", k=1)._repr_html_()
