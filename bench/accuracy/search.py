"""Search by action and classification across subjects, beside DTW, summary statistics and the classic encoder.

Run as ``python -m bench.accuracy.search [PART ...]``.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import motiondb
from bench.accuracy.ablations import ABLATIONS
from bench.accuracy.retrieval import (
    SEEDS,
    K,
    format_scores,
    format_worst_seed,
    load_clips,
    score_across_subjects,
    score_baselines,
)
from bench.command_line import run_parts
from bench.databases import temporary_database
from bench.report import NOT_MEASURED, Report, percent
from motiondb.database import Database
from testkit import datasets
from testkit.datasets import Clip


class Transfer(NamedTuple):
    """Queries from one set, and the label that they should find in a set with another skeleton."""

    query_set: str
    query_label: str | None  # None takes every clip.
    stored_set: str
    expected_label: str


# Each entry is a set, and the one stream of it that is used.
MOVEMENT_SETS = (
    ("hdm05-11", "mocap"),
    ("msr-action3d", "mocap"),
    ("ui-prmd", "mocap"),
    ("utkinect", "mocap"),
    ("ninapro-db1", "signals"),
)
SEARCHED_SETS = (
    *MOVEMENT_SETS,
    ("gait", "mocap"),
    ("gait", "emg"),
    ("ninapro-db1", "emg"),
    ("unb-forearm", "emg"),
    ("uci-physical-action", "emg"),
    ("uci-lower-limb", "emg"),
)
ABLATED_SETS = (("msr-action3d", "mocap"), ("ui-prmd", "mocap"), ("ninapro-db1", "signals"))
# These played no part in choosing the default search.
HELD_OUT_SETS = ("utd-mhad", "gist-gait", "ui-prmd-quality", "precog", "msrc12", "penn-action")
TRANSFERS = (
    Transfer("ui-prmd", "deep_squat", "hdm05-11", "squat1Reps"),
    Transfer("gait", None, "utkinect", "walk"),
    Transfer("hdm05-11", "squat1Reps", "ui-prmd", "deep_squat"),
    Transfer("hdm05-11", "depositFloorR", "utkinect", "pickUp"),
    Transfer("hdm05-11", "jogLeftCircle4StepsRstart", "msr-action3d", "jogging"),
    Transfer("utkinect", "waveHands", "msr-action3d", "two_hand_wave"),
    Transfer("msr-action3d", "two_hand_wave", "utkinect", "waveHands"),
    Transfer("msr-action3d", "hand_clap", "utkinect", "clapHands"),
)


def report_search(report: Report) -> None:
    """Compare the default search with the baselines, the classic encoder and the signatures alone."""
    rows = []
    for name, stream in SEARCHED_SETS:
        clips = load_clips(name, stream)
        by_signature, default = _score_each_seed(clips, "fuzzy", {"rerank": False}, {})
        try:
            classic = format_scores(_score_each_seed(clips, "classic", {})[0])
        except motiondb.MotionDBError:  # The classic encoder does not take every stream.
            classic = NOT_MEASURED
        ours = [classic, format_scores(by_signature), format_scores(default), format_worst_seed(default)]
        rows.append([name, stream, len(clips), *score_baselines(clips, stream), *ours])
    headings = ["Set", "Stream", "Clips", "DTW scan", "Statistics"]
    headings += ["`classic`", "`rerank=False`", "Default", "Worst seed"]
    report.table(f"Top-1 / precision at {K} (%), without labels and without the query's subject", headings, rows)


def report_held_out_sets(report: Report) -> None:
    """Score the default search, with one seed, on the sets that it was not chosen on."""
    rows = []
    for name in HELD_OUT_SETS:
        clips = load_clips(name)
        with temporary_database(clips) as db:
            default = score_across_subjects(db, clips, clips)
        rows.append([name, len(clips), *score_baselines(clips, "mocap"), format_scores(default)])
    headings = ["Set", "Clips", "DTW scan", "Statistics", "Default"]
    report.table(f"Newer sets: top-1 / precision at {K} (%)", headings, rows)


def report_two_streams(report: Report) -> None:
    """Score each stream alone, both together, and both with weights that the other subjects' labels choose."""
    rows = []
    for name, movement in (("ninapro-db1", "signals"), ("uci-lower-limb", "signals"), ("gait", "mocap")):
        clips = load_clips(name)
        unlabelled = _score_each_seed(clips, "fuzzy", {"using": movement}, {"using": "emg"}, {})
        labelled = [
            score_across_subjects(db, clips, queries)
            for seed in SEEDS
            for db, queries in _leave_one_subject_out(clips, seed)
        ]
        rows.append([name, *map(format_scores, unlabelled), format_scores(np.concatenate(labelled))])
    headings = ["Set", "Movement alone", "EMG alone", "Both, no labels", "Both, the other subjects' labels"]
    report.table(f"Two streams: top-1 / precision at {K} (%)", headings, rows)


def report_classification(report: Report) -> None:
    """Score ``classify`` by leave-one-subject-out cross-validation."""
    rows = []
    for name, stream in MOVEMENT_SETS:
        clips = load_clips(name, stream)
        accuracies, confidences = [], []
        for seed in SEEDS:
            is_right = []
            for db, queries in _leave_one_subject_out(clips, seed):
                for query in queries:
                    guess = db.classify(query.motion)
                    is_right.append(guess.label == query.label)
                    confidences.append(max(guess.probabilities.values()))
            accuracies.append(float(np.mean(is_right)))
        rows.append([name, percent(accuracies), percent(min(accuracies)), percent(confidences)])
    headings = ["Set", "Accuracy", "Worst seed", "Mean probability of the guess"]
    report.table("`classify` (%), in a database built without the query's subject", headings, rows)


def report_skeletons(report: Report) -> None:
    """Search one set with queries from another."""
    rows = []
    for query_set, query_label, stored_set, expected_label in TRANSFERS:
        queries = [clip for clip in load_clips(query_set, every_speed=True) if query_label in (None, clip.label)]
        top_labels: Counter[object] = Counter()
        for seed in SEEDS:
            with temporary_database(load_clips(stored_set), labelled=True, encoder_options={"seed": seed}) as db:
                top_labels.update(db.search(query.motion, k=1)[0].label for query in queries)
        accuracy = top_labels.pop(expected_label, 0) / (len(queries) * len(SEEDS))
        commonest_miss = top_labels.most_common(1)[0][0] if top_labels else NOT_MEASURED
        title = f"{query_set} {query_label}" if query_label else query_set
        rows.append([title, len(queries), f"{stored_set} {expected_label}", percent(accuracy), commonest_miss])
    twin_accuracy = percent([_markers_find_their_skeleton(seed) for seed in SEEDS])
    rows.append(["hdm05-extra C3D", 1, "hdm05-11 and its AMC twin", twin_accuracy, NOT_MEASURED])
    report.table("Across skeletons", ["Queries", "Count", "Should find", "Top-1 (%)", "Commonest miss"], rows)


def report_ablations(report: Report) -> None:
    """Score the default search with one of its parts switched off at a time."""
    rows = []
    for title, ablation in ABLATIONS.items():
        with ablation():
            scores = [_score_each_seed(load_clips(name, stream), "fuzzy", {})[0] for name, stream in ABLATED_SETS]
        rows.append([title, *map(format_scores, scores)])
    report.table(f"Ablation: top-1 / precision at {K} (%)", ["Change", *(name for name, _ in ABLATED_SETS)], rows)


def _score_each_seed(clips: Sequence[Clip], encoder: str, *searches: dict[str, Any]) -> np.ndarray:
    """Score each set of search options in databases without labels. The result is (searches, seeds, queries, hits)."""
    results = []
    for seed in SEEDS:
        with temporary_database(clips, encoder=encoder, encoder_options={"seed": seed}) as db:
            results.append([score_across_subjects(db, clips, clips, **options) for options in searches])
    return np.array(results).swapaxes(0, 1)


def _leave_one_subject_out(clips: Sequence[Clip], seed: int) -> Iterator[tuple[Database, list[Clip]]]:
    """For each subject, yield a labelled database of the other subjects' clips, and the subject's own clips."""
    for subject in dict.fromkeys(clip.subject for clip in clips):
        stored = [clip for clip in clips if clip.subject != subject]
        with temporary_database(stored, labelled=True, encoder_options={"seed": seed}) as db:
            yield db, [clip for clip in clips if clip.subject == subject]


def _markers_find_their_skeleton(seed: int) -> bool:
    """Return whether a take's C3D file finds the AMC file of the same take first, among the clips of hdm05-11."""
    take = datasets.root() / "hdm05-extra" / "HDM_dg_06-03_03_120"
    twin = Clip("twin", motiondb.read(take.with_suffix(".amc")), "twin", "dg")
    with temporary_database([*load_clips("hdm05-11"), twin], encoder_options={"seed": seed}) as db:
        return db.search(take.with_suffix(".c3d"), k=1)[0].id == twin.id


PARTS = {
    "search": report_search,
    "newer": report_held_out_sets,
    "streams": report_two_streams,
    "classify": report_classification,
    "skeletons": report_skeletons,
    "ablation": report_ablations,
}

if __name__ == "__main__":
    run_parts(__doc__, "accuracy", PARTS)
