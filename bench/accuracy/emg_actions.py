"""Tables 3 and 4 of Zhang, Ling and Li on their own data, ``uci-physical-action``, and two harder splits.

Run as ``python -m bench.accuracy.emg_actions``. Their classifier is a deep belief network (DBN).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, ShuffleSplit, cross_val_score

from bench.command_line import make_parser
from bench.report import Report, percent, percent_with_sd
from motiondb import emg, learn
from testkit import datasets
from testkit.datasets import Clip

CLASSES = {
    "normal hand": ("Clapping", "Handshaking", "Waving"),
    "normal leg": ("Jumping", "Running", "Walking"),
    "aggressive hand": ("Hamering", "Punching", "Slapping"),
    "aggressive leg": ("Frontkicking", "Kneeing", "Sidekicking"),
}
# The paper's accuracies in per cent: for the four subjects of table 3, and then for the generic classifier of table 4.
PUBLISHED = {
    "mav": (97.7, 92.1, 93.6, 90.1, 74.6),
    "mav+ssc": (98.6, 88.4, 99.7, 99.1, 89.5),
    "mad+ssc": (97.7, 86.0, 98.6, 100.0, 87.0),
    "mad+zc+ssc": (94.2, 86.8, 93.7, 97.7, 90.7),
}
WINDOW = 0.5  # In seconds.
WINDOWS_PER_ACTION = 19
RANDOM_HALVES = ShuffleSplit(5, test_size=0.5, random_state=0)

Splits: TypeAlias = ShuffleSplit | list[tuple[np.ndarray, np.ndarray]]


class Windows(NamedTuple):
    """Windows of EMG, with one row or entry for each."""

    features: np.ndarray
    classes: np.ndarray
    subjects: np.ndarray
    positions: np.ndarray  # The window's number within its recording.


def extract_windows(clips: Sequence[Clip], features: str) -> Windows:
    """Extract features from the first windows of each recording that belongs to one of the paper's classes."""
    records = []
    for class_name, actions in CLASSES.items():
        for clip in clips:
            if clip.label in actions:
                rows = emg.extract(clip.motion.streams["emg"], features, window=WINDOW)[:WINDOWS_PER_ACTION]
                records += [(row, class_name, clip.subject, position) for position, row in enumerate(rows)]
    return Windows(*map(np.array, zip(*records, strict=True)))


def cross_validate(windows: Windows, splits: Splits, name: str = "dbn", **options: Any) -> np.ndarray:
    """Return the named classifier's accuracy on each split."""
    classifier = learn.classifier(name, **options)
    return cross_val_score(classifier, windows.features, windows.classes, cv=splits, error_score="raise")


def report_published_tables(clips: Sequence[Clip], report: Report) -> None:
    """Score a DBN for each subject alone, and one for all of them together."""
    subjects = sorted({clip.subject for clip in clips})
    groups = [*([clip for clip in clips if clip.subject == subject] for subject in subjects), clips]
    rows = []
    for features, published in PUBLISHED.items():
        row = [f"`{features}`"]
        for group, theirs in zip(groups, published, strict=True):
            ours = cross_validate(extract_windows(group, features), RANDOM_HALVES)
            row.append(f"{percent_with_sd(ours)} ({theirs})")
        rows.append(row)
    report.table("DBN accuracy (%) over five random halves (the paper's)", ["Features", *subjects, "Generic"], rows)


def report_harder_splits(windows: Windows, report: Report) -> None:
    """Score several classifiers on later windows than they were trained on, and on a new subject."""
    is_early = windows.positions < WINDOWS_PER_ACTION / 2
    splits: dict[str, Splits] = {
        "Random halves": RANDOM_HALVES,
        "Train early, test late": [(np.flatnonzero(is_early), np.flatnonzero(~is_early))],
        "Leave one subject out": list(LeaveOneGroupOut().split(windows.features, groups=windows.subjects)),
    }
    classifiers: dict[str, dict[str, Any]] = {
        "DBN": {},
        "DBN without pre-training": {"epochs": 0},
        "SVM": {"name": "svm"},
        "LDA": {"name": "lda"},
    }
    rows = []
    for title, options in classifiers.items():
        rows.append([title, *(percent(cross_validate(windows, split, **options)) for split in splits.values())])
    report.table(
        f"Generic accuracy (%) on `mad+zc+ssc`, {len(windows.features)} windows", ["Classifier", *splits], rows
    )


def main() -> None:
    make_parser(__doc__).parse_args()
    report = Report("emg_actions")
    clips = datasets.load("uci-physical-action")
    report_published_tables(clips, report)
    report_harder_splits(extract_windows(clips, "mad+zc+ssc"), report)


if __name__ == "__main__":
    main()
