"""A take's labelled spans along its time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from motiondb._types import PathLike
from motiondb.plot.canvas import check_path, new_figure, saved, shortened
from motiondb.search.request import Recording, as_example
from motiondb.signatures.fuzzy.tracks import RATE, make_track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_LABEL = 30


def timeline(take: Recording, spans: Sequence[Any], path: PathLike | None = None) -> Figure:
    """The spans of ``db.annotate``, a row for each label and paler where less probable, over the take's activity.

    >>> import tempfile, motiondb
    >>> take = motiondb.simulate.take(["wave", "squat"], person=1)[0]
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     _ = db.add(motiondb.simulate.trial("squat"), label="squat")
    ...     figure = motiondb.plot.timeline(take, db.annotate(take))
    >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
    ['squat']
    """
    check_path(path)
    example, labels = as_example(take, "take"), list(dict.fromkeys(span.label for span in spans))
    motion, lead = example.motion, example.span[0] if example.span else 0.0
    heights = [0.3 * max(len(labels), 1) + 0.2, 1.0]
    figure = new_figure(min(max(motion.duration / 12, 10), 24), sum(heights) + 0.9)
    rows, activity = figure.subplots(2, sharex=True, height_ratios=heights)
    for span in spans:
        row = labels.index(span.label)
        rows.barh(row, span.end - span.start, 0.7, span.start, color=f"C{row}", alpha=span.probability**2, ec="white")
        activity.axvspan(span.start, span.end, color=f"C{row}", alpha=0.18, linewidth=0)
    rows.set_yticks(range(len(labels)), [shortened(label, _LONGEST_LABEL) for label in labels], parse_math=False)
    rows.set(ylim=(max(len(labels), 1) - 0.4, -0.6), title=f"{len(spans):,} labelled spans", axisbelow=True)
    rows.grid(axis="y", color="0.92")
    name, stream = next(iter(motion.streams.items()))
    if (track := make_track(name, stream, None)) and len(track.values) > 1:
        changes = track.values[1:] if name == "emg" else np.diff(track.values, axis=0)
        times = lead + track.start - motion.start + np.arange(1, len(track.values)) / RATE
        activity.plot(times, np.linalg.norm(changes, axis=2).mean(axis=1), color="#46555b", linewidth=0.8)
    activity.set(xlim=(lead, lead + motion.duration), xlabel="Seconds", ylabel="Activity", yticks=[], ylim=(0, None))
    return saved(figure, path)
