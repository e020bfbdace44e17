"""Zhang, Ling and Li's tables 3 and 4 on their own data, ``uci-physical-action``, and two harder splits."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, ShuffleSplit, cross_val_score

from bench.report import Report, percent, spread
from motiondb import emg, learn
from testkit import datasets

CLASSES = {
    "normal hand": ("Clapping", "Handshaking", "Waving"),
    "normal leg": ("Jumping", "Running", "Walking"),
    "aggressive hand": ("Hamering", "Punching", "Slapping"),
    "aggressive leg": ("Frontkicking", "Kneeing", "Sidekicking"),
}
# The four subjects of table 3, and then the generic classifier of table 4.
PAPER = {
    "mav": (97.7, 92.1, 93.6, 90.1, 74.6),
    "mav+ssc": (98.6, 88.4, 99.7, 99.1, 89.5),
    "mad+ssc": (97.7, 86.0, 98.6, 100.0, 87.0),
    "mad+zc+ssc": (94.2, 86.8, 93.7, 97.7, 90.7),
}
WINDOW = 0.5
WINDOWS_PER_ACTION = 19
RANDOM_HALVES = ShuffleSplit(5, test_size=0.5, random_state=0)


class Windows(NamedTuple):
    rows: np.ndarray
    classes: np.ndarray
    subjects: np.ndarray
    positions: np.ndarray  # In the recording.


def windows(clips: list[datasets.Clip], features: str) -> Windows:
    found = [
        (row, name, clip.subject, position)
        for name, actions in CLASSES.items()
        for clip in clips
        if clip.label in actions
        for position, row in enumerate(emg.extract(clip.motion.streams["emg"], features, window=WINDOW))
        if position < WINDOWS_PER_ACTION
    ]
    return Windows(*map(np.array, zip(*found, strict=True)))


def accuracy(data: Windows, splits: Any, name: str = "dbn", **options: Any) -> np.ndarray:
    return cross_val_score(learn.classifier(name, **options), data.rows, data.classes, cv=splits, error_score="raise")


def published_tables(clips: list[datasets.Clip], report: Report) -> None:
    subjects = sorted({clip.subject for clip in clips})
    groups = [*([clip for clip in clips if clip.subject == subject] for subject in subjects), clips]
    rows = []
    for features, figures in PAPER.items():
        ours = (spread(accuracy(windows(group, features), RANDOM_HALVES)) for group in groups)
        rows.append([f"`{features}`", *(f"{cell} ({paper})" for cell, paper in zip(ours, figures, strict=True))])
    report.table("DBN accuracy (%) over five random halves (the paper's)", ["Features", *subjects, "Generic"], rows)


def harder_splits(data: Windows, report: Report) -> None:
    is_early = data.positions < WINDOWS_PER_ACTION / 2
    splits = {
        "Random halves": RANDOM_HALVES,
        "Train early, test late": [(np.flatnonzero(is_early), np.flatnonzero(~is_early))],
        "Leave one subject out": list(LeaveOneGroupOut().split(data.rows, groups=data.subjects)),
    }
    models: dict[str, dict[str, Any]] = {
        "DBN": {},
        "DBN without pre-training": {"epochs": 0},
        "SVM": {"name": "svm"},
        "LDA": {"name": "lda"},
    }
    rows = [[name, *(percent(accuracy(data, cv, **model)) for cv in splits.values())] for name, model in models.items()]
    report.table(f"Generic accuracy (%) on `mad+zc+ssc`, {len(data.rows)} windows", ["Classifier", *splits], rows)


def main() -> None:
    report, clips = Report("emg_actions"), datasets.load("uci-physical-action")
    published_tables(clips, report)
    harder_splits(windows(clips, "mad+zc+ssc"), report)


if __name__ == "__main__":
    main()
