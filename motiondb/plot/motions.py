"""A query and its hits, as poses and traces."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.plot.canvas import check_path, new_figure, saved, shortened
from motiondb.present import playback
from motiondb.search.request import as_motion
from motiondb.search.results import Hit, Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from motiondb.database import Database
    from motiondb.motion import Motion

_MOST_HITS = 12
_LONGEST_TEXT = 70
_POSES = 7
_MOST_EMG_GAIN = 5  # Over the strongest channel, so that the noise of a resting muscle stays small.
_TURN, _TILT = -1.0, 0.15  # Radians: from the body's front towards its right, and from the level.
_COLOURS = {"left": "#d9772b", "right": "#2f78c4", "": "#46555b", "emg": "#8659b5", "signals": "#3c8a57"}


def hits(db: Database, query: Motion | PathLike, hits: Sequence[Hit], path: PathLike | None = None) -> Figure:
    """The query above its first 12 hits from ``search`` or ``find``: a series of poses each, beside the traces.

    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     _ = db.add(motiondb.simulate.trial("walk"), id="first", label="walk")
    ...     query = motiondb.simulate.trial("walk", person=1)
    ...     figure = motiondb.plot.hits(db, query, db.search(query))
    >>> [row.get_suptitle()[:20] for row in figure.subfigs]
    ['Query', '1. walk  ·  first  ·']
    """
    check_path(path)
    shown_of = partial(playback.playback, landmarks=db.info()["encoder_options"].get("landmarks"))
    rows = [("Query", shown_of(as_motion(query)))]
    for rank, hit in enumerate(hits[:_MOST_HITS], 1):
        span = (hit.start, hit.end) if isinstance(hit, Span) else ()
        rows.append((_title(rank, hit), shown_of(db.get(hit.id).motion, *span)))
    every_trace = [traces for _, shown in rows for traces in shown.traces]
    has_poses = any(shown.figure for _, shown in rows)
    streams = list(dict.fromkeys(traces.stream for traces in every_trace))
    widths = [6.5] * has_poses + [4.5] * len(streams) or [6.5]
    row_height = max([1.7] + [0.7 + 0.105 * len(traces.low) for traces in every_trace])
    figure = new_figure(max(sum(widths), 8), row_height * len(rows))
    ranges = _ranges(every_trace)
    for (title, shown), row in zip(rows, figure.subfigures(len(rows), squeeze=False)[:, 0], strict=True):
        row.suptitle(title, x=0.01, ha="left", fontsize=9, fontweight="bold", parse_math=False)
        columns = row.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        for axes in columns:
            axes.set_axis_off()
        if shown.figure:
            _draw_poses(columns[0], shown.figure, shown.start)
        for traces in shown.traces:
            _draw_traces(columns[has_poses + streams.index(traces.stream)], traces, shown.start, ranges)
    return saved(figure, path)


def _title(rank: int, hit: Hit) -> str:
    facts = [shortened(text, _LONGEST_TEXT) for text in (hit.label, hit.id) if text is not None]
    facts += [f"{hit.start:.2f}–{hit.end:.2f} s"] if isinstance(hit, Span) else []
    facts += ["mirrored"] if hit.mirrored else []
    return f"{rank}. " + "  ·  ".join([*facts, f"distance {hit.distance:.3f}"])


def _draw_poses(axes: Axes, figure: playback.Figure, start: float) -> None:
    """Evenly spaced moments side by side, each above its time."""
    toward, right = np.array([[np.cos(_TURN), np.sin(_TURN), 0], [-np.sin(_TURN), np.cos(_TURN), 0]])
    screen = np.column_stack([right, np.cos(_TILT) * np.array([0, 0, 1]) - np.sin(_TILT) * toward])
    if figure.flat:  # As its own camera saw it.
        screen = np.eye(3)[:, 1:]
    counts = np.isfinite(figure.points[..., 0]).sum(axis=1)
    in_view = np.flatnonzero(counts > counts.max() / 2)  # A walk often starts and ends outside the cameras' view.
    frames = in_view[np.linspace(0, len(in_view) - 1, _POSES).round().astype(int)]
    poses = (figure.points[frames] - np.pad(figure.track[frames], ((0, 0), (0, 1)))[:, None]) @ screen
    spacing = np.clip(1.7 * np.fmax.reduce(np.abs(poses[..., 0]), axis=None, initial=0), 0.66, 1.1)
    poses[..., 0] += spacing * np.arange(_POSES)[:, None]
    colours = [_COLOURS[figure.sides[a] if figure.sides[a] == figure.sides[b] else ""] for a, b in figure.bones]
    dots = [_COLOURS[side] for side in figure.sides]
    lines = require("matplotlib.collections", "plot").LineCollection
    for position, (frame, pose) in enumerate(zip(frames, poses, strict=True)):
        axes.add_collection(lines([pose[list(bone)] for bone in figure.bones], colors=colours, capstyle="round"))
        axes.scatter(pose[:, 0], pose[:, 1], 1.5 if figure.bones else 6, dots, linewidths=0)
        time = start + figure.start + frame / figure.rate
        axes.text(spacing * position, -0.1, f"{time:.2f} s", ha="center", va="top", fontsize=7)
    top = np.fmax.reduce(poses[..., 1], axis=None, initial=1.05) + 0.03
    axes.set(xlim=(-0.7 * spacing, (_POSES - 0.3) * spacing), ylim=(-0.2, top), aspect="equal")


def _ranges(every_trace: list[playback.Traces]) -> dict[tuple[str | None, str], tuple[float, float]]:
    """Each channel's least and greatest value in any row, so that amplitudes can be compared between rows."""
    ranges: dict[tuple[str | None, str], tuple[float, float]] = {}
    for traces in every_trace:
        for name, lows, highs in zip(traces.names, traces.low, traces.high, strict=False):
            low, high = ranges.get((traces.unit, name), (np.nan, np.nan))
            ranges[traces.unit, name] = np.fmin.reduce(lows, initial=low), np.fmax.reduce(highs, initial=high)
    return ranges


def _draw_traces(axes: Axes, traces: playback.Traces, start: float, ranges: dict[Any, tuple[float, float]]) -> None:
    channels, bins = traces.low.shape
    times = start + traces.start + np.linspace(0, traces.duration, 2 * bins)
    limits = np.array([ranges[traces.unit, name] for name in traces.names[:channels]])
    heights = np.ptp(limits, axis=1)
    if traces.stream == "emg":
        heights = np.fmax(heights, np.fmax.reduce(heights) / _MOST_EMG_GAIN)
    for row, (lows, highs) in enumerate(zip(traces.low, traces.high, strict=True)):
        levels = (np.column_stack([lows, highs]).ravel() - limits[row].mean()) / (heights[row] or 1)
        axes.plot(times, row - 0.95 * levels, color=_COLOURS[traces.stream], linewidth=0.5)
    axes.set_axis_on()
    axes.set(xlim=(times[0], times[-1]), ylim=(channels - 0.5, -0.5))
    axes.set_yticks(range(channels), [shortened(name, 28) for name in traces.names[:channels]], parse_math=False)
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.tick_params(labelsize=7, length=2)
    axes.tick_params(axis="y", labelsize=6, length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
