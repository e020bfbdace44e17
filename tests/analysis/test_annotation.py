"""Labelling the spans of an uncut take."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.analysis import annotation

KNOWN = ("wave", "squat", "kick", "jump")


@pytest.fixture(scope="module")
def lab_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("annotation") / "lab.mdb"
    with motiondb.open(path) as db, db.batch():
        for person, action in ((person, action) for person in range(3) for action in KNOWN):
            db.add(simulate.trial(action, person=person), f"s{person}/{action}", label=action, meta={"subject": person})
    return path


@pytest.fixture(scope="module")
def take():
    return simulate.take(["wave", "throw", "squat", "kick", "squat"], person=5)


def assert_found(spans, actions, labels=KNOWN):
    actions = [action for action in actions if action.label in labels]
    assert [span.label for span in spans] == [action.label for action in actions]
    for span, action in zip(spans, actions, strict=True):
        assert action.start < (span.start + span.end) / 2 < action.end and 0.4 < span.probability <= 1


@pytest.mark.parametrize("using", [None, "mocap"])
def test_known_actions_get_spans_and_others_none(lab_path, take, using):
    with motiondb.open(lab_path, readonly=True) as db:
        spans = db.annotate(take[0], using=using)
    assert_found(spans, take[1])
    assert spans[0].end_frame == round(spans[0].end * take[0].mocap.rate)


def test_a_filter_picks_the_examples_and_one_is_enough(lab_path, take):
    with motiondb.open(lab_path, readonly=True) as db:
        assert_found(db.annotate(take[0], where={"id": "s0/squat"}), take[1], ["squat"])


def test_the_chunks_of_a_long_take_leave_no_seam(lab_path, take, monkeypatch):
    with motiondb.open(lab_path, readonly=True) as db:
        whole = db.annotate(take[0])
        monkeypatch.setattr(annotation, "_CHUNK_FRAMES", 37)
        assert db.annotate(take[0]) == whole


def test_standing_still_is_nothing(lab_path, take):
    points = take[0].mocap
    still = points.data[:1] + np.random.default_rng(0).normal(0, 1, (3000, *points.data.shape[1:]))
    with motiondb.open(lab_path, readonly=True) as db:
        spans = db.annotate(Motion(replace(points, data=still)))
    assert spans == [] and list(spans.to_pandas().columns[:3]) == ["start", "end", "label"]


def test_without_labels_it_says_so(tmp_path, take):
    with motiondb.open(tmp_path / "bare.mdb") as db:
        for _ in range(2):
            with pytest.raises(motiondb.MotionDBError, match="has a label"):
                db.annotate(take[0])
            db.add(take[0])


def test_a_stored_motion_is_not_its_own_example(lab_path):
    with motiondb.open(lab_path, readonly=True) as db:
        among = {"id": {"$in": ["s0/wave", "s0/squat"]}}
        assert [span.label for span in db.annotate(db.get("s0/wave").motion, where=among)] == ["wave"]
        assert db.annotate(db.get("s0/wave"), where=among) == []


@pytest.mark.parametrize("sheet", ["spans.csv", "spans.xlsx"])
def test_the_table_is_a_sheet_that_ingest_reads_back(lab_path, take, run, tmp_path, sheet):
    (tmp_path / "takes").mkdir()
    points, emg = motiondb.write(take[0], tmp_path / "takes" / "monday.trc")
    options = "--output", tmp_path / sheet, "--plot", tmp_path / "timeline.png", "--json"
    spans = run("annotate", lab_path, points, "--emg", emg, "--start", 0.1, *options).json
    assert run("ingest", tmp_path / "cut.mdb", tmp_path / "takes", "--labels", tmp_path / sheet).status == 0
    with motiondb.open(tmp_path / "cut.mdb") as db:
        stored = sorted((db.get(id) for id in db), key=lambda record: record.motion.start)
    assert [record.label for record in stored] == ["wave", "squat", "kick", "squat"] and stored[0].motion.emg
    assert [each.motion.start for each in stored] == pytest.approx([span["start"] for span in spans], abs=0.011)
    assert (tmp_path / "timeline.png").stat().st_size > 5000
