"""The classic encoder on the public sets, over its paper's grid of window lengths and cluster counts.

Run as ``python -m bench.accuracy.paper_grid [SET ...] [--plot docs/paper-grid.png]``.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.command_line import make_parser
from bench.report import RESULTS, print_table, save_results
from motiondb.signatures.classic import Classic
from testkit import datasets

WINDOWS = (0.05, 0.1, 0.15, 0.2)  # In seconds.
CLUSTERS = (4, 10, 15, 25, 40)
# `gait` is left out because the speeds of its walks overlap, so that its labels are not classes.
SETS = (
    "hdm05-11",
    "msr-action3d",
    "ui-prmd",
    "utkinect",
    "ninapro-db1",
    "unb-forearm",
    "uci-physical-action",
    "uci-lower-limb",
)
_LINE_STYLES = {"query": "-", "subject": ":"}  # By what is left out of the candidates.
_WINDOW_COLOURS = ("#e69f00", "#009e73", "#0072b2", "#cc79a7")


class GridPoint(NamedTuple):
    """The paper's two measures, in per cent, for one set and one choice of settings."""

    set: str
    window: float
    clusters: int
    left_out: str
    misclassified: float  # Of the queries, those whose nearest hit has another label.
    correct_at_5: float  # Of the five nearest hits, those that have the query's label.


def sweep(name: str) -> Iterator[GridPoint]:
    """Score a set at each point of the grid. The clusters are fitted on the whole set, without its labels."""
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
                is_right = _score_five_nearest(np.where(group[:, None] == group, np.inf, distances), labels)
                misclassified = 100 * float(1 - is_right[:, 0].mean())
                yield GridPoint(name, window, clusters, left_out, misclassified, 100 * float(is_right.mean()))


def _score_five_nearest(distances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return whether each hit has the query's label, as (queries, 5)."""
    order = np.random.default_rng(0).permutation(len(labels))  # So that the files' order does not break ties.
    nearest = distances[:, order].argsort(axis=1, kind="stable")[:, :5]
    return labels[order][nearest] == labels[:, None]


def print_summary(grids: dict[str, list[GridPoint]]) -> None:
    """Print each set's scores at the encoder's defaults, and at the point with the fewest misclassified."""
    rows = []
    for name, grid in grids.items():
        row = [name]
        for left_out in _LINE_STYLES:
            points = [point for point in grid if point.left_out == left_out]
            default = next(point for point in points if (point.window, point.clusters) == (0.1, 40))
            best = min(points, key=lambda point: point.misclassified)
            row += [
                _format_scores(default),
                f"{_format_scores(best)} ({1000 * best.window:.0f} ms, c = {best.clusters})",
            ]
        rows.append(row)
    print("Cells are misclassified / correct at k = 5, in per cent. The paper reports 10 to 20 / about 80.\n")
    headings = ["Set", "Query left out, 100 ms, c = 40", "Its best in the grid"]
    print_table([*headings, "Subject left out, 100 ms, c = 40", "Its best"], rows)


def _format_scores(point: GridPoint) -> str:
    return f"{point.misclassified:.1f} / {point.correct_at_5:.1f}"


def plot(grids: dict[str, list[GridPoint]], path: Path) -> None:
    """Draw a column for each set and a row for each measure, with the paper's figures in grey."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(1.6 * len(grids), 8), 5), layout="constrained")
    panels = figure.subplots(2, len(grids), sharex=True, sharey=True, squeeze=False)
    for (name, grid), (upper, lower) in zip(grids.items(), panels.T, strict=True):
        upper.set_title(name, fontsize=10)
        upper.axhspan(10, 20, color="0.85", label="the paper's claim")
        lower.axhspan(78, 82, color="0.85")
        lower.set(xlabel="Clusters", xticks=(4, 15, 25, 40), ylim=(0, 100))
        for left_out, style in _LINE_STYLES.items():
            for window, colour in zip(WINDOWS, _WINDOW_COLOURS, strict=True):
                line = [point for point in grid if (point.left_out, point.window) == (left_out, window)]
                label = f"{1000 * window:.0f} ms, {left_out} left out"
                upper.plot(CLUSTERS, [point.misclassified for point in line], style, color=colour, label=label)
                lower.plot(CLUSTERS, [point.correct_at_5 for point in line], style, color=colour, label=label)
    panels[0, 0].set_ylabel("Misclassified (%)")
    panels[1, 0].set_ylabel("Correct at k = 5 (%)")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    order = [1, 5, 2, 6, 3, 7, 4, 8, 0]  # This gives each window a column of the legend.
    figure.legend([handles[i] for i in order], [labels[i] for i in order], loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("sets", nargs="*", default=SETS, metavar="SET", help=f"any of {', '.join(SETS)}")
    parser.add_argument("--plot", type=Path, default=RESULTS / "paper_grid.png")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(SETS):
        parser.error(f"no such set: {', '.join(unknown)}")
    grids = {name: list(sweep(name)) for name in arguments.sets}
    save_results("paper_grid", [point._asdict() for grid in grids.values() for point in grid])
    print_summary(grids)
    plot(grids, arguments.plot)


if __name__ == "__main__":
    main()
