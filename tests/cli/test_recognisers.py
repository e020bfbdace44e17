import numpy as np
import pytest

import motiondb
from motiondb import simulate

ACTIONS = ["lift_heavy", "squat", "wave"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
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
def query(lab):
    np.savetxt(lab.with_name("squat.txt"), simulate.trial("squat", repetition=1).emg.data)
    return lab.with_name("squat.txt"), "--kind", "emg", "--rate", 1000


def test_train_list_and_forget(run, lab):
    flags = "--classifier", "svm", "--option", "kernel=linear", "--set", "band=null", "--where", "label!=wave"
    kept = run("train", lab, "legs", *flags, "--json").json
    assert kept["labels"] == ["lift_heavy", "squat"]
    assert (kept["settings"]["options"], kept["settings"]["band"]) == ({"kernel": "linear"}, None)
    assert list(run("evaluate", lab, "--recogniser", "legs", "--json").json["confusion"]) == kept["labels"]
    assert "legs  svm" in run("recognisers", lab).out
    assert [each["name"] for each in run("recognisers", lab, "--forget", "legs", "--json").json] == ["body"]


def test_classify_whole_and_by_window(run, lab, query):
    assert run("classify", lab, *query, "--recogniser", "body").out.startswith("squat (entropy")
    windows = run("classify", lab, *query, "--recogniser", "body", "--windows", "--votes", 3, "--json").json
    assert (windows[6]["start"], windows[6]["label"], windows[6]["guess"]["label"]) == (1.2, "squat", "squat")
    assert "rejected" in run("classify", lab, *query, "--recogniser", "body", "--windows", "--max-entropy", 0).out


def test_evaluate(run, lab):
    assert (
        "in 3 folds, one subject held out" in run("evaluate", lab, "--recogniser", "body", "--hold-out", "subject").out
    )
    assert len(run("evaluate", lab, "--recogniser", "body", "--folds", 2, "--json").json["fold_accuracies"]) == 2


def test_map(run, lab, tmp_path):
    assert [list(point) for point in run("map", lab, "--json").json] == [["id", "label", "x", "y"]] * 9
    assert run("map", lab, "--where", "label=run", "--json").json == []
    assert run("map", lab, "--plot", tmp_path / "map.png").status == 0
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
def test_errors(run, lab, arguments, message):
    result = run(arguments[0], lab, *arguments[1:])
    assert result.status == 1
    assert message in result.err


def test_errors_of_classify(run, lab, query):
    np.savetxt(lab.with_name("four.txt"), np.random.default_rng(0).normal(size=(500, 4)))
    assert (
        "other EMG channels" in run("classify", lab, lab.with_name("four.txt"), *query[1:], "--recogniser", "body").err
    )
    assert "needs --recogniser" in run("classify", lab, *query, "--windows").err
    assert "needs --windows" in run("classify", lab, *query, "--recogniser", "body", "--votes", 3).err
