"""The decision stream of myoelectric control: a decision for each window, with rejection and a majority vote."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError, MismatchError
from motiondb.learn.extraction import FeatureExtractor
from motiondb.learn.pipeline import Pipeline
from motiondb.learn.steps import apply_steps
from motiondb.motion import Stream, finite_number, whole_number
from motiondb.search.results import Guess
from motiondb.store.entries import Label

_MIN_ADAPTATION_PROBABILITY = 0.9  # Adaptation learns only from decisions that are at least this probable.
_ADAPTATION_RATE = 0.1  # The weight of one window in the exponential moving average of its class's drift.


@dataclass(frozen=True)
class Decision:
    """The decision for one analysis window or stride.

    Attributes
    ----------
    start, end : float
        The window's bounds, in seconds from the first sample.
    label : str, int or None
        The winner of the majority vote over the latest windows, or None if all of them were rejected.
    rejected : bool
        Whether this window cast no vote, because it has a gap or its entropy is too high.
    guess : Guess or None
        This window's own ``label``, ``probabilities`` and ``entropy``, or None if it has a gap.
    """

    start: float
    end: float
    label: Label
    rejected: bool
    guess: Guess | None


class MajorityVote:
    """Post-processing of decisions: rejection by entropy, and then a majority vote over the last ``votes`` windows."""

    def __init__(self, labels: Sequence[Label], max_entropy: float | None, votes: int) -> None:
        if max_entropy is not None and finite_number(max_entropy, "max_entropy") < 0:
            raise InputError(f"max_entropy must be 0 or more, not {max_entropy!r}.")
        self._labels = labels
        self._max_entropy = np.inf if max_entropy is None else max_entropy
        # The latest vote comes first, and a rejected window is None.
        self._recent_votes: deque[Label] = deque(maxlen=whole_number(votes, "votes"))

    def decide(self, start: float, end: float, probabilities: np.ndarray | None) -> Decision:
        """Decide the next window from its class probabilities, which are None if it has a gap."""
        guess = (
            None
            if probabilities is None
            else Guess.from_probabilities(dict(zip(self._labels, probabilities, strict=True)))
        )
        vote = guess.label if guess is not None and guess.entropy <= self._max_entropy else None
        self._recent_votes.appendleft(vote)
        counts = Counter(label for label in self._recent_votes if label is not None)
        winner = max(counts, key=counts.__getitem__, default=None)  # A tie goes to the label with the latest vote.
        return Decision(start=start, end=end, label=winner, rejected=vote is None, guess=guess)


class Listener:
    """A recogniser running on one live stream of EMG. ``Recogniser.stream`` creates it.

    It holds the state of the filter, the vote and the adaptation, so each stream needs a listener of its own.
    """

    def __init__(self, extractor: FeatureExtractor, pipeline: Pipeline, vote: MajorityVote, adapt: bool) -> None:
        if extractor.recipe.uses_strides:
            raise InputError(
                "Strides are found in a whole recording: use classify_windows, or train on other features."
            )
        self._extractor = extractor
        self._pipeline = pipeline
        self._vote = vote
        self._adapt = adapt
        self._filter = extractor.create_filter()
        self._buffer = np.empty((0, len(extractor.emg_format.names)))  # The filtered samples that are still needed.
        # Both of these count samples from the start of the stream.
        self._received = 0
        self._window_start = 0
        self._class_drift = np.zeros_like(pipeline.class_means)

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take the next samples, and decide each window that they complete.

        The decisions are the same however the samples are divided into chunks.

        Parameters
        ----------
        samples : (samples, channels) array_like
            Any number of samples, at the rate, in the unit and in the order of channels of the training data. NaN
            marks a gap. A flat array is one sample of every channel, or any number of samples of a single channel.

        Returns
        -------
        list of Decision
            In order of time. It is empty if no window was completed.

        Raises
        ------
        MismatchError
            If the number of channels differs from that of the training data.

        Examples
        --------
        >>> import motiondb
        >>> noise = np.random.default_rng(0).normal(size=(3, 2000, 2))
        >>> listener = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000).stream()
        >>> listener.push(noise[2, :150])
        []
        >>> [(decision.end, decision.label) for decision in listener.push(noise[2, 150:300])]
        [(0.2, 'rest')]
        """
        extractor = self._extractor
        rate = extractor.emg_format.rate
        filtered = self._filter(self._checked_chunk(samples))
        self._received += len(filtered)
        buffer = np.concatenate([self._buffer, filtered])
        buffer_start = self._received - len(buffer)

        # Windows are measured one at a time, because the rounding of a batch would depend on its size, and so on how
        # the samples were divided into chunks.
        decisions = []
        while self._window_start + extractor.window_length <= self._received:
            start = self._window_start
            end = start + extractor.window_length
            window = buffer[start - buffer_start : end - buffer_start]
            features = extractor.feature_set.compute(window.T[None], rate)
            decisions.append(self._decide(start / rate, end / rate, features))
            self._window_start += extractor.window_increment
        self._buffer = buffer[self._window_start - buffer_start :].copy()
        return decisions

    def _decide(self, start: float, end: float, features: np.ndarray) -> Decision:
        """Classify one window's (1, features), and with adaptation update the drift of the class that it shows."""
        if not np.isfinite(features).all():
            return self._vote.decide(start, end, None)
        features = self._pipeline.log_transform(features)
        # Only the drift that the classes share is removed, so one long contraction cannot pull the others far.
        shared_drift = self._class_drift.mean(axis=0)
        probabilities = apply_steps(self._pipeline.steps, features - shared_drift)[0]
        decision = self._vote.decide(start, end, probabilities)
        if self._adapt and not decision.rejected and probabilities.max() >= _MIN_ADAPTATION_PROBABILITY:
            predicted = probabilities.argmax()
            drift = features[0] - self._pipeline.class_means[predicted]
            self._class_drift[predicted] += _ADAPTATION_RATE * (drift - self._class_drift[predicted])
        return decision

    def _checked_chunk(self, samples: ArrayLike) -> np.ndarray:
        """The argument of ``push`` as a float array of (samples, channels)."""
        channels = self._buffer.shape[1]
        if isinstance(samples, Sized) and not len(samples):
            return np.empty((0, channels))
        chunk = Stream(samples, self._extractor.emg_format.rate).data
        if np.shape(samples) == (channels,):
            return chunk.T
        if chunk.shape[1:] != (channels,):
            raise MismatchError(
                f"samples has the shape {np.shape(samples)}, but the recogniser was trained on {channels} channels: "
                f"give samples × {channels}."
            )
        return chunk
