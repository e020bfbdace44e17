// EMG and other signals, one channel a row, with a cursor.

import { colour, line, painter } from "./canvas.js";
import { element } from "./dom.js";
import { STREAM_NAMES } from "./format.js";

const LEAST_ROW = 10;
const HEADING = 16;
const NAME_SHARE = 0.38;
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
  const xOf = (time, width) => width * (NAME_SHARE + ((1 - NAME_SHARE) * time) / duration);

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
      const gain = (0.92 * row) / (Math.max(high - low, least) || 1);
      const yOf = (value) => top + row / 2 - gain * (value - (low + high) / 2);
      context.fillStyle = colour("quiet");
      context.fillText(shortened(context, traces.names[channel], NAME_SHARE * width - 4), 0, top + row / 2);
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

/** Names such as "R_gastrocnemius_medialis" differ at both ends, so every word loses its tail, the longest first. */
function shortened(context, name, width) {
  const initial = (word) => (/^(left|right)$/i.test(word) ? word[0].toUpperCase() : word);
  const words = name.slice(0, 60).split(/[\s_]+/).map(initial);
  while (context.measureText(words.join(" ")).width > width && words.length) {
    const longest = words.reduce((best, word, at) => (word.length >= words[best].length ? at : best), 0);
    if (words[longest].length > 2) words[longest] = words[longest].slice(0, -1);
    else words.pop();
  }
  return words.join(" ");
}
