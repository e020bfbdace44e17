"""The regression against slow, obvious versions of itself."""

import numpy as np
import pytest

from motiondb.numerics import kernel_ridge
from motiondb.search.features import Features
from motiondb.search.field import classifier as regression
from motiondb.search.field.classifier import FieldClassifier
from motiondb.search.field.multi_kernel import MultiKernel
from motiondb.search.field.target_encoding import TargetEncoding
from motiondb.search.labelled_sample import LabelledMotion
from motiondb.signatures.base import Block, Code

BLOCKS = (Block("all", "all", 2),)


def as_features(points):
    return [Features({"all": Code(point)}, {}) for point in np.asarray(points, np.float32)]


def labelled_motions(values, first=0):
    return [LabelledMotion(str(row), row, row, value, row % 7) for row, value in enumerate(values, first)]


def fit_classifier(points, values, field="label"):
    examples = as_features(points)
    kernel = MultiKernel.fit(BLOCKS, {}, examples)
    return FieldClassifier.fit(
        field, TargetEncoding.fit(field, values), kernel, labelled_motions(values), examples, {"all": 1.0}, False
    )


def overlapping(count):
    labels = np.arange(count) % 3
    return np.random.default_rng(0).normal(size=(count, 2)) + 1.5 * np.eye(3, 2)[labels], labels.tolist()


def solve_from_scratch(classifier, examples, motions, queries):
    """The probabilities of a regression with the classifier's kernel, solved from nothing."""
    own, others = classifier.kernel.transform(queries), classifier.kernel.transform(examples)
    subjects = np.array([motion.subject for motion in motions])
    kernel = classifier.kernel.group_kernel(0, others, others) + 1 + regression._RIDGE * np.eye(len(motions))
    kernel += regression._SUBJECT_EFFECT * (subjects[:, None] == subjects)
    targets = classifier.encoding.targets(classifier.encoding.level_indices([motion.value for motion in motions]))
    scores = (classifier.kernel.group_kernel(0, own, others) + 1) @ np.linalg.solve(kernel, targets)
    return classifier.calibration.probabilities(classifier.encoding, scores)


def test_confidence_and_the_report_match_accuracy_where_classes_overlap():
    points, labels = overlapping(900)
    classifier = fit_classifier(points[:300], labels[:300])
    probabilities = classifier.predict(as_features(points[300:]))[0]
    accuracy = np.mean(probabilities.argmax(axis=1) == labels[300:])
    assert 0.55 < accuracy < 0.85
    assert probabilities.max(axis=1).mean() == pytest.approx(accuracy, abs=0.06)
    report = classifier.predictability
    assert report.reliable and report.hold_out == "subject" and report.chance == pytest.approx(1 / 3)
    assert report.accuracy == pytest.approx(accuracy, abs=0.1)  # Three standard errors.


def test_one_class_and_one_example_a_class():
    points = np.eye(2)
    assert fit_classifier(points[:1], ["a"]).predict(as_features(points[1:]))[0].tolist() == [[1.0]]
    classifier = fit_classifier(points, ["a", 7])
    own, between = classifier.predict(as_features([[0, 1], [0.5, 0.5]]))[0][:, 1]
    assert 0.8 < own < 1 and between == pytest.approx(0.5)
    assert not classifier.predictability.reliable and "Too few" in str(classifier.predictability)


def test_one_by_one_and_all_at_once_agree():
    points, labels = overlapping(60)
    classifier = fit_classifier(points[:40], labels[:40])
    singly = np.vstack([classifier.predict([query])[0] for query in as_features(points[40:])])
    np.testing.assert_allclose(singly, classifier.predict(as_features(points[40:]))[0], atol=1e-4)


@pytest.mark.parametrize(("every", "stop"), [(5, 80), (5, 60), (99, 80)])
def test_an_update_gives_what_solving_again_would(every, stop, monkeypatch):
    monkeypatch.setattr(kernel_ridge, "_ROWS_PER_CHUNK", 7)
    points, labels = overlapping(100)
    labels[75] = "new"
    examples = as_features(points)
    everyone = labelled_motions(labels)
    kept = np.arange(1, 61) % every > 0
    rows = [*np.flatnonzero(kept), *range(60, stop)]
    encoding = TargetEncoding.fit("label", [labels[row] for row in rows])
    updated = fit_classifier(points[:60], labels[:60]).update(encoding, kept, everyone[60:stop], examples[60:stop])
    expected = solve_from_scratch(
        updated, [examples[row] for row in rows], [everyone[row] for row in rows], examples[80:]
    )
    np.testing.assert_allclose(updated.predict(examples[80:])[0], expected, atol=1e-4)


def test_leaving_an_example_out_gives_what_solving_without_it_would():
    points, labels = overlapping(60)
    classifier = fit_classifier(points, labels)
    examples = as_features(points)
    expected = solve_from_scratch(classifier, examples[1:], classifier.examples[1:], examples)
    np.testing.assert_allclose(classifier.predict(examples, without=0)[0], expected, atol=1e-4)


def test_random_values_get_a_low_reliability():
    generator = np.random.default_rng(2)
    reliabilities = []
    for count in [12, 30, 90] * 10:
        values = generator.integers(2, size=count).tolist()
        reliabilities.append(fit_classifier(generator.normal(size=(count, 2)), values).calibration.reliability)
    assert np.mean(reliabilities) < 0.07


@pytest.mark.parametrize(
    ("field", "values", "numbers"),
    [
        ("meta.age", ["31", 7, 7.0, "n/a", 50.5], [7, 31, 50.5]),
        ("meta.age", [31, 7, "old", 50], None),
        ("meta.load", [1, 7, 1], None),
        ("meta.subject", [1, 2, 3], None),
        ("label", [1, 2, 3], None),
    ],
)
def test_which_fields_are_ordered(field, values, numbers):
    found = TargetEncoding.fit(field, values).numbers
    assert numbers == (found if found is None else found.tolist())


def test_a_number_is_predicted_although_no_two_motions_share_one():
    points = np.random.default_rng(3).normal(size=(150, 2))
    ages = (50 + 10 * points[:, 0]).tolist()
    classifier = fit_classifier(points[:100], ages[:100], "meta.age")
    found = classifier.encoding.numbers[classifier.predict(as_features(points[100:]))[0].argmax(axis=1)]
    assert np.abs(found - ages[100:]).mean() < 1
    assert classifier.predictability.error < 1 < 6 < classifier.predictability.chance_error
