"""The parts of ``bench.accuracy.search`` that search by manner and by a field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.accuracy.baselines import right_hits as right_of_baselines
from bench.accuracy.search import SEEDS, K, cell, clips_of, database, judged, right_hits, worst_seed
from bench.report import Report
from testkit.datasets import Clip


class Question(NamedTuple):
    """Each clip looks for others with its value of ``field``, outside its own ``apart`` and inside its ``within``."""

    name: str
    stream: str | None = "mocap"
    field: str = "label"
    apart: str = "subject"
    within: str | None = None
    target: str = "–"

    def clips(self) -> list[Clip]:
        return clips_of(self.name, self.stream, every_speed=self.field == "subject")

    def baselines(self) -> list[str]:
        """They see one stream."""
        return list(map(cell, right_of_baselines(self.clips(), self.stream or "mocap", K, *self[2:5])))

    def where(self, clip: Clip) -> dict[str, Any]:
        inside = {self.within: clip.value(self.within)} if self.within else {}
        return {self.apart: {"$ne": clip.value(self.apart)}, **inside}


MANNER = (
    Question("msr-action3d", "mocap", "subject", "label", target="72 / 65"),
    Question("ui-prmd", "mocap", "subject", "label", target="62 / 53"),
    Question("gait", None, "subject", "label", target="85"),
    Question("gait", "mocap", "subject", "label"),
    Question("gait", "emg", "subject", "label"),
    Question("unb-forearm", "emg", "subject", "label"),
    Question("gist-gait"),
    # These were kept out of the tuning.
    *(Question(name, "mocap", "subject", "label") for name in ("utd-mhad", "hdm05-11", "utkinect", "msrc12")),
    *(Question("ninapro-db1", stream, "subject", "label") for stream in ("signals", "emg")),
    Question("uci-physical-action", "emg", "subject", "label"),
)
FIELDS = (
    Question("gist-gait", target="94 / 93"),
    Question("gait", None, target="80"),
    Question("gait", "mocap"),
    Question("gait", "emg"),
    Question("ui-prmd-quality", "mocap", "quality", within="label", target="90 / 88"),
    Question("msr-action3d"),
    Question("unb-forearm", "emg"),
    Question("uci-lower-limb", "emg", "knee"),
    # These were kept out of the tuning.
    Question("utd-mhad"),
    Question("utkinect"),
    Question("penn-action"),
    Question("ninapro-db1", "emg"),
    Question("uci-physical-action", "emg"),
    Question("uci-physical-action", "emg", "kind"),
)


def answered(question: Question, by: str, seeds: Sequence[int]) -> np.ndarray:
    """(the default search and that ``by``, seeds, queries, hits)."""
    clips, results = question.clips(), []
    stored = [replace(clip, meta={**clip.meta, "class": clip.label}) for clip in clips]
    truth = {clip.id: clip.value(question.field) for clip in clips}

    def right(clip: Clip, by: str) -> list[bool]:
        where = {"class" if name == "label" else name: test for name, test in question.where(clip).items()}
        return judged(db, clip, truth, question.field, where=where, by="class" if by == "label" else by)

    # The labels are a field of meta here, so that they cannot choose the default search's weights.
    for seed in seeds:
        with database(stored, encoder_options={"seed": seed}) as db:
            results.append([[right(clip, way) for clip in clips] for way in ("action", by)])
    return np.array(results).swapaxes(0, 1)


def manner(report: Report) -> None:
    rows = []
    for question in MANNER:  # The clusters' seed does not reach the search by manner.
        cells = *question.baselines(), *map(cell, answered(question, "manner", SEEDS[:1]))
        rows.append([question.name, question.stream or "both", question.field, question.apart, *cells, question.target])
    headings = [
        "Set",
        "Stream",
        "Finds the same",
        "Left out",
        "DTW scan",
        "Statistics",
        "Default",
        "By manner",
        "Target",
    ]
    report.table(f"Search by manner: top-1 / precision at {K} (%)", headings, rows)


def fields(report: Report) -> None:
    rows = []
    for question in FIELDS:
        seeds = SEEDS[:1] if question.target == "–" else SEEDS
        default, learned = answered(question, question.field, seeds)
        cells = *question.baselines(), cell(default), cell(learned), worst_seed(learned) if len(seeds) > 1 else "–"
        rows.append([question.name, question.stream or "both", question.field, *cells, question.target])
    headings = ["Set", "Stream", "Field", "DTW scan", "Statistics", "Default", "By the field", "Worst seed", "Target"]
    report.table(f"Search by a field: top-1 / precision at {K} (%), without the query's subject", headings, rows)


def few(report: Report) -> None:
    rows = []
    for name in ("utd-mhad", "gist-gait"):
        clips, chance = clips_of(name), np.random.default_rng(0)
        fields = {f"{share}%": share / 100 for share in (4, 10, 30)}
        stored = [
            replace(
                clip,
                meta={**clip.meta, "random": str(chance.choice(["x", "y", "z"]))}
                | {field: clip.label for field, share in fields.items() if chance.random() < share},
            )
            for clip in clips
        ]
        with database(stored) as db:
            rows.append(
                [name, *(cell(np.array(right_hits(db, clips, clips, by=by))) for by in ("action", "random", *fields))]
            )
    headings = ["Set", "Default", "A random field", *(f"{field} labelled" for field in fields)]
    report.table(f"Useless and few labels: top-1 / precision at {K} (%) of the true labels", headings, rows)


PARTS: dict[str, Callable[[Report], None]] = {part.__name__: part for part in (manner, fields, few)}
