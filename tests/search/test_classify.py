from types import SimpleNamespace

import numpy as np
import pytest

from motiondb import Motion
from motiondb.errors import MismatchError
from motiondb.search.classify import Classifier
from motiondb.signatures.base import Block, Code
from tests.signatures.fuzzy.samples import ACTIONS, standard, trial

PLAIN = SimpleNamespace(blocks=(Block("all", "all", 2),))


def plain(points):
    return [{"all": Code(point)} for point in np.asarray(points, np.float32)]


def test_a_simulated_stranger_is_classified_on_any_stream():
    collection = standard()
    weights = {"mocap": 1.0, "emg": 0.0}
    classifier = Classifier.fit(collection.model, collection.codes, collection.labels, None, weights)
    for action in ACTIONS:
        motion = trial(action, person=5)
        for query in (motion, Motion(emg=motion.emg)):
            chances = classifier.probabilities(collection.encode(query))
            assert sum(chances.values()) == pytest.approx(1)
            assert max(chances, key=chances.get) == action


def test_confidence_matches_accuracy_where_classes_overlap():
    labels = np.arange(900) % 3
    points = np.random.default_rng(0).normal(size=(900, 2)) + 1.5 * np.eye(3, 2)[labels]
    classifier = Classifier.fit(PLAIN, plain(points[:300]), labels[:300].tolist(), None, {"all": 1.0})
    chances = np.array([list(classifier.probabilities(query).values()) for query in plain(points[300:])])
    accuracy = np.mean(chances.argmax(axis=1) == labels[300:])
    assert 0.55 < accuracy < 0.85
    assert chances.max(axis=1).mean() == pytest.approx(accuracy, abs=0.06)


def test_one_class_and_one_example_a_class():
    codes = plain(np.eye(2))
    assert Classifier.fit(PLAIN, codes[:1], ["a"], None, {"all": 1.0}).probabilities(codes[1]) == {"a": 1.0}
    classifier = Classifier.fit(PLAIN, codes, ["a", 7], ["x", "x"], {"all": 1.0})
    assert 0.8 < classifier.probabilities(codes[1])[7] < 1
    assert classifier.probabilities(plain([[0.5, 0.5]])[0])[7] == pytest.approx(0.5)


def test_only_labels_with_the_querys_streams_are_possible():
    model, codes = standard().model, standard().codes
    examples = [{"body": codes[0]["body"]}, {"emg": codes[1]["emg"]}]
    weights = {"mocap": 0.5, "emg": 0.5}
    assert Classifier.fit(model, examples, "ab", None, weights).probabilities(examples[1]) == {"a": 0, "b": 1}
    with pytest.raises(MismatchError):
        Classifier.fit(model, examples[:1], "a", None, weights).probabilities(examples[1])
