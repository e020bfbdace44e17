"""Training, saving and cross-validating an EMG recogniser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import motiondb
from motiondb import Motion, MotionDBError, MotionDBWarning, Stream, learn
from motiondb.errors import DamageError, MismatchError, NotFoundError, StorageError
from motiondb.learn.pipeline import Pipeline
from motiondb.learn.scores import Scores
from testkit import datasets, emg_protocols
from tests.support.contractions import STRENGTHS, contraction
from tests.support.spies import spy_on

FLEX = contraction("flex")


@pytest.fixture(scope="module")
def db(tmp_path_factory, trials):
    with motiondb.open(tmp_path_factory.mktemp("learn") / "lab.mdb") as db:
        with db.batch():
            for number, (stream, label) in enumerate(zip(*trials, strict=True)):
                db.add(Motion(emg=stream), id=f"t{number}", label=label, meta={"block": number // 3})
            db.add(Motion(emg=FLEX), id="unlabelled")
        yield db


@pytest.mark.parametrize(
    "settings",
    [
        *({"classifier": name} for name in ("lda", "svm", "mlp2", "bayes", "nearest")),
        {"classifier": "dbn", "options": {"hidden": (9, 6), "epochs": 20}, "features": "rms+ar6", "mains": 50},
        {"classifier": "bayes", "features": "mav", "eigenmaps": 2, "band": None, "log": False},
    ],
    ids=str,
)
def test_a_saved_recogniser_predicts_the_same(db, settings):
    trained = learn.train(db, **settings)
    trained.save(db, "kept")
    loaded = learn.load(db, "kept")
    for label in STRENGTHS:
        assert loaded.classify(contraction(label)).label == label
        before, after = (each.classify(contraction(label)).probabilities for each in (trained, loaded))
        assert after == pytest.approx(before, abs=1e-12)


def test_names_and_unreadable_states(db, recogniser):
    recogniser.save(db, "old")
    assert "old" in learn.recognisers(db)
    state = db._attachments.get("old")
    db._attachments.put("old", {**state, "format": 2})
    with pytest.raises(StorageError, match="later motiondb"):
        learn.load(db, "old")
    state["model"]["steps"][1]["kind"] = "builtins.print"
    db._attachments.put("old", state)
    with pytest.raises(DamageError, match="Train it again"):
        learn.load(db, "old")
    learn.forget(db, "old")
    with pytest.raises(NotFoundError):
        learn.load(db, "old")


def test_a_database_and_arrays_train_alike(db, trials):
    arrays = learn.train(np.array([stream.data for stream in trials[0]]), np.array(trials[1]), rate=1000)
    assert learn.train(db).classify(FLEX) == arrays.classify(FLEX.data)
    assert learn.train(db, where={"label": {"$ne": "rest"}}).labels == ("extend", "flex")


def test_order_unit_and_offset_do_not_count(recogniser):
    other = Stream(FLEX.data[:, ::-1] * 1000 + 512, 1000, ["Pronator", "Extensor", "Flexor"], "µV")
    expected = recogniser.classify(FLEX).probabilities
    for same in other, Stream(FLEX.data, 1000):
        assert recogniser.classify(same).probabilities == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_faster_recording_is_resampled(recogniser):
    faster = replace(FLEX, data=signal.resample_poly(FLEX.data, 2, 1) + 3000, rate=2000)
    decisions = recogniser.classify_windows(faster)
    assert [decision.label for decision in decisions] == ["flex"] * 10
    assert decisions[-1].end == 2


def test_an_envelope_is_not_band_passed():
    levels = np.random.default_rng(0).normal(scale=0.05, size=(3, 300, 2)) + [[[1]], [[2]], [[2]]]  # noqa: RUF005
    assert learn.train(levels[:2], [1, 2], rate=100).classify(levels[2]).probabilities[2] > 0.99


def test_strides_as_windows():
    def walk(lag, seed):
        levels = np.sin(np.pi * np.arange(8000)[:, None] / 1000 + [0, 0, lag]) ** 4 + 0.05
        return Stream(levels * np.random.default_rng(seed).normal(size=levels.shape), 1000)

    settings = {"features": "strides", "eigenmaps": 2, "neighbours": 5, "classifier": "nearest"}
    recogniser = learn.train([walk(0, 0), walk(1, 1)], ["together", "apart"], **settings)
    decisions = recogniser.classify_windows(walk(1, 2))
    assert {(decision.label, round(decision.end - decision.start)) for decision in decisions} == {("apart", 1)}
    with pytest.raises(MotionDBError, match="whole recording"):
        recogniser.stream()


def test_unusable_trials_are_left_out_with_a_warning(trials):
    extra = [Motion(signals=FLEX), replace(FLEX, data=FLEX.data[:50]), replace(FLEX, data=FLEX.data * np.nan)]
    with pytest.warns(MotionDBWarning, match="Left out 3 of the trials, such as Trial 9"):
        assert len(learn.train(trials[0] + extra, trials[1] + ["other"] * 3).labels) == 3


@pytest.mark.parametrize(
    ("recording", "error", "message"),
    [
        (Stream(FLEX.data[:, :2], 1000), MismatchError, "other EMG channels"),
        (replace(FLEX, names=["a", "b", "c"]), MismatchError, r"3 \(a, b, c\) against 3 \(flexor"),
        (replace(FLEX, rate=500), MismatchError, "Train with a rate of 500"),
        (Motion(signals=FLEX), MismatchError, "has no EMG"),
        (FLEX.data[:150], MotionDBError, "one window of 0.2 s"),
    ],
)
def test_recordings_that_do_not_fit(recogniser, recording, error, message):
    with pytest.raises(error, match=message):
        recogniser.classify(recording)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": {"label": "rest"}}, "one class only, 'rest'"),
        ({"where": {"label": "run"}}, "no labelled trial"),
        ({"folds": 4}, "too few trials for 4 folds"),
        ({"where": {"block": 0}}, "too few trials for 2 folds"),
        ({"where": {"block": 0}, "hold_out": "block"}, "too few trials for the folds"),
        ({"hold_out": "subject"}, "has no 'subject'"),
        ({"hold_out": "block", "folds": 2}, "cannot go with folds"),
        ({"window": 200}, "No trial holds one window"),
        ({"windw": 1}, "no setting 'windw'"),
        ({"band": 20}, "two frequencies"),
        ({"classifier": "svm", "options": {"C": -1}}, "Cannot train svm"),
        ({"labels": ["a"]}, "holds its own labels"),
    ],
)
def test_bad_training(db, arguments, message):
    with pytest.raises(MotionDBError, match=message):
        learn.cross_validate(db, **arguments)


def test_bad_lists():
    with pytest.raises(MotionDBError, match="one value for each of the 2 trials"):
        learn.train([FLEX, FLEX], ["a"])
    with pytest.raises(MotionDBError, match="give rate="):
        learn.train([FLEX.data, FLEX.data], ["a", "b"])


@pytest.mark.parametrize(("protocol", "folds"), [({"hold_out": "block"}, 3), ({"runs": 2}, 6)])
def test_no_tested_window_is_trained_on(db, monkeypatch, protocol, folds):
    fits = spy_on(monkeypatch, Pipeline, "fit")
    predictions = spy_on(monkeypatch, Pipeline, "predict_proba")
    assert learn.cross_validate(db, **protocol).accuracy == 1
    # A window is identified by its first feature.
    trained = [set(features[:, 0]) for _, features, *_ in fits]
    tested = [set(features[:, 0]) for _, features, *_ in predictions]
    assert [(len(a), len(b), len(a & b)) for a, b in zip(trained, tested, strict=True)] == [(60, 30, 0)] * folds


def test_a_label_that_only_the_held_out_block_has_counts_as_wrong(trials):
    scores = learn.cross_validate(trials[0], ["odd", *trials[1][1:]], hold_out=np.arange(9) // 3)
    assert scores.confusion["odd"] == {"flex": 10}


def test_scores_worked_by_hand():
    probabilities = np.array([[1, 0], [1, 0], [0.4, 0.6], [0, 1]])
    scores = Scores.from_folds(["a", "b"], [(np.array([0, 0, 0, 1]), np.array([0, 0, 0, 1]), probabilities)])
    assert (scores.accuracy, scores.trial_accuracy, scores.entropy_right) == (0.75, 1, 0)
    assert (scores.sensitivity, scores.specificity) == pytest.approx((5 / 6, 5 / 6))
    assert scores.entropy_wrong == pytest.approx(stats.entropy([0.4, 0.6]))
    assert (scores.rejection[-1].rejected, scores.rejection[-1].accuracy) == (0.25, 1)
    assert scores.confusion == {"a": {"a": 2, "b": 1}, "b": {"b": 1}}


def test_comparisons():
    assert learn.compare([1, 2, 3], [4, 5, 6]).p_value == pytest.approx(2 / 20)
    assert learn.compare([1, 2, 3], [4, 5, 6], [7, 8, 9]) == (
        "Kruskal-Wallis",
        pytest.approx(7.2),
        pytest.approx(np.exp(-3.6)),
    )
    assert learn.compare([1, 1], [1, 1], [1]).p_value == 1
    with pytest.raises(MotionDBError, match="two or more"):
        learn.compare([1, 2])


def test_accuracy_on_forearms(real_data):
    clips = datasets.load("unb-forearm")
    subjects = [[clip for clip in clips if clip.subject == name] for name in {clip.subject for clip in clips}]
    for settings, minimum in ({}, 0.94), (emg_protocols.BEST_SETTINGS, 0.96):
        assert np.mean(emg_protocols.accuracies(emg_protocols.cross_validate_subjects(subjects, **settings))) >= minimum
