"""A comparison as a gait lab draws it: left and right over the normal band, and EMG below."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.analysis.comparison.results import Comparison, Curve
from motiondb.analysis.comparison.wording import amount, sideless
from motiondb.errors import InputError
from motiondb.plot.canvas import check_path, new_figure, saved, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A row for each joint, and a column for each plane. Then what the top and the bottom of a panel mean.
_GRID = (
    ("trunk_flexion", "trunk_side_bend", "trunk_rotation", "shoulder_flexion"),
    ("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation", "shoulder_abduction"),
    ("hip_flexion", "hip_abduction", "shoulder_rotation", "elbow_flexion"),
    ("knee_flexion", "knee_valgus", None, None),
    ("ankle_dorsiflexion", None, None, None),
)
_ENDS = {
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
_COLOURS = {"left": "#d9772b", "right": "#2f78c4", None: "#26323a"}
_GREY = "#7d878d"
_LEAST_SPAN = 30  # Degrees, so that a joint that hardly moves does not look busy.
_MOST_CHANNELS, _MOST_SENTENCES, _ACROSS = 32, 5, 4


def comparison(result: Comparison, path: PathLike | None = None, *, title: str = "") -> Figure:
    """The curves of ``compare`` over the reference's mean and spread, with the chief differences written and marked.

    >>> import motiondb
    >>> walks = [motiondb.simulate.trial("walk", person=person) for person in range(4)]
    >>> figure = motiondb.plot.comparison(motiondb.compare(walks[0], walks[1:]))
    >>> "Knee flexion" in [axes.get_title("left") for axes in figure.axes]
    True
    """
    check_path(path)
    if not isinstance(result, Comparison):
        raise InputError(f"This draws the result of compare, not {type(result).__name__}.")
    rows = _rows(result)
    lines = [f"{rank}. {each}" for rank, each in enumerate(result.differences[:_MOST_SENTENCES], 1)]
    lines = [*(lines or ["No difference stands out."]), *result.notes]
    lines = [line for text in lines for line in textwrap.wrap(_literal(shortened(text, 400)), 125)]
    heights = [0.45 + 0.17 * max(len(lines), 3), *[1.85] * len(rows)]
    figure = new_figure(11.5, sum(heights))
    grid = figure.add_gridspec(len(heights), _ACROSS, height_ratios=heights)
    _heading(figure.add_subplot(grid[0, :]), result, title, lines)
    for row, panels in enumerate(rows, 1):
        for column, curves in enumerate(panels):
            if curves:
                axes = figure.add_subplot(grid[row, column])
                _panel(axes, curves, result)
                if not any(below[column] for below in rows[row : row + 1]):
                    axes.set_xlabel(f"% of the {result.cycle}", fontsize=8)
    if rows and rows[0][0] and rows[0][0][0].kind == "angle" and (free := _free(rows)):
        _measures(figure.add_subplot(grid[free, 1:]), result)
    return saved(figure, path)


def _rows(result: Comparison) -> list[list[list[Curve]]]:
    """The curves of each panel. Of very many channels, those that differ come first."""
    angles = defaultdict(list)
    for curve in result.curves:
        if curve.kind == "angle":
            angles[sideless(curve.name)].append(curve)
    rows = [[angles.get(name or "", []) for name in names] for names in _GRID]
    if len(angles) < 8:  # A video, or half a body, would leave the grid full of holes.
        rows = _packed(
            [angles[name] for names in zip(*_GRID, strict=True) for name in names if name and name in angles]
        )
    differing = {each.measure for each in result.differences}
    for kind in ("point", "signal", "emg"):
        curves = [curve for curve in result.curves if curve.kind == kind]
        shown = sorted(curves, key=lambda curve: curve.name not in differing)[:_MOST_CHANNELS]
        rows += _packed([[curve] for curve in curves if curve in shown])
    return [row for row in rows if any(row)]


def _packed(panels: list[list[Curve]]) -> list[list[list[Curve]]]:
    padded = panels + [[]] * (-len(panels) % _ACROSS)
    return [padded[first : first + _ACROSS] for first in range(0, len(padded), _ACROSS)]


def _free(rows: list[list[list[Curve]]]) -> int | None:
    """The row of the figure that has room for the measures."""
    return next((number for number, row in enumerate(rows, 1) if not any(row[1:])), None)


def _heading(axes: Axes, result: Comparison, title: str, lines: list[str]) -> None:
    line, patch = require("matplotlib.lines", "plot").Line2D, require("matplotlib.patches", "plot").Patch
    against = f"a group of {result.group:,}" if result.group > 1 else result.typical
    against = "the reference" if isinstance(against, int) else shortened(against, 45)
    text = f"{shortened(title, 45) or 'The motion'} against {against}  ·  score {result.score:.2f}"
    axes.set_title(_literal(text), loc="left", fontsize=11, fontweight="bold")
    axes.text(0, 1, "\n".join(lines), va="top", fontsize=8.5, linespacing=1.35, transform=axes.transAxes)
    sides = {curve.side for curve in result.curves}
    middle = "no side" if len(sides) > 1 else "the motion"
    keys = [line([], [], color=_COLOURS[side], label=side or middle) for side in _COLOURS if side in sides]
    if result.group > 1:
        keys.append(patch(color=_GREY, alpha=0.3, linewidth=0, label="reference ± 1 SD"))
    else:
        keys.append(line([], [], color=_GREY, linestyle="--", linewidth=1, label="reference"))
    axes.legend(handles=keys, loc="upper right", fontsize=8, frameon=False, borderaxespad=0)
    axes.set_axis_off()


def _panel(axes: Axes, curves: list[Curve], result: Comparison) -> None:
    first, phases = curves[0], np.linspace(0, 100, len(curves[0].values))
    factor, unit = _scale(first)
    stances = {each.name: each.value for each in result.measures}
    for curve in curves:
        colour, usual = _COLOURS[curve.side], factor * curve.mean
        if curve.spread is None:
            axes.plot(phases, usual, color=colour, linestyle="--", linewidth=0.9, alpha=0.7)
        else:
            low, high = usual - factor * curve.spread, usual + factor * curve.spread
            alpha = 0.3 if len(curves) == 1 else 0.17
            axes.fill_between(phases, low, high, color=_GREY, alpha=alpha, linewidth=0)
        axes.plot(phases, factor * curve.values, color=colour, linewidth=1.6)
        if off := stances.get(f"{curve.side or 'right'}_stance"):
            axes.axvline(off, color=colour, linewidth=0.6, alpha=0.6)
        for rank, each in enumerate(result.differences[:_MOST_SENTENCES], 1):
            if each.measure == curve.name:
                height = 0.03 + 0.09 * (curve.side == "left" and len(curves) > 1)
                along = axes.get_xaxis_transform()
                axes.plot(each.phase, [height] * 2, color=colour, linewidth=3, solid_capstyle="butt", transform=along)
                axes.text(each.phase[0] + 1, height + 0.02, str(rank), color=colour, fontsize=7.5, transform=along)
    if first.kind == "angle":
        name = sideless(first.name).replace("_", " ").capitalize()
        unit = "{}  ←  °  →  {}".format(*_ENDS.get(sideless(first.name)) or _ENDS[first.name.rpartition("_")[2]])
        low, high = axes.get_ylim()
        margin = max(_LEAST_SPAN - (high - low), 0) / 2
        axes.set_ylim(low - margin - 0.08 * (high - low), high + margin)
        axes.axhline(0, color=_GREY, linewidth=0.5)
    else:
        name = f"{'Point' if first.kind == 'point' else 'Channel'} {first.name}" if first.name.isdigit() else first.name
        if first.kind == "emg":
            axes.set_ylim(-0.08 * axes.get_ylim()[1], None)  # With room for the bar of a difference.
    axes.set_title(_literal(shortened(name, 30)), loc="left", fontsize=9)
    axes.set_ylabel(_literal(unit), fontsize=7.5)
    axes.set_xlim(0, 100)
    axes.tick_params(labelsize=7.5, length=2)
    axes.spines[["top", "right"]].set_visible(False)


def _scale(curve: Curve) -> tuple[float, str]:
    """EMG in volts is drawn in microvolts."""
    return (1e6, "µV") if curve.kind == "emg" and curve.unit == "V" else (1.0, curve.unit)


def _measures(axes: Axes, result: Comparison) -> None:
    axes.set_axis_off()
    down = max(math.ceil(len(result.measures) / 2), 4)
    for place, each in enumerate(result.measures):
        usual = amount(each.mean, "") + ("" if each.spread is None else f" ± {amount(each.spread, '')}")
        x, y = 0.02 + 0.48 * (place // down), 0.8 - 0.19 * (place % down)
        cells = each.name.replace("_", " ").capitalize(), amount(each.value, each.unit), usual
        for offset, cell, heading in zip((0, 0.21, 0.35), cells, ("", "this", "reference"), strict=True):
            axes.text(x + offset, y, cell, fontsize=8.5, transform=axes.transAxes)
            if place % down == 0:
                axes.text(x + offset, 0.97, heading, fontsize=8, color=_GREY, transform=axes.transAxes)


def _literal(text: str) -> str:
    """matplotlib takes what lies between dollar signs for a formula."""
    return text.replace("$", r"\$")
