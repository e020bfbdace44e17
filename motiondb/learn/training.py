"""Training a recogniser, and testing its settings on trials that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold

from motiondb.errors import InputError
from motiondb.learn.model import Model
from motiondb.learn.recipe import Recipe
from motiondb.learn.recogniser import Recogniser
from motiondb.learn.scores import Scores
from motiondb.learn.trials import Trials, gather
from motiondb.motion import whole_number

_FOLDS = 5


def train(
    source: Any, /, labels: Iterable[Any] | None = None, *, where: Mapping[str, Any] | None = None, **settings: Any
) -> Recogniser:
    """Train on the labelled motions of a database that pass ``where``, or on a list of trials with their ``labels``.

    A trial is a ``Motion``, a ``Stream``, or an array of samples × channels. The settings, with their defaults:

    - ``classifier="lda"`` and ``options={}``: the name and the options for ``learn.classifier``.
    - ``features="td"``, ``window=0.2``, ``step``, ``zc_threshold``, ``ssc_threshold``: as for ``emg.extract``.
      ``features="strides"`` takes ``emg.stride_features`` of each stride in place of windows.
    - ``log=True``: take the logarithm of the features that measure amplitude.
    - ``band=(20, 450)`` and ``mains=None``: the causal band-pass and notch, in Hz. An envelope is not band-passed.
    - ``rate``: the rate of arrays, and the rate that faster trials are brought down to. By default, the first trial's.
    - ``eigenmaps=None`` and ``neighbours=20``: embed the features in so many dimensions before classifying.

    >>> noise = np.random.default_rng(0).normal(size=(2, 2000, 4))
    >>> train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000, classifier="svm", features="rms+ar6")
    Recogniser(svm on rms+ar6, 2 labels, 4 channels, 1000 Hz)
    """
    trials = gather(source, labels, where, None, Recipe.of(settings))
    model = Model.fit(trials.extractor, trials.rows, trials.classes[trials.owners])
    return Recogniser(trials.extractor, model, trials.labels, where)


def cross_validate(
    source: Any,
    /,
    labels: Iterable[Any] | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    hold_out: str | Iterable[Any] | None = None,
    folds: int | None = None,
    runs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Scores:
    """Train as ``train`` does on some trials and test on the others, in turn. A trial's windows are never split up.

    ``hold_out`` tests one block at a time: it names a field of meta such as "subject", or lists each trial's block.
    Without it the trials are dealt at random into ``folds``, ``runs`` times over. There are five folds, or as many as
    the rarest label has trials.

    >>> noise = np.random.default_rng(0).normal(size=(4, 2000, 2))
    >>> trials = [noise[0], noise[1], 9 * noise[2], 9 * noise[3]]
    >>> cross_validate(trials, ["rest", "rest", "grip", "grip"], hold_out=[1, 2, 1, 2], rate=1000).accuracy
    1.0
    """
    if hold_out is not None and (folds is not None or runs != 1):
        raise InputError("hold_out makes one fold of each block, so it cannot go with folds or runs: leave those out.")
    trials = gather(source, labels, where, hold_out, Recipe.of(settings))
    tests = _random_folds(trials, folds, runs) if hold_out is None else _block_folds(trials)
    results = []
    for tested in tests:
        results.append(_test(trials, np.isin(trials.owners, tested)))
        if progress:
            progress(len(results), len(tests))
    return Scores.of(trials.labels, results)


def _test(trials: Trials, is_tested: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The trial, class and probabilities of each tested row. A class that training did not see gets 0."""
    classes = trials.classes[trials.owners]
    seen, positions = np.unique(classes[~is_tested], return_inverse=True)
    model = Model.fit(trials.extractor, trials.rows[~is_tested], positions)
    probabilities = np.zeros((is_tested.sum(), len(trials.labels)))
    probabilities[:, seen] = model.probabilities(trials.rows[is_tested])
    return trials.owners[is_tested], classes[is_tested], probabilities


def _random_folds(trials: Trials, folds: int | None, runs: int) -> list[np.ndarray]:
    counts = np.bincount(trials.classes)
    folds = int(np.clip(counts.min(), 2, _FOLDS)) if folds is None else whole_number(folds, "folds", least=2)
    if counts.min() < folds:
        raise InputError(
            f"There are too few trials for {folds} folds: the label {trials.labels[counts.argmin()]!r} has "
            f"{counts.min()}. Add trials, {'use fewer folds, ' if counts.min() > 1 else ''}or filter that label out."
        )
    dealer = RepeatedStratifiedKFold(n_splits=folds, n_repeats=whole_number(runs, "runs"), random_state=0)
    return [tested for _, tested in dealer.split(trials.classes, trials.classes)]


def _block_folds(trials: Trials) -> list[np.ndarray]:
    names = np.array([repr(block) for block in trials.blocks])  # Blocks may be of mixed or unhashable types.
    for name in np.unique(names):
        if len(set(trials.classes[names != name])) < 2:
            raise InputError(
                f"There are too few trials for the folds: with {name} held out, fewer than two labels are left to "
                "train on. Add trials, or hold out something else."
            )
    return [np.flatnonzero(names == name) for name in np.unique(names)]
