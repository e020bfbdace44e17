// Why a hit is close: each stream's share of the distance, and the two signatures together.

import { colour, painter } from "./canvas.js";
import { byId, coloured, element, message } from "./dom.js";
import { STREAM_NAMES, metaText, percent } from "./format.js";

export function showShares(hit, rank) {
  const row = ([stream, part]) => {
    const share = hit.distance ? part / hit.distance : 0;
    const bar = coloured(element("span"), `var(--${stream})`);
    bar.style.width = percent(share);
    const figures = element("span", {}, `${part.toFixed(3)} · ${percent(share)}`);
    return element("li", {}, element("span", {}, STREAM_NAMES[stream]), element("span.bar", {}, bar), figures);
  };
  byId("why").hidden = false;
  byId("why-title").textContent = `Hit ${rank}: what makes up its ${hit.distance.toFixed(3)}`;
  byId("shares").replaceChildren(...Object.entries(hit.shares).map(row));
  byId("why-meta").textContent = metaText(hit.meta);
  byId("signatures").replaceChildren(message("busy", "Loading the signatures…"));
}

/** Of the blocks that both have, those of the streams that were compared. */
export function showSignatures(hit, ofQuery, ofHit) {
  const figures = ofQuery.blocks.flatMap((block) => {
    const other = ofHit.blocks.find(({ name }) => name === block.name);
    return other && block.stream in hit.shares ? [signatureFigure(block, other)] : [];
  });
  byId("signatures").replaceChildren(...figures);
}

/** The query's numbers rise from the middle and the hit's hang from it, so a close hit looks like a reflection. */
function signatureFigure(query, hit) {
  const caption = `${STREAM_NAMES[query.stream]} signature: the query above, the hit below`;
  const canvas = element("canvas", { role: "img", ariaLabel: caption });
  const most = Math.max(...[...query.values, ...hit.values].map(Math.abs)) || 1;
  painter(canvas, (context, width, height) => {
    const step = width / query.values.length;
    const drawBars = (values, direction, fill) => {
      context.fillStyle = colour(fill);
      values.forEach((value, at) => {
        const length = Math.max((Math.abs(value) / most) * (height / 2 - 1), 0.5);
        context.fillRect(at * step, height / 2 + direction / 2, step > 3 ? step - 1 : step, direction * length);
      });
    };
    drawBars(query.values, -1, "middle");
    drawBars(hit.values, 1, "accent");
  });
  return element("figure", {}, element("figcaption", {}, caption), element("div.frame", {}, canvas));
}
