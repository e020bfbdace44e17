// The card of the query, or of a hit. The stage draws into its `holder`.

import { element, idLine, message } from "./dom.js";
import { interval, metaText, percent, seconds, titleOf } from "./format.js";

const CLOSENESS = [[0.15, "very close"], [0.4, "close"], [0.7, "loose"], [Infinity, "unlike"]];

/** `facts` are {rank, label, id, meta, distance, mirrored}, and `actions` go in the footer. */
export function card({ rank, label, id, meta = {}, distance, mirrored }, ...actions) {
  const title = label === undefined ? "Your file" : titleOf({ label, id });
  const time = element("span.clipped");
  const header = element(
    "header",
    { title: metaText(meta) },
    element("h3", {}, element("span.rank", {}, rank), element("span.clipped", { title }, title)),
    idLine("p", id),
    element("p.facts", {}, time, distance === undefined ? null : element("span.distance", {}, distance.toFixed(3))),
    closeness(distance),
  );
  const holder = element("div.holder", {}, message("busy", "Loading…"));
  return {
    element: element("article.card", {}, header, holder, element("footer", {}, ...actions)),
    holder,
    showTime({ start, duration }, isSpan) {
      const text = isSpan ? interval({ start, end: start + duration }) : seconds(duration);
      time.textContent = mirrored ? `${text}, mirrored` : text;
    },
  };
}

/** A distance on its scale, which the query's card keeps room for. */
function closeness(distance) {
  if (distance === undefined) return element("p.closeness");
  const filled = element("span");
  filled.style.width = percent(Math.max(1 - distance, 0.03));
  const title = "A distance runs from 0, for the same motion, to about 1, for an unrelated one";
  const word = CLOSENESS.find(([most]) => distance < most)[1];
  return element("p.closeness", { title }, element("span.bar", {}, filled), word);
}

export const action = (text, onclick) => element("button.plain.link", { type: "button", onclick }, text);
