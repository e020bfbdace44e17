"""The trained part of a recogniser: the pipeline from feature vectors to class probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.errors import InputError, MotionDBError
from motiondb.learn.extraction import FeatureExtractor
from motiondb.learn.steps import LogTransform, Standardisation, Step, apply_steps, step_from_state, step_to_state

_LOG_FLOOR = 0.01  # What is added to a feature before its logarithm is taken, as a fraction of the feature's mean.


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A log transform, and then the steps of an optional Laplacian eigenmap and of a classifier.

    The log transform is kept apart because an adaptive ``Listener`` corrects for drift between it and the other steps.
    """

    log_transform: Step
    class_means: np.ndarray  # (classes, features), after the log transform. Drift is measured from these.
    steps: list[Step]

    @classmethod
    def fit(cls, extractor: FeatureExtractor, features: np.ndarray, classes: np.ndarray) -> Pipeline:
        """Train on finite (windows, features). ``classes`` counts from 0, with no number left out."""
        # scikit-learn is slow to import, and most saved recognisers classify without it.
        from motiondb.learn.classifiers import classifier
        from motiondb.learn.eigenmaps import LaplacianEigenmaps

        recipe = extractor.recipe
        log_columns = extractor.amplitude_columns() if recipe.log else np.empty(0, int)
        floors = _LOG_FLOOR * features[:, log_columns].mean(axis=0)
        log_transform = LogTransform(columns=log_columns, floors=np.where(floors > 0, floors, 1))
        features = log_transform(features)
        class_means = np.array([features[classes == number].mean(axis=0) for number in range(classes.max() + 1)])

        reduction: list[Step] = []
        if recipe.eigenmaps:
            standardise = Standardisation.fit(features)
            eigenmaps = LaplacianEigenmaps(recipe.eigenmaps, n_neighbors=recipe.neighbours).fit(standardise(features))
            reduction = [standardise, eigenmaps.extension_]

        try:
            estimator = classifier(recipe.classifier, **recipe.options).fit(apply_steps(reduction, features), classes)
        except MotionDBError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot train {recipe.classifier} with the options {recipe.options}: {error}") from error
        return cls(log_transform=log_transform, class_means=class_means, steps=reduction + estimator.steps_)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """The class probabilities (windows, classes) of one or more finite feature vectors."""
        return apply_steps([self.log_transform, *self.steps], features)

    def to_state(self) -> dict[str, Any]:
        """The pipeline as the plain data that is stored."""
        steps = [step_to_state(step) for step in (self.log_transform, *self.steps)]
        return {"class_means": self.class_means, "steps": steps}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Pipeline:
        """The inverse of ``to_state``."""
        log_transform, *steps = map(step_from_state, state["steps"])
        return cls(log_transform=log_transform, class_means=state["class_means"], steps=steps)
