// EMG and other signals, with a row for each channel and a cursor at the current time.

import { createPainter, drawLine, themeColour } from "./canvas.js";
import { element } from "./dom.js";
import { STREAM_NAMES } from "./format.js";

const MIN_ROW_HEIGHT = 28; // Pixels, including the channel's name.
const HEADING_HEIGHT = 16; // Pixels.
const NAME_HEIGHT = 9; // Pixels.
const MAX_EMG_GAIN = 5; // Relative to the strongest channel, so that the noise of a resting muscle stays small.

const channelKey = (traces, channel) => JSON.stringify([traces.stream, traces.unit, traces.names[channel]]);

/** The [low, high] of each channel over all these traces. One scale lets amplitudes be compared between cards. */
export function channelRanges(allTraces) {
  const ranges = new Map();
  for (const traces of allTraces) {
    traces.low.forEach((lows, channel) => {
      const [low, high] = ranges.get(channelKey(traces, channel)) ?? [Infinity, -Infinity];
      const values = [...lows, ...traces.high[channel]].filter((value) => value !== null);
      ranges.set(channelKey(traces, channel), [Math.min(low, ...values), Math.max(high, ...values)]);
    });
  }
  return ranges;
}

/** Only the cursor is repainted for every frame. `getScene()` gives the current `time` and the channels' `ranges`. */
export function tracesView(traces, duration, getScene) {
  const name = STREAM_NAMES[traces.stream];
  const traceCanvas = element("canvas", { role: "img", ariaLabel: `${name}: ${traces.names.join(", ")}` });
  const cursorCanvas = element("canvas", { title: traces.names.join("\n") });
  const frame = element("div.frame.traces", {}, traceCanvas, cursorCanvas);
  frame.style.flexBasis = `${HEADING_HEIGHT + MIN_ROW_HEIGHT * traces.low.length}px`;
  const xOf = (time, width) => (width * time) / duration;

  const rescale = createPainter(traceCanvas, (context, width, height) => {
    const rowHeight = (height - HEADING_HEIGHT) / traces.low.length;
    const isTruncated = traces.low.length < traces.names.length;
    const channelCount = isTruncated ? `, ${traces.low.length} of ${traces.names.length}` : "";
    context.textBaseline = "middle";
    context.fillStyle = themeColour(traces.stream);
    context.fillText(`${name}${traces.unit ? ` (${traces.unit})` : ""}${channelCount}`, 0, HEADING_HEIGHT / 2);
    const [left, right] = [xOf(traces.start, width), xOf(traces.start + traces.duration, width)];
    const limits = traces.low.map((_, channel) => getScene().ranges.get(channelKey(traces, channel)) ?? [0, 0]);
    const widestRange = Math.max(...limits.map(([low, high]) => high - low));
    const minRange = traces.stream === "emg" ? widestRange / MAX_EMG_GAIN : 0;
    traces.low.forEach((lows, channel) => {
      const top = HEADING_HEIGHT + channel * rowHeight;
      const [low, high] = limits[channel];
      const gain = (rowHeight - NAME_HEIGHT) / (Math.max(high - low, minRange) || 1);
      const yOf = (value) => top + (rowHeight + NAME_HEIGHT) / 2 - gain * (value - (low + high) / 2);
      context.fillStyle = themeColour("muted");
      context.fillText(traces.names[channel].slice(0, 80), 0, top + NAME_HEIGHT / 2 + 1, width);
      context.strokeStyle = themeColour(traces.stream);
      drawChannel(context, lows, traces.high[channel], (bin) => left + ((right - left) * bin) / lows.length, yOf);
    });
  });
  const paint = createPainter(cursorCanvas, (context, width, height) => {
    const x = Math.min(xOf(getScene().time, width), width - 0.5);
    context.strokeStyle = themeColour("text");
    drawLine(context, [x, HEADING_HEIGHT - 2], [x, height]);
  });
  return { element: frame, paint, rescale };
}

/** A line that zigzags between the minimum and the maximum of each bin, and breaks at gaps. */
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
