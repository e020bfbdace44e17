"""The trained part of a recogniser, from rows of features to class probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.errors import InputError, MotionDBError
from motiondb.learn.recipe import Extractor
from motiondb.learn.steps import Logarithm, Scaling, Step, load_step, run, step_state

_LOG_FLOOR = 0.01  # As a share of the column's mean.


@dataclass(frozen=True, eq=False)
class Model:
    """``steps`` follow ``logarithm``. Between them a stream takes out the drift from ``class_means``."""

    logarithm: Step
    class_means: np.ndarray
    steps: list[Step]

    @classmethod
    def fit(cls, extractor: Extractor, rows: np.ndarray, classes: np.ndarray) -> Model:
        """Train on finite rows. ``classes`` counts from 0, with none left out."""
        from motiondb.learn.classifiers import classifier
        from motiondb.learn.eigenmaps import LaplacianEigenmaps

        recipe = extractor.recipe
        columns = extractor.amplitude_columns() if recipe.log else np.empty(0, int)
        floors = _LOG_FLOOR * rows[:, columns].mean(axis=0)
        logarithm = Logarithm(columns, np.where(floors > 0, floors, 1))
        rows = logarithm(rows)
        class_means = np.array([rows[classes == number].mean(axis=0) for number in range(classes.max() + 1)])
        steps: list[Step] = []
        if recipe.eigenmaps:
            scaling = Scaling.of(rows)
            eigenmaps = LaplacianEigenmaps(recipe.eigenmaps, n_neighbors=recipe.neighbours).fit(scaling(rows))
            steps = [scaling, eigenmaps.extension_]
        try:
            estimator = classifier(recipe.classifier, **recipe.options).fit(run(steps, rows), classes)
        except MotionDBError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot train {recipe.classifier} with the options {recipe.options}: {error}") from error
        return cls(logarithm, class_means, steps + estimator.steps_)

    def probabilities(self, rows: np.ndarray) -> np.ndarray:
        """(rows, classes), for one or more finite rows."""
        return run([self.logarithm, *self.steps], rows)

    def state(self) -> dict[str, Any]:
        return {"class_means": self.class_means, "steps": [step_state(step) for step in (self.logarithm, *self.steps)]}

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> Model:
        logarithm, *steps = map(load_step, state["steps"])
        return cls(logarithm, state["class_means"], steps)
