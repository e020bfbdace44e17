"""Charts of results: a confusion table, a map of the collection, and the indexes compared."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.plot.canvas import check_path, new_figure, saved, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from motiondb.database import Database

_MOST_COUNTED_LABELS = 30
_LONGEST_LABEL = 35
_MARKERS = "o^"  # Each goes with ten colours.


def confusion(result: Any, path: PathLike | None = None) -> Figure:
    """Which labels were taken for which, from the result of ``db.evaluate`` or ``learn.cross_validate``.

    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     for action in "walk", "walk", "jump", "jump":
    ...         _ = db.add(motiondb.simulate.trial(action, person=len(db)), label=action)
    ...     motiondb.plot.confusion(db.evaluate()).axes[0].get_title()
    '4 of 4 right (100.0%)'
    """
    check_path(path)
    table = getattr(result, "confusion", None)
    if not isinstance(table, dict):
        raise InputError(f"result must come from db.evaluate or learn.cross_validate, not be {type(result).__name__}.")
    labels = list(dict.fromkeys([*table, *(found for row in table.values() for found in row)]))
    counts = np.array([[table.get(true, {}).get(found, 0) for found in labels] for true in labels])
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    names = [shortened(label, _LONGEST_LABEL) for label in labels]
    side = min(2.6 + 0.36 * len(labels), 16) + 0.06 * max(map(len, names))
    figure = new_figure(side + 1, side)
    axes = figure.add_subplot(xlabel="Label found", ylabel="True label")
    axes.set_title(f"{counts.trace():,} of {counts.sum():,} right ({counts.trace() / counts.sum():.1%})")
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(image, label="Share of the true label", shrink=0.7)
    style: dict[str, Any] = {"fontsize": min(9, 800 / len(labels)), "parse_math": False}
    axes.set_xticks(range(len(labels)), names, rotation=45, ha="right", rotation_mode="anchor", **style)
    axes.set_yticks(range(len(labels)), names, **style)
    if len(labels) <= _MOST_COUNTED_LABELS:
        for true, found in np.argwhere(counts):
            colour = "white" if shares[true, found] > 0.55 else "black"
            axes.text(found, true, counts[true, found], ha="center", va="center", fontsize=8, color=colour)
    return saved(figure, path)


def map_motions(db: Database, ids: Sequence[str], places: np.ndarray, path: PathLike | None = None) -> Figure:
    """The result of ``learn.map_motions``, with a colour for each of the commonest labels and grey for the rest.

    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     for action in "walk", "jump", "wave":
    ...         _ = db.add(motiondb.simulate.trial(action), label=action)
    ...     figure = motiondb.plot.map_motions(db, *motiondb.learn.map_motions(db))
    >>> [text.get_text() for text in figure.legends[0].texts]
    ['jump', 'walk', 'wave']
    """
    check_path(path)
    if np.shape(places) != (len(ids), 2):
        raise InputError("ids and places must be the two results of learn.map_motions.")
    label_of = {entry.id: entry.label for entry in db.entries()}
    labels, figure = [label_of.get(id) for id in ids], new_figure(9, 6.5)
    axes = figure.add_subplot(xticks=[], yticks=[], title="Laplacian eigenmap of the signatures")
    style: dict[str, Any] = {"s": np.clip(20_000 / max(len(places), 1), 2, 30), "linewidths": 0, "alpha": 0.8}
    counts = Counter(label for label in labels if label is not None)
    shown = sorted((label for label, _ in counts.most_common(10 * len(_MARKERS))), key=str)
    axes.scatter(*places[[label not in shown for label in labels]].T, color="0.75", **style)
    looks: list[dict[str, Any]] = [style | {"color": f"C{n}", "marker": _MARKERS[n // 10]} for n in range(len(shown))]
    dots = [axes.scatter(*places[[own == name for own in labels]].T, **looks[n]) for n, name in enumerate(shown)]
    if shown:
        # A dollar sign would start a formula.
        names = [shortened(label, _LONGEST_LABEL).replace("$", r"\$") for label in shown]
        figure.legend(dots, names, loc="outside right upper", frameon=False, markerscale=(40 / style["s"]) ** 0.5)
    return saved(figure, path)


def benchmark(rows: Sequence[Mapping[str, Any]], path: PathLike | None = None) -> Figure:
    """Recall against speed, from the rows of ``index.benchmark``.

    >>> benchmark([{"index": "flat", "recall": 1.0, "queries_per_second": 90.0}]).axes[0].get_yscale()
    'log'
    """
    check_path(path)
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot(xlabel="Recall", ylabel="Queries a second", yscale="log")
    for name, group in groupby(rows, key=lambda row: row["index"]):
        points = np.array(sorted((row["recall"], -row["queries_per_second"]) for row in group))
        axes.plot(points[:, 0], -points[:, 1], "o-", label=name, alpha=0.8)
    axes.yaxis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return saved(figure, path)
