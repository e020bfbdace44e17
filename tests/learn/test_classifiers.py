"""The classifiers against scikit-learn's and against their equations."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.datasets import make_blobs, make_circles
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from motiondb import MotionDBError, learn
from motiondb.learn.neural_networks import train_rbm
from motiondb.learn.steps import PairwiseCoupling, apply_steps, logistic
from motiondb.learn.svm import _platt_scaling

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def blobs(classes):
    rows, labels = make_blobs(40 * classes, n_features=4, centers=classes, cluster_std=4, random_state=0)
    return scale(rows), labels


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", ["lda", "svm", "dbn", "bayes", "nearest"])
def test_conventions_of_scikit_learn(name):
    check_estimator(learn.classifier(name, **({"epochs": 2, "hidden": (4,)} if name == "dbn" else {})))


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    ("name", "options", "theirs"),
    [
        ("fisher", {}, LinearDiscriminantAnalysis(solver="lsqr")),
        ("bayes", {}, GaussianNB()),
        ("nearest", {"n_neighbors": 3}, KNeighborsClassifier(3)),
    ],
)
def test_steps_predict_as_scikit_learn_does(classes, name, options, theirs):
    rows, labels = blobs(classes)
    ours = learn.classifier(name, **options).fit(rows, labels)
    np.testing.assert_allclose(
        ours.predict_proba(rows / 2), theirs.fit(rows, labels).predict_proba(rows / 2), atol=1e-9
    )


@pytest.mark.parametrize("classes", [2, 4])
def test_a_perceptron_predicts_as_scikit_learn_does(classes):
    rows, labels = blobs(classes)
    scaling, network = learn.classifier("mlp2").fit(rows, labels).steps_
    theirs = MLPClassifier((20, 20), "logistic", solver="lbfgs", alpha=0.1, max_iter=300, random_state=0)
    np.testing.assert_allclose(network(rows), theirs.fit(scaling(rows), labels).predict_proba(rows), atol=1e-9)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly", "sigmoid"])
def test_decision_values_are_those_of_libsvm(classes, kernel):
    rows, labels = blobs(classes)
    ours = learn.classifier("svm", kernel=kernel, gamma=2).fit(rows, labels)
    theirs = SVC(kernel=kernel, C=10, gamma=0.05, coef0=0.5, decision_function_shape="ovo")
    expected = theirs.fit(ours.steps_[0](rows), labels).decision_function(rows)
    np.testing.assert_allclose(
        apply_steps(ours.steps_[:2], rows), -expected[:, None] if classes == 2 else expected, atol=1e-9
    )
    assert np.mean(ours.predict(rows) == theirs.predict(rows)) > 0.9


def test_coupling_solves_equation_8():
    decision_values = np.random.default_rng(0).normal(scale=2, size=(1, 6))
    r = np.zeros((4, 4))
    r[np.triu_indices(4, 1)] = logistic(decision_values[0])
    r += np.tril(1 - r.T, -1)
    best = optimize.minimize(
        lambda p: sum((r[i, j] * p[j] - r[j, i] * p[i]) ** 2 for i in range(4) for j in range(4)),
        np.full(4, 0.25),
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        tol=1e-14,
    )
    np.testing.assert_allclose(PairwiseCoupling(4, np.ones(6), np.zeros(6))(decision_values)[0], best.x, atol=1e-5)


def test_platts_sigmoid_is_a_logistic_regression():
    first, second = np.random.default_rng(0).normal([[1], [-0.5]], size=(2, 5000))
    theirs = LogisticRegression(C=1e9).fit(np.r_[first, second][:, None], np.arange(10_000) < 5000)
    np.testing.assert_allclose(_platt_scaling(first, second), [theirs.coef_[0, 0], theirs.intercept_[0]], atol=0.01)


def test_the_grid_search_improves_a_poor_start():
    rows, labels = make_circles(100, noise=0.05, factor=0.5, random_state=0)
    assert learn.classifier("svm", C=1, gamma=0.01).fit(rows, labels).score(rows, labels) < 0.8
    tuned = learn.classifier("svm", C=1, gamma=0.01, tune=True).fit(rows, labels)
    assert tuned.score(rows, labels) == 1
    assert tuned.best_params_["gamma"] >= 0.4


def test_tuning_a_perceptron_keeps_its_layers(monkeypatch):
    monkeypatch.setattr("motiondb.learn.neural_networks._HIDDEN_UNITS_GRID", (1, 5))
    monkeypatch.setattr("motiondb.learn.neural_networks._MAX_ITERATIONS", 60)
    assert learn.classifier("mlp2", tune=True).fit(*blobs(4)).best_params_ == {"hidden": (5, 5)}


@pytest.mark.parametrize("gaussian", [True, False])
def test_contrastive_divergence_learns_to_reconstruct(gaussian):
    rng = np.random.default_rng(0)
    rows = rng.integers(2, size=(3, 12))[rng.integers(3, size=200)].astype(float)
    rows = scale(rows) if gaussian else rows
    machine = train_rbm(rows, 10, 300, rng, gaussian=gaussian)
    assert (
        np.mean((machine.visible_means(machine.hidden_probabilities(rows)) - rows) ** 2) < 0.2 * rows.var(axis=0).mean()
    )


def test_fine_tuning_starts_from_the_machines(monkeypatch):
    monkeypatch.setattr("motiondb.learn.neural_networks._MAX_ITERATIONS", 1)
    network = learn.classifier("dbn", hidden=(8, 6), epochs=100).fit(*blobs(4))
    assert [machine.gaussian for machine in network.machines_] == [True, False]
    for machine, tuned in zip(network.machines_, network.steps_[1].weights, strict=False):
        assert 0 < np.abs(tuned - machine.weights).max() < 0.5 * np.abs(machine.weights).max()


@pytest.mark.parametrize("name", ["lda", "svm", "mlp", "dbn", "bayes", "nearest", "fisher"])
def test_one_sample_a_class_and_constant_features(name):
    fitted = learn.classifier(name).fit([[0, 5], [0.1, 5], [9, 5]], ["a", "a", "b"])
    assert fitted.predict([[0, 1e9], [9, 5]]).tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learn.classifier("forest"), "Unknown classifier 'forest'"),
        (lambda: learn.classifier("lda", kernel="rbf"), "no option 'kernel'"),
        (lambda: learn.classifier("svm", kernel="cubic").fit(*blobs(2)), "Unknown kernel"),
        (lambda: learn.classifier("svm", tune=True).fit([[0], [1]], [0, 1]), "Tuning needs"),
        (lambda: learn.classifier("lda").fit([[0], [1]], ["a", "a"]), "one class only"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(MotionDBError, match=message):
        call()
