// The card of the query, or of a hit. Its figure and traces are drawn into its `container`.

import { element, idLine, message } from "./dom.js";
import { formatInterval, formatMeta, formatPercent, formatSeconds, motionTitle } from "./format.js";

// Each word applies below its distance.
const CLOSENESS_WORDS = [[0.15, "very close"], [0.4, "close"], [0.7, "loose"], [Infinity, "unlike"]];

/** Returns {element, container, showTime}. An upload has no `label`, and a query no `distance`. `actions` go below. */
export function createCard({ rank, label, id, meta = {}, distance, mirrored }, ...actions) {
  const title = label === undefined ? "Your file" : motionTitle({ label, id });
  const time = element("span.clipped");
  const header = element(
    "header",
    { title: formatMeta(meta) },
    element("h3", {}, element("span.rank", {}, rank), element("span.clipped", { title }, title)),
    idLine("p", id),
    element("p.details", {}, time, distance === undefined ? null : element("span.distance", {}, distance.toFixed(3))),
    closenessBar(distance),
  );
  const container = element("div.playback", {}, message("busy", "Loading…"));
  return {
    element: element("article.card", {}, header, container, element("footer", {}, ...actions)),
    container,
    showTime({ start, duration }, isSpan) {
      const text = isSpan ? formatInterval({ start, end: start + duration }) : formatSeconds(duration);
      time.textContent = mirrored ? `${text}, mirrored` : text;
    },
  };
}

/** A distance as a bar and a word. The query's card has an empty one, so that the cards line up. */
function closenessBar(distance) {
  if (distance === undefined) return element("p.closeness");
  const filled = element("span");
  filled.style.width = formatPercent(Math.max(1 - distance, 0.03));
  const title = "A distance runs from 0, for the same motion, to about 1, for an unrelated one";
  const word = CLOSENESS_WORDS.find(([limit]) => distance < limit)[1];
  return element("p.closeness", { title }, element("span.bar", {}, filled), word);
}

/** A button that looks like a link. */
export const linkButton = (text, onclick) => element("button.plain.link", { type: "button", onclick }, text);
