"""Lashgari and Demircan's method on other data than theirs: ``uci-lower-limb`` for muscles, ``gait`` for speed."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from sklearn.manifold import SpectralEmbedding
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from bench.report import Report, percent, spread
from motiondb import emg, learn
from motiondb.learn.maps import embed_2d
from motiondb.learn.scores import Scores
from testkit import datasets
from testkit.datasets import Clip
from testkit.emg_protocols import stride_agreement

RUNS, FOLDS = 10, 5
NEIGHBOURS = 20
STRIDES_EACH = 5
# The paper's sensitivity, specificity and accuracy for four running speeds, from vastus medialis with k = 20.
PAPER = {"bayes": "97.9 / 88.4 / 97.1", "nearest": "93.8 / 85.6 / 94.2", "fisher": "95.5 / 86.4 / 95.4"}


class Strides(NamedTuple):
    rows: np.ndarray
    labels: np.ndarray
    subjects: np.ndarray


def against_the_knee(clips: list[Clip], report: Report) -> None:
    rows = []
    for exercise in datasets.KNEE_EXERCISES.values():
        cycles, found, share, errors = stride_agreement([clip for clip in clips if clip.label == exercise])
        rows.append([exercise, cycles, found, percent(share), f"{percent(np.median(errors))}, {percent(errors.max())}"])
    headings = [
        "Exercise",
        "Knee cycles",
        "Strides",
        "Cycles with one boundary (%)",
        "Error in period (%): median, worst",
    ]
    report.table("Strides from the EMG against the knee angle", headings, rows)


def muscle_strides(clips: list[Clip]) -> Strides:
    """Each muscle of each walking stride, labelled by the muscle."""
    walks = [(clip.motion.streams["emg"], clip.subject) for clip in clips if clip.label == "walking"]
    found = [
        (row, muscle, subject)
        for stream, subject in walks
        for stride in emg.stride_features(stream, emg.find_strides(stream))[:STRIDES_EACH]
        for muscle, row in zip(stream.names, stride, strict=True)
    ]
    return Strides(*map(np.array, zip(*found, strict=True)))


def speed_strides(clips: list[Clip]) -> Strides:
    """Vastus medialis at two speeds. These walks are too short to show a rhythm, so the heel marker cuts the stride."""
    found = []
    for clip in clips:
        points, stream = clip.motion.streams["mocap"], clip.motion.streams["emg"]
        heel, pelvis = (points.data[:, points.names.index(name), 0] for name in ("R_FCC", "R_IPS"))
        reach = (heel - pelvis) * np.sign(np.nanmean(np.diff(pelvis)))
        strikes = signal.find_peaks(reach, height=np.nanmean(reach), distance=0.6 * points.rate)[0] / points.rate
        if clip.label in ("C4", "C5") and len(strikes) > 1:
            muscle = next(number for number, name in enumerate(stream.names) if "vastus_medialis" in name)
            found.append((emg.stride_features(stream, [strikes[:2]])[0, muscle], clip.label, clip.subject))
    return Strides(*map(np.array, zip(*found, strict=True)))


def validate(data: Strides, *, by_subject: bool = False, **embedding: Any) -> dict[str, list[Scores]]:
    """Each classifier's scores in each run. The embedding sees the training folds alone."""
    labels, classes = np.unique(data.labels, return_inverse=True)
    scores: dict[str, list[Scores]] = {name: [] for name in PAPER}
    for run in range(RUNS):
        dealer = (StratifiedGroupKFold if by_subject else StratifiedKFold)(FOLDS, shuffle=True, random_state=run)
        folds: dict[str, list[Any]] = {name: [] for name in PAPER}
        for train, test in dealer.split(data.rows, classes, data.subjects if by_subject else None):
            places = learn.LaplacianEigenmaps(**embedding).fit(data.rows[train]).transform(data.rows)
            for name in PAPER:
                fitted = learn.classifier(name).fit(places[train], classes[train])
                folds[name].append((test, classes[test], fitted.predict_proba(places[test])))
        for name in PAPER:
            scores[name].append(Scores.from_folds(labels.tolist(), folds[name]))
    return scores


def summary(runs: list[Scores]) -> str:
    sensitivity, specificity, accuracy = np.transpose(
        [(run.sensitivity, run.specificity, run.accuracy) for run in runs]
    )
    return f"{percent(sensitivity)} / {percent(specificity)} / {spread(accuracy)}"


def classification(muscles: Strides, speeds: Strides, report: Report) -> None:
    people = [Strides(*(column[muscles.subjects == s] for column in muscles)) for s in np.unique(muscles.subjects)]
    people = [person for person in people if len(person.rows) == STRIDES_EACH * len(datasets.THIGH_MUSCLES)]
    cases: list[tuple[str, list[Strides], dict[str, Any]]] = [
        (f"4 muscles, {len(muscles.rows)} samples, all subjects", [muscles], {}),
        ("The same, simple weights", [muscles], {"weights": "simple"}),
        ("The same, heat weights, folds by subject", [muscles], {"by_subject": True}),
        (f"4 muscles, each of {len(people)} subjects alone, k = 3", people, {"n_neighbors": 3}),
        (f"2 speeds, {len(speeds.rows)} strides, k = 5", [speeds], {"n_neighbors": 5}),
    ]
    rows = []
    for title, groups, options in cases:
        results = [validate(group, **{"n_neighbors": NEIGHBOURS, **options}) for group in groups]
        rows.append([title, *(summary([run for result in results for run in result[name]]) for name in PAPER)])
    rows.append(["Paper: 4 running speeds, 200 strides", *PAPER.values()])
    report.table("Sensitivity / specificity / accuracy (%), ten runs of five folds", ["Task", *PAPER], rows)


def embedding(muscles: Strides, report: Report) -> None:
    ours = learn.LaplacianEigenmaps().fit(muscles.rows)
    theirs = SpectralEmbedding(affinity="precomputed", random_state=0).fit_transform(ours.affinity_matrix_)
    difference = np.abs(ours.embedding_ - theirs).max() / np.abs(theirs).max()
    vectors = np.random.default_rng(0).random((100_000, 256), dtype=np.float32)
    start = time.process_time()
    embed_2d(vectors)
    rows = [
        ["Largest difference from `SpectralEmbedding` on the same graph, relative", f"{difference:.0e}"],
        ["CPU seconds to map 100,000 random vectors of 256 numbers", f"{time.process_time() - start:.1f}"],
    ]
    report.table("The embedding", ["Measure", "Figure"], rows)


def main() -> None:
    report, clips = Report("emg_strides"), datasets.load("uci-lower-limb")
    against_the_knee(clips, report)
    muscles = muscle_strides(clips)
    embedding(muscles, report)
    classification(muscles, speed_strides(datasets.load("gait")), report)


if __name__ == "__main__":
    main()
