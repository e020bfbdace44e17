// The colour of each label, the same wherever it is shown.

import { coloured, element } from "./dom.js";

const PALETTE = [
  "#3b7dc4", "#e0812f", "#3f9e62", "#d14f4f", "#8e66bd", "#96654b", "#dd7fbb", "#b0ad2a", "#27b0c0", "#27468f",
  "#f0be3c", "#8fce73", "#9c2b62", "#8fb8e8", "#1f6b55", "#f3a58d", "#c3a6e6", "#6b6d1f", "#7fd8c6", "#5b3a8c",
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
