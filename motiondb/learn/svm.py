"""Oskoei and Hu's classifier: a one-against-one SVM with class probabilities and a two-stage grid search."""

from itertools import combinations

import numpy as np
from sklearn.base import clone
from sklearn.svm import SVC

from motiondb.errors import InputError
from motiondb.learn.estimator import Classifier, grid_search, inner_folds
from motiondb.learn.steps import PairwiseCoupling, PairwiseDecisionFunction, Step, logistic

# The grids of the paper's table 1. The fine grid multiplies the best value of the coarse one.
_COARSE_C = (1, 10, 20, 50, 80, 100, 200, 600, 1000)
_COARSE_GAMMA = (0.5, 2, 5, 8, 10, 50)
_COARSE_COEF0 = (0.5, 2, 5, 8, 10, 50)
_FINE_FACTORS = (1.0, 0.95, 1.05, 0.9, 1.1, 0.85, 1.15, 0.8, 1.2)

_KERNEL_PARAMETERS = {"linear": (), "rbf": ("gamma",), "poly": ("gamma", "coef0"), "sigmoid": ("gamma", "coef0")}
_MAX_ITERATIONS_PER_SAMPLE = 200  # Bounds the time at a large C, where classes that overlap hardly converge.
_NEWTON_STEPS = 20
_HESSIAN_RIDGE = 1e-9  # Keeps the Hessian of Platt scaling invertible.


class SupportVectorMachine(Classifier):
    """A one-against-one support vector machine, with probabilities from Platt scaling and pairwise coupling.

    Parameters
    ----------
    kernel : {"rbf", "linear", "poly", "sigmoid"}, default "rbf"
    C : float, default 10
        The penalty on margin violations (Oskoei and Hu's equation 4).
    gamma : float, default 10
        The kernel's coefficient, in units of 1 / (10 × features). That unit puts the paper's grid around the useful
        range for standardised features.
    coef0 : float, default 0.5
        The constant of the "poly" and "sigmoid" kernels, which is the paper's r.
    degree : int, default 3
        The degree of the "poly" kernel.
    tune : bool, default False
        Whether to choose ``C``, ``gamma`` and ``coef0`` by a coarse and then a fine grid search.

    Attributes
    ----------
    best_params_ : dict
        With ``tune``, the values that were chosen.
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

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        if self.kernel not in _KERNEL_PARAMETERS:
            raise InputError(f"Unknown kernel {self.kernel!r}. Choose from {', '.join(_KERNEL_PARAMETERS)}.")
        gamma_unit = 1 / (10 * features.shape[1])
        svc = SVC(
            kernel=self.kernel,
            C=self.C,
            gamma=self.gamma * gamma_unit,
            coef0=self.coef0,
            degree=self.degree,
            max_iter=_MAX_ITERATIONS_PER_SAMPLE * len(features),
        )
        if self.tune:
            _two_stage_grid_search(svc, gamma_unit, features, classes)
            self.best_params_ = {"C": svc.C, "gamma": svc.gamma / gamma_unit, "coef0": svc.coef0}
        decision_function = _fit_decision_function(svc, features, classes)
        # The sigmoids are fitted to cross-validated decision values, where there are enough samples to make folds.
        decision_values = decision_function(features)
        for train, test in inner_folds(classes):
            decision_values[test] = _fit_decision_function(svc, features[train], classes[train])(features[test])
        return [decision_function, _fit_coupling(decision_values, classes)]


def _two_stage_grid_search(svc: SVC, gamma_unit: float, features: np.ndarray, classes: np.ndarray) -> None:
    """Search the coarse grid of C and gamma together, then that of coef0, and then the fine grid of each in turn."""
    kernel_parameters = _KERNEL_PARAMETERS[svc.kernel]
    coarse_grid: dict[str, tuple[float, ...]] = {"C": _COARSE_C}
    if "gamma" in kernel_parameters:
        coarse_grid["gamma"] = tuple(gamma * gamma_unit for gamma in _COARSE_GAMMA)
    grid_search(svc, coarse_grid, features, classes)
    if "coef0" in kernel_parameters:
        grid_search(svc, {"coef0": _COARSE_COEF0}, features, classes)
    for name in ("C", *kernel_parameters):
        fine_grid = [getattr(svc, name) * factor for factor in _FINE_FACTORS]
        grid_search(svc, {name: fine_grid}, features, classes)


def _fit_decision_function(svc: SVC, features: np.ndarray, classes: np.ndarray) -> PairwiseDecisionFunction:
    """Train a copy of ``svc``, and extract its support vectors and coefficients."""
    fitted = clone(svc).fit(features, classes)
    sign = -1 if len(fitted.classes_) == 2 else 1  # For two classes, scikit-learn reverses LIBSVM's signs.
    return PairwiseDecisionFunction(
        vectors=fitted.support_vectors_,
        counts=fitted.n_support_,
        coefficients=sign * fitted.dual_coef_,
        intercepts=sign * fitted.intercept_,
        kernel=svc.kernel,
        gamma=float(svc.gamma),
        coef0=float(svc.coef0),
        degree=int(svc.degree),
    )


def _fit_coupling(decision_values: np.ndarray, classes: np.ndarray) -> PairwiseCoupling:
    """Fit a sigmoid to each column of ``decision_values`` (samples, pairs), on the samples of that pair's classes."""
    class_count = int(classes.max()) + 1
    sigmoids = []
    for values, (first, second) in zip(decision_values.T, combinations(range(class_count), 2), strict=True):
        sigmoids.append(_platt_scaling(values[classes == first], values[classes == second]))
    slopes, offsets = np.array(sigmoids).T
    return PairwiseCoupling(classes=class_count, slopes=slopes, offsets=offsets)


def _platt_scaling(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """The slope and offset of the sigmoid that maps a decision value to the probability of the positive class.

    This is logistic regression by Newton's method. The targets stop short of 0 and 1, as in Platt (1999), so that
    classes that do not overlap still give a finite slope.
    """
    positive_target = (len(positives) + 1) / (len(positives) + 2)
    negative_target = 1 / (len(negatives) + 2)
    targets = np.repeat([positive_target, negative_target], [len(positives), len(negatives)])
    design = np.column_stack([np.concatenate([positives, negatives]), np.ones(len(targets))])
    parameters = np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        p = logistic(design @ parameters)
        hessian = (design.T * (p * (1 - p))) @ design + _HESSIAN_RIDGE * np.eye(2)
        parameters += np.linalg.solve(hessian, design.T @ (targets - p))
    return parameters
