"""Charts of results: a confusion matrix, a map of the collection, and the recall and speed of indexes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.plot.canvas import check_path, escape_mathtext, new_figure, save_figure, truncate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from motiondb.analysis.evaluation import Evaluation
    from motiondb.cluster.database import ShardedDatabase
    from motiondb.database import Database
    from motiondb.learn.scores import Scores
    from motiondb.store.entries import Label

_MAX_LABELS_WITH_COUNTS = 30  # The cells of a larger confusion matrix are too small for numbers.
_MAX_LABEL_LENGTH = 35  # Characters.
_MARKERS = "o^"
_COLOURS_PER_MARKER = 10  # The length of matplotlib's default colour cycle.


def confusion(result: Evaluation | Scores, path: PathLike | None = None) -> Figure:
    """Draw a confusion matrix, with a row for each true label and a column for each label found.

    Parameters
    ----------
    result : Evaluation or Scores
        The result of ``db.evaluate`` or ``learn.cross_validate``.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        Each cell is shaded by its fraction of the row. With up to 30 labels it shows its count too.

    Raises
    ------
    InputError
        If ``result`` has no confusion matrix, or the figure cannot be saved to ``path``.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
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
    predicted_labels = [predicted for row in table.values() for predicted in row]
    labels = list(dict.fromkeys([*table, *predicted_labels]))
    counts = np.array([[table.get(true, {}).get(predicted, 0) for predicted in labels] for true in labels])
    fractions = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    names = [truncate(label, _MAX_LABEL_LENGTH) for label in labels]

    inches = min(2.6 + 0.36 * len(labels), 16) + 0.06 * max(map(len, names))
    figure = new_figure(inches + 1, inches)
    axes = figure.add_subplot(xlabel="Label found", ylabel="True label")
    axes.set_title(f"{counts.trace():,} of {counts.sum():,} right ({counts.trace() / counts.sum():.1%})")
    image = axes.imshow(fractions, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(image, label="Share of the true label", shrink=0.7)
    style: dict[str, Any] = {"fontsize": min(9, 800 / len(labels)), "parse_math": False}
    axes.set_xticks(range(len(labels)), names, rotation=45, ha="right", rotation_mode="anchor", **style)
    axes.set_yticks(range(len(labels)), names, **style)
    if len(labels) <= _MAX_LABELS_WITH_COUNTS:
        for row, column in np.argwhere(counts):
            colour = "white" if fractions[row, column] > 0.55 else "black"
            axes.text(column, row, counts[row, column], ha="center", va="center", fontsize=8, color=colour)
    return save_figure(figure, path)


def map_motions(
    db: Database | ShardedDatabase, ids: Sequence[str], places: np.ndarray, path: PathLike | None = None
) -> Figure:
    """Draw the result of ``learn.map_motions`` as a scatter plot.

    Parameters
    ----------
    db : Database or ShardedDatabase
        The database that holds the motions' labels.
    ids : list of str
        The motions on the map.
    places : (motions, 2) array
        Their coordinates, which have no unit.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        Each of the 20 commonest labels has its own colour and marker, and the rest are grey.

    Raises
    ------
    InputError
        If ``places`` does not match ``ids``, or the figure cannot be saved to ``path``.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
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
    return draw_map([label_of.get(id) for id in ids], places, path)


def draw_map(labels: Sequence[Label], places: np.ndarray, path: PathLike | None) -> Figure:
    """Draw the figure of ``map_motions`` from each motion's label and its coordinates, (motions, 2)."""
    counts = Counter(label for label in labels if label is not None)
    commonest = counts.most_common(_COLOURS_PER_MARKER * len(_MARKERS))
    coloured_labels = sorted((label for label, _ in commonest), key=str)

    figure = new_figure(9, 6.5)
    axes = figure.add_subplot(xticks=[], yticks=[], title="Laplacian eigenmap of the signatures")
    marker_area = np.clip(20_000 / max(len(places), 1), 2, 30)
    style: dict[str, Any] = {"s": marker_area, "linewidths": 0, "alpha": 0.8}
    x, y = places[[label not in coloured_labels for label in labels]].T
    axes.scatter(x, y, color="0.75", **style)
    handles = []
    for index, coloured in enumerate(coloured_labels):
        x, y = places[[label == coloured for label in labels]].T
        handles.append(axes.scatter(x, y, color=f"C{index}", marker=_MARKERS[index // _COLOURS_PER_MARKER], **style))
    if handles:
        names = [escape_mathtext(truncate(label, _MAX_LABEL_LENGTH)) for label in coloured_labels]
        figure.legend(handles, names, loc="outside right upper", frameon=False, markerscale=(40 / marker_area) ** 0.5)
    return save_figure(figure, path)


def benchmark(rows: Sequence[Mapping[str, Any]], path: PathLike | None = None) -> Figure:
    """Draw the speed of each index against its recall.

    Parameters
    ----------
    rows : list of dict
        The result of ``index.benchmark``. Each row needs "index", "recall" (from 0 to 1) and "queries_per_second".
        Consecutive rows of one index make one line.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        The speed is on a logarithmic axis.

    Raises
    ------
    InputError
        If the figure cannot be saved to ``path``.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
    >>> benchmark([{"index": "flat", "recall": 1.0, "queries_per_second": 90.0}]).axes[0].get_yscale()
    'log'
    """
    check_path(path)
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot(xlabel="Recall", ylabel="Queries per second", yscale="log")
    for name, rows_of_index in groupby(rows, key=lambda row: row["index"]):
        ordered = sorted(rows_of_index, key=lambda row: (row["recall"], -row["queries_per_second"]))
        recalls = [row["recall"] for row in ordered]
        speeds = [row["queries_per_second"] for row in ordered]
        axes.plot(recalls, speeds, "o-", label=name, alpha=0.8)
    axes.yaxis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return save_figure(figure, path)
