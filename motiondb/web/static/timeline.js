// The query's timeline: scrub along it, or choose a span of it by dragging or typing.

import { createPainter, drawLine, themeColour } from "./canvas.js";
import { ARROW_STEPS, byId, onDrag } from "./dom.js";
import { clamp, formatSeconds } from "./format.js";

const MIN_SPAN = 0.1; // Seconds.
const KEY_STEPS_PER_SPAN = 100;

export class Timeline {
  #duration = 1;
  #activity = [];
  #span = null;
  #draggedSpan = null;

  /** `onSelectSpan` is called with {start, end} in seconds, or with null for the whole recording. */
  constructor(player, onSelectSpan) {
    const [canvas, scrub, form] = ["overview", "scrub", "span"].map(byId);
    this.player = player;
    this.paint = createPainter(canvas, (...surface) => this.#draw(...surface));
    const timeAt = ({ x }) => clamp(x / canvas.clientWidth, 0, 1) * this.#duration;
    const seek = (time) => player.seek(Math.min(time - (this.#span?.start ?? 0), player.duration));

    const drag = ({ origin, position }) => {
      const [start, end] = [origin, position].map(timeAt).sort((a, b) => a - b);
      this.#draggedSpan = { start, end };
      this.#showSpan(this.#draggedSpan);
    };
    onDrag(canvas, drag, ({ hasMoved, position }) => {
      this.#draggedSpan = null;
      if (hasMoved) form.requestSubmit();
      else seek(timeAt(position));
    });
    form.addEventListener("input", () => form.elements.end.setCustomValidity(""));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const span = this.#readTypedSpan(form.elements);
      if (span) onSelectSpan(span);
      this.paint();
    });
    byId("whole").addEventListener("click", () => onSelectSpan(null));

    scrub.addEventListener("pointerdown", () => player.pause());
    scrub.addEventListener("input", () => seek(scrub.valueAsNumber));
    scrub.addEventListener("keydown", (event) => {
      if (!(event.key in ARROW_STEPS)) return;
      event.preventDefault();
      player.pause();
      const [right, down] = ARROW_STEPS[event.key];
      seek(this.#currentTime + ((right - down) * player.duration) / KEY_STEPS_PER_SPAN);
    });
    player.addEventListener("tick", () => {
      scrub.value = this.#currentTime;
      scrub.ariaValueText = formatSeconds(this.#currentTime);
      byId("clock").value = `${this.#currentTime.toFixed(2)} / ${formatSeconds(this.#duration)}`;
      this.paint();
    });
  }

  /** Show a whole recording, and the span of it that plays. */
  show(whole, span) {
    this.#duration = whole.duration;
    byId("scrub").max = whole.duration;
    this.#activity = activityProfile(whole);
    this.#span = span;
    byId("whole").disabled = !span;
    this.#showSpan(span ?? { start: 0, end: whole.duration });
  }

  get #currentTime() {
    return (this.#span?.start ?? 0) + Math.min(this.player.time, this.player.duration);
  }

  #showSpan({ start, end }) {
    const fields = byId("span").elements;
    fields.start.value = start.toFixed(2);
    fields.end.value = end.toFixed(2);
    this.paint();
  }

  /** The span in the form's fields, or null after telling the user that it is too short. */
  #readTypedSpan(fields) {
    const start = Math.max(fields.start.valueAsNumber || 0, 0);
    const end = Math.min(fields.end.valueAsNumber || Infinity, this.#duration);
    const advice = `Choose a span of at least ${MIN_SPAN} s, between 0 and ${formatSeconds(this.#duration)}.`;
    fields.end.setCustomValidity(end - start > MIN_SPAN - 1e-6 ? "" : advice);
    if (!fields.end.validity.customError) return { start, end };
    fields.end.reportValidity();
    return null;
  }

  #draw(context, width, height) {
    const xOf = (time) => (time / this.#duration) * width;
    context.fillStyle = themeColour("page");
    context.fillRect(0, 0, width, height);
    context.beginPath();
    context.moveTo(xOf(this.#activity[0]?.time), height);
    for (const { time, level } of this.#activity) context.lineTo(xOf(time), height - 1 - level * (height - 14));
    context.lineTo(xOf(this.#activity.at(-1)?.time), height);
    context.fillStyle = themeColour("muted");
    context.globalAlpha = 0.3;
    context.fill();

    const span = this.#draggedSpan ?? this.#span;
    context.fillStyle = context.strokeStyle = themeColour("accent");
    context.globalAlpha = 0.2;
    if (span) context.fillRect(xOf(span.start), 0, xOf(span.end - span.start), height);
    context.globalAlpha = 1;
    if (span) context.strokeRect(xOf(span.start), 0.5, xOf(span.end - span.start), height - 1);

    context.fillStyle = themeColour("muted");
    const step = tickInterval((70 * this.#duration) / width);
    for (let time = 0; xOf(time) < width - 30; time += step) {
      context.fillRect(xOf(time), 0, 1, 5);
      context.fillText(`${Number(time.toFixed(3))} s`, xOf(time) + 4, 10);
    }
    context.strokeStyle = themeColour("text");
    drawLine(context, [xOf(this.#currentTime), 0], [xOf(this.#currentTime), height]);
  }
}

/** The smallest number that is 1, 2 or 5 times a power of ten, and is at least `minInterval`. */
function tickInterval(minInterval) {
  const power = 10 ** Math.floor(Math.log10(minInterval));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= minInterval);
}

/** The activity as [{time, level}], from 0 to 1: the points' speed, or else the traces' distance from rest. */
function activityProfile({ figure, traces: [traces] }) {
  const sum = (values) => values.reduce((total, value) => total + (value || 0), 0);
  const sorted = (values) => Float64Array.from(values).sort();
  let levels, timeOf;
  if (figure) {
    const displacement = (frame, before) =>
      sum(frame.map((value, i) => value && before[i] && Math.abs(value - before[i])));
    levels = figure.points.slice(1).map((frame, index) => displacement(frame, figure.points[index]));
    timeOf = (index) => figure.start + (index + 0.5) / figure.rate;
  } else if (traces) {
    const restingLevels = traces.high.map((highs) => sorted(highs)[Math.floor(highs.length / 4)]); // Lower quartiles.
    const deviations = (bin) => traces.high.map((highs, channel) => Math.abs(highs[bin] - restingLevels[channel]));
    levels = traces.high[0].map((_, bin) => sum(deviations(bin)));
    timeOf = (index) => traces.start + ((index + 0.5) / levels.length) * traces.duration;
  } else {
    return [];
  }
  const robustPeak = sorted(levels)[Math.floor(0.98 * levels.length)] || 1;
  return levels.map((level, index) => ({ time: timeOf(index), level: Math.min(level / robustPeak, 1) }));
}
