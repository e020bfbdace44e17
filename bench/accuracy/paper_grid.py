"""The paper's grid of windows and cluster counts, for the classic encoder on the public sets.

python -m bench.accuracy.paper_grid [SET ...] [--plot docs/paper-grid.png]
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bench.report import RESULTS
from motiondb.signatures.classic import Classic
from testkit import datasets

WINDOWS = (0.05, 0.1, 0.15, 0.2)
CLUSTERS = (4, 10, 15, 25, 40)
MEASURES = {"misclassified": "Misclassified (%)", "correct_at_5": "Correct at k = 5 (%)"}
LEFT_OUT = {"query": "-", "subject": ":"}  # With their line styles.
# The speeds of the walks in `gait` overlap, so its labels are no classes.
SETS = tuple(name for name in datasets.NAMES[: datasets.NAMES.index("precog")] if name != "gait")

Row = dict[str, Any]


def sweep(name: str) -> Iterator[Row]:
    """The two measures at each point of the grid. The clusters are fitted on the whole set, without its labels."""
    clips = datasets.load(name)
    labels = np.array([clip.label for clip in clips])
    groups = {"query": np.arange(len(clips)), "subject": np.array([clip.subject for clip in clips])}
    for window in WINDOWS:
        prepared = [Classic(window).prepare(clip.motion) for clip in clips]
        for clusters in CLUSTERS:
            model = Classic(window, clusters).fit(prepared, len(prepared))
            signatures = np.array([model.signature(model.encode(motion)) for motion in prepared])
            distances = np.array([np.linalg.norm(signatures - signature, axis=1) for signature in signatures])
            for left_out, group in groups.items():
                scores = measures(np.where(group[:, None] == group, np.inf, distances), labels)
                yield {"set": name, "window": window, "clusters": clusters, "left_out": left_out, **scores}


def measures(distances: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """The share of queries whose nearest hit has another label, and of the five nearest that have the same."""
    order = np.random.default_rng(0).permutation(len(labels))  # So that the files' order does not break ties.
    correct = labels[order][distances[:, order].argsort(axis=1, kind="stable")[:, :5]] == labels[:, None]
    return {"misclassified": 100 * float(1 - correct[:, 0].mean()), "correct_at_5": 100 * float(correct.mean())}


def table(rows: list[Row]) -> str:
    """Each set at the encoder's defaults, and at the grid's point with the fewest misclassified."""
    lines = [
        "Cells are misclassified / correct at k = 5, in per cent. The paper reports 10 to 20 / about 80.\n",
        "| Set | Query left out, 100 ms, c = 40 | Its best in the grid | Subject left out, 100 ms, c = 40 | Its best |",
        "| --- | --- | --- | --- | --- |",
    ]
    for name in dict.fromkeys(row["set"] for row in rows):
        cells = [name]
        for left_out in LEFT_OUT:
            grid = [row for row in rows if (row["set"], row["left_out"]) == (name, left_out)]
            default = next(row for row in grid if (row["window"], row["clusters"]) == (0.1, 40))
            best = min(grid, key=lambda row: row["misclassified"])
            cells += [_cell(default), f"{_cell(best)} ({1000 * best['window']:.0f} ms, c = {best['clusters']})"]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _cell(row: Row) -> str:
    return " / ".join(f"{row[measure]:.1f}" for measure in MEASURES)


def plot(rows: list[Row], path: Path) -> None:
    """One column a set and one row a measure, with the paper's claims in grey."""
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(row["set"] for row in rows))
    figure = Figure(figsize=(max(1.6 * len(names), 8), 5), layout="constrained")
    panels = figure.subplots(2, len(names), sharex=True, sharey=True, squeeze=False)
    for name, column in zip(names, panels.T, strict=True):
        column[0].set_title(name, fontsize=10)
        column[0].axhspan(10, 20, color="0.85", label="the paper's claim")
        column[1].axhspan(78, 82, color="0.85")
        column[1].set(xlabel="Clusters", xticks=(4, 15, 25, 40), ylim=(0, 100))
        for left_out, style in LEFT_OUT.items():
            for window, colour in zip(WINDOWS, ("#e69f00", "#009e73", "#0072b2", "#cc79a7"), strict=True):
                line = [row for row in rows if (row["set"], row["left_out"], row["window"]) == (name, left_out, window)]
                label = f"{1000 * window:.0f} ms, {left_out} left out"
                for panel, measure in zip(column, MEASURES, strict=True):
                    panel.plot(CLUSTERS, [row[measure] for row in line], style, color=colour, label=label)
    for panel, title in zip(panels[:, 0], MEASURES.values(), strict=True):
        panel.set_ylabel(title)
    handles, labels = panels[0, 0].get_legend_handles_labels()
    order = [1, 5, 2, 6, 3, 7, 4, 8, 0]  # A column of the legend for each window.
    figure.legend([handles[i] for i in order], [labels[i] for i in order], loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=SETS, metavar="SET", help=f"any of {', '.join(SETS)}")
    parser.add_argument("--plot", type=Path, default=RESULTS / "paper_grid.png")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(SETS):
        parser.error(f"no such set: {', '.join(unknown)}")
    rows = [row for name in arguments.sets for row in sweep(name)]
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "paper_grid.json").write_text(json.dumps(rows, indent=1))
    print(table(rows))
    plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
