"""Decisions window by window, on a recording or on samples as they arrive."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError, MismatchError
from motiondb.learn.model import Model
from motiondb.learn.recipe import STRIDES, Extractor
from motiondb.learn.steps import run
from motiondb.motion import Stream, finite_number, whole_number
from motiondb.search.results import Guess
from motiondb.store.entries import Label

_CONFIDENT = 0.9  # The least probability of a decision that adaptation learns from.
_ADAPTATION_RATE = 0.1


@dataclass(frozen=True)
class Decision:
    """One window, from ``start`` to ``end`` in seconds from the first sample.

    ``guess`` is the window's own ``label``, ``probabilities`` and ``entropy``, and None where it has a gap. Then, or
    where the entropy is too high, it is ``rejected`` and casts no vote. ``label`` is the winner of the vote, and None
    where nothing voted.
    """

    start: float
    end: float
    label: Label
    rejected: bool
    guess: Guess | None


class Ballot:
    """Rejection by entropy, and the majority among the last ``votes`` windows. Of equals, the latest wins."""

    def __init__(self, labels: Sequence[Label], max_entropy: float | None, votes: int) -> None:
        if max_entropy is not None and finite_number(max_entropy, "max_entropy") < 0:
            raise InputError(f"max_entropy must be 0 or more, not {max_entropy!r}.")
        self._labels = labels
        self._max_entropy = np.inf if max_entropy is None else max_entropy
        self._recent: deque[Label] = deque(maxlen=whole_number(votes, "votes"))

    def decide(self, start: float, end: float, probabilities: np.ndarray | None) -> Decision:
        guess = None if probabilities is None else Guess.of(dict(zip(self._labels, probabilities, strict=True)))
        vote = guess.label if guess is not None and guess.entropy <= self._max_entropy else None
        self._recent.appendleft(vote)
        counts = Counter(label for label in self._recent if label is not None)
        return Decision(start, end, max(counts, key=counts.__getitem__, default=None), vote is None, guess)


class Listener:
    """A recogniser at work on one live stream. ``Recogniser.stream`` makes it."""

    def __init__(self, extractor: Extractor, model: Model, ballot: Ballot, adapt: bool) -> None:
        if extractor.recipe.features == STRIDES:
            raise InputError(
                "Strides are found in a whole recording: use classify_windows, or train on other features."
            )
        self._extractor, self._model, self._ballot, self._adapt = extractor, model, ballot, adapt
        self._filter = extractor.new_filter()
        self._pending = np.empty((0, len(extractor.sensor.names)))  # The latest filtered samples.
        self._received = 0
        self._next_start = 0
        self._class_drift = np.zeros_like(model.class_means)

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take the next samples × channels, and decide each window that they complete.

        The samples have the rate, unit and order of channels of training. A flat array is one sample of each channel,
        or any number of a single channel.
        """
        extractor, rate = self._extractor, self._extractor.sensor.rate
        filtered = self._filter(self._checked(samples))
        self._received += len(filtered)
        pending = np.concatenate([self._pending, filtered])
        first = self._received - len(pending)
        decisions = []
        # One window at a time: the rounding of a batch would depend on its size, and so on the chunks.
        while (end := self._next_start + extractor.length) <= self._received:
            row = extractor.feature_set.measure(pending[self._next_start - first : end - first].T[None], rate)
            decisions.append(self._decide(self._next_start / rate, end / rate, row))
            self._next_start += extractor.stride
        self._pending = pending[self._next_start - first :].copy()
        return decisions

    def _decide(self, start: float, end: float, row: np.ndarray) -> Decision:
        if not np.isfinite(row).all():
            return self._ballot.decide(start, end, None)
        row = self._model.logarithm(row)
        # Only the drift that the classes share is taken out, so one long contraction cannot pull the others far.
        probabilities = run(self._model.steps, row - self._class_drift.mean(axis=0))[0]
        decision = self._ballot.decide(start, end, probabilities)
        if self._adapt and not decision.rejected and probabilities.max() >= _CONFIDENT:
            winner = probabilities.argmax()
            drift = row[0] - self._model.class_means[winner]
            self._class_drift[winner] += _ADAPTATION_RATE * (drift - self._class_drift[winner])
        return decision

    def _checked(self, samples: ArrayLike) -> np.ndarray:
        channels = self._pending.shape[1]
        if isinstance(samples, Sized) and not len(samples):
            return self._pending[:0]
        chunk = Stream(samples, self._extractor.sensor.rate).data
        if np.shape(samples) == (channels,):
            return chunk.T
        if chunk.shape[1:] != (channels,):
            raise MismatchError(
                f"samples has the shape {np.shape(samples)}, but the recogniser was trained on {channels} channels: "
                f"give samples × {channels}."
            )
        return chunk
