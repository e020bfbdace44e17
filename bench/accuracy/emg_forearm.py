"""Oskoei and Hu's comparison of classifiers, entropy and a streaming recogniser, on ``unb-forearm``.

Each subject is alone, windows are 200 ms, and one repetition is held out at a time.
"""

import time
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from bench.report import Report, percent, spread
from motiondb import learn
from motiondb.learn.scores import REJECTION_RATES, Scores
from testkit import datasets
from testkit.datasets import Clip
from testkit.emg_protocols import BEST_SETTINGS, Subjects, accuracies, cross_validate_subjects, motions_and_labels

# The amplifier has filtered these recordings, as the paper's did, and the paper takes no logarithm.
AS_PUBLISHED = {"band": None, "log": False}
FEATURES = ("mav", "td", "rms+ar6")
CLASSIFIERS: dict[str, tuple[dict[str, Any], str]] = {
    **{
        f"SVM, {kernel}": ({"classifier": "svm", "options": {"kernel": kernel}}, "about 95")
        for kernel in ("rbf", "linear", "poly", "sigmoid")
    },
    "LDA": ({"classifier": "fisher"}, "92 on `mav`, else 96"),
    "MLP, one hidden layer": ({"classifier": "mlp"}, "about 6 below the rest"),
    "MLP, two hidden layers": ({"classifier": "mlp2"}, "as SVM and LDA"),
}
CONFIGURATIONS: dict[str, dict[str, Any]] = {
    "RBF SVM on `td` as above, with the grid search": {"classifier": "svm", "options": {"tune": True}, **AS_PUBLISHED},
    "The defaults: `lda` on `td`, band-pass, logarithm": {},
    "The defaults with `band=None`": {"band": None},
    'The defaults with `band=None, features="td+corr"`': BEST_SETTINGS,
}
LISTENERS: dict[str, dict[str, Any]] = {
    "plain": {},
    "`votes=3`": {"votes": 3},
    "`votes=5`": {"votes": 5},
    "`max_entropy=0.3`": {"max_entropy": 0.3},
    "`adapt=True`": {"adapt": True},
}
GAIN_DRIFT = 2.0


def classifiers(subjects: Subjects, report: Report) -> None:
    scores = {
        (name, features): cross_validate_subjects(subjects, features=features, **settings, **AS_PUBLISHED)
        for name, (settings, _) in CLASSIFIERS.items()
        for features in FEATURES
    }
    rows = [
        [name, *(spread(accuracies(scores[name, features])) for features in FEATURES), paper]
        for name, (_, paper) in CLASSIFIERS.items()
    ]
    for title, names, paper in (
        ("p, Kruskal-Wallis of all", list(CLASSIFIERS), "below 0.05 on `rms+ar6` only"),
        ("p, Wilcoxon of RBF and LDA", ["SVM, rbf", "LDA"], "not significant"),
    ):
        tests = (learn.compare(*(accuracies(scores[name, features]) for name in names)) for features in FEATURES)
        rows.append([title, *(f"{test.p_value:.2f}" for test in tests), paper])
    report.table("Accuracy (%) over the subjects", ["Classifier", *(f"`{f}`" for f in FEATURES), "Paper"], rows)
    entropies({features: scores["SVM, rbf", features] for features in ("mav", "td")}, report)


def entropies(by_features: dict[str, list[Scores]], report: Report) -> None:
    rows = []
    for features, scores in by_features.items():
        right = np.array([score.accuracy * score.windows for score in scores])
        wrong = np.array([score.windows for score in scores]) - right
        when_right = np.average([score.entropy_right or 0 for score in scores], weights=right)
        when_wrong = np.average([score.entropy_wrong or 0 for score in scores], weights=wrong)
        curve = np.transpose([[point.accuracy for point in score.rejection] for score in scores])
        rows.append([f"`{features}`", f"{when_right:.2f}", f"{when_wrong:.2f}", *map(percent, curve)])
    rows.append(["Paper, `mav`", "0.13", "0.74", *[""] * len(REJECTION_RATES)])
    headings = [
        "RBF SVM on",
        "Entropy, right",
        "Entropy, wrong",
        *(f"{share:.0%} rejected" for share in REJECTION_RATES),
    ]
    report.table("Mean entropy (nats), and accuracy (%) with each subject's highest entropies rejected", headings, rows)


def configurations(subjects: Subjects, report: Report) -> None:
    rows = []
    for name, settings in CONFIGURATIONS.items():
        scores = cross_validate_subjects(subjects, **settings)
        rows.append([name, spread(accuracies(scores)), percent([score.trial_accuracy for score in scores])])
    report.table("Other configurations (%)", ["Configuration", "Windows", "Whole trials"], rows)


def session(clips: list[Clip], drift: float, **options: Any) -> Iterator[tuple[bool, bool]]:
    """Train on repetitions 1 and 2, and stream the others end to end: whether each window is rejected, and right."""
    recogniser = learn.train(*motions_and_labels([clip for clip in clips if clip.meta["repetition"] <= 2]), step=0.05)
    later = sorted((clip for clip in clips if clip.meta["repetition"] > 2), key=lambda clip: clip.meta["repetition"])
    parts = [clip.motion.streams["emg"].data for clip in later]
    truth = np.repeat([clip.label for clip in later], [len(part) for part in parts])
    samples = np.concatenate(parts)
    gains = drift ** np.outer(np.linspace(0, 1, len(samples)), np.linspace(-1, 1, samples.shape[1]))
    for decision in recogniser.stream(**options).push(samples * gains):
        yield decision.rejected, decision.label == truth[round((decision.start + decision.end) / 2 * recogniser.rate)]


def streaming(subjects: Subjects, report: Report) -> None:
    rows = []
    for name, options in LISTENERS.items():
        steady, drifting = (
            np.array([window for clips in subjects for window in session(clips, drift, **options)]).T
            for drift in (1.0, GAIN_DRIFT)
        )
        rows.append([name, percent(steady[0]), percent(steady[1][~steady[0]]), percent(drifting[1][~drifting[0]])])
    headings = ["Listener", "Rejected", "Accuracy on the rest", "With a simulated drift of gain"]
    report.table("Streaming a decision every 50 ms (%)", headings, rows)


def latency(clips: list[Clip], report: Report) -> None:
    samples = np.concatenate([clip.motion.streams["emg"].data for clip in clips])
    windows = np.split(samples, range(200, len(samples), 200))[:-1]
    rows = []
    for name, features in ("lda", "td"), ("svm", "rms+ar6"), ("dbn", "td"), ("nearest", "td"):
        listener = learn.train(*motions_and_labels(clips), classifier=name, features=features).stream(
            votes=5, adapt=True
        )
        listener.push(windows[0])
        start = time.process_time()
        for window in windows:
            listener.push(window)
        seconds = (time.process_time() - start) / len(windows)
        rows.append([f"`{name}` on `{features}`", f"{1000 * seconds:.2f}", f"{100 * seconds / 0.2:.2f}"])
    report.table("CPU time to filter and decide one window", ["Recogniser", "ms", "% of the window"], rows)


def main() -> None:
    report = Report("emg_forearm")
    subjects = [list(clips) for _, clips in groupby(datasets.load("unb-forearm"), lambda clip: clip.subject)]
    streaming(subjects, report)
    latency(subjects[0], report)
    classifiers(subjects, report)
    configurations(subjects, report)


if __name__ == "__main__":
    main()
