"""The labelled spans of a long recording, as bars along its time axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from motiondb._types import PathLike
from motiondb.plot.canvas import SLATE_COLOUR, check_path, new_figure, save_figure, truncate
from motiondb.search.request import Recording, as_example
from motiondb.signatures.fuzzy.tracks import RATE, make_track

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from motiondb.analysis.annotation import Annotation
    from motiondb.motion import Motion

_MAX_LABEL_LENGTH = 30  # Characters.


def timeline(take: Recording, spans: Sequence[Annotation], path: PathLike | None = None) -> Figure:
    """Draw the labelled spans of a recording above a trace of its activity.

    Parameters
    ----------
    take : Motion, path or Record
        The recording that was annotated.
    spans : list of Annotation
        The result of ``db.annotate``. Each span has a ``label``, a ``probability``, and a ``start`` and an ``end`` in
        seconds.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        It has a row for each label. A less probable span is paler.

    Raises
    ------
    InputError
        If ``take`` is not a recording, or the figure cannot be saved to ``path``.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
    >>> import tempfile, motiondb
    >>> take = motiondb.simulate.take(["wave", "squat"], person=1)[0]
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     _ = db.add(motiondb.simulate.trial("squat"), label="squat")
    ...     figure = motiondb.plot.timeline(take, db.annotate(take))
    >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
    ['squat']
    """
    check_path(path)
    example = as_example(take, "take")
    labels = list(dict.fromkeys(span.label for span in spans))
    row_count = max(len(labels), 1)
    heights = [0.3 * row_count + 0.2, 1.0]  # Inches.
    width = min(max(example.motion.duration / 12, 10), 24)
    figure = new_figure(width, sum(heights) + 0.9)
    bars, activity = figure.subplots(2, sharex=True, height_ratios=heights)
    for span in spans:
        row = labels.index(span.label)
        colour = f"C{row}"
        duration = span.end - span.start
        bars.barh(row, duration, height=0.7, left=span.start, color=colour, alpha=span.probability**2, ec="white")
        activity.axvspan(span.start, span.end, color=colour, alpha=0.18, linewidth=0)
    bars.set_yticks(range(len(labels)), [truncate(label, _MAX_LABEL_LENGTH) for label in labels], parse_math=False)
    bars.set(ylim=(row_count - 0.4, -0.6), title=f"{len(spans):,} labelled spans", axisbelow=True)
    bars.grid(axis="y", color="0.92")
    _draw_activity(activity, example.motion, start=example.span[0] if example.span else 0.0)
    return save_figure(figure, path)


def _draw_activity(axes: Axes, motion: Motion, start: float) -> None:
    """Draw the mean speed of the motion's first stream, or its mean envelope if that is EMG, from ``start`` seconds."""
    name, stream = next(iter(motion.streams.items()))
    track = make_track(name, stream, None)
    if track and len(track.values) > 1:
        activity = track.values[1:] if name == "emg" else np.diff(track.values, axis=0)
        times = start + track.start - motion.start + np.arange(1, len(track.values)) / RATE
        axes.plot(times, np.linalg.norm(activity, axis=2).mean(axis=1), color=SLATE_COLOUR, linewidth=0.8)
    axes.set(xlim=(start, start + motion.duration), xlabel="Seconds", ylabel="Activity", yticks=[], ylim=(0, None))
