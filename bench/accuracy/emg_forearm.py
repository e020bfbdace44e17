"""Oskoei and Hu's comparison of classifiers, their entropy measure, and a streaming recogniser, on ``unb-forearm``.

    python -m bench.accuracy.emg_forearm

Each subject has a recogniser of their own, windows are 200 ms, and one repetition is held out at a time.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from bench.command_line import make_parser
from bench.report import Report, percent, percent_with_sd
from motiondb import learn
from motiondb.learn.scores import REJECTION_RATES, Scores
from testkit import datasets
from testkit.datasets import Clip
from testkit.emg_protocols import BEST_SETTINGS, Subjects, accuracies, cross_validate_subjects, motions_and_labels

# The amplifier has filtered these recordings, as the paper's did, and the paper takes no logarithm.
AS_PUBLISHED = {"band": None, "log": False}
FEATURES = ("mav", "td", "rms+ar6")
# Each classifier's settings, and what the paper reports for it.
CLASSIFIERS: dict[str, tuple[dict[str, Any], str]] = {
    "SVM, rbf": ({"classifier": "svm", "options": {"kernel": "rbf"}}, "about 95"),
    "SVM, linear": ({"classifier": "svm", "options": {"kernel": "linear"}}, "about 95"),
    "SVM, poly": ({"classifier": "svm", "options": {"kernel": "poly"}}, "about 95"),
    "SVM, sigmoid": ({"classifier": "svm", "options": {"kernel": "sigmoid"}}, "about 95"),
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
STREAM_OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "`votes=3`": {"votes": 3},
    "`votes=5`": {"votes": 5},
    "`max_entropy=0.3`": {"max_entropy": 0.3},
    "`adapt=True`": {"adapt": True},
}
GAIN_DRIFT = 2.0  # By the end of a session, the channels' gains range from the inverse of this factor to the factor.


def report_classifiers(subjects: Subjects, report: Report) -> None:
    """Score each classifier on each feature set, and test the differences for significance as the paper does."""
    scores = {
        (name, features): cross_validate_subjects(subjects, features=features, **settings, **AS_PUBLISHED)
        for name, (settings, _) in CLASSIFIERS.items()
        for features in FEATURES
    }
    rows = [
        [name, *(percent_with_sd(accuracies(scores[name, features])) for features in FEATURES), published]
        for name, (_, published) in CLASSIFIERS.items()
    ]
    for title, names, published in (
        ("p, Kruskal-Wallis of all", list(CLASSIFIERS), "below 0.05 on `rms+ar6` only"),
        ("p, Wilcoxon of RBF and LDA", ["SVM, rbf", "LDA"], "not significant"),
    ):
        p_values = []
        for features in FEATURES:
            samples = [accuracies(scores[name, features]) for name in names]
            p_values.append(f"{learn.compare(*samples).p_value:.2f}")
        rows.append([title, *p_values, published])
    headings = ["Classifier", *(f"`{features}`" for features in FEATURES), "Paper"]
    report.table("Accuracy (%) over the subjects", headings, rows)
    report_entropies({features: scores["SVM, rbf", features] for features in ("mav", "td")}, report)


def report_entropies(scores_by_features: dict[str, list[Scores]], report: Report) -> None:
    """Report the mean entropy of right and wrong decisions, and the accuracy after rejecting by entropy."""
    rows = []
    for features, scores in scores_by_features.items():
        right_windows = np.array([score.accuracy * score.windows for score in scores])
        wrong_windows = np.array([score.windows for score in scores]) - right_windows
        entropy_right = np.average([score.entropy_right or 0 for score in scores], weights=right_windows)
        entropy_wrong = np.average([score.entropy_wrong or 0 for score in scores], weights=wrong_windows)
        by_rejection_rate = np.transpose([[point.accuracy for point in score.rejection] for score in scores])
        rows.append([f"`{features}`", f"{entropy_right:.2f}", f"{entropy_wrong:.2f}", *map(percent, by_rejection_rate)])
    rows.append(["Paper, `mav`", "0.13", "0.74", *[""] * len(REJECTION_RATES)])
    headings = ["RBF SVM on", "Entropy, right", "Entropy, wrong", *(f"{rate:.0%} rejected" for rate in REJECTION_RATES)]
    report.table("Mean entropy (nats), and accuracy (%) with each subject's highest entropies rejected", headings, rows)


def report_configurations(subjects: Subjects, report: Report) -> None:
    """Score the defaults and some other configurations, by window and by whole trial."""
    rows = []
    for name, settings in CONFIGURATIONS.items():
        scores = cross_validate_subjects(subjects, **settings)
        rows.append([name, percent_with_sd(accuracies(scores)), percent([score.trial_accuracy for score in scores])])
    report.table("Other configurations (%)", ["Configuration", "Windows", "Whole trials"], rows)


def report_streaming(subjects: Subjects, report: Report) -> None:
    """Score each option of a streaming recogniser, with steady and with drifting gains."""
    rows = []
    for name, options in STREAM_OPTIONS.items():
        rejected, accuracy = _score_sessions(subjects, 1.0, options)
        _, accuracy_with_drift = _score_sessions(subjects, GAIN_DRIFT, options)
        rows.append([name, rejected, accuracy, accuracy_with_drift])
    headings = ["Listener", "Rejected", "Accuracy on the rest", "With a simulated drift of gain"]
    report.table("Streaming a decision every 50 ms (%)", headings, rows)


def _score_sessions(subjects: Subjects, drift: float, options: dict[str, Any]) -> tuple[str, str]:
    """Return the percentage of all decisions that are rejected, and the accuracy of the others."""
    decisions = [decision for clips in subjects for decision in _stream_session(clips, drift, options)]
    is_rejected, is_right = np.array(decisions).T
    return percent(is_rejected), percent(is_right[~is_rejected])


def _stream_session(clips: list[Clip], drift: float, options: dict[str, Any]) -> Iterator[tuple[bool, bool]]:
    """Train on repetitions 1 and 2, and stream the others. Yield whether each decision is rejected, and is right."""
    training = [clip for clip in clips if clip.meta["repetition"] <= 2]
    streamed = [clip for clip in clips if clip.meta["repetition"] > 2]
    streamed.sort(key=lambda clip: clip.meta["repetition"])
    recogniser = learn.train(*motions_and_labels(training), step=0.05)

    pieces = [clip.motion.streams["emg"].data for clip in streamed]
    true_labels = np.repeat([clip.label for clip in streamed], [len(piece) for piece in pieces])
    samples = np.concatenate(pieces)
    gains = drift ** np.outer(np.linspace(0, 1, len(samples)), np.linspace(-1, 1, samples.shape[1]))
    for decision in recogniser.stream(**options).push(samples * gains):
        middle = round((decision.start + decision.end) / 2 * recogniser.rate)
        yield decision.rejected, decision.label == true_labels[middle]


def main() -> None:
    make_parser(__doc__).parse_args()
    report = Report("emg_forearm")
    subjects = [list(clips) for _, clips in groupby(datasets.load("unb-forearm"), lambda clip: clip.subject)]
    report_streaming(subjects, report)
    report_classifiers(subjects, report)
    report_configurations(subjects, report)


if __name__ == "__main__":
    main()
