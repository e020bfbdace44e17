"""A trained EMG recogniser, and saving it in a database."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

import motiondb
from motiondb._types import PathLike
from motiondb.errors import DamageError, InputError, StorageError
from motiondb.learn.extraction import EMGFormat, FeatureExtractor, Recording, Windows, emg_stream
from motiondb.learn.pipeline import Pipeline
from motiondb.learn.recipe import Recipe
from motiondb.learn.streaming import Decision, Listener, MajorityVote
from motiondb.search.results import Guess
from motiondb.store.entries import Label

if TYPE_CHECKING:
    from motiondb.database import Database

_FORMAT = 1  # The version of the state that ``Recogniser.save`` writes.


class Recogniser:
    """A trained classifier of EMG, with its filters and feature extraction.

    ``train`` and ``load`` create it, and it never changes afterwards.

    Attributes
    ----------
    labels : tuple
        The labels that it can give.
    channels : tuple of str
        The names of the EMG channels that it takes.
    rate : float
        The sampling rate at which it works, in Hz.
    where : dict or None
        The filter that chose its training motions from a database.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 2000, 2))
    >>> recogniser = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000)
    >>> recogniser.labels, recogniser.channels, recogniser.settings["features"]
    (('grip', 'rest'), ('1', '2'), 'td')
    """

    def __init__(
        self, extractor: FeatureExtractor, pipeline: Pipeline, labels: Sequence[Label], where: Mapping[str, Any] | None
    ) -> None:
        self._extractor = extractor
        self._pipeline = pipeline
        self.labels = tuple(labels)
        self.channels = tuple(extractor.emg_format.names)
        self.rate = extractor.emg_format.rate
        self.where = where

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which ``train`` and ``cross_validate`` make a recogniser like this one."""
        return asdict(self._extractor.recipe)

    def classify(self, recording: Recording | PathLike) -> Guess:
        """Classify a whole recording, by the mean of the class probabilities of its windows.

        Parameters
        ----------
        recording : Motion, Stream, path or (samples, channels) array_like
            An array is taken to be at ``rate``, in the unit and the order of channels of the training data. Otherwise
            channels are matched by name, the unit is converted and a faster rate is downsampled. Windows that have a
            gap are left out.

        Returns
        -------
        Guess
            The most probable ``label``, the ``probabilities`` by label, and their ``entropy`` in nats.

        Raises
        ------
        MismatchError
            If the recording has no EMG, other channels or too low a rate.
        InputError
            If it has no whole window without a gap.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=(3, 2000, 2))
        >>> recogniser = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000)
        >>> recogniser.classify(8 * noise[2]).label
        'grip'
        """
        windows, probabilities = self._predict_windows(recording)
        mean_probabilities = probabilities[windows.is_usable].mean(axis=0)
        return Guess.from_probabilities(dict(zip(self.labels, mean_probabilities, strict=True)))

    def classify_windows(
        self, recording: Recording | PathLike, *, max_entropy: float | None = None, votes: int = 1
    ) -> list[Decision]:
        """Classify each analysis window, or each stride, of a whole recording.

        Parameters
        ----------
        recording : Motion, Stream, path or (samples, channels) array_like
            As for ``classify``.
        max_entropy : float, optional
            The rejection threshold, in nats. A window whose probabilities have a higher entropy casts no vote.
        votes : int, default 1
            The number of latest windows over which the majority vote is taken.

        Returns
        -------
        list of Decision
            One for each window, in order of time.

        Raises
        ------
        MismatchError
            If the recording has no EMG, other channels or too low a rate.
        InputError
            If it has no whole window without a gap, or an option is invalid.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=(3, 2000, 2))
        >>> recogniser = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000)
        >>> session = np.concatenate([noise[2, :400], 9 * noise[2, 400:800]])
        >>> [decision.label for decision in recogniser.classify_windows(session)]
        ['rest', 'rest', 'grip', 'grip']
        """
        vote = MajorityVote(self.labels, max_entropy, votes)
        windows, probabilities = self._predict_windows(recording)
        decisions = []
        for (start, end), is_usable, row in zip(windows.spans.tolist(), windows.is_usable, probabilities, strict=True):
            decisions.append(vote.decide(start, end, row if is_usable else None))
        return decisions

    def stream(self, *, max_entropy: float | None = None, votes: int = 1, adapt: bool = False) -> Listener:
        """Start classifying a live stream of EMG.

        Parameters
        ----------
        max_entropy : float, optional
            The rejection threshold, in nats. A window whose probabilities have a higher entropy casts no vote.
        votes : int, default 1
            The number of latest windows over which the majority vote is taken. A tie goes to the latest.
        adapt : bool, default False
            Whether to follow a slow drift of the features, which is estimated from the decisions that have a
            probability of at least 0.9. The recogniser itself is not changed.

        Returns
        -------
        Listener
            Its ``push`` takes samples in chunks of any size, and returns the decisions that they complete.

        Raises
        ------
        InputError
            If an option is invalid, or the recogniser was trained on strides.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=(3, 2000, 2))
        >>> recogniser = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000)
        >>> [(decision.end, decision.label) for decision in recogniser.stream(votes=3).push(noise[2, :450])]
        [(0.2, 'rest'), (0.4, 'rest')]
        """
        return Listener(self._extractor, self._pipeline, MajorityVote(self.labels, max_entropy, votes), adapt)

    def save(self, db: Database, name: str) -> None:
        """Store the recogniser in a database, as plain data.

        Parameters
        ----------
        db : Database
            A database that is open for writing.
        name : str
            The name that ``load`` takes. Any other recogniser of that name is replaced.

        Raises
        ------
        StorageError
            If the database is closed or read-only.

        Examples
        --------
        >>> import tempfile
        >>> noise = np.random.default_rng(0).normal(size=(2000, 2))
        >>> recogniser = motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000)
        >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
        ...     recogniser.save(db, "hand")
        ...     recognisers(db)
        ['hand']
        """
        state = {
            "format": _FORMAT,
            "recipe": self.settings,
            "sensor": asdict(self._extractor.emg_format),
            "model": self._pipeline.to_state(),
            "labels": self.labels,
            "where": self.where,
        }
        db._attachments.put(name, state)

    def __repr__(self) -> str:
        recipe = self._extractor.recipe
        sizes = f"{len(self.labels)} labels, {len(self.channels)} channels"
        return f"Recogniser({recipe.classifier} on {recipe.features}, {sizes}, {self.rate:g} Hz)"

    def _predict_windows(self, recording: Recording | PathLike) -> tuple[Windows, np.ndarray]:
        """A recording's windows, and their probabilities (windows, labels), which are zeros for one with a gap."""
        description = "The recording"
        if isinstance(recording, str | os.PathLike):
            description = str(recording)
            recording = motiondb.read(recording)
        windows = self._extractor.extract(emg_stream(recording, self.rate, description), description)
        is_usable = windows.is_usable
        if not is_usable.any():
            raise InputError(
                f"{description} cannot be classified: it has to hold at least {self._extractor.minimum_input}."
            )
        probabilities = np.zeros((len(is_usable), len(self.labels)))
        probabilities[is_usable] = self._pipeline.predict_proba(windows.features[is_usable])
        return windows, probabilities


def load(db: Database, name: str) -> Recogniser:
    """Load a recogniser that was saved in a database.

    Parameters
    ----------
    db : Database
        An open database.
    name : str
        The name that was given to ``Recogniser.save``.

    Returns
    -------
    Recogniser

    Raises
    ------
    NotFoundError
        If the database has no recogniser of that name.
    StorageError
        If it was saved by a later version of motiondb.
    DamageError
        If its stored state cannot be read.

    Examples
    --------
    >>> import tempfile
    >>> noise = np.random.default_rng(0).normal(size=(2000, 2))
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000).save(db, "hand")
    ...     load(db, "hand")
    Recogniser(lda on td, 2 labels, 2 channels, 1000 Hz)
    """
    return _from_state(name, db._attachments.get(name))


def load_all(db: Database) -> dict[str, Recogniser]:
    """Load every recogniser of one commit, by name."""
    return {name: _from_state(name, state) for name, state in db._attachments.get_all().items()}


def _from_state(name: str, state: dict[str, Any]) -> Recogniser:
    try:
        if state["format"] > _FORMAT:
            raise StorageError(f"The recogniser {name!r} was saved by a later motiondb. Upgrade, or train it again.")
        extractor = FeatureExtractor(Recipe.from_settings(state["recipe"]), EMGFormat(**state["sensor"]))
        return Recogniser(extractor, Pipeline.from_state(state["model"]), state["labels"], state["where"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DamageError(f"The recogniser {name!r} cannot be read ({error!r}). Train it again.") from error


def recognisers(db: Database) -> list[str]:
    """List the recognisers that are saved in a database.

    Parameters
    ----------
    db : Database
        An open database.

    Returns
    -------
    list of str
        The names that ``load`` takes.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     recognisers(db)
    []
    """
    return db._attachments.names()


def forget(db: Database, name: str) -> None:
    """Remove a saved recogniser from a database.

    Parameters
    ----------
    db : Database
        A database that is open for writing.
    name : str
        The name that was given to ``Recogniser.save``.

    Raises
    ------
    NotFoundError
        If the database has no recogniser of that name.

    Examples
    --------
    >>> import tempfile
    >>> noise = np.random.default_rng(0).normal(size=(2000, 2))
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000).save(db, "hand")
    ...     forget(db, "hand")
    ...     recognisers(db)
    []
    """
    db._attachments.remove(name)
