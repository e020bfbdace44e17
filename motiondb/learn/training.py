"""Training a recogniser, and cross-validating its settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold

from motiondb._types import Progress
from motiondb.errors import InputError
from motiondb.learn.extraction import Recording
from motiondb.learn.pipeline import Pipeline
from motiondb.learn.recipe import Recipe
from motiondb.learn.recogniser import Recogniser
from motiondb.learn.scores import FoldPredictions, Scores
from motiondb.learn.training_set import AnyDatabase, TrainingSet, build_training_set
from motiondb.motion import whole_number

_DEFAULT_FOLDS = 5


def train(
    source: AnyDatabase | Iterable[Recording],
    /,
    labels: Iterable[Any] | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Recogniser:
    """Train an EMG recogniser on labelled trials.

    Each trial is filtered and cut into analysis windows, and every window is a training sample with its trial's label.
    The first trial sets the channels and the unit, to which the others are converted.

    Parameters
    ----------
    source : Database, ShardedDatabase or list of trials
        An open database, whose labelled motions are used, or trials that are each a ``Motion``, a ``Stream`` or an
        array of (samples, channels).
    labels : list of str or int, optional
        With a list of trials, the label of each. A trial whose label is None is skipped.
    where : dict, optional
        With a database, a filter on its motions, as for ``Database.search``.
    **settings
        Any of those under Other Parameters.

    Other Parameters
    ----------------
    classifier : str, default "lda"
        A name that ``learn.classifier`` takes.
    options : dict, optional
        The options of that classifier.
    features : str, default "td"
        The feature set, as for ``emg.extract``, such as "mav", "td" or "rms+ar6". "strides" segments the EMG into
        strides instead of windows, and takes ``emg.stride_features`` of each.
    window : float, default 0.2
        The length of an analysis window, in seconds.
    step : float, optional
        The increment between windows, in seconds. By default the windows are adjacent, and do not overlap.
    zc_threshold, ssc_threshold : float, default 0
        The thresholds of zero crossings and of slope sign changes, as for ``emg.extract``.
    log : bool, default True
        Whether to take the logarithm of the features that measure amplitude.
    band : (float, float) or None, default (20, 450)
        The causal band-pass filter, in Hz. It is not applied to EMG that is already an envelope.
    mains : float, optional
        The frequency of a notch filter against mains interference, in Hz.
    rate : float, optional
        The sampling rate of arrays, and the rate to which faster trials are downsampled, in Hz. The default is the
        rate of the first trial.
    eigenmaps : int, optional
        The number of dimensions to which Laplacian eigenmaps reduce the features before they are classified.
    neighbours : int, default 20
        The number of neighbours in the graph of the eigenmaps.

    Returns
    -------
    Recogniser

    Raises
    ------
    InputError
        If a setting is unknown or invalid, or the usable trials have fewer than two labels.
    MismatchError
        If a trial has other channels than the first, or too low a rate.

    Warns
    -----
    MotionDBWarning
        If trials are left out because they have no EMG, or no whole window without a gap.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 2000, 4))
    >>> train([noise[0], 9 * noise[1]], ["rest", "grip"], rate=1000, classifier="svm", features="rms+ar6")
    Recogniser(svm on rms+ar6, 2 labels, 4 channels, 1000 Hz)
    """
    data = build_training_set(source, Recipe.from_settings(settings), labels=labels, where=where)
    pipeline = Pipeline.fit(data.extractor, data.features, data.window_classes)
    return Recogniser(data.extractor, pipeline, data.labels, where)


def cross_validate(
    source: AnyDatabase | Iterable[Recording],
    /,
    labels: Iterable[Any] | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    hold_out: str | Iterable[Any] | None = None,
    folds: int | None = None,
    runs: int = 1,
    progress: Progress | None = None,
    **settings: Any,
) -> Scores:
    """Estimate a recogniser's accuracy by training on some trials and testing on the others, in turn.

    The windows of one trial are never divided between training and testing.

    Parameters
    ----------
    source : Database, ShardedDatabase or list of trials
        As for ``train``.
    labels : list of str or int, optional
        With a list of trials, the label of each.
    where : dict, optional
        With a database, a filter on its motions.
    hold_out : str or list, optional
        Leave out one block of trials at a time, such as a subject or a session. With a database it names the field of
        metadata that holds each trial's block, such as "subject", in any letter case. With a list of trials it lists
        their blocks. Without it, the trials are divided at random into stratified folds.
    folds : int, optional
        The number of random folds. The default is five, or the number of trials of the rarest label if that is less.
    runs : int, default 1
        How many times the random division is repeated.
    progress : callable, optional
        Called after each fold with the number of folds done and the total number.
    **settings
        The settings of ``train``.

    Returns
    -------
    Scores
        The ``accuracy`` and the other scores over all tested windows.

    Raises
    ------
    InputError
        If there are too few trials for the folds, if a motion lacks the field of ``hold_out``, if ``hold_out`` is given
        together with ``folds`` or ``runs``, or for any of the reasons of ``train``.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(4, 2000, 2))
    >>> trials = [noise[0], noise[1], 9 * noise[2], 9 * noise[3]]
    >>> cross_validate(trials, ["rest", "rest", "grip", "grip"], hold_out=[1, 2, 1, 2], rate=1000).accuracy
    1.0
    """
    if hold_out is not None and (folds is not None or runs != 1):
        raise InputError("hold_out makes one fold of each block, so it cannot go with folds or runs: leave those out.")
    data = build_training_set(source, Recipe.from_settings(settings), labels=labels, where=where, hold_out=hold_out)
    test_sets = _stratified_folds(data, folds, runs) if hold_out is None else _leave_one_block_out(data)
    predictions = []
    for test_trials in test_sets:
        predictions.append(_predict_fold(data, test_trials))
        if progress:
            progress(len(predictions), len(test_sets))
    return Scores.from_folds(data.labels, predictions)


def _predict_fold(data: TrainingSet, test_trials: np.ndarray) -> FoldPredictions:
    """Train without ``test_trials``, and classify their windows. A class unseen in training gets a probability of 0."""
    is_test = np.isin(data.window_trials, test_trials)
    classes = data.window_classes
    seen_classes, renumbered_classes = np.unique(classes[~is_test], return_inverse=True)
    pipeline = Pipeline.fit(data.extractor, data.features[~is_test], renumbered_classes)
    probabilities = np.zeros((is_test.sum(), len(data.labels)))
    probabilities[:, seen_classes] = pipeline.predict_proba(data.features[is_test])
    return FoldPredictions(trials=data.window_trials[is_test], classes=classes[is_test], probabilities=probabilities)


def _stratified_folds(data: TrainingSet, folds: int | None, runs: int) -> list[np.ndarray]:
    """The indices of the test trials of each fold, in repeated stratified k-fold cross-validation."""
    counts = np.bincount(data.trial_classes)
    min_count = counts.min()
    folds = int(np.clip(min_count, 2, _DEFAULT_FOLDS)) if folds is None else whole_number(folds, "folds", 2)
    if min_count < folds:
        fewer_folds = "use fewer folds, " if min_count > 1 else ""
        raise InputError(
            f"There are too few trials for {folds} folds: the label {data.labels[counts.argmin()]!r} has "
            f"{min_count}. Add trials, {fewer_folds}or filter that label out."
        )
    splitter = RepeatedStratifiedKFold(n_splits=folds, n_repeats=whole_number(runs, "runs"), random_state=0)
    return [test_trials for _, test_trials in splitter.split(data.trial_classes, data.trial_classes)]


def _leave_one_block_out(data: TrainingSet) -> list[np.ndarray]:
    """The indices of the trials of each block."""
    test_sets = []
    for block in sorted(dict.fromkeys(data.trial_blocks), key=repr):  # Blocks may be of mixed types.
        is_held_out = np.array([own == block for own in data.trial_blocks])
        if len(set(data.trial_classes[~is_held_out])) < 2:
            raise InputError(
                f"There are too few trials for the folds: with {block!r} held out, fewer than two labels are left "
                "to train on. Add trials, or hold out something else."
            )
        test_sets.append(np.flatnonzero(is_held_out))
    return test_sets
