// The form of a search's options, kept in step with the address.

import { change, state, watch } from "./address.js";
import { byId, element } from "./dom.js";
import { STREAM_NAMES, tests } from "./format.js";

export const OPTIONS = ["by", "using", "parts", "where", "k", "mirror", "inside"];

const USUAL_COUNT = 4;
const form = byId("options");

/** The options as the API takes them. A stream that the query lacks is not asked for. */
export function searchOptions() {
  const { by, parts, where, k = USUAL_COUNT, mirror, inside } = state();
  return { by, using: form.elements.using.value, parts, where: tests(where), k: Number(k), mirror: !!mirror, inside };
}

/** Offer the label and each field that varies. */
export function showFields({ labels, fields }) {
  const own = (name) => (["action", "manner", "label", "id"].includes(name) ? `meta.${name}` : name);
  const learned = [...(labels.length > 1 ? [["label", "Label"]] : []), ...fields.map((name) => [own(name), name])];
  offer("by", [["", "What is done"], ["manner", "How it is done"], ...learned]);
}

/** Offer the streams that a playback has. */
export function showStreams({ figure, traces }) {
  const streams = [...(figure ? ["mocap"] : []), ...traces.map(({ stream }) => stream)];
  const singles = streams.map((stream) => [stream, `${STREAM_NAMES[stream]} only`]);
  form.elements.using.disabled = streams.length < 2;
  offer("using", streams.length < 2 ? [["", STREAM_NAMES[streams[0]]]] : [["", "All streams"], ...singles]);
}

function offer(name, choices) {
  const option = ([value, text]) => element("option", { value, selected: value === state()[name] }, text);
  form.elements[name].replaceChildren(...choices.map(option));
}

form.onsubmit = (event) => event.preventDefault();
form.addEventListener("change", ({ target }) => {
  change({ [target.name]: target.type === "checkbox" ? target.checked && 1 : target.value });
});
watch(OPTIONS, (now) => {
  for (const field of OPTIONS.map((name) => form.elements[name])) {
    if (field.type === "checkbox") field.checked = Boolean(now[field.name]);
    else field.value = now[field.name] ?? (field.name === "k" ? USUAL_COUNT : "");
    if (field.selectedIndex < 0) field.selectedIndex = 0;
  }
  form.elements.by.disabled = Boolean(now.inside); // Spans are found by action alone.
});
