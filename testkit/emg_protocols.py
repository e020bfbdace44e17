"""EMG protocols."""

from typing import Any

import numpy as np
from scipy import signal

from motiondb import emg, learn
from motiondb.learn.scores import Scores
from testkit.datasets import Clip

BEST_SETTINGS = {"features": "td+corr", "band": None}
Subjects = list[list[Clip]]


def cross_validate_subjects(subjects: Subjects, **settings: Any) -> list[Scores]:
    return [
        learn.cross_validate(
            *motions_and_labels(clips), hold_out=[clip.meta["repetition"] for clip in clips], **settings
        )
        for clips in subjects
    ]


def motions_and_labels(clips: list[Clip]) -> tuple[list[Any], list[str]]:
    return [clip.motion for clip in clips], [clip.label for clip in clips]


def accuracies(scores: list[Scores]) -> list[float]:
    return [score.accuracy for score in scores]


def knee_flexions(clip: Clip) -> np.ndarray:
    """The times of the knee's largest excursions, whichever way round the goniometer was mounted."""
    knee = clip.motion.streams["signals"]
    angle = signal.savgol_filter(knee.data[:, 0], 201, 2)
    rest = np.median(angle) if clip.label == "walking" else angle[:100].mean()
    angle *= 1 if rest < (angle.min() + angle.max()) / 2 else -1
    return signal.find_peaks(angle, prominence=0.4 * np.ptp(angle), distance=0.6 * knee.rate)[0] / knee.rate


def stride_agreement(clips: list[Clip]) -> tuple[int, int, float, np.ndarray]:
    """The knee's cycles, the strides, the share of cycles with one stride boundary, and each clip's error in period."""
    boundaries, errors, found = [], [], 0
    for clip in clips:
        strides, flexions = emg.find_strides(clip.motion.streams["emg"]), knee_flexions(clip)
        found += len(strides)
        boundaries += np.histogram(np.unique(strides), flexions)[0].tolist()
        errors.append(abs(np.median(np.diff(strides)) / np.median(np.diff(flexions)) - 1))
    return len(boundaries), found, float(np.mean(np.equal(boundaries, 1))), np.array(errors)
