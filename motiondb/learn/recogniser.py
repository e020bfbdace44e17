"""A trained recogniser, and keeping it in a database."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

import motiondb
from motiondb.errors import DamageError, InputError, StorageError
from motiondb.learn.model import Model
from motiondb.learn.recipe import Extractor, Recipe, Sensor, emg_of
from motiondb.learn.streaming import Ballot, Decision, Listener
from motiondb.search.results import Guess
from motiondb.store.entries import Label

if TYPE_CHECKING:
    from motiondb.database import Database

_FORMAT = 1


class Recogniser:
    """Tells labels from EMG. ``train`` and ``load`` make it, and it never changes.

    ``labels`` are those it knows, ``channels`` and ``rate`` describe the EMG it takes, and ``settings`` and ``where``
    are the arguments it was trained with. A recording is a ``Motion``, a ``Stream``, a path, or an array of samples ×
    channels at that rate.

    >>> noise = np.random.default_rng(0).normal(size=(3, 2000, 2))
    >>> recogniser = motiondb.learn.train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000)
    >>> recogniser.classify(8 * noise[2]).label
    'grip'
    >>> [(decision.end, decision.label) for decision in recogniser.stream(votes=3).push(noise[2, :450])]
    [(0.2, 'rest'), (0.4, 'rest')]
    """

    def __init__(
        self, extractor: Extractor, model: Model, labels: Sequence[Label], where: Mapping[str, Any] | None
    ) -> None:
        self._extractor, self._model = extractor, model
        self.labels = tuple(labels)
        self.channels = tuple(extractor.sensor.names)
        self.rate = extractor.sensor.rate
        self.where = where

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which ``train`` and ``cross_validate`` make a recogniser like this one."""
        return asdict(self._extractor.recipe)

    def classify(self, recording: Any) -> Guess:
        """The ``label``, ``probabilities`` and ``entropy`` of a whole recording, from the mean over its windows."""
        _, usable, probabilities = self._windows(recording)
        return Guess.of(dict(zip(self.labels, probabilities[usable].mean(axis=0), strict=True)))

    def classify_windows(self, recording: Any, *, max_entropy: float | None = None, votes: int = 1) -> list[Decision]:
        """A decision for each window or stride, with the options of ``stream``."""
        ballot = Ballot(self.labels, max_entropy, votes)
        spans, usable, probabilities = self._windows(recording)
        windows = zip(spans.tolist(), usable, probabilities, strict=True)
        return [ballot.decide(start, end, shares if is_usable else None) for (start, end), is_usable, shares in windows]

    def stream(self, *, max_entropy: float | None = None, votes: int = 1, adapt: bool = False) -> Listener:
        """A listener whose ``push`` takes samples in chunks of any size, and returns the decisions that they complete.

        A window whose entropy is over ``max_entropy`` nats is rejected, and the label is the majority among the last
        ``votes`` windows. With ``adapt``, the listener follows a drift of the features from its confident decisions.
        """
        return Listener(self._extractor, self._model, Ballot(self.labels, max_entropy, votes), adapt)

    def save(self, db: Database, name: str) -> None:
        """Keep it in the database, as data, in place of any other recogniser of that name."""
        state = {
            "format": _FORMAT,
            "recipe": self.settings,
            "sensor": asdict(self._extractor.sensor),
            "model": self._model.state(),
            "labels": self.labels,
            "where": self.where,
        }
        db._attachments.put(name, state)

    def __repr__(self) -> str:
        recipe, sizes = self._extractor.recipe, f"{len(self.labels)} labels, {len(self.channels)} channels"
        return f"Recogniser({recipe.classifier} on {recipe.features}, {sizes}, {self.rate:g} Hz)"

    def _windows(self, recording: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each window's span, whether it is free of gaps, and its probabilities."""
        what = "The recording"
        if isinstance(recording, str | os.PathLike):
            what, recording = str(recording), motiondb.read(recording)
        spans, rows = self._extractor(emg_of(recording, self.rate, what), what)
        usable = np.isfinite(rows).all(axis=1)
        if not usable.any():
            raise InputError(f"{what} cannot be classified: it has to hold at least {self._extractor.need}.")
        probabilities = np.zeros((len(rows), len(self.labels)))
        probabilities[usable] = self._model.probabilities(rows[usable])
        return spans, usable, probabilities


def load(db: Database, name: str) -> Recogniser:
    """The recogniser that was saved as ``name``.

    >>> import tempfile
    >>> noise = np.random.default_rng(0).normal(size=(2000, 2))
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     motiondb.learn.train([noise, 9 * noise], ["rest", "grip"], rate=1000).save(db, "hand")
    ...     print(recognisers(db), load(db, "hand"))
    ...     forget(db, "hand")
    ['hand'] Recogniser(lda on td, 2 labels, 2 channels, 1000 Hz)
    """
    state = db._attachments.get(name)
    try:
        if state["format"] > _FORMAT:
            raise StorageError(f"The recogniser {name!r} was saved by a later motiondb. Upgrade, or train it again.")
        extractor = Extractor(Recipe.of(state["recipe"]), Sensor(**state["sensor"]))
        return Recogniser(extractor, Model.load(state["model"]), state["labels"], state["where"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DamageError(f"The recogniser {name!r} cannot be read ({error!r}). Train it again.") from error


def recognisers(db: Database) -> list[str]:
    """The names of the saved recognisers. ``load`` has an example."""
    return db._attachments.names()


def forget(db: Database, name: str) -> None:
    """Remove a saved recogniser. ``load`` has an example."""
    db._attachments.remove(name)
