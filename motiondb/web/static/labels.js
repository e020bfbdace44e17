// The colour of each label, the same wherever it is shown.

import { coloured, element } from "./dom.js";

// All of a middling lightness, so that each shows on the light page and on the dark one.
const PALETTE = [
  "#3b7dc4", "#d97a26", "#3f9e62", "#d14f4f", "#8e66bd", "#a5714f", "#d468ad", "#96941f", "#1f9fae", "#6c7fe8",
  "#b8860b", "#5fa035", "#c9407e", "#5b95b8", "#2b8a72", "#d9785c", "#a67fd4", "#7d8a45", "#3aa38f", "#b055c9",
];
const OTHER = "#9aa5a9";

let colours = new Map();

/** The commonest labels get a colour each, in the order of their names, and the rest share grey. */
export function assignColours(counts) {
  const commonest = new Set([...counts].sort((a, b) => b.motions - a.motions).slice(0, PALETTE.length));
  colours = new Map(counts.filter((count) => commonest.has(count)).map(({ label }, at) => [label, PALETTE[at]]));
}

export const hasColour = (label) => colours.has(label);
export const labelColour = (label) => colours.get(label) ?? OTHER;
export const labelDot = (label) => coloured(element("span.dot"), labelColour(label));
