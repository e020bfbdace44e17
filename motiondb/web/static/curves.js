// One curve over the cycle: the query's, and the reference's with its spread.

import { colour, line, painter } from "./canvas.js";
import { element } from "./dom.js";

const [LEFT, BOTTOM] = [30, 14]; // Pixels for the axes' numbers.
const LEAST_ANGLES = 10; // Degrees that the axis spans, so that a still joint looks still.

/** The phases of those `differences` that are about this curve are shaded. */
export function curveView(curve, differences, { cycle }) {
  const { name, unit, values, mean, spread, side, kind } = curve.unit === "V" ? inMicrovolts(curve) : curve;
  const title = `${name.replaceAll("_", " ")}${unit ? ` (${unit === "deg" ? "°" : unit})` : ""}`;
  const canvas = element("canvas", { role: "img", ariaLabel: `${title} over the ${cycle}` });
  const bound = (sign) => mean.map((value, at) => (value === null ? null : value + sign * (spread?.[at] ?? 0)));
  const [lows, highs] = [bound(-1), bound(1)];
  const known = [...values, ...lows, ...highs].filter((value) => value !== null);
  const room = Math.max((kind === "angle" ? LEAST_ANGLES : 0) - (Math.max(...known) - Math.min(...known)), 0) / 2;
  const [low, high] = [Math.min(...known) - room, Math.max(...known) + room];
  painter(canvas, (context, width, height) => {
    const xOf = (phase) => LEFT + ((width - LEFT - 2) * phase) / 100;
    const yOf = (value) => 5 + ((height - BOTTOM - 7) * (high - value)) / (high - low || 1);
    const points = (each) => each.flatMap((value, at) => (value === null ? [] : [[xOf(at), yOf(value)]]));
    const path = (corners) => {
      context.beginPath();
      for (const corner of corners) context.lineTo(...corner);
    };
    Object.assign(context, { fillStyle: colour("mark"), globalAlpha: 0.16 });
    for (const { phase } of differences.filter(({ measure, phase }) => measure === name && phase[1] - phase[0] < 100)) {
      const stretches = phase[0] <= phase[1] ? [phase] : [[phase[0], 100], [0, phase[1]]];
      for (const [from, to] of stretches) context.fillRect(xOf(from), 0, xOf(to) - xOf(from), height - BOTTOM);
    }
    Object.assign(context, { fillStyle: colour("quiet"), globalAlpha: 0.22 });
    path([...points(highs), ...points(lows).reverse()]);
    context.fill();
    Object.assign(context, { strokeStyle: colour("line"), globalAlpha: 1, textAlign: "right" });
    line(context, [LEFT, height - BOTTOM], [width, height - BOTTOM]);
    const number = (value) => String(high - low > 9 ? Math.round(value) : Number(value.toPrecision(2)));
    for (const value of [low, high]) context.fillText(number(value), LEFT - 4, yOf(value) + 3, LEFT - 4);
    for (const [phase, align] of [[0, "left"], [50, "center"], [100, "right"]]) {
      context.textAlign = align;
      context.fillText(`${phase}%`, xOf(phase), height - 2);
    }
    for (const [each, stroke, lineWidth] of [[mean, "quiet", 1.2], [values, side ?? "accent", 2]]) {
      Object.assign(context, { strokeStyle: colour(stroke), lineWidth, lineJoin: "round" });
      path(points(each));
      context.stroke();
    }
  });
  return element("figure", {}, element("figcaption.clipped", { title }, title), element("div.frame", {}, canvas));
}

function inMicrovolts(curve) {
  const scaled = (values) => values?.map((value) => value && 1e6 * value);
  return { ...curve, unit: "µV", values: scaled(curve.values), mean: scaled(curve.mean), spread: scaled(curve.spread) };
}
