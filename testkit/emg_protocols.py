"""How EMG recognisers and the detection of strides are scored on the public sets."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from motiondb import Motion, emg, learn
from motiondb.learn.scores import Scores
from testkit.datasets import Clip

BEST_SETTINGS = {"features": "td+corr", "band": None}  # The most accurate of those tried on ``unb-forearm``.

Subjects = list[list[Clip]]  # Each subject's clips.


class StrideAgreement(NamedTuple):
    """How well the strides found in the EMG agree with the cycles of the knee angle."""

    knee_cycles: int
    strides: int
    matched_fraction: float  # Of the knee's cycles, those that hold exactly one stride boundary.
    period_errors: np.ndarray  # The relative error of each clip's median period.


def cross_validate_subjects(subjects: Subjects, **settings: Any) -> list[Scores]:
    """Score a recogniser for each subject alone, holding out one repetition at a time."""
    scores = []
    for clips in subjects:
        repetitions = [clip.meta["repetition"] for clip in clips]
        scores.append(learn.cross_validate(*motions_and_labels(clips), hold_out=repetitions, **settings))
    return scores


def motions_and_labels(clips: Sequence[Clip]) -> tuple[list[Motion], list[str]]:
    """Return the clips in the form that ``learn.train`` takes."""
    return [clip.motion for clip in clips], [clip.label for clip in clips]


def accuracies(scores: Sequence[Scores]) -> list[float]:
    """Return each subject's accuracy over windows."""
    return [score.accuracy for score in scores]


def stride_agreement(clips: Sequence[Clip]) -> StrideAgreement:
    """Compare ``emg.find_strides`` with the knee's goniometer, on clips of ``uci-lower-limb``."""
    boundaries_per_cycle, period_errors = [], []
    stride_count = 0
    for clip in clips:
        strides = emg.find_strides(clip.motion.streams["emg"])
        peaks = _knee_flexion_peaks(clip)
        stride_count += len(strides)
        boundaries_per_cycle += np.histogram(np.unique(strides), peaks)[0].tolist()
        period_errors.append(abs(np.median(np.diff(strides)) / np.median(np.diff(peaks)) - 1))
    matched_fraction = float(np.mean(np.equal(boundaries_per_cycle, 1)))
    return StrideAgreement(len(boundaries_per_cycle), stride_count, matched_fraction, np.array(period_errors))


def _knee_flexion_peaks(clip: Clip) -> np.ndarray:
    """Return the times of the knee's largest excursions from rest, whichever way round the goniometer was mounted."""
    knee = clip.motion.streams["signals"]
    angle = signal.savgol_filter(knee.data[:, 0], 201, 2)
    rest = np.median(angle) if clip.label == "walking" else angle[:100].mean()
    if rest >= (angle.min() + angle.max()) / 2:
        angle = -angle
    peaks, _ = signal.find_peaks(angle, prominence=0.4 * np.ptp(angle), distance=0.6 * knee.rate)
    return peaks / knee.rate
