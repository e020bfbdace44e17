"""The multilayer perceptron (MLP), and Zhang, Ling and Li's deep belief network (DBN)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from motiondb.learn.estimator import Classifier, grid_search
from motiondb.learn.steps import FeedForwardNetwork, Step, logistic
from motiondb.motion import whole_number

_HIDDEN_UNITS_GRID = (4, 5, 6, 8, 10, 12, 15, 20)  # Oskoei and Hu's table 1.
_MAX_ITERATIONS = 300  # Of L-BFGS, in back-propagation.

# The settings of contrastive divergence.
_MAX_BATCH_SIZE = 64  # Samples.
_BINARY_LEARNING_RATE = 0.2
_GAUSSIAN_LEARNING_RATE = 0.01  # Nothing bounds a Gaussian unit, so large steps diverge.
_MOMENTUM = 0.5
_WEIGHT_DECAY = 1e-3


class Perceptron(Classifier):
    """A multilayer perceptron with logistic hidden units, trained by back-propagation.

    Parameters
    ----------
    hidden : sequence of int, default (20,)
        The number of units in each hidden layer.
    alpha : float, default 0.1
        The L2 penalty on the weights.
    tune : bool, default False
        Whether to choose the width of the hidden layers by grid search. Their number stays as ``hidden`` has it.
    random_state : int or None, default 0
        The seed of the initial weights.

    Attributes
    ----------
    best_params_ : dict
        With ``tune``, the ``hidden`` that was chosen.
    """

    def __init__(
        self, *, hidden: Sequence[int] = (20,), alpha: float = 0.1, tune: bool = False, random_state: int | None = 0
    ) -> None:
        self.hidden = hidden
        self.alpha = alpha
        self.tune = tune
        self.random_state = random_state

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        layer_sizes = _checked_layer_sizes(self.hidden)
        mlp = _create_mlp(layer_sizes, self.alpha, self.random_state)
        if self.tune:
            candidates = [(units,) * len(layer_sizes) for units in _HIDDEN_UNITS_GRID]
            grid_search(mlp, {"hidden_layer_sizes": candidates}, features, classes)
            self.best_params_ = {"hidden": mlp.hidden_layer_sizes}
        mlp.fit(features, classes)
        return [FeedForwardNetwork(weights=mlp.coefs_, biases=mlp.intercepts_)]


class DeepBeliefNetwork(Classifier):
    """A stack of restricted Boltzmann machines (RBMs), pre-trained layer by layer and fine-tuned by back-propagation.

    The defaults of ``hidden`` and ``epochs`` are Zhang, Ling and Li's.

    Parameters
    ----------
    hidden : sequence of int, default (50,)
        The number of hidden units of each RBM.
    epochs : int, default 300
        The passes of contrastive divergence over the training data, for each RBM.
    alpha : float, default 0.1
        The L2 penalty on the weights in fine-tuning.
    random_state : int or None, default 0
        The seed of the initial weights and of Gibbs sampling.

    Attributes
    ----------
    machines_ : list of RestrictedBoltzmannMachine
        The stack as it was before fine-tuning.
    """

    def __init__(
        self, *, hidden: Sequence[int] = (50,), epochs: int = 300, alpha: float = 0.1, random_state: int | None = 0
    ) -> None:
        self.hidden = hidden
        self.epochs = epochs
        self.alpha = alpha
        self.random_state = random_state

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        layer_sizes = _checked_layer_sizes(self.hidden)
        epochs = whole_number(self.epochs, "epochs", 0)
        rng = np.random.default_rng(self.random_state)
        self.machines_: list[RestrictedBoltzmannMachine] = []
        visible = features
        for layer, units in enumerate(layer_sizes):
            machine = train_rbm(visible, units, epochs, rng, gaussian=layer == 0)
            self.machines_.append(machine)
            visible = machine.hidden_probabilities(visible)

        # One iteration allocates the network's layers. The RBMs' weights then replace those of its hidden layers.
        mlp = _create_mlp(layer_sizes, self.alpha, self.random_state).set_params(max_iter=1, warm_start=True)
        mlp.fit(features, classes)
        mlp.coefs_[:-1] = [machine.weights.copy() for machine in self.machines_]
        mlp.intercepts_[:-1] = [machine.hidden_biases.copy() for machine in self.machines_]
        mlp.set_params(max_iter=_MAX_ITERATIONS).fit(features, classes)
        return [FeedForwardNetwork(weights=mlp.coefs_, biases=mlp.intercepts_)]


class RestrictedBoltzmannMachine(NamedTuple):
    """An RBM with binary hidden units. Equation numbers are those of Zhang, Ling and Li."""

    weights: np.ndarray  # (visible, hidden)
    visible_biases: np.ndarray
    hidden_biases: np.ndarray
    gaussian: bool  # Whether the visible units are Gaussian, as for standardised features, rather than binary.

    def hidden_probabilities(self, visible: np.ndarray) -> np.ndarray:
        """The probability that each hidden unit is on, given the visible units (equation 2)."""
        return logistic(visible @ self.weights + self.hidden_biases)

    def visible_means(self, hidden: np.ndarray) -> np.ndarray:
        """The expected value of each visible unit, given the hidden units (equation 3)."""
        total_input = hidden @ self.weights.T + self.visible_biases
        return total_input if self.gaussian else logistic(total_input)


def train_rbm(
    data: np.ndarray, hidden_units: int, epochs: int, rng: np.random.Generator, *, gaussian: bool
) -> RestrictedBoltzmannMachine:
    """Train an RBM on (samples, visible units) by one-step contrastive divergence (CD-1) with momentum.

    scikit-learn's RBM is not used, because it has no Gaussian units.
    """
    samples, visible_units = data.shape
    machine = RestrictedBoltzmannMachine(
        weights=rng.normal(scale=0.01, size=(visible_units, hidden_units)),
        visible_biases=np.zeros(visible_units),
        hidden_biases=np.zeros(hidden_units),
        gaussian=gaussian,
    )
    learning_rate = _GAUSSIAN_LEARNING_RATE if gaussian else _BINARY_LEARNING_RATE
    parameters = (machine.weights, machine.visible_biases, machine.hidden_biases)  # They are updated in place.
    velocities = [np.zeros_like(parameter) for parameter in parameters]
    for _ in range(epochs):
        for batch in np.array_split(rng.permutation(data), samples // _MAX_BATCH_SIZE + 1):
            gradients = _contrastive_divergence(machine, batch, rng)
            for parameter, velocity, gradient in zip(parameters, velocities, gradients, strict=True):
                velocity *= _MOMENTUM
                velocity += learning_rate * gradient
                parameter += velocity
    return machine


def _contrastive_divergence(
    machine: RestrictedBoltzmannMachine, visible: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradients of the weights, the visible biases and the hidden biases for one batch (equation 6).

    Each is a statistic of the data minus the same statistic of its reconstruction by one step of Gibbs sampling.
    """
    hidden = machine.hidden_probabilities(visible)
    hidden_states = rng.random(hidden.shape) < hidden
    reconstruction = machine.visible_means(hidden_states)
    hidden_of_reconstruction = machine.hidden_probabilities(reconstruction)
    correlation_difference = (visible.T @ hidden - reconstruction.T @ hidden_of_reconstruction) / len(visible)
    return (
        correlation_difference - _WEIGHT_DECAY * machine.weights,
        (visible - reconstruction).mean(axis=0),
        (hidden - hidden_of_reconstruction).mean(axis=0),
    )


def _checked_layer_sizes(hidden: Sequence[int] | int) -> tuple[int, ...]:
    return tuple(whole_number(units, "hidden") for units in np.atleast_1d(hidden).tolist())


def _create_mlp(layer_sizes: tuple[int, ...], alpha: float, seed: int | None) -> MLPClassifier:
    return MLPClassifier(
        layer_sizes, activation="logistic", solver="lbfgs", alpha=alpha, max_iter=_MAX_ITERATIONS, random_state=seed
    )
