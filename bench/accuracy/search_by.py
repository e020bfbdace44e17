"""Search by manner and by a field, beside the default search, DTW and summary statistics.

Run as ``python -m bench.accuracy.search_by [PART ...]``.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.accuracy.retrieval import (
    SEEDS,
    K,
    format_scores,
    format_worst_seed,
    load_clips,
    score_across_subjects,
    score_baselines,
    score_query,
)
from bench.command_line import run_parts
from bench.databases import temporary_database
from bench.report import NOT_MEASURED, Report
from testkit.datasets import Clip

# The labels are stored as a field of this name, so that they cannot choose the default search's weights.
_LABEL_FIELD = "class"


class Task(NamedTuple):
    """A retrieval task, in which each clip looks for others with its value of ``field``."""

    data_set: str
    stream: str | None = "mocap"  # None takes all streams.
    field: str = "label"
    left_out: str = "subject"  # Candidates differ from the query in this field.
    within: str | None = None  # Candidates agree with the query in this field.
    target: str | None = None  # The scores that were aimed at.

    def clips(self) -> list[Clip]:
        return load_clips(self.data_set, self.stream, every_speed=self.field == "subject")

    def baselines(self) -> list[str]:
        """Return the baselines' scores. They take one stream, which is the points where the task has several."""
        stream = self.stream or "mocap"
        return score_baselines(self.clips(), stream, field=self.field, left_out=self.left_out, within=self.within)

    def where(self, query: Clip) -> dict[str, Any]:
        """Return the filter for a query's candidates."""
        conditions = {_stored_name(self.left_out): {"$ne": query.value(self.left_out)}}
        if self.within:
            conditions[_stored_name(self.within)] = query.value(self.within)
        return conditions


def _same_subject(data_set: str, stream: str | None = "mocap", target: str | None = None) -> Task:
    """Return the task of finding the query's subject among the clips of other actions."""
    return Task(data_set, stream, field="subject", left_out="label", target=target)


MANNER_TASKS = (
    _same_subject("msr-action3d", target="72 / 65"),
    _same_subject("ui-prmd", target="62 / 53"),
    _same_subject("gait", None, target="85"),
    _same_subject("gait"),
    _same_subject("gait", "emg"),
    _same_subject("unb-forearm", "emg"),
    Task("gist-gait"),
    # These were kept out of the tuning.
    _same_subject("utd-mhad"),
    _same_subject("hdm05-11"),
    _same_subject("utkinect"),
    _same_subject("msrc12"),
    _same_subject("ninapro-db1", "signals"),
    _same_subject("ninapro-db1", "emg"),
    _same_subject("uci-physical-action", "emg"),
)
FIELD_TASKS = (
    Task("gist-gait", target="94 / 93"),
    Task("gait", None, target="80"),
    Task("gait"),
    Task("gait", "emg"),
    Task("ui-prmd-quality", field="quality", within="label", target="90 / 88"),
    Task("msr-action3d"),
    Task("unb-forearm", "emg"),
    Task("uci-lower-limb", "emg", field="knee"),
    # These were kept out of the tuning.
    Task("utd-mhad"),
    Task("utkinect"),
    Task("penn-action"),
    Task("ninapro-db1", "emg"),
    Task("uci-physical-action", "emg"),
    Task("uci-physical-action", "emg", field="kind"),
)
LABELLED_FRACTIONS = {"4%": 0.04, "10%": 0.1, "30%": 0.3}


def report_manner(report: Report) -> None:
    """Score search by manner. The clusters' seed does not affect it, so there is one run."""
    rows = []
    for task in MANNER_TASKS:
        scores = [*task.baselines(), *map(format_scores, _score_task(task, "manner", SEEDS[:1]))]
        description = [task.data_set, task.stream or "both", task.field, task.left_out]
        rows.append([*description, *scores, task.target or NOT_MEASURED])
    headings = ["Set", "Stream", "Finds the same", "Left out"]
    headings += ["DTW scan", "Statistics", "Default", "By manner", "Target"]
    report.table(f"Search by manner: top-1 / precision at {K} (%)", headings, rows)


def report_fields(report: Report) -> None:
    """Score search by a field, with three seeds for the tasks that have a target, and one for the others."""
    rows = []
    for task in FIELD_TASKS:
        default, by_field = _score_task(task, _stored_name(task.field), SEEDS if task.target else SEEDS[:1])
        worst = format_worst_seed(by_field) if task.target else NOT_MEASURED
        scores = [*task.baselines(), format_scores(default), format_scores(by_field), worst]
        rows.append([task.data_set, task.stream or "both", task.field, *scores, task.target or NOT_MEASURED])
    headings = ["Set", "Stream", "Field", "DTW scan", "Statistics", "Default", "By the field", "Worst seed", "Target"]
    report.table(f"Search by a field: top-1 / precision at {K} (%), without the query's subject", headings, rows)


def report_few_labels(report: Report) -> None:
    """Score search by a random field, and by fields that hold the label for a fraction of the clips only."""
    rows = []
    for name in ("utd-mhad", "gist-gait"):
        clips = load_clips(name)
        rng = np.random.default_rng(0)
        stored = []
        for clip in clips:
            meta = {**clip.meta, "random": str(rng.choice(["x", "y", "z"]))}
            for field, fraction in LABELLED_FRACTIONS.items():
                if rng.random() < fraction:
                    meta[field] = clip.label
            stored.append(replace(clip, meta=meta))
        with temporary_database(stored) as db:
            scores = [
                score_across_subjects(db, clips, clips, by=by) for by in ("action", "random", *LABELLED_FRACTIONS)
            ]
        rows.append([name, *map(format_scores, scores)])
    headings = ["Set", "Default", "A random field", *(f"{field} labelled" for field in LABELLED_FRACTIONS)]
    report.table(f"Useless and few labels: top-1 / precision at {K} (%) of the true labels", headings, rows)


def _score_task(task: Task, by: str, seeds: Sequence[int]) -> np.ndarray:
    """Score the default search and the search ``by`` something else. The result is (2, seeds, queries, hits)."""
    clips = task.clips()
    stored = [replace(clip, meta={**clip.meta, _LABEL_FIELD: clip.label}) for clip in clips]
    values = {clip.id: clip.value(task.field) for clip in clips}
    default, other = [], []
    for seed in seeds:
        with temporary_database(stored, encoder_options={"seed": seed}) as db:
            default.append([score_query(db, clip, values, task.field, where=task.where(clip)) for clip in clips])
            other.append([score_query(db, clip, values, task.field, where=task.where(clip), by=by) for clip in clips])
    return np.array([default, other])


def _stored_name(field: str) -> str:
    return _LABEL_FIELD if field == "label" else field


PARTS = {"manner": report_manner, "fields": report_fields, "few": report_few_labels}

if __name__ == "__main__":
    run_parts(__doc__, "accuracy", PARTS)
