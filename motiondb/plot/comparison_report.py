"""A comparison as a gait laboratory reports it: left and right over the normative band, with the EMG below."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.analysis.comparison.results import Comparison, Curve
from motiondb.analysis.comparison.sentences import format_quantity, strip_side
from motiondb.errors import InputError
from motiondb.plot.canvas import (
    LEFT_COLOUR,
    RIGHT_COLOUR,
    check_path,
    escape_mathtext,
    new_figure,
    save_figure,
    truncate,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The trunk and legs have a row for each joint, and a column for each plane: sagittal, frontal and transverse. The arms
# take the panels that remain.
_ANGLE_GRID = (
    ("trunk_flexion", "trunk_side_bend", "trunk_rotation", "shoulder_flexion"),
    ("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation", "shoulder_abduction"),
    ("hip_flexion", "hip_abduction", "shoulder_rotation", "elbow_flexion"),
    ("knee_flexion", "knee_valgus", "", ""),
    ("ankle_dorsiflexion", "", "", ""),
)
_GRID_COLUMNS = len(_ANGLE_GRID[0])
_MIN_ANGLES_FOR_GRID = 8  # Fewer, as from a video or half a body, would leave the grid full of holes.
# What the bottom and the top of a panel mean, by the angle's name or else by its last word.
_AXIS_DIRECTIONS = {
    "flexion": ("ext", "flex"),
    "dorsiflexion": ("plantar", "dorsi"),
    "abduction": ("add", "abd"),
    "valgus": ("varus", "valgus"),
    "bend": ("left", "right"),
    "rotation": ("right", "left"),
    "shoulder_rotation": ("in", "out"),
    "tilt": ("post", "ant"),
    "obliquity": ("right up", "left up"),
}
_SIDE_COLOURS = {"left": LEFT_COLOUR, "right": RIGHT_COLOUR, None: "#26323a"}
_GREY = "#7d878d"
_MIN_ANGLE_SPAN = 30  # Degrees on the y axis, so that a joint that hardly moves does not look busy.
_MAX_CHANNELS = 32  # Of each kind.
_MAX_DIFFERENCES = 5
_MAX_SENTENCE_LENGTH = 400  # Characters.
_LINE_LENGTH = 125  # Characters.

_Panel = list[Curve]  # One curve, the left and the right one of an angle, or none.


def comparison(result: Comparison, path: PathLike | None = None, *, title: str = "") -> Figure:
    """Draw the curves of a comparison over the reference's mean and standard deviation.

    The five strongest differences are listed at the top, and a numbered bar marks the phase of each. In a gait, a thin
    vertical line marks foot off.

    Parameters
    ----------
    result : Comparison
        The result of ``compare``.
    path : str or Path, optional
        A file to save the figure to, such as a PNG, SVG or PDF.
    title : str, optional
        What the heading calls the motion.

    Returns
    -------
    matplotlib.figure.Figure
        It has a panel for each joint angle, and for up to 32 channels of each kind.

    Raises
    ------
    InputError
        If ``result`` is not a comparison, or the figure cannot be saved to ``path``.
    MissingExtraError
        If matplotlib is not installed.

    Examples
    --------
    >>> import motiondb
    >>> walks = [motiondb.simulate.trial("walk", person=person) for person in range(4)]
    >>> figure = motiondb.plot.comparison(motiondb.compare(walks[0], walks[1:]))
    >>> "Knee flexion" in [axes.get_title("left") for axes in figure.axes]
    True
    """
    check_path(path)
    if not isinstance(result, Comparison):
        raise InputError(f"This draws the result of compare, not {type(result).__name__}.")
    rows = _arrange_panels(result)
    lines = _summary_lines(result)
    heights = [0.45 + 0.17 * max(len(lines), 3)] + [1.85] * len(rows)  # Inches. The heading takes the first row.
    figure = new_figure(11.5, sum(heights))
    grid = figure.add_gridspec(len(heights), _GRID_COLUMNS, height_ratios=heights)
    _draw_heading(figure.add_subplot(grid[0, :]), result, title, lines)
    for row, panels in enumerate(rows):
        for column, panel in enumerate(panels):
            if panel:
                axes = figure.add_subplot(grid[1 + row, column])
                _draw_panel(axes, panel, result)
                has_panel_below = row + 1 < len(rows) and rows[row + 1][column]
                if not has_panel_below:
                    axes.set_xlabel(f"% of the {result.cycle}", fontsize=8)
    row_with_room = _row_for_measures(rows)
    if row_with_room is not None:
        _draw_measures(figure.add_subplot(grid[1 + row_with_room, 1:]), result)
    return save_figure(figure, path)


def _summary_lines(result: Comparison) -> list[str]:
    """Return the strongest differences and the notes, wrapped into lines."""
    findings = [f"{rank}. {difference}" for rank, difference in enumerate(result.differences[:_MAX_DIFFERENCES], 1)]
    lines = []
    for sentence in [*(findings or ["No difference stands out."]), *result.notes]:
        lines += textwrap.wrap(escape_mathtext(truncate(sentence, _MAX_SENTENCE_LENGTH)), _LINE_LENGTH)
    return lines


def _arrange_panels(result: Comparison) -> list[list[_Panel]]:
    """Return the rows of panels: angles, then points, signals and EMG. Of too many channels, those that differ stay."""
    angles = defaultdict(list)
    for curve in result.curves:
        if curve.kind == "angle":
            angles[strip_side(curve.name)].append(curve)
    if len(angles) >= _MIN_ANGLES_FOR_GRID:
        rows = [[angles.get(name, []) for name in names] for names in _ANGLE_GRID]
    else:
        names_by_plane = [name for column in zip(*_ANGLE_GRID, strict=True) for name in column]
        rows = _fill_rows([angles[name] for name in names_by_plane if name in angles])
    differing = {difference.measure for difference in result.differences}
    for kind in ("point", "signal", "emg"):
        curves = [curve for curve in result.curves if curve.kind == kind]
        chosen = sorted(curves, key=lambda curve: curve.name not in differing)[:_MAX_CHANNELS]
        rows += _fill_rows([[curve] for curve in curves if curve in chosen])
    return [row for row in rows if any(row)]


def _fill_rows(panels: list[_Panel]) -> list[list[_Panel]]:
    """Put panels into rows from left to right, and pad the last row with empty ones."""
    padded = panels + [[]] * (-len(panels) % _GRID_COLUMNS)
    return [padded[first : first + _GRID_COLUMNS] for first in range(0, len(padded), _GRID_COLUMNS)]


def _row_for_measures(rows: list[list[_Panel]]) -> int | None:
    """Return the first row with only one panel, if the figure starts with an angle. The measures go beside it."""
    first_panel = rows[0][0] if rows else []
    if not first_panel or first_panel[0].kind != "angle":
        return None
    return next((row for row, panels in enumerate(rows) if not any(panels[1:])), None)


def _draw_heading(axes: Axes, result: Comparison, title: str, lines: list[str]) -> None:
    """Draw the title, the summary and the legend."""
    if result.group > 1:
        reference = f"a group of {result.group:,}"
    else:
        reference = "the reference" if isinstance(result.typical, int) else truncate(result.typical, 45)
    heading = f"{truncate(title, 45) or 'The motion'} against {reference}  ·  score {result.score:.2f}"
    axes.set_title(escape_mathtext(heading), loc="left", fontsize=11, fontweight="bold")
    axes.text(0, 1, "\n".join(lines), va="top", fontsize=8.5, linespacing=1.35, transform=axes.transAxes)

    line = require("matplotlib.lines", "plot").Line2D
    patch = require("matplotlib.patches", "plot").Patch
    sides = {curve.side for curve in result.curves}
    unsided_label = "no side" if len(sides) > 1 else "the motion"
    handles = [
        line([], [], color=colour, label=side or unsided_label)
        for side, colour in _SIDE_COLOURS.items()
        if side in sides
    ]
    if result.group > 1:
        handles.append(patch(color=_GREY, alpha=0.3, linewidth=0, label="reference ± 1 SD"))
    else:
        handles.append(line([], [], color=_GREY, linestyle="--", linewidth=1, label="reference"))
    axes.legend(handles=handles, loc="upper right", fontsize=8, frameon=False, borderaxespad=0)
    axes.set_axis_off()


def _draw_panel(axes: Axes, panel: _Panel, result: Comparison) -> None:
    """Draw each curve over its reference, with its foot off and its differences."""
    first = panel[0]
    phases = np.linspace(0, 100, len(first.values))
    factor, unit = (1e6, "µV") if first.kind == "emg" and first.unit == "V" else (1.0, first.unit)
    measures = {measure.name: measure.value for measure in result.measures}
    is_pair = len(panel) > 1
    for curve in panel:
        colour = _SIDE_COLOURS[curve.side]
        mean = factor * curve.mean
        if curve.spread is None:
            axes.plot(phases, mean, color=colour, linestyle="--", linewidth=0.9, alpha=0.7)
        else:
            sd = factor * curve.spread
            axes.fill_between(phases, mean - sd, mean + sd, color=_GREY, alpha=0.17 if is_pair else 0.3, linewidth=0)
        axes.plot(phases, factor * curve.values, color=colour, linewidth=1.6)
        if foot_off := measures.get(f"{curve.side or 'right'}_stance"):
            axes.axvline(foot_off, color=colour, linewidth=0.6, alpha=0.6)
        _mark_differences(axes, curve, result, height=0.12 if is_pair and curve.side == "left" else 0.03)
    _label_panel(axes, first, unit)


def _mark_differences(axes: Axes, curve: Curve, result: Comparison, height: float) -> None:
    """Draw a numbered bar under the phase of each listed difference, at ``height`` as a fraction of the panel."""
    colour = _SIDE_COLOURS[curve.side]
    transform = axes.get_xaxis_transform()
    for rank, difference in enumerate(result.differences[:_MAX_DIFFERENCES], 1):
        if difference.measure == curve.name:
            start, end = difference.phase
            axes.plot([start, end], [height, height], color=colour, lw=3, solid_capstyle="butt", transform=transform)
            axes.text(start + 1, height + 0.02, str(rank), color=colour, fontsize=7.5, transform=transform)


def _label_panel(axes: Axes, curve: Curve, unit: str) -> None:
    """Set a panel's title, labels and limits. Angles and EMG get room at the bottom for the bars of differences."""
    title, y_label = curve.name, unit
    if curve.kind == "angle":
        angle = strip_side(curve.name)
        title = angle.replace("_", " ").capitalize()
        negative, positive = _AXIS_DIRECTIONS.get(angle) or _AXIS_DIRECTIONS[angle.rpartition("_")[2]]
        y_label = f"{negative}  ←  °  →  {positive}"
        low, high = axes.get_ylim()
        margin = max(_MIN_ANGLE_SPAN - (high - low), 0) / 2
        axes.set_ylim(low - margin - 0.08 * (high - low), high + margin)
        axes.axhline(0, color=_GREY, linewidth=0.5)
    elif curve.name.isdigit():
        title = f"{'Point' if curve.kind == 'point' else 'Channel'} {curve.name}"
    if curve.kind == "emg":
        axes.set_ylim(-0.08 * axes.get_ylim()[1], None)
    axes.set_title(escape_mathtext(truncate(title, 30)), loc="left", fontsize=9)
    axes.set_ylabel(escape_mathtext(y_label), fontsize=7.5)
    axes.set_xlim(0, 100)
    axes.tick_params(labelsize=7.5, length=2)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_measures(axes: Axes, result: Comparison) -> None:
    """Write the spatiotemporal parameters as up to two tables, side by side."""
    axes.set_axis_off()
    rows_per_table = max(math.ceil(len(result.measures) / 2), 4)
    for index, measure in enumerate(result.measures):
        table, row = divmod(index, rows_per_table)
        x, y = 0.02 + 0.48 * table, 0.8 - 0.19 * row
        reference = format_quantity(measure.mean, "")
        if measure.spread is not None:
            reference += f" ± {format_quantity(measure.spread, '')}"
        cells = (measure.name.replace("_", " ").capitalize(), format_quantity(measure.value, measure.unit), reference)
        for offset, cell, heading in zip((0, 0.21, 0.35), cells, ("", "this", "reference"), strict=True):
            axes.text(x + offset, y, cell, fontsize=8.5, transform=axes.transAxes)
            if row == 0:
                axes.text(x + offset, 0.97, heading, fontsize=8, color=_GREY, transform=axes.transAxes)
