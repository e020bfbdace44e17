"""The manner of a motion as one vector: how its traits depart from those that are usual for such a movement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motiondb.signatures.fuzzy.summary_features import NOTICEABLE, Layout, tamed

DIMENSIONS = 72

# What each kind of trait counts. The others tell what was done, or how the clip was cut, more than how it was done.
_WEIGHTS = {
    **{"mean": 1.2, "rest": 1.2, "ends": 0.8, "spread": 0.5, "sweep": 0.3, "drift": 0.5},
    **{"reach": 0.5, "speed": 0.8, "stir": 0.8, "jolt": 0.8, "timing": 0.3, "together": 0.2, "lead": 0.2},
    **{"time": 1.0, "tempo": 1.0, "rhythm": 1.0, "pace": 1.0, "level": 1.0},
}
_MOST_DEVIATIONS = 4.0  # A tracking fault counts as no more than this.
_LIKE = 0.03  # Movements are of one sort while the cosine between their profiles is within about this of 1.
_FEWEST_LIKE = 8.0  # The mean of all counts as this many like movements, so that a rare one has a departure too.
# Directions whose variance is above this many times a trait's are shrunk to about that. The variance between actions
# counts in full, since a departure still holds some of the action, and that of the departures by the given share.
_WHITENED, _OWN_SHARE = 3.0, 0.3
# Whitening would all but remove what every joint shares. These get the given shares of the vector back.
_OVERALL = {"tempo": 0.1, "level": 0.1}


@dataclass(frozen=True, eq=False)
class Departures:
    """Fitted on a sample of one block's traits. It needs no labels."""

    places: np.ndarray
    mean: np.ndarray
    scales: np.ndarray
    profile: np.ndarray  # The places of the traits that tell the sort of movement: which coordinates move.
    profiles: np.ndarray  # The sample's.
    projection: np.ndarray
    usual: np.ndarray  # The sample, projected.

    @staticmethod
    def fit(layout: Layout, sample: np.ndarray) -> Departures:
        places, profile, sample = layout.of(*_WEIGHTS), layout.of("sweep"), tamed(sample)
        mean = sample[:, places].mean(axis=0, dtype=np.float64).astype(np.float32)
        scales = 1 / np.hypot(sample[:, places].std(axis=0), np.float32(NOTICEABLE))
        scores = _scores(sample[:, places], mean, scales).astype(np.float64)
        profiles = _profiles(sample[:, profile])
        usual = _likeness(profiles, profiles) @ scores
        departures = scores - usual

        weights = np.concatenate([np.full(len(layout.places[name]), weight) for name, weight in _WEIGHTS.items()])
        weights /= np.sqrt(np.mean(np.square(scores * weights))) or 1.0
        spread = np.vstack([departures * _OWN_SHARE**0.5, usual]) * weights
        variances, axes = np.linalg.eigh(spread.T @ spread / len(sample))
        whitening = weights[:, None] * (axes / np.sqrt(variances.clip(0) + _WHITENED))[:, -DIMENSIONS:]
        parts = [(whitening, 1.0)]
        parts += [(places[:, None] == layout.places[name], share) for name, share in _OVERALL.items()]
        sizes = [max(np.square(departures @ part).sum() / len(sample), 0.1) for part, _ in parts]
        projection = np.hstack([part * np.sqrt(share / size) for (part, share), size in zip(parts, sizes, strict=True)])
        projection = projection.astype(np.float32)
        return Departures(places, mean, scales, profile, profiles, projection, scores.astype(np.float32) @ projection)

    def vectors(self, traits: np.ndarray) -> np.ndarray:
        """From (motions, traits), vectors of unit length."""
        vectors = _scores(traits[:, self.places], self.mean, self.scales) @ self.projection
        vectors -= _likeness(_profiles(traits[:, self.profile]), self.profiles) @ self.usual
        # A motion that is just as usual has no direction. The last number gives all such the same one.
        vectors = np.concatenate([vectors, np.full((len(vectors), 1), 0.05, np.float32)], axis=1)
        return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]


def _scores(traits: np.ndarray, mean: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum((traits - mean) * scales, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)


def _profiles(sweeps: np.ndarray) -> np.ndarray:
    """Each coordinate's share of the movement, which neither tempo nor size changes."""
    speeds = np.exp(sweeps)
    return speeds / np.sqrt(np.einsum("ij,ij->i", speeds, speeds))[:, None]


def _likeness(profiles: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """What each motion of the sample counts in the usual way of doing each of these."""
    likeness = np.exp((profiles @ sample.T - 1) / np.float32(_LIKE))
    return likeness / (likeness.sum(axis=1, keepdims=True) + np.float32(_FEWEST_LIKE))
