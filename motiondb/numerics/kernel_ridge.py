"""Kernel ridge regression that keeps the inverse of its regularised kernel matrix.

With that inverse, three things need no new solution of the whole system: cross-validated predictions, a prediction
without one of the examples, and the regression after examples are removed and added. All follow from the formula for
the inverse of a partitioned matrix, by its Schur complement.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_ROWS_PER_CHUNK = 64  # The rows of the inverse that are updated at a time, so that they stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class KernelRidge:
    """A fitted regression, with no intercept. Adding a constant to the kernel gives it one.

    Attributes
    ----------
    inverse : (examples, examples) array
        Of the kernel matrix plus ``ridge`` times the identity.
    targets : (examples, outputs) array
    ridge : float
        The strength of the regularisation.

    Examples
    --------
    >>> regression = KernelRidge.fit(np.ones((3, 3)), np.array([[1.0], [2.0], [5.0]]), ridge=1.0)
    >>> regression.predict(np.ones((1, 3))).round(6).tolist()
    [[2.0]]
    >>> regression.predict(np.ones((1, 3)), without=2).round(6).tolist()
    [[1.0]]
    """

    inverse: np.ndarray
    targets: np.ndarray
    ridge: float

    @staticmethod
    def fit(kernel: np.ndarray, targets: np.ndarray, ridge: float) -> KernelRidge:
        """Fit to a kernel matrix (examples, examples), in double precision.

        A stack of kernel matrices gives a stack of regressions, of which only ``held_out_scores`` may be asked.
        """
        return KernelRidge(np.linalg.inv(kernel + ridge * np.eye(len(targets))), targets, ridge)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The dual coefficients, as (examples, outputs)."""
        return self.inverse @ self.targets

    def predict(self, kernel: np.ndarray, without: int | None = None) -> np.ndarray:
        """Predict (queries, outputs) from the kernel between queries and examples, (queries, examples).

        With ``without``, the result is that of a regression that was fitted without the example at that position.
        """
        scores = kernel @ self.coefficients
        if without is not None:
            row = self.inverse[without]
            scores -= np.outer(kernel @ row / row[without], self.coefficients[without])
        return scores

    def held_out_scores(self, folds: np.ndarray) -> np.ndarray:
        """Predict each example by a regression that was fitted without its fold: (examples, outputs).

        This is leave-one-group-out cross-validation in closed form. ``folds`` numbers each example's fold from 0.
        """
        # The residuals of a fold are its coefficients, divided by its diagonal block of the inverse.
        residuals = self.coefficients / self.inverse.diagonal(axis1=-2, axis2=-1)[..., None]
        for fold in np.flatnonzero(np.bincount(folds) > 1):
            rows = np.flatnonzero(folds == fold)
            block = self.inverse[..., rows[:, None], rows]
            residuals[..., rows, :] = np.linalg.solve(block, self.coefficients[..., rows, :])
        return self.targets - residuals

    def update(self, is_kept: np.ndarray, new_kernel: np.ndarray, targets: np.ndarray) -> KernelRidge:
        """Return the regression on the kept examples, followed by new ones.

        For a few changes, the time is quadratic in the number of examples, where that of a new fit is cubic.

        Parameters
        ----------
        is_kept : (examples,) bool array
        new_kernel : (new, kept + new) array
            The new examples' rows of the resulting kernel matrix. There may be none.
        targets : (kept + new, outputs) array
        """
        kept, removed = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
        kept_count, new_count = len(kept), len(new_kernel)
        inverse = np.empty((kept_count + new_count, kept_count + new_count))

        # The kept examples' block of the inverse changes by the low-rank term -left.T @ right. Removing and adding
        # each contribute rows to those factors, so that the large block is written only once.
        left = self.inverse[removed][:, kept]
        right = np.linalg.solve(self.inverse[np.ix_(removed, removed)], left)
        if new_count:
            new_to_kept, among_new = new_kernel[:, :kept_count], new_kernel[:, kept_count:]
            new_to_old = np.zeros((new_count, len(is_kept)))  # Zeros for the removed spare a copy of the inverse.
            new_to_old[:, kept] = new_to_kept
            # This is new_to_kept times the inverse for the kept examples alone.
            projected = (new_to_old @ self.inverse)[:, kept] - new_to_kept @ left.T @ right
            schur_inverse = np.linalg.inv(among_new + self.ridge * np.eye(new_count) - projected @ new_to_kept.T)
            off_diagonal = -schur_inverse @ projected
            inverse[kept_count:, kept_count:] = schur_inverse
            inverse[kept_count:, :kept_count] = off_diagonal
            inverse[:kept_count, kept_count:] = off_diagonal.T
            left = np.vstack([left, projected])
            right = np.vstack([right, off_diagonal])
        for start in range(0, kept_count, _ROWS_PER_CHUNK):
            rows = slice(start, min(start + _ROWS_PER_CHUNK, kept_count))
            inverse[rows, :kept_count] = self.inverse[kept[rows]].take(kept, axis=1) - left[:, rows].T @ right
        return KernelRidge(inverse, targets, self.ridge)
