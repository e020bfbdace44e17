// The form of a search's options, kept in sync with the URL.

import { byId, element } from "./dom.js";
import { STREAM_NAMES, parseConditions } from "./format.js";
import { getState, updateState, watchState } from "./url-state.js";

export const OPTION_KEYS = ["by", "using", "parts", "where", "k", "mirror", "inside"];

const DEFAULT_HIT_COUNT = 4;
const form = byId("options");

/** The options as the API takes them. The stream comes from the form, which offers only those that the query has. */
export function searchOptions() {
  const { by, parts, where, k = DEFAULT_HIT_COUNT, mirror, inside } = getState();
  const using = form.elements.using.value;
  return { by, using, parts, where: parseConditions(where), k: Number(k), mirror: Boolean(mirror), inside };
}

/** Offer to search by the label and by each searchable field. A field with a reserved name is given as meta.NAME. */
export function offerFields({ labels, fields }) {
  const fieldValue = (name) => (["action", "manner", "label", "id"].includes(name) ? `meta.${name}` : name);
  const learnable = fields.map((name) => [fieldValue(name), name]);
  if (labels.length > 1) learnable.unshift(["label", "Label"]);
  setChoices("by", [["", "What is done"], ["manner", "How it is done"], ...learnable]);
}

/** Offer the streams that a playback has. */
export function offerStreams({ figure, traces }) {
  const streams = [...(figure ? ["mocap"] : []), ...traces.map(({ stream }) => stream)];
  const singleStreams = streams.map((stream) => [stream, `${STREAM_NAMES[stream]} only`]);
  form.elements.using.disabled = streams.length < 2;
  setChoices("using", streams.length < 2 ? [["", STREAM_NAMES[streams[0]]]] : [["", "All streams"], ...singleStreams]);
}

function setChoices(name, choices) {
  const option = ([value, text]) => element("option", { value, selected: value === getState()[name] }, text);
  form.elements[name].replaceChildren(...choices.map(option));
}

form.onsubmit = (event) => event.preventDefault();
form.addEventListener("change", ({ target }) => {
  updateState({ [target.name]: target.type === "checkbox" ? target.checked && 1 : target.value });
});
watchState(OPTION_KEYS, (state) => {
  for (const field of OPTION_KEYS.map((name) => form.elements[name])) {
    if (field.type === "checkbox") field.checked = Boolean(state[field.name]);
    else field.value = state[field.name] ?? (field.name === "k" ? DEFAULT_HIT_COUNT : "");
    if (field.selectedIndex < 0) field.selectedIndex = 0;
  }
  form.elements.by.disabled = Boolean(state.inside); // Spans are found by action alone.
});
