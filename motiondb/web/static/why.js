// How the query differs from one hit, or from a group: the sentences, the measures and the curves.

import { NO_COMPARISON, change, spanOf, state } from "./address.js";
import { latestOnly, post } from "./api.js";
import { curveView } from "./curves.js";
import { byId, element, message } from "./dom.js";
import { STREAM_NAMES, count, labelTest, percent, tests } from "./format.js";
import { Overlay } from "./overlay.js";

const MOST_SENTENCES = 6;

export class Why {
  #overlay = new Overlay();
  #usualGroup = "";

  constructor(hits) {
    this.hits = hits;
    /** `show(query)` opens or closes the comparison, as the address says. `query` is null until it is loaded. */
    this.show = latestOnly(this.#show.bind(this), (cause) => byId("why-status").replaceChildren(message("error", cause)));
    const { kind, group } = byId("against").elements;
    byId("against").onsubmit = (event) => event.preventDefault();
    kind.onchange = () => change({ group: kind.value === "group" && this.#usualGroup });
    group.onchange = () => change({ group: group.value || "{}" });
    const close = (event) => {
      event.preventDefault();
      change(NO_COMPARISON, { step: true });
    };
    byId("why-close").onclick = byId("why").oncancel = close;
  }

  async #show(signal, query) {
    const { why, whyStart, whyEnd, group, where } = state();
    this.#overlay.pause();
    if (!query || !(why || group)) return byId("why").close();
    const span = spanOf(whyStart, whyEnd);
    const hit = this.hits.found.find(({ id, start }) => id === why && start === span?.start);
    const label = hit?.label ?? query.label ?? null;
    this.#usualGroup = [label === null ? "" : labelTest(label), where].filter(Boolean).join("; ") || "{}";
    if (this.#usualGroup.startsWith("{")) this.#usualGroup = label === null ? "{}" : labelTest(label);
    const isOpening = !byId("why").open;
    begin(query.name, why, group);
    const against = group ? { where: tests(group) } : { reference: why, reference_start: whyStart, reference_end: whyEnd };
    const result = await post("compare", { ...query.fields, ...against }, signal);
    const other = await post("playback", group ? { id: result.typical } : { id: why, ...span }, signal);
    byId("why-status").replaceChildren(...result.notes.map((note) => message("note", note)));
    byId("why-body").hidden = false;
    byId("why-summary").textContent = summary(result, group ? null : hit);
    const listed = result.differences.slice(0, MOST_SENTENCES);
    this.#overlay.show(query.playback, other, result, listed);
    const curves = new Map(ordered(result.curves, listed).map((curve) => [curve.name, curveView(curve, listed, result)]));
    byId("curves").replaceChildren(...curves.values());
    const sentence = (difference, at) => {
      const onclick = () => {
        for (const [name, view] of curves) view.classList.toggle("chosen", name === difference.measure);
        this.#overlay.turnTo(difference);
      };
      const parts = [element("span.rank", {}, at + 1), element("span", {}, difference.sentence)];
      return element("li", {}, element("button.plain", { type: "button", onclick }, ...parts));
    };
    const none = element("li.quiet", {}, "No difference stands out.");
    byId("differences").replaceChildren(...(listed.length ? listed.map(sentence) : [none]));
    showMeasures(result);
    if (isOpening) byId("overlay-play").focus();
  }
}

function begin(name, why, group) {
  const fields = byId("against").elements;
  const option = (value, text) => element("option", { value, selected: value === (group ? "group" : "hit") }, text);
  fields.kind.replaceChildren(...(why ? [option("hit", "Against this hit")] : []), option("group", "Against a group"));
  Object.assign(fields.group, { hidden: !group, value: group === "{}" ? "" : (group ?? "") });
  byId("why-title").textContent = group ? `How ${name} differs` : `How ${name} differs from ${why}`;
  byId("why-status").replaceChildren(message("busy", "Comparing…"));
  byId("why-body").hidden = true;
  if (!byId("why").open) byId("why").showModal();
}

function summary({ group, cycle, score }, hit) {
  const way = cycle === "movement" ? "aligned in time" : `${cycle} by ${cycle}`;
  const first = `Score ${score.toFixed(2)} against ${group > 1 ? `a group of ${count(group)}` : "one motion"}, ${way}.`;
  const shares = Object.entries(hit?.distance ? hit.shares : {});
  const parts = shares.map(([stream, part]) => `${STREAM_NAMES[stream] ?? stream} ${percent(part / hit.distance)}`);
  return parts.length > 1 ? `${first} Of the hit's distance of ${hit.distance.toFixed(3)}: ${parts.join(", ")}.` : first;
}

/** The curves that the sentences speak of come first. */
function ordered(curves, differences) {
  const rank = ({ name }) => (differences.findIndex(({ measure }) => measure === name) + 1 || Infinity);
  return curves.toSorted((a, b) => (rank(a) === rank(b) ? 0 : rank(a) - rank(b)));
}

function showMeasures({ measures, group }) {
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const line = ({ name, unit, value, mean, spread }) => {
    const digits = Math.floor(Math.log10(Math.max(Math.abs(value), Math.abs(mean)) || 1));
    const number = (each) => each.toFixed(Math.min(Math.max(2 - digits, 0), 4));
    const title = name.replaceAll("_", " ") + (unit ? ` (${unit})` : "");
    return row("td", title, number(value), number(mean) + (spread === null ? "" : ` ± ${number(spread)}`));
  };
  byId("measures").replaceChildren(row("th", "", "Query", group > 1 ? "Group" : "Hit"), ...measures.map(line));
}
