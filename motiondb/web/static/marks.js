// What lies along the query's timeline: its events, its cycles, and the spans that annotation labels.

import { change, state } from "./address.js";
import { latestOnly, post } from "./api.js";
import { byId, element } from "./dom.js";
import { interval, percent, seconds, sideOf } from "./format.js";
import { labelColour } from "./labels.js";

export class Marks {
  /** `choose` is called with a span that is clicked, and `tell` with notes and their kind. */
  constructor(choose, tell) {
    this.choose = choose;
    this.tell = tell;
    this.showCycles = latestOnly(this.#cycles.bind(this), () => {}); // The search reports a bad query.
    this.annotate = latestOnly(this.#annotations.bind(this), (cause) => {
      byId("annotations").replaceChildren();
      tell([cause], "error");
    });
    byId("annotate").onchange = ({ target }) => change({ annotate: target.checked && 1 });
  }

  /** `query` is a whole recording, as the API's fields. */
  show(query, duration) {
    this.showCycles(query, duration);
    this.annotate(query, duration);
  }

  async #cycles(signal, query, duration) {
    byId("marks").replaceChildren();
    const { cycles, events } = await post("cycles", query, signal);
    const cycle = (span) => {
      const title = `${span.side ? `${span.side} stride` : "repetition"}, ${interval(span)}`;
      return this.#button(`cycle.${span.side ?? "middle"}`, span, duration, title);
    };
    const event = ({ time, label, side }) => {
      const title = `${sideOf(side)}${label}, ${seconds(time)}`;
      const made = element(`span.event.${side ?? "middle"}`, { title, role: "img", ariaLabel: title });
      made.style.left = `${(100 * time) / duration}%`;
      return made;
    };
    const inside = events.filter(({ time }) => time >= 0 && time <= duration);
    byId("marks").replaceChildren(...cycles.map(cycle), ...inside.map(event));
  }

  async #annotations(signal, query, duration) {
    const lane = byId("annotations");
    lane.replaceChildren();
    byId("annotate").checked = Boolean(state().annotate);
    if (!state().annotate) return;
    lane.append(element("span.quiet", {}, "Annotating…"));
    const { spans } = await post("annotate", query, signal);
    const labelled = (span) => {
      const title = `${span.label}, ${interval(span)}, ${percent(span.probability)} likely`;
      const made = this.#button("clipped", span, duration, title, String(span.label));
      made.style.setProperty("--label", labelColour(span.label));
      return made;
    };
    const nothing = element("span.quiet", {}, "Nothing in it resembles a labelled motion.");
    lane.replaceChildren(...(spans.length ? spans.map(labelled) : [nothing]));
  }

  #button(classes, span, duration, title, text = null) {
    const properties = { type: "button", title, ariaLabel: title, onclick: () => this.choose(span) };
    const made = element(`button.plain.${classes}`, properties, text);
    made.style.left = `${(100 * span.start) / duration}%`;
    made.style.width = `${(100 * (span.end - span.start)) / duration}%`;
    return made;
  }
}
