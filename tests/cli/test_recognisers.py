"""The commands that train and use EMG recognisers, and the one that draws a map."""

import numpy as np
import pytest

import motiondb
from motiondb import simulate

ACTIONS = ["lift_heavy", "squat", "wave"]


@pytest.fixture(scope="module")
def lab_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("recognise") / "lab.mdb"
    with motiondb.open(path) as db:
        with db.batch():
            for person in range(3):
                for action in ACTIONS:
                    motion = motiondb.Motion(emg=simulate.trial(action, person=person).emg)
                    db.add(motion, id=f"{person}/{action}", label=action, meta={"subject": person})
        motiondb.learn.train(db).save(db, "body")
    return path


@pytest.fixture(scope="module")
def query(lab_path):
    np.savetxt(lab_path.with_name("squat.txt"), simulate.trial("squat", repetition=1).emg.data)
    return lab_path.with_name("squat.txt"), "--kind", "emg", "--rate", 1000


def test_train_list_and_forget(run, lab_path):
    flags = "--classifier", "svm", "--option", "kernel=linear", "--set", "band=null", "--where", "label!=wave"
    kept = run("train", lab_path, "legs", *flags, "--json").json
    assert kept["labels"] == ["lift_heavy", "squat"]
    assert (kept["settings"]["options"], kept["settings"]["band"]) == ({"kernel": "linear"}, None)
    assert list(run("evaluate", lab_path, "--recogniser", "legs", "--json").json["confusion"]) == kept["labels"]
    assert "legs  svm" in run("recognisers", lab_path).out
    assert [each["name"] for each in run("recognisers", lab_path, "--forget", "legs", "--json").json] == ["body"]


def test_classify_whole_and_by_window(run, lab_path, query):
    assert run("classify", lab_path, *query, "--recogniser", "body").out.startswith("squat (entropy")
    windows = run("classify", lab_path, *query, "--recogniser", "body", "--windows", "--votes", 3, "--json").json
    assert (windows[6]["start"], windows[6]["label"], windows[6]["guess"]["label"]) == (1.2, "squat", "squat")
    assert "rejected" in run("classify", lab_path, *query, "--recogniser", "body", "--windows", "--max-entropy", 0).out


def test_evaluate(run, lab_path):
    assert (
        "in 3 folds, one subject held out"
        in run("evaluate", lab_path, "--recogniser", "body", "--hold-out", "subject").out
    )
    assert len(run("evaluate", lab_path, "--recogniser", "body", "--folds", 2, "--json").json["fold_accuracies"]) == 2


def test_map(run, lab_path, tmp_path):
    assert [list(point) for point in run("map", lab_path, "--json").json] == [["id", "label", "x", "y"]] * 9
    assert run("map", lab_path, "--where", "label=run", "--json").json == []
    assert run("map", lab_path, "--plot", tmp_path / "map.png").status == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "x", "--where", "label=wave"], "one class only"),
        (["train", "x", "--features", "loudness"], "Unknown EMG feature"),
        (["train", "x", "--option", "linear"], "--option takes NAME=VALUE"),
        (["evaluate", "--recogniser", "body", "--folds", 5], "too few trials for 5 folds"),
        (["evaluate", "--recogniser", "none"], "no recogniser 'none'"),
        (["evaluate", "--recogniser", "body", "--using", "emg"], "--using is for a search"),
        (["evaluate", "--folds", 3], "--folds needs --recogniser"),
        (["map", "--plot", "map.doc"], "end its name in .png"),
    ],
)
def test_errors(run, lab_path, arguments, message):
    result = run(arguments[0], lab_path, *arguments[1:])
    assert result.status == 1
    assert message in result.err


def test_errors_of_classify(run, lab_path, query):
    np.savetxt(lab_path.with_name("four.txt"), np.random.default_rng(0).normal(size=(500, 4)))
    assert (
        "other EMG channels"
        in run("classify", lab_path, lab_path.with_name("four.txt"), *query[1:], "--recogniser", "body").err
    )
    assert "needs --recogniser" in run("classify", lab_path, *query, "--windows").err
    assert "needs --windows" in run("classify", lab_path, *query, "--recogniser", "body", "--votes", 3).err
