"""Each short cut of kernel ridge regression against solving from scratch."""

import numpy as np
import pytest

from motiondb.numerics import kernel_ridge
from motiondb.numerics.kernel_ridge import KernelRidge

RIDGE = 0.3
POINTS = np.random.default_rng(0).normal(size=(30, 4))
TARGETS = np.random.default_rng(1).normal(size=(30, 2))
KERNEL = np.exp(-np.square(POINTS[:, None] - POINTS).sum(axis=2) / 8)
EXAMPLES = np.arange(20)
QUERIES = np.arange(25, 30)


def from_scratch(examples, queries, kernel=KERNEL):
    regularised = kernel[np.ix_(examples, examples)] + RIDGE * np.eye(len(examples))
    return kernel[np.ix_(queries, examples)] @ np.linalg.solve(regularised, TARGETS[examples])


@pytest.fixture
def regression():
    return KernelRidge.fit(KERNEL[:20, :20], TARGETS[:20], RIDGE)


@pytest.mark.parametrize("without", [None, 0, 7])
def test_predictions_with_and_without_an_example(regression, without):
    expected = from_scratch([example for example in EXAMPLES if example != without], QUERIES)
    np.testing.assert_allclose(regression.predict(KERNEL[QUERIES, :20], without), expected)


@pytest.mark.parametrize("folds", [EXAMPLES, EXAMPLES % 3, np.array([9, 0, *[4] * 10, *[2] * 8])])
def test_held_out_scores_are_those_of_a_regression_without_the_fold(folds):
    kernels = np.array([KERNEL, KERNEL**2])
    stacked = KernelRidge.fit(kernels[:, :20, :20], TARGETS[:20], RIDGE).held_out_scores(folds)
    for kernel, scores in zip(kernels, stacked, strict=True):
        np.testing.assert_allclose(
            KernelRidge.fit(kernel[:20, :20], TARGETS[:20], RIDGE).held_out_scores(folds), scores
        )
        for fold in set(folds):
            expected = from_scratch(EXAMPLES[folds != fold], EXAMPLES[folds == fold], kernel)
            np.testing.assert_allclose(scores[folds == fold], expected)


@pytest.mark.parametrize("removed", [[], [3], [0, 8, 9, 19], list(range(20))])
@pytest.mark.parametrize("added", [[], [20], [20, 21, 22, 23]])
def test_an_update_gives_the_regression_on_the_resulting_examples(regression, removed, added, monkeypatch):
    monkeypatch.setattr(kernel_ridge, "_ROWS_PER_CHUNK", 7)
    is_kept = ~np.isin(EXAMPLES, removed)
    examples = np.array([*EXAMPLES[is_kept], *added], int)
    updated = regression.update(is_kept, KERNEL[added][:, examples], TARGETS[examples])
    np.testing.assert_allclose(updated.predict(KERNEL[QUERIES][:, examples]), from_scratch(examples, QUERIES))
