// The colour of each label, the same wherever it is shown.

import { element, withBackground } from "./dom.js";

// All are of medium lightness, so that each has enough contrast in both the light and the dark colour scheme.
const PALETTE = [
  "#3b7dc4", "#d97a26", "#3f9e62", "#d14f4f", "#8e66bd", "#a5714f", "#d468ad", "#96941f", "#1f9fae", "#6c7fe8",
  "#b8860b", "#5fa035", "#c9407e", "#5b95b8", "#2b8a72", "#d9785c", "#a67fd4", "#7d8a45", "#3aa38f", "#b055c9",
];
const OTHER_COLOUR = "#9aa5a9";

let colours = new Map();

/** The commonest labels get a colour each, in the order of their names, and the rest share grey. */
export function assignColours(counts) {
  const commonest = new Set([...counts].sort((a, b) => b.motions - a.motions).slice(0, PALETTE.length));
  colours = new Map(counts.filter((entry) => commonest.has(entry)).map(({ label }, index) => [label, PALETTE[index]]));
}

export const hasColour = (label) => colours.has(label);
export const labelColour = (label) => colours.get(label) ?? OTHER_COLOUR;
export const labelDot = (label) => withBackground(element("span.dot"), labelColour(label));
