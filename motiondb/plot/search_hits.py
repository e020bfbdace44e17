"""A query and its hits, each as a series of stick figures beside the traces of its channels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.backend import record_by_id
from motiondb.plot.canvas import LEFT_COLOUR, RIGHT_COLOUR, SLATE_COLOUR, check_path, new_figure, save_figure, truncate
from motiondb.present import playback
from motiondb.search.request import as_motion
from motiondb.search.results import Hit, Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from motiondb.cluster.database import ShardedDatabase
    from motiondb.collection.base import Collection
    from motiondb.database import Database
    from motiondb.motion import Motion

_MAX_HITS = 12
_MAX_TEXT_LENGTH = 70  # Characters of a label or an id.
_POSE_COUNT = 7
_POSES_WIDTH = 6.5  # Inches.
_TRACES_WIDTH = 4.5  # Inches.
_MAX_EMG_GAIN = 5  # Relative to the strongest channel, so that the noise of a resting muscle stays small.
_AZIMUTH = -1.0  # Radians: the camera is turned from the body's front towards its right.
_ELEVATION = 0.15  # Radians above the horizontal.
_SIDE_COLOURS = {"left": LEFT_COLOUR, "right": RIGHT_COLOUR, "": SLATE_COLOUR}
_STREAM_COLOURS = {"emg": "#8659b5", "signals": "#3c8a57"}

_ChannelLimits = dict[tuple[str | None, str], tuple[float, float]]  # The minimum and the maximum, by unit and name.


def hits(
    db: Database | ShardedDatabase, query: Motion | PathLike, hits: Sequence[Hit], path: PathLike | None = None
) -> Figure:
    """Draw a query above its first 12 hits, each as a series of poses beside the traces of its channels.

    Parameters
    ----------
    db : Database or ShardedDatabase
        The database that the hits came from.
    query : Motion or path
        The motion that was searched for.
    hits : list of Hit
        The result of ``db.search`` or ``db.find``. Of a hit from ``find``, only the matching span is drawn.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        It has a subfigure for each row. A channel is on the same scale in all of them.

    Raises
    ------
    InputError
        If the figure cannot be saved to ``path``.
    NotFoundError
        If a hit is no longer in the database.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
    >>> import tempfile, motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
    ...     _ = db.add(motiondb.simulate.trial("walk"), id="first", label="walk")
    ...     query = motiondb.simulate.trial("walk", person=1)
    ...     figure = motiondb.plot.hits(db, query, db.search(query))
    >>> [row.get_suptitle()[:20] for row in figure.subfigs]
    ['Query', '1. walk  ·  first  ·']
    """
    check_path(path)
    motion = as_motion(query)
    with db._backend.read() as collection:
        return draw_hits(collection, motion, hits, path)


def draw_hits(collection: Collection, query: Motion, hits: Sequence[Hit], path: PathLike | None) -> Figure:
    """Draw the figure of ``hits`` from the motions of one commit."""
    landmarks = collection.landmarks
    titles = ["Query"]
    clips = [playback.playback(query, landmarks=landmarks)]
    for rank, hit in enumerate(hits[:_MAX_HITS], 1):
        start, end = (hit.start, hit.end) if isinstance(hit, Span) else (None, None)
        titles.append(_hit_title(rank, hit))
        clips.append(playback.playback(record_by_id(collection, hit.id).motion, start, end, landmarks))

    all_traces = [traces for clip in clips for traces in clip.traces]
    streams = list(dict.fromkeys(traces.stream for traces in all_traces))
    widths = [_TRACES_WIDTH] * len(streams)
    if not streams or any(clip.figure for clip in clips):
        widths.insert(0, _POSES_WIDTH)
    first_trace_column = len(widths) - len(streams)
    row_height = max([1.7] + [0.7 + 0.105 * len(traces.low) for traces in all_traces])  # Inches.
    limits = _channel_limits(all_traces)

    figure = new_figure(max(sum(widths), 8), row_height * len(clips))
    rows = figure.subfigures(len(clips), squeeze=False)[:, 0]
    for row, title, clip in zip(rows, titles, clips, strict=True):
        row.suptitle(title, x=0.01, ha="left", fontsize=9, fontweight="bold", parse_math=False)
        columns = row.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        for axes in columns:
            axes.set_axis_off()
        if clip.figure:
            _draw_poses(columns[0], clip.figure, clip.start)
        for traces in clip.traces:
            _draw_traces(columns[first_trace_column + streams.index(traces.stream)], traces, clip.start, limits)
    return save_figure(figure, path)


def _hit_title(rank: int, hit: Hit) -> str:
    parts = [truncate(text, _MAX_TEXT_LENGTH) for text in (hit.label, hit.id) if text is not None]
    if isinstance(hit, Span):
        parts.append(f"{hit.start:.2f}–{hit.end:.2f} s")
    if hit.mirrored:
        parts.append("mirrored")
    parts.append(f"distance {hit.distance:.3f}")
    return f"{rank}. " + "  ·  ".join(parts)


def _projection(is_video: bool) -> np.ndarray:
    """Return the (3, 2) orthographic projection onto the page. A video is shown as its own camera saw it."""
    if is_video:
        return np.eye(3)[:, 1:]
    towards_camera = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), 0])
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
    up = np.cos(_ELEVATION) * np.array([0, 0, 1]) - np.sin(_ELEVATION) * towards_camera
    return np.column_stack([right, up])


def _draw_poses(axes: Axes, body: playback.StickFigure, start: float) -> None:
    """Draw evenly spaced frames side by side, each above its time. Coordinates are in body heights."""
    point_counts = np.isfinite(body.points[..., 0]).sum(axis=1)
    # A walk often starts and ends outside the cameras' view.
    in_view = np.flatnonzero(point_counts > point_counts.max() / 2)
    frames = in_view[np.linspace(0, len(in_view) - 1, _POSE_COUNT).round().astype(int)]
    floor_positions = np.column_stack([body.track[frames], np.zeros(_POSE_COUNT)])
    poses = (body.points[frames] - floor_positions[:, None]) @ _projection(body.flat)
    half_width = np.fmax.reduce(np.abs(poses[..., 0]), axis=None, initial=0)
    spacing = np.clip(1.7 * half_width, 0.66, 1.1)
    poses[..., 0] += spacing * np.arange(_POSE_COUNT)[:, None]

    point_colours = [_SIDE_COLOURS[side] for side in body.sides]
    bone_colours = [point_colours[a] if body.sides[a] == body.sides[b] else _SIDE_COLOURS[""] for a, b in body.bones]
    line_collection = require("matplotlib.collections", "plot").LineCollection
    for index, (frame, pose) in enumerate(zip(frames, poses, strict=True)):
        segments = [pose[list(bone)] for bone in body.bones]
        axes.add_collection(line_collection(segments, colors=bone_colours, capstyle="round"))
        axes.scatter(pose[:, 0], pose[:, 1], s=1.5 if body.bones else 6, c=point_colours, linewidths=0)
        time = start + body.start + frame / body.rate
        axes.text(spacing * index, -0.1, f"{time:.2f} s", ha="center", va="top", fontsize=7)
    top = np.fmax.reduce(poses[..., 1], axis=None, initial=1.05) + 0.03
    axes.set(xlim=(-0.7 * spacing, (_POSE_COUNT - 0.3) * spacing), ylim=(-0.2, top), aspect="equal")


def _channel_limits(all_traces: list[playback.Traces]) -> _ChannelLimits:
    """Return each channel's extremes over all the rows, so that amplitudes can be compared between rows."""
    limits: _ChannelLimits = {}
    for traces in all_traces:
        for name, lows, highs in zip(traces.names, traces.low, traces.high, strict=False):
            low, high = limits.get((traces.unit, name), (np.nan, np.nan))
            limits[traces.unit, name] = np.fmin.reduce(lows, initial=low), np.fmax.reduce(highs, initial=high)
    return limits


def _draw_traces(axes: Axes, traces: playback.Traces, start: float, all_limits: _ChannelLimits) -> None:
    """Stack the channels, each as a line that zigzags between the minimum and the maximum of every bin of time."""
    channels, bins = traces.low.shape
    names = traces.names[:channels]
    times = start + traces.start + np.linspace(0, traces.duration, 2 * bins)
    limits = np.array([all_limits[traces.unit, name] for name in names])
    ranges = np.ptp(limits, axis=1)
    if traces.stream == "emg":
        ranges = np.fmax(ranges, np.fmax.reduce(ranges) / _MAX_EMG_GAIN)
    for row, (lows, highs) in enumerate(zip(traces.low, traces.high, strict=True)):
        zigzag = np.column_stack([lows, highs]).ravel()
        scaled = (zigzag - limits[row].mean()) / (ranges[row] or 1)
        axes.plot(times, row - 0.95 * scaled, color=_STREAM_COLOURS[traces.stream], linewidth=0.5)
    axes.set_axis_on()
    axes.set(xlim=(times[0], times[-1]), ylim=(channels - 0.5, -0.5))
    axes.set_yticks(range(channels), [truncate(name, 28) for name in names], parse_math=False)
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.tick_params(labelsize=7, length=2)
    axes.tick_params(axis="y", labelsize=6, length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
