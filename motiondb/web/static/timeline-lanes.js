// The lanes beside the query's timeline: one with its cycles and events, and one with its annotated spans.

import { latestOnly, post } from "./api.js";
import { byId, element } from "./dom.js";
import { formatInterval, formatPercent, formatSeconds, sidePrefix } from "./format.js";
import { labelColour } from "./label-colours.js";
import { getState, updateState } from "./url-state.js";

export class TimelineLanes {
  /** `onSelectSpan` is called with a span that is clicked, and `showNotes` with notes and their kind. */
  constructor(onSelectSpan, showNotes) {
    this.onSelectSpan = onSelectSpan;
    this.showNotes = showNotes;
    this.showCycles = latestOnly(this.#loadCycles.bind(this), () => {}); // The search reports a bad query.
    this.annotate = latestOnly(this.#loadAnnotations.bind(this), (cause) => {
      byId("annotations").replaceChildren();
      showNotes([cause], "error");
    });
    byId("annotate").onchange = ({ target }) => updateState({ annotate: target.checked && 1 });
  }

  /** `query` is a whole recording, as the API's fields. */
  show(query, duration) {
    this.showCycles(query, duration);
    this.annotate(query, duration);
  }

  async #loadCycles(signal, query, duration) {
    byId("cycle-lane").replaceChildren();
    const { cycles, events } = await post("cycles", query, signal);
    const cycleButton = (span) => {
      const title = `${span.side ? `${span.side} stride` : "repetition"}, ${formatInterval(span)}`;
      return this.#spanButton(`cycle.${span.side ?? "middle"}`, span, duration, title);
    };
    const eventMark = ({ time, label, side }) => {
      const title = `${sidePrefix(side)}${label}, ${formatSeconds(time)}`;
      const node = element(`span.event.${side ?? "middle"}`, { title, role: "img", ariaLabel: title });
      node.style.left = `${(100 * time) / duration}%`;
      return node;
    };
    const visibleEvents = events.filter(({ time }) => time >= 0 && time <= duration);
    byId("cycle-lane").replaceChildren(...cycles.map(cycleButton), ...visibleEvents.map(eventMark));
  }

  async #loadAnnotations(signal, query, duration) {
    const lane = byId("annotations");
    lane.replaceChildren();
    byId("annotate").checked = Boolean(getState().annotate);
    if (!getState().annotate) return;
    lane.append(element("span.muted", {}, "Annotating…"));
    const { spans } = await post("annotate", query, signal);
    const annotationButton = (span) => {
      const title = `${span.label}, ${formatInterval(span)}, ${formatPercent(span.probability)} likely`;
      const node = this.#spanButton("clipped", span, duration, title, String(span.label));
      node.style.setProperty("--label", labelColour(span.label));
      return node;
    };
    const nothing = element("span.muted", {}, "Nothing in it resembles a labelled motion.");
    lane.replaceChildren(...(spans.length ? spans.map(annotationButton) : [nothing]));
  }

  #spanButton(classes, span, duration, title, text = null) {
    const properties = { type: "button", title, ariaLabel: title, onclick: () => this.onSelectSpan(span) };
    const node = element(`button.plain.${classes}`, properties, text);
    node.style.left = `${(100 * span.start) / duration}%`;
    node.style.width = `${(100 * (span.end - span.start)) / duration}%`;
    return node;
  }
}
