"""Multilayer perceptrons, and Zhang, Ling and Li's deep belief network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from motiondb.learn.estimator import Classifier, tune
from motiondb.learn.steps import Network, Step, logistic
from motiondb.motion import whole_number

_HIDDEN_NODES = (4, 5, 6, 8, 10, 12, 15, 20)  # Oskoei and Hu's table 1.
_ITERATIONS = 300
_BATCH_ROWS = 64
_BINARY_LEARNING_RATE = 0.2
_GAUSSIAN_LEARNING_RATE = 0.01  # Nothing bounds a Gaussian unit, so large steps diverge.
_MOMENTUM = 0.5
_WEIGHT_DECAY = 1e-3


class Perceptron(Classifier):
    """A perceptron with ``hidden`` logistic nodes in each hidden layer, and the weight penalty ``alpha``.

    ``tune`` keeps the number of layers and searches for their width, and ``best_params_`` has the result.
    """

    def __init__(
        self, *, hidden: Sequence[int] = (20,), alpha: float = 0.1, tune: bool = False, random_state: int | None = 0
    ) -> None:
        self.hidden = hidden
        self.alpha = alpha
        self.tune = tune
        self.random_state = random_state

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        widths = _widths(self.hidden)
        network = _back_propagation(widths, self.alpha, self.random_state)
        if self.tune:
            tune(network, {"hidden_layer_sizes": [(nodes,) * len(widths) for nodes in _HIDDEN_NODES]}, rows, classes)
            self.best_params_ = {"hidden": network.hidden_layer_sizes}
        network.fit(rows, classes)
        return [Network(network.coefs_, network.intercepts_)]


class DeepBeliefNetwork(Classifier):
    """A stack of restricted Boltzmann machines, pre-trained one by one and then fine-tuned by back-propagation.

    ``hidden`` gives the units of each machine, and ``epochs`` the passes of contrastive divergence for each. The
    defaults are the paper's. ``alpha`` is the weight penalty in fine-tuning, and ``machines_`` the pre-trained stack.
    """

    def __init__(
        self, *, hidden: Sequence[int] = (50,), epochs: int = 300, alpha: float = 0.1, random_state: int | None = 0
    ) -> None:
        self.hidden = hidden
        self.epochs = epochs
        self.alpha = alpha
        self.random_state = random_state

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        widths, epochs = _widths(self.hidden), whole_number(self.epochs, "epochs", least=0)
        random = np.random.default_rng(self.random_state)
        self.machines_: list[BoltzmannMachine] = []
        visible = rows
        for units in widths:
            self.machines_.append(pretrain(visible, units, epochs, random, gaussian=visible is rows))
            visible = self.machines_[-1].hidden(visible)
        # One iteration lays the network out. The machines' weights then replace those of its hidden layers.
        network = _back_propagation(widths, self.alpha, self.random_state).set_params(max_iter=1, warm_start=True)
        network.fit(rows, classes)
        network.coefs_[:-1] = [machine.weights.copy() for machine in self.machines_]
        network.intercepts_[:-1] = [machine.hidden_biases.copy() for machine in self.machines_]
        network.set_params(max_iter=_ITERATIONS).fit(rows, classes)
        return [Network(network.coefs_, network.intercepts_)]


class BoltzmannMachine(NamedTuple):
    """A restricted Boltzmann machine. Its visible units are binary, or Gaussian where they take scaled features."""

    weights: np.ndarray
    visible_biases: np.ndarray
    hidden_biases: np.ndarray
    gaussian: bool

    def hidden(self, visible: np.ndarray) -> np.ndarray:
        """The probability that each hidden unit is on (equation 2)."""
        return logistic(visible @ self.weights + self.hidden_biases)

    def visible(self, hidden: np.ndarray) -> np.ndarray:
        """The expected value of each visible unit (equation 3)."""
        drive = hidden @ self.weights.T + self.visible_biases
        return drive if self.gaussian else logistic(drive)


def pretrain(
    rows: np.ndarray, units: int, epochs: int, random: np.random.Generator, *, gaussian: bool
) -> BoltzmannMachine:
    """Train a machine by one-step contrastive divergence. scikit-learn's has no Gaussian units."""
    weights = random.normal(scale=0.01, size=(rows.shape[1], units))
    machine = BoltzmannMachine(weights, np.zeros(rows.shape[1]), np.zeros(units), gaussian)
    rate = _GAUSSIAN_LEARNING_RATE if gaussian else _BINARY_LEARNING_RATE
    velocities = [np.zeros_like(parameter) for parameter in machine[:3]]
    for _ in range(epochs):
        for batch in np.array_split(random.permutation(rows), len(rows) // _BATCH_ROWS + 1):
            gradients = _divergence(machine, batch, random)
            for parameter, velocity, gradient in zip(machine[:3], velocities, gradients, strict=True):
                velocity *= _MOMENTUM
                velocity += rate * gradient
                parameter += velocity
    return machine


def _divergence(machine: BoltzmannMachine, visible: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """Equation 6: the statistics of the data, less those of its reconstruction by one Gibbs step."""
    hidden = machine.hidden(visible)
    visible_again = machine.visible(random.random(hidden.shape) < hidden)
    hidden_again = machine.hidden(visible_again)
    return [
        (visible.T @ hidden - visible_again.T @ hidden_again) / len(visible) - _WEIGHT_DECAY * machine.weights,
        (visible - visible_again).mean(axis=0),
        (hidden - hidden_again).mean(axis=0),
    ]


def _widths(hidden: Sequence[int] | int) -> tuple[int, ...]:
    return tuple(whole_number(nodes, "hidden") for nodes in np.atleast_1d(hidden).tolist())


def _back_propagation(widths: tuple[int, ...], alpha: float, seed: int | None) -> MLPClassifier:
    return MLPClassifier(widths, "logistic", solver="lbfgs", alpha=alpha, max_iter=_ITERATIONS, random_state=seed)
