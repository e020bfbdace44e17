"""Search and classification across subjects on public sets, beside a DTW scan, statistics and the classic encoder.

python -m bench.accuracy.search [search] [newer] [streams] [classify] [skeletons] [ablation] [manner] [fields] [few]
"""

from __future__ import annotations

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import motiondb
from bench.accuracy import baselines
from bench.accuracy.ablations import ABLATIONS
from bench.report import Report, percent
from motiondb import Motion
from motiondb.database import Database
from motiondb.errors import MismatchError
from testkit import datasets
from testkit.datasets import Clip

SEEDS = (0, 1, 2)
K = 5
# A set, and the one stream of it that is used.
SETS = (
    ("hdm05-11", "mocap"),
    ("msr-action3d", "mocap"),
    ("ui-prmd", "mocap"),
    ("utkinect", "mocap"),
    ("ninapro-db1", "signals"),
    ("gait", "mocap"),
    ("gait", "emg"),
    ("ninapro-db1", "emg"),
    ("unb-forearm", "emg"),
    ("uci-physical-action", "emg"),
    ("uci-lower-limb", "emg"),
)
# Those that came after the default search was settled.
NEW_SETS = ("utd-mhad", "gist-gait", "ui-prmd-quality", "precog", "msrc12", "penn-action")
ABLATED = (SETS[1], SETS[2], SETS[4])
# The queries' set and label, then the database's set and the label that should be found.
PAIRS = (
    ("ui-prmd", "deep_squat", "hdm05-11", "squat1Reps"),
    ("gait", None, "utkinect", "walk"),
    ("hdm05-11", "squat1Reps", "ui-prmd", "deep_squat"),
    ("hdm05-11", "depositFloorR", "utkinect", "pickUp"),
    ("hdm05-11", "jogLeftCircle4StepsRstart", "msr-action3d", "jogging"),
    ("utkinect", "waveHands", "msr-action3d", "two_hand_wave"),
    ("msr-action3d", "two_hand_wave", "utkinect", "waveHands"),
    ("msr-action3d", "hand_clap", "utkinect", "clapHands"),
)


load = cache(datasets.load)


def clips_of(name: str, stream: str | None = None, *, every_speed: bool = False) -> list[Clip]:
    """Of the gait set, only the two speeds that more than one subject walked at."""
    clips = [clip for clip in load(name) if name != "gait" or every_speed or clip.label in ("C4", "C5")]
    if stream is None:
        return clips
    return [replace(clip, motion=Motion(**{stream: getattr(clip.motion, stream)})) for clip in clips]


@contextmanager
def database(clips: Sequence[Clip], *, labelled: bool = False, **options: Any) -> Iterator[Database]:
    with tempfile.TemporaryDirectory() as folder, motiondb.open(Path(folder) / "bench.mdb", **options) as db:
        with db.batch():
            for clip in clips:
                db.add(clip.motion, id=clip.id, label=clip.label if labelled else None, meta=clip.meta)
        yield db


def others(clip: Clip) -> dict[str, Any]:
    return {"subject": {"$ne": clip.subject}}


def right_hits(db: Database, clips: Sequence[Clip], queries: Sequence[Clip], **options: Any) -> list[list[bool]]:
    """For each query and each of its hits among the other subjects, whether the labels agree."""
    labels = {clip.id: clip.label for clip in clips}
    return [judged(db, query, labels, where=others(query), **options) for query in queries]


def judged(db: Database, query: Clip, truth: Mapping[str, Any], own: str = "label", **options: Any) -> list[bool]:
    """Whether each hit has the query's value of ``own``. A hit that is missing, or a refused query, is wrong."""
    found = []
    with suppress(MismatchError):
        found = [truth[hit.id] == query.value(own) for hit in db.search(query.motion, k=K, **options)]
    return found + [False] * (K - len(found))


def over_seeds(clips: Sequence[Clip], encoder: str, *searches: dict[str, Any]) -> np.ndarray:
    """(searches, seeds, queries, hits): right or wrong, in a database without labels."""
    results = []
    for seed in SEEDS:
        with database(clips, encoder=encoder, encoder_options={"seed": seed}) as db:
            results.append([right_hits(db, clips, clips, **options) for options in searches])
    return np.array(results).swapaxes(0, 1)


def cell(right: np.ndarray | None) -> str:
    return "–" if right is None else f"{percent(right[..., 0])} / {percent(right)}"


def worst_seed(right: np.ndarray) -> str:
    return f"{percent(right[..., 0].mean(axis=1).min())} / {percent(right.mean(axis=(1, 2)).min())}"


def search(report: Report) -> None:
    rows = []
    for name, stream in SETS:
        clips = clips_of(name, stream)
        signature, default = over_seeds(clips, "fuzzy", {"rerank": False}, {})
        classic = "–"
        with suppress(motiondb.MotionDBError):  # The classic encoder does not take every stream.
            classic = cell(over_seeds(clips, "classic", {})[0])
        rows.append(
            [
                name,
                stream,
                len(clips),
                *map(cell, baselines.right_hits(clips, stream, K)),
                classic,
                cell(signature),
                cell(default),
                worst_seed(default),
            ]
        )
    headings = [
        "Set",
        "Stream",
        "Clips",
        "DTW scan",
        "Statistics",
        "`classic`",
        "`rerank=False`",
        "Default",
        "Worst seed",
    ]
    report.table(f"Top-1 / precision at {K} (%), without labels and without the query's subject", headings, rows)


def newer(report: Report) -> None:
    rows = []
    for name in NEW_SETS:
        with database(clips := clips_of(name)) as db:
            default = np.array(right_hits(db, clips, clips))
        rows.append([name, len(clips), *map(cell, baselines.right_hits(clips, "mocap", K)), cell(default)])
    report.table(
        f"Newer sets: top-1 / precision at {K} (%)", ["Set", "Clips", "DTW scan", "Statistics", "Default"], rows
    )


def streams(report: Report) -> None:
    rows = []
    for name, moving in (("ninapro-db1", "signals"), ("uci-lower-limb", "signals"), ("gait", "mocap")):
        clips = clips_of(name)
        unlabelled = over_seeds(clips, "fuzzy", {"using": moving}, {"using": "emg"}, {})
        tuned = np.array([_with_labels_of_the_others(clips, seed) for seed in SEEDS])
        rows.append([name, *map(cell, unlabelled), cell(tuned)])
    headings = ["Set", "Movement alone", "EMG alone", "Both, no labels", "Both, the other subjects' labels"]
    report.table(f"Two streams: top-1 / precision at {K} (%)", headings, rows)


def _with_labels_of_the_others(clips: Sequence[Clip], seed: int) -> list[list[bool]]:
    right = []
    for subject in dict.fromkeys(clip.subject for clip in clips):
        stored = [clip for clip in clips if clip.subject != subject]
        with database(stored, labelled=True, encoder_options={"seed": seed}) as db:
            right += right_hits(db, stored, [clip for clip in clips if clip.subject == subject])
    return right


def classify(report: Report) -> None:
    rows = []
    for name, stream in SETS[:5]:
        clips = clips_of(name, stream)
        right, confidence = np.zeros((2, len(SEEDS), len(clips)))
        for run, seed in enumerate(SEEDS):
            for subject in dict.fromkeys(clip.subject for clip in clips):
                stored = [clip for clip in clips if clip.subject != subject]
                with database(stored, labelled=True, encoder_options={"seed": seed}) as db:
                    for position in np.flatnonzero([clip.subject == subject for clip in clips]):
                        guess = db.classify(clips[position].motion)
                        right[run, position] = guess.label == clips[position].label
                        confidence[run, position] = max(guess.probabilities.values())
        rows.append([name, percent(right), percent(right.mean(axis=1).min()), percent(confidence)])
    headings = ["Set", "Accuracy", "Worst seed", "Mean probability of the guess"]
    report.table("`classify` (%), in a database built without the query's subject", headings, rows)


def skeletons(report: Report) -> None:
    rows = []
    for source, label, target, wanted in PAIRS:
        queries = [clip for clip in load(source) if label in (None, clip.label)]
        found: Counter[Any] = Counter()
        for seed in SEEDS:
            with database(load(target), labelled=True, encoder_options={"seed": seed}) as db:
                found.update(db.search(query.motion, k=1)[0].label for query in queries)
        share = found.pop(wanted, 0) / (len(queries) * len(SEEDS))
        instead = found.most_common(1)[0][0] if found else "–"
        rows.append([f"{source} {label or ''}".strip(), len(queries), f"{target} {wanted}", percent(share), instead])
    rows.append(["hdm05-extra C3D", 1, "hdm05-11 and its AMC twin", percent([_finds_twin(s) for s in SEEDS]), "–"])
    report.table("Across skeletons", ["Queries", "Count", "Should find", "Top-1 (%)", "Commonest miss"], rows)


def _finds_twin(seed: int) -> bool:
    take = datasets.root() / "hdm05-extra" / "HDM_dg_06-03_03_120"
    twin = Clip("twin", motiondb.read(take.with_suffix(".amc")), "twin", "dg")
    with database([*load("hdm05-11"), twin], encoder_options={"seed": seed}) as db:
        return db.search(take.with_suffix(".c3d"), k=1)[0].id == twin.id


def ablation(report: Report) -> None:
    rows = []
    for title, change in ABLATIONS.items():
        with change():
            rows.append([title, *(cell(over_seeds(clips_of(*each), "fuzzy", {})[0]) for each in ABLATED)])
    report.table(f"Ablation: top-1 / precision at {K} (%)", ["Change", *(name for name, _ in ABLATED)], rows)


PARTS: dict[str, Callable[[Report], None]] = {
    part.__name__: part for part in (search, newer, streams, classify, skeletons, ablation)
}

if __name__ == "__main__":
    from bench.accuracy import search_by as accuracy_by

    PARTS |= accuracy_by.PARTS
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen](Report(f"accuracy-{chosen}"))
