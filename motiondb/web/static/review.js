// The review of the collection: its outliers and its duplicates.

import { get, latestOnly } from "./api.js";
import { linkButton } from "./card.js";
import { byId, element, idLine, message } from "./dom.js";
import { labelCondition } from "./format.js";
import { labelDot } from "./label-colours.js";
import { selectQuery } from "./url-state.js";

export class Review {
  #loaders = [
    listLoader(
      "outliers",
      ({ hits }) => hits.map(outlierRow),
      "There is nothing to score. Loosen the filter, or add motions.",
    ),
    listLoader("duplicates", ({ groups }) => groups.map(duplicatesRow), "No performance is stored twice."),
  ];

  load(filter) {
    for (const load of this.#loaders) load(filter);
  }
}

/** A function that fetches the route `name` with a filter, and fills the list of the same name. */
function listLoader(name, createRows, emptyText) {
  const showStatus = (...messages) => byId(`${name}-status`).replaceChildren(...messages);
  const load = async (signal, filter) => {
    byId(name).replaceChildren();
    showStatus(message("busy", "Going through the collection…"));
    const response = await get(name, filter, signal);
    const rows = createRows(response);
    byId(name).replaceChildren(...rows);
    const notes = response.notes.map((note) => message("note", note));
    showStatus(...notes, ...(rows.length ? [] : [message("empty", emptyText)]));
  };
  return latestOnly(load, (cause) => showStatus(message("error", cause)));
}

function outlierRow({ id, label, score, reason }) {
  const onclick = () => selectQuery(id, null, { group: label === null ? "label=" : labelCondition(label) });
  const labelled = label === null ? [] : [labelDot(label), element("span.clipped.muted", {}, label)];
  const head = element("span.head", {}, idLine("strong", id), ...labelled, element("span.score", {}, score.toFixed(1)));
  return element("li", {}, element("button.plain", { type: "button", onclick }, head, element("span", {}, reason)));
}

function duplicatesRow({ pairs }) {
  const link = (id) => linkButton(id, () => selectQuery(id));
  const pairLine = ({ id, original, relation }) =>
    element("p", {}, link(id), " is a copy of ", link(original), `: ${relation}.`);
  return element("li", {}, ...pairs.map(pairLine));
}
