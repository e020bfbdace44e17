// The query and its reference in one picture, played along their alignment, with the differing parts marked.

import { byId, coloured, element } from "./dom.js";
import { figureView, reach } from "./figure.js";
import { clamp } from "./format.js";

const STEPS_A_CYCLE = 101;

export class Overlay {
  #times = [[0, 0]];
  #chosen = null;
  #request = null;
  #paint = () => {};

  constructor() {
    byId("overlay-play").onclick = () => (this.#request === null ? this.#play() : this.pause());
    byId("overlay-scrub").oninput = () => {
      this.pause();
      this.#paint();
    };
  }

  /** `own` and `other` are playbacks, `result` their comparison, and `listed` the differences to mark. */
  show(own, other, result, listed) {
    [this.#times, this.#chosen] = [result.times, null];
    this.isGait = result.cycle === "stride";
    const hasFigure = Boolean(own.figure && result.times.length);
    for (const id of ["overlay-figure", "overlay-controls"]) byId(id).hidden = !hasFigure;
    const key = (name, text) => element("span", {}, coloured(element("span.dot"), `var(--${name})`), text);
    const reference = result.group > 1 ? `the group, and its most typical: ${result.typical}` : "the hit";
    byId("overlay-key").replaceChildren(key("left", "left"), key("right", "right"), key("ghost", reference));
    if (!hasFigure) return;
    const figures = [own.figure, other.figure].filter(Boolean);
    const most = (side) => Math.max(...figures.map((figure) => reach(figure)[side]));
    const extent = { radius: most("radius"), top: most("top") };
    const scrub = Object.assign(byId("overlay-scrub"), { min: this.#times[0][0], max: this.#times.at(-1)[0] });
    const isAlike = other.figure && Boolean(other.figure.flat) === Boolean(own.figure.flat);
    const now = () => ({
      time: scrub.valueAsNumber,
      extent,
      ghost: isAlike && { figure: other.figure, time: this.#aligned(scrub.valueAsNumber), mirrored: result.mirrored },
      marks: listed.map((each, at) => ({ part: each.part, number: at + 1, isChosen: each === this.#chosen })),
    });
    const view = figureView(own.figure, now, () => view.paint());
    this.#paint = view.paint;
    byId("overlay-figure").replaceChildren(view.element);
    this.turnTo(listed.find(({ part }) => part in own.figure.joints) ?? { phase: [0, 0] });
  }

  /** Go to the middle of a difference's phase. The times follow the right stride, which the left trails by half. */
  turnTo(difference) {
    const [from, to] = difference.phase;
    const lag = this.isGait && difference.part?.startsWith("left_") ? 50 : 0;
    const phase = (from + ((to - from + (to < from ? 100 : 0)) / 2) + lag) % 100;
    const last = Math.min(this.#times.length, STEPS_A_CYCLE) - 1;
    this.#chosen = difference;
    this.pause();
    byId("overlay-scrub").value = this.#times[Math.round((phase / 100) * last)]?.[0] ?? 0;
    this.#paint();
  }

  pause() {
    cancelAnimationFrame(this.#request);
    this.#request = null;
    byId("overlay-play").ariaLabel = "Play";
  }

  #play() {
    const [first, length] = [this.#times[0][0], this.#times.at(-1)[0] - this.#times[0][0]];
    let [last, time] = [null, byId("overlay-scrub").valueAsNumber - first];
    const advance = (now) => {
      this.#request = requestAnimationFrame(advance);
      time = (time + ((now - (last ?? now)) / 1000) * byId("speed").value) % length;
      last = now;
      byId("overlay-scrub").value = first + time;
      this.#paint();
    };
    this.#request = requestAnimationFrame(advance);
    byId("overlay-play").ariaLabel = "Pause";
  }

  /** The reference's time that goes with one of the query's. */
  #aligned(time) {
    const at = clamp(this.#times.findLastIndex(([own]) => own <= time), 0, this.#times.length - 1);
    const [before, after] = [this.#times[at], this.#times[at + 1] ?? this.#times[at]];
    return before[1] + (after[1] - before[1]) * clamp((time - before[0]) / (after[0] - before[0] || 1), 0, 1);
  }
}
