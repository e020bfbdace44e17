// The card of the query, or of a hit. The stage draws into its `holder`.

import { element, idLine, message } from "./dom.js";
import { interval, labelText, metaText, seconds } from "./format.js";

/** `facts` are {rank, label, id, meta, distance, mirrored}, and `actions` go in the footer. */
export function card({ rank, label, id, meta = {}, distance, mirrored }, ...actions) {
  const title = label === undefined ? "Your file" : labelText(label);
  const time = element("span.clipped");
  const closeness = element("span.distance", { title: "Distance" }, distance?.toFixed(3) ?? null);
  const header = element(
    "header",
    { title: metaText(meta) },
    element("h3", {}, element("span.rank", {}, rank), element("span.clipped", { title }, title)),
    idLine("p", id),
    element("p.facts", {}, time, closeness),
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

export const action = (text, onclick) => element("button.plain.link", { type: "button", onclick }, text);
