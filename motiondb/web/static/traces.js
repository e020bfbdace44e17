// EMG and other signals, one channel a row, with a cursor.

import { colour, line, painter } from "./canvas.js";
import { element } from "./dom.js";
import { STREAM_NAMES } from "./format.js";

const LEAST_ROW = 28; // Pixels, of which the name takes some.
const HEADING = 16;
const NAME = 9;
const MOST_EMG_GAIN = 5; // Over the strongest channel, so that the noise of a resting muscle stays small.

const channelKey = (traces, channel) => JSON.stringify([traces.stream, traces.unit, traces.names[channel]]);

/** The [low, high] of each channel over all these traces. One scale lets amplitudes be compared between cards. */
export function ranges(allTraces) {
  const found = new Map();
  for (const traces of allTraces) {
    traces.low.forEach((lows, channel) => {
      const [low, high] = found.get(channelKey(traces, channel)) ?? [Infinity, -Infinity];
      const values = [...lows, ...traces.high[channel]].filter((value) => value !== null);
      found.set(channelKey(traces, channel), [Math.min(low, ...values), Math.max(high, ...values)]);
    });
  }
  return found;
}

/** The traces are painted once, and only the cursor with every frame. `now()` gives the time and the ranges. */
export function tracesView(traces, duration, now) {
  const name = STREAM_NAMES[traces.stream];
  const still = element("canvas", { role: "img", ariaLabel: `${name}: ${traces.names.join(", ")}` });
  const moving = element("canvas", { title: traces.names.join("\n") });
  const frame = element("div.frame.traces", {}, still, moving);
  frame.style.flexBasis = `${HEADING + LEAST_ROW * traces.low.length}px`;
  const xOf = (time, width) => (width * time) / duration;

  const rescale = painter(still, (context, width, height) => {
    const row = (height - HEADING) / traces.low.length;
    const some = traces.low.length < traces.names.length ? `, ${traces.low.length} of ${traces.names.length}` : "";
    context.textBaseline = "middle";
    context.fillStyle = colour(traces.stream);
    context.fillText(`${name}${traces.unit ? ` (${traces.unit})` : ""}${some}`, 0, HEADING / 2);
    const [left, right] = [xOf(traces.start, width), xOf(traces.start + traces.duration, width)];
    const limits = traces.low.map((_, channel) => now().ranges.get(channelKey(traces, channel)) ?? [0, 0]);
    const least = traces.stream === "emg" ? Math.max(...limits.map(([low, high]) => high - low)) / MOST_EMG_GAIN : 0;
    traces.low.forEach((lows, channel) => {
      const top = HEADING + channel * row;
      const [low, high] = limits[channel];
      const gain = (row - NAME) / (Math.max(high - low, least) || 1);
      const yOf = (value) => top + (row + NAME) / 2 - gain * (value - (low + high) / 2);
      context.fillStyle = colour("quiet");
      context.fillText(traces.names[channel].slice(0, 80), 0, top + NAME / 2 + 1, width);
      context.strokeStyle = colour(traces.stream);
      drawChannel(context, lows, traces.high[channel], (bin) => left + ((right - left) * bin) / lows.length, yOf);
    });
  });
  const paint = painter(moving, (context, width, height) => {
    const x = Math.min(xOf(now().time, width), width - 0.5);
    context.strokeStyle = colour("ink");
    line(context, [x, HEADING - 2], [x, height]);
  });
  return { element: frame, paint, rescale };
}

function drawChannel(context, lows, highs, xOf, yOf) {
  context.lineWidth = 0.8;
  context.lineJoin = "round";
  context.beginPath();
  lows.forEach((low, bin) => {
    if (low === null || highs[bin] === null) return;
    if (lows[bin - 1] === null) context.moveTo(xOf(bin), yOf(low));
    context.lineTo(xOf(bin), yOf(low));
    context.lineTo(xOf(bin + 0.5), yOf(highs[bin]));
  });
  context.stroke();
}
