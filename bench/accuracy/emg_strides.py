"""Lashgari and Demircan's method on other data than theirs: ``uci-lower-limb`` for muscles, and ``gait`` for speed.

Run as ``python -m bench.accuracy.emg_strides``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from sklearn.manifold import SpectralEmbedding
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from bench.command_line import make_parser
from bench.report import Report, percent, percent_with_sd
from motiondb import Stream, emg, learn
from motiondb.learn.scores import Scores
from testkit import datasets
from testkit.datasets import Clip
from testkit.emg_protocols import stride_agreement

RUNS = 10
FOLDS = 5
NEIGHBOURS = 20
MAX_STRIDES_PER_WALK = 5
MIN_STRIDE_SECONDS = 0.6
# The paper's sensitivity, specificity and accuracy for four running speeds, from vastus medialis with k = 20.
PUBLISHED = {"bayes": "97.9 / 88.4 / 97.1", "nearest": "93.8 / 85.6 / 94.2", "fisher": "95.5 / 86.4 / 95.4"}


class Samples(NamedTuple):
    """Labelled samples, each of which is one muscle over one stride."""

    features: np.ndarray
    labels: np.ndarray
    subjects: np.ndarray

    def of_subject(self, subject: str) -> "Samples":
        is_chosen = self.subjects == subject
        return Samples(self.features[is_chosen], self.labels[is_chosen], self.subjects[is_chosen])


def muscle_samples(clips: Sequence[Clip]) -> Samples:
    """Return each muscle of each walking stride, labelled by the muscle."""
    records = []
    for clip in clips:
        if clip.label == "walking":
            stream = clip.motion.streams["emg"]
            for stride in emg.stride_features(stream, emg.find_strides(stream))[:MAX_STRIDES_PER_WALK]:
                records += [(row, muscle, clip.subject) for muscle, row in zip(stream.names, stride, strict=True)]
    return Samples(*map(np.array, zip(*records, strict=True)))


def speed_samples(clips: Sequence[Clip]) -> Samples:
    """Return vastus medialis over one stride of each walk, labelled by the speed.

    These walks are too short to show a rhythm in the EMG, so the heel marker gives the stride.
    """
    records = []
    for clip in clips:
        strikes = _right_heel_strikes(clip.motion.streams["mocap"])
        if clip.label in datasets.COMMON_GAIT_SPEEDS and len(strikes) > 1:
            stream = clip.motion.streams["emg"]
            channel = next(number for number, name in enumerate(stream.names) if "vastus_medialis" in name)
            records.append((emg.stride_features(stream, [strikes[:2]])[0, channel], clip.label, clip.subject))
    return Samples(*map(np.array, zip(*records, strict=True)))


def _right_heel_strikes(points: Stream) -> np.ndarray:
    """Return the times at which the heel is furthest ahead of the pelvis, in a walk along the X axis."""
    heel = points.data[:, points.names.index("R_FCC"), 0]
    pelvis = points.data[:, points.names.index("R_IPS"), 0]
    ahead = (heel - pelvis) * np.sign(np.nanmean(np.diff(pelvis)))
    peaks, _ = signal.find_peaks(ahead, height=np.nanmean(ahead), distance=MIN_STRIDE_SECONDS * points.rate)
    return peaks / points.rate


def cross_validate(
    samples: Samples, *, by_subject: bool = False, n_neighbors: int = NEIGHBOURS, **embedding_options: Any
) -> dict[str, list[Scores]]:
    """Return each classifier's scores in each run. The embedding is fitted on the training folds alone."""
    labels, classes = np.unique(samples.labels, return_inverse=True)
    splitter = StratifiedGroupKFold if by_subject else StratifiedKFold
    groups = samples.subjects if by_subject else None
    scores: dict[str, list[Scores]] = {name: [] for name in PUBLISHED}
    for run in range(RUNS):
        folds: dict[str, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {name: [] for name in PUBLISHED}
        for train, test in splitter(FOLDS, shuffle=True, random_state=run).split(samples.features, classes, groups):
            embedding = learn.LaplacianEigenmaps(n_neighbors=n_neighbors, **embedding_options)
            embedded = embedding.fit(samples.features[train]).transform(samples.features)
            for name in PUBLISHED:
                classifier = learn.classifier(name).fit(embedded[train], classes[train])
                folds[name].append((test, classes[test], classifier.predict_proba(embedded[test])))
        for name in PUBLISHED:
            scores[name].append(Scores.from_folds(labels.tolist(), folds[name]))
    return scores


def report_stride_detection(clips: Sequence[Clip], report: Report) -> None:
    """Compare the strides found in the EMG with the cycles of the knee angle."""
    rows = []
    for exercise in datasets.KNEE_EXERCISES.values():
        agreement = stride_agreement([clip for clip in clips if clip.label == exercise])
        errors = f"{percent(np.median(agreement.period_errors))}, {percent(agreement.period_errors.max())}"
        rows.append([exercise, agreement.knee_cycles, agreement.strides, percent(agreement.matched_fraction), errors])
    headings = ["Exercise", "Knee cycles", "Strides"]
    headings += ["Cycles with one boundary (%)", "Error in period (%): median, worst"]
    report.table("Strides from the EMG against the knee angle", headings, rows)


def report_embedding(muscles: Samples, report: Report) -> None:
    """Compare our Laplacian eigenmaps with scikit-learn's."""
    ours = learn.LaplacianEigenmaps().fit(muscles.features)
    theirs = SpectralEmbedding(affinity="precomputed", random_state=0).fit_transform(ours.affinity_matrix_)
    difference = np.abs(ours.embedding_ - theirs).max() / np.abs(theirs).max()
    row = ["Largest difference from `SpectralEmbedding` on the same graph, relative", f"{difference:.0e}"]
    report.table("The embedding", ["Measure", "Figure"], [row])


def report_classification(muscles: Samples, speeds: Samples, report: Report) -> None:
    """Score the paper's three classifiers at telling muscles apart, and speeds."""
    by_subject = [muscles.of_subject(subject) for subject in np.unique(muscles.subjects)]
    complete = [each for each in by_subject if len(each.labels) == MAX_STRIDES_PER_WALK * len(datasets.THIGH_MUSCLES)]
    tasks: list[tuple[str, list[Samples], dict[str, Any]]] = [
        (f"4 muscles, {len(muscles.labels)} samples, all subjects", [muscles], {}),
        ("The same, simple weights", [muscles], {"weights": "simple"}),
        ("The same, heat weights, folds by subject", [muscles], {"by_subject": True}),
        (f"4 muscles, each of {len(complete)} subjects alone, k = 3", complete, {"n_neighbors": 3}),
        (f"2 speeds, {len(speeds.labels)} strides, k = 5", [speeds], {"n_neighbors": 5}),
    ]
    rows = []
    for title, sample_sets, options in tasks:
        results = [cross_validate(samples, **options) for samples in sample_sets]
        row = [title]
        for name in PUBLISHED:
            row.append(_format_runs([run for result in results for run in result[name]]))
        rows.append(row)
    rows.append(["Paper: 4 running speeds, 200 strides", *PUBLISHED.values()])
    report.table("Sensitivity / specificity / accuracy (%), ten runs of five folds", ["Task", *PUBLISHED], rows)


def _format_runs(runs: list[Scores]) -> str:
    sensitivity = percent([run.sensitivity for run in runs])
    specificity = percent([run.specificity for run in runs])
    return f"{sensitivity} / {specificity} / {percent_with_sd([run.accuracy for run in runs])}"


def main() -> None:
    make_parser(__doc__).parse_args()
    report = Report("emg_strides")
    clips = datasets.load("uci-lower-limb")
    report_stride_detection(clips, report)
    muscles = muscle_samples(clips)
    report_embedding(muscles, report)
    report_classification(muscles, speed_samples(datasets.load("gait")), report)


if __name__ == "__main__":
    main()
