// The chart of one variable over the cycle: the query's curve, and the reference's mean with a band of one standard
// deviation.

import { createPainter, drawLine, themeColour } from "./canvas.js";
import { element } from "./dom.js";

const LEFT_MARGIN = 30; // Pixels, for the numbers of the vertical axis.
const BOTTOM_MARGIN = 14; // Pixels, for the numbers of the horizontal axis.
const MIN_ANGLE_RANGE = 10; // Degrees that the axis spans, so that a still joint looks still.

/** The chart of a curve from /api/compare. The phases of the `differences` that concern this curve are shaded. */
export function curveChart(curve, differences, { cycle }) {
  const { name, unit, values, mean, spread, side, kind } = curve.unit === "V" ? toMicrovolts(curve) : curve;
  const unitText = unit ? ` (${unit === "deg" ? "°" : unit})` : "";
  const title = name.replaceAll("_", " ") + unitText;
  const canvas = element("canvas", { role: "img", ariaLabel: `${title} over the ${cycle}` });
  const bandEdge = (sign) => mean.map((value, i) => (value === null ? null : value + sign * (spread?.[i] ?? 0)));
  const lowerEdge = bandEdge(-1);
  const upperEdge = bandEdge(1);
  const [low, high] = axisLimits([...values, ...lowerEdge, ...upperEdge], kind === "angle" ? MIN_ANGLE_RANGE : 0);
  const shadedPhases = differences.filter(({ measure }) => measure === name).flatMap(({ phase }) => splitPhase(phase));
  const formatTick = (value) => String(high - low > 9 ? Math.round(value) : Number(value.toPrecision(2)));

  createPainter(canvas, (context, width, height) => {
    const bottom = height - BOTTOM_MARGIN;
    const xOf = (phase) => LEFT_MARGIN + ((width - LEFT_MARGIN - 2) * phase) / 100;
    const yOf = (value) => 5 + ((bottom - 7) * (high - value)) / (high - low || 1);
    const toPoints = (series) => series.flatMap((value, phase) => (value === null ? [] : [[xOf(phase), yOf(value)]]));
    const tracePath = (points) => {
      context.beginPath();
      for (const point of points) context.lineTo(...point);
    };
    const strokeSeries = (series, colourName, lineWidth) => {
      Object.assign(context, { strokeStyle: themeColour(colourName), lineWidth, lineJoin: "round" });
      tracePath(toPoints(series));
      context.stroke();
    };

    Object.assign(context, { fillStyle: themeColour("highlight"), globalAlpha: 0.16 });
    for (const [from, to] of shadedPhases) context.fillRect(xOf(from), 0, xOf(to) - xOf(from), bottom);

    Object.assign(context, { fillStyle: themeColour("muted"), globalAlpha: 0.22 });
    tracePath([...toPoints(upperEdge), ...toPoints(lowerEdge).reverse()]);
    context.fill();

    Object.assign(context, { strokeStyle: themeColour("line"), globalAlpha: 1, textAlign: "right" });
    drawLine(context, [LEFT_MARGIN, bottom], [width, bottom]);
    for (const value of [low, high]) {
      context.fillText(formatTick(value), LEFT_MARGIN - 4, yOf(value) + 3, LEFT_MARGIN - 4);
    }
    for (const [phase, align] of [[0, "left"], [50, "center"], [100, "right"]]) {
      context.textAlign = align;
      context.fillText(`${phase}%`, xOf(phase), height - 2);
    }

    strokeSeries(mean, "muted", 1.2);
    strokeSeries(values, side ?? "accent", 2);
  });
  return element("figure", {}, element("figcaption.clipped", { title }, title), element("div.frame", {}, canvas));
}

/** The [low, high] that cover the values, widened equally at both ends to span at least `minRange`. */
function axisLimits(values, minRange) {
  const known = values.filter((value) => value !== null);
  const low = Math.min(...known);
  const high = Math.max(...known);
  const padding = Math.max(minRange - (high - low), 0) / 2;
  return [low - padding, high + padding];
}

/** The intervals to shade for a phase: none for the whole cycle, and two for a phase that wraps around its end. */
function splitPhase([from, to]) {
  if (to - from >= 100) return [];
  return from <= to ? [[from, to]] : [[from, 100], [0, to]];
}

function toMicrovolts(curve) {
  const scale = (values) => values?.map((value) => (value === null ? null : 1e6 * value));
  return { ...curve, unit: "µV", values: scale(curve.values), mean: scale(curve.mean), spread: scale(curve.spread) };
}
