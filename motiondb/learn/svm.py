"""Oskoei and Hu's classifier: a one-against-one SVM with class probabilities and a two-stage grid search."""

from itertools import combinations

import numpy as np
from sklearn.base import clone
from sklearn.svm import SVC

from motiondb.errors import InputError
from motiondb.learn.estimator import Classifier, inner_folds, tune
from motiondb.learn.steps import Coupling, Margins, Step, logistic

# Table 1 of the paper.
_COARSE_C = (1, 10, 20, 50, 80, 100, 200, 600, 1000)
_COARSE_GAMMA = _COARSE_R = (0.5, 2, 5, 8, 10, 50)
_FINE = (1.0, 0.95, 1.05, 0.9, 1.1, 0.85, 1.15, 0.8, 1.2)

_KERNEL_PARAMETERS = {"linear": (), "rbf": ("gamma",), "poly": ("gamma", "coef0"), "sigmoid": ("gamma", "coef0")}
_ITERATIONS_PER_ROW = 200  # Bounds the time at a large C, where classes that overlap hardly converge.
_NEWTON_STEPS = 20


class SupportVectorMachine(Classifier):
    """A support vector machine. ``kernel`` is "rbf", "linear", "poly" or "sigmoid".

    ``gamma`` is in units of 1 / (10 × features), which puts the paper's grid around the useful range for scaled
    features. ``coef0`` is the paper's r. ``tune`` searches for them and for ``C``, and ``best_params_`` has the result.
    """

    def __init__(
        self,
        *,
        kernel: str = "rbf",
        C: float = 10.0,
        gamma: float = 10.0,
        coef0: float = 0.5,
        degree: int = 3,
        tune: bool = False,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.coef0 = coef0
        self.degree = degree
        self.tune = tune

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        if self.kernel not in _KERNEL_PARAMETERS:
            raise InputError(f"Unknown kernel {self.kernel!r}. Choose from {', '.join(_KERNEL_PARAMETERS)}.")
        unit = 1 / (10 * rows.shape[1])
        machine = SVC(kernel=self.kernel, C=self.C, gamma=self.gamma * unit, coef0=self.coef0, degree=self.degree)
        machine.set_params(max_iter=_ITERATIONS_PER_ROW * len(rows))
        if self.tune:
            _search(machine, unit, rows, classes)
            self.best_params_ = {"C": machine.C, "gamma": machine.gamma / unit, "coef0": machine.coef0}
        margins = _margins(machine, rows, classes)
        # The sigmoids are fitted to margins of rows that the machine has not seen, where there are enough rows.
        unseen = margins(rows)
        for train, test in inner_folds(classes):
            unseen[test] = _margins(machine, rows[train], classes[train])(rows[test])
        return [margins, _coupling(unseen, classes)]


def _search(machine: SVC, unit: float, rows: np.ndarray, classes: np.ndarray) -> None:
    """The coarse grid of C and gamma and then of r, and then the fine grid of each in turn."""
    names = ("C", *_KERNEL_PARAMETERS[machine.kernel])
    coarse = {"C": _COARSE_C, "gamma": [gamma * unit for gamma in _COARSE_GAMMA], "coef0": _COARSE_R}
    for together in filter(None, (names[:2], names[2:])):
        tune(machine, {name: coarse[name] for name in together}, rows, classes)
    for name in names:
        tune(machine, {name: [getattr(machine, name) * factor for factor in _FINE]}, rows, classes)


def _margins(machine: SVC, rows: np.ndarray, classes: np.ndarray) -> Margins:
    fitted = clone(machine).fit(rows, classes)
    sign = -1 if len(fitted.classes_) == 2 else 1  # For two classes, scikit-learn turns LIBSVM's signs around.
    arrays = fitted.support_vectors_, fitted.n_support_, sign * fitted.dual_coef_, sign * fitted.intercept_
    return Margins(*arrays, machine.kernel, float(machine.gamma), float(machine.coef0), int(machine.degree))


def _coupling(margins: np.ndarray, classes: np.ndarray) -> Coupling:
    count = int(classes.max()) + 1
    pairs = enumerate(combinations(range(count), 2))
    sigmoids = np.array([_platt(margins[classes == i, pair], margins[classes == j, pair]) for pair, (i, j) in pairs])
    return Coupling(count, sigmoids[:, 0], sigmoids[:, 1])


def _platt(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The slope and offset that turn a margin into the probability of the first class.

    The targets stop short of 0 and 1, as Platt's do, so that classes that never overlap still give a finite slope.
    """
    targets = np.repeat([(len(first) + 1) / (len(first) + 2), 1 / (len(second) + 2)], [len(first), len(second)])
    inputs = np.column_stack([np.concatenate([first, second]), np.ones(len(targets))])
    sigmoid = np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        p = logistic(inputs @ sigmoid)
        curvature = (inputs.T * (p * (1 - p))) @ inputs + 1e-9 * np.eye(2)
        sigmoid += np.linalg.solve(curvature, inputs.T @ (targets - p))
    return sigmoid
