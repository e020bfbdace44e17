// The query's timeline: scrub along it, or choose a span of it by dragging or typing.

import { colour, line, painter } from "./canvas.js";
import { ARROWS, byId, onDrag } from "./dom.js";
import { clamp, seconds } from "./format.js";

const SHORTEST_SPAN = 0.1;
const KEY_STEPS = 100;

export class Timeline {
  #duration = 1;
  #activity = [];
  #span = null;
  #dragged = null;

  /** `choose` is called with {start, end} in seconds, or with null for the whole recording. */
  constructor(player, choose) {
    const [canvas, scrub, form] = ["overview", "scrub", "span"].map(byId);
    this.player = player;
    this.paint = painter(canvas, (...surface) => this.#draw(...surface));
    const timeAt = ({ x }) => clamp(x / canvas.clientWidth, 0, 1) * this.#duration;
    const seek = (time) => player.seek(Math.min(time - (this.#span?.start ?? 0), player.duration));

    const drag = ({ first, now }) => {
      const [start, end] = [first, now].map(timeAt).sort((a, b) => a - b);
      this.#dragged = { start, end };
      this.#showSpan(this.#dragged);
    };
    onDrag(canvas, drag, ({ travelled, now }) => {
      this.#dragged = null;
      if (travelled) form.requestSubmit();
      else seek(timeAt(now));
    });
    form.addEventListener("input", () => form.elements.end.setCustomValidity(""));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const span = this.#typedSpan(form.elements);
      if (span) choose(span);
      this.paint();
    });
    byId("whole").addEventListener("click", () => choose(null));

    scrub.addEventListener("pointerdown", () => player.pause());
    scrub.addEventListener("input", () => seek(scrub.valueAsNumber));
    scrub.addEventListener("keydown", (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      player.pause();
      const [right, down] = ARROWS[event.key];
      seek(this.#now + ((right - down) * player.duration) / KEY_STEPS);
    });
    player.addEventListener("tick", () => {
      scrub.value = this.#now;
      scrub.ariaValueText = seconds(this.#now);
      byId("clock").value = `${this.#now.toFixed(2)} / ${seconds(this.#duration)}`;
      this.paint();
    });
  }

  /** Show a whole recording, and the span of it that plays. */
  show(whole, span) {
    this.#duration = byId("scrub").max = whole.duration;
    this.#activity = activity(whole);
    this.#span = span;
    byId("whole").disabled = !span;
    this.#showSpan(span ?? { start: 0, end: whole.duration });
  }

  get #now() {
    return (this.#span?.start ?? 0) + Math.min(this.player.time, this.player.duration);
  }

  #showSpan({ start, end }) {
    const fields = byId("span").elements;
    [fields.start.value, fields.end.value] = [start.toFixed(2), end.toFixed(2)];
    this.paint();
  }

  #typedSpan(fields) {
    const start = Math.max(fields.start.valueAsNumber || 0, 0);
    const end = Math.min(fields.end.valueAsNumber || Infinity, this.#duration);
    const advice = `Choose a span of at least ${SHORTEST_SPAN} s, between 0 and ${seconds(this.#duration)}.`;
    fields.end.setCustomValidity(end - start > SHORTEST_SPAN - 1e-6 ? "" : advice);
    return fields.end.validity.customError && !fields.end.reportValidity() ? null : { start, end };
  }

  #draw(context, width, height) {
    const xOf = (time) => (time / this.#duration) * width;
    context.fillStyle = colour("page");
    context.fillRect(0, 0, width, height);
    context.beginPath();
    context.moveTo(xOf(this.#activity[0]?.time), height);
    for (const { time, level } of this.#activity) context.lineTo(xOf(time), height - 1 - level * (height - 14));
    context.lineTo(xOf(this.#activity.at(-1)?.time), height);
    context.fillStyle = colour("quiet");
    context.globalAlpha = 0.3;
    context.fill();

    const span = this.#dragged ?? this.#span;
    context.fillStyle = context.strokeStyle = colour("accent");
    context.globalAlpha = 0.2;
    if (span) context.fillRect(xOf(span.start), 0, xOf(span.end - span.start), height);
    context.globalAlpha = 1;
    if (span) context.strokeRect(xOf(span.start), 0.5, xOf(span.end - span.start), height - 1);

    context.fillStyle = colour("quiet");
    const step = roundStep((70 * this.#duration) / width);
    for (let time = 0; xOf(time) < width - 30; time += step) {
      context.fillRect(xOf(time), 0, 1, 5);
      context.fillText(`${Number(time.toFixed(3))} s`, xOf(time) + 4, 10);
    }
    context.strokeStyle = colour("ink");
    line(context, [xOf(this.#now), 0], [xOf(this.#now), height]);
  }
}

/** The least of 1, 2, 5, 10, 20, ... and their tenths that is not below `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

/** How much is going on, from 0 to 1: the speed of the points, or else how far the traces are from rest. */
function activity({ figure, traces: [traces] }) {
  const sum = (values) => values.reduce((total, value) => total + (value || 0), 0);
  const sorted = (values) => Float64Array.from(values).sort();
  let levels, timeOf;
  if (figure) {
    const moved = (frame, before) => sum(frame.map((value, i) => value && before[i] && Math.abs(value - before[i])));
    levels = figure.points.slice(1).map((frame, at) => moved(frame, figure.points[at]));
    timeOf = (at) => figure.start + (at + 0.5) / figure.rate;
  } else if (traces) {
    const rests = traces.high.map((highs) => sorted(highs)[highs.length >> 2]);
    levels = traces.high[0].map((_, at) => sum(traces.high.map((highs, i) => Math.abs(highs[at] - rests[i]))));
    timeOf = (at) => traces.start + ((at + 0.5) / levels.length) * traces.duration;
  } else {
    return [];
  }
  const usualPeak = sorted(levels)[Math.floor(0.98 * levels.length)] || 1;
  return levels.map((level, at) => ({ time: timeOf(at), level: Math.min(level / usualPeak, 1) }));
}
