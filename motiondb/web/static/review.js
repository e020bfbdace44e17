// What in the collection wants a second look: unusual motions, and copies.

import { pick } from "./address.js";
import { get, latestOnly } from "./api.js";
import { action } from "./card.js";
import { byId, element, idLine, message } from "./dom.js";
import { labelTest } from "./format.js";
import { labelDot } from "./labels.js";

export class Review {
  #lists = [
    lister("outliers", ({ hits }) => hits.map(outlier), "There is nothing to judge. Loosen the filter, or add motions."),
    lister("duplicates", ({ groups }) => groups.map(copies), "No performance is stored twice."),
  ];

  load(filter) {
    for (const list of this.#lists) list(filter);
  }
}

function lister(name, rowsOf, ifNone) {
  const status = (...messages) => byId(`${name}-status`).replaceChildren(...messages);
  const load = async (signal, filter) => {
    byId(name).replaceChildren();
    status(message("busy", "Going through the collection…"));
    const answer = await get(name, filter, signal);
    const rows = rowsOf(answer);
    byId(name).replaceChildren(...rows);
    status(...answer.notes.map((note) => message("note", note)), ...(rows.length ? [] : [message("empty", ifNone)]));
  };
  return latestOnly(load, (cause) => status(message("error", cause)));
}

function outlier({ id, label, score, reason }) {
  const onclick = () => pick(id, null, { group: label === null ? "label=" : labelTest(label) });
  const labelled = label === null ? [] : [labelDot(label), element("span.clipped.quiet", {}, label)];
  const head = element("span.head", {}, idLine("strong", id), ...labelled, element("span.score", {}, score.toFixed(1)));
  return element("li", {}, element("button.plain", { type: "button", onclick }, head, element("span", {}, reason)));
}

function copies({ pairs }) {
  const link = (id) => action(id, () => pick(id));
  const line = ({ id, original, relation }) => element("p", {}, link(id), " is a copy of ", link(original), `: ${relation}.`);
  return element("li", {}, ...pairs.map(line));
}
