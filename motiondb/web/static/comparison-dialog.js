// The dialog that shows how the query differs from one hit or from a group: the sentences, the measures and the curves.

import { latestOnly, post } from "./api.js";
import { curveChart } from "./curves.js";
import { byId, element, message } from "./dom.js";
import { STREAM_NAMES, formatCount, formatPercent, labelCondition, parseConditions } from "./format.js";
import { Overlay } from "./overlay.js";
import { NO_COMPARISON, getState, parseSpan, updateState } from "./url-state.js";

const MAX_DIFFERENCES = 6;
const EVERY_MOTION = "{}"; // The filter that passes everything. An empty one would be dropped from the URL.

const dialog = byId("comparison");
const showStatus = (...messages) => byId("comparison-status").replaceChildren(...messages);

export class ComparisonDialog {
  #hitList;
  #overlay = new Overlay();
  #defaultGroup = "";

  constructor(hitList) {
    this.#hitList = hitList;
    /** `show(query)` opens or closes the dialog, as the URL says. `query` is null until it is loaded. */
    this.show = latestOnly(this.#show.bind(this), (cause) => showStatus(message("error", cause)));
    const { kind, group } = byId("reference").elements;
    byId("reference").onsubmit = (event) => event.preventDefault();
    kind.onchange = () => updateState({ group: kind.value === "group" && this.#defaultGroup });
    group.onchange = () => updateState({ group: group.value || EVERY_MOTION });
    const close = (event) => {
      event.preventDefault();
      updateState(NO_COMPARISON, { addToHistory: true });
    };
    byId("comparison-close").onclick = close;
    dialog.oncancel = close;
  }

  async #show(signal, query) {
    const { why: hitId, whyStart: hitStart, whyEnd: hitEnd, group, where } = getState();
    this.#overlay.pause();
    if (!query || !(hitId || group)) return dialog.close();
    const span = parseSpan(hitStart, hitEnd);
    const hit = this.#hitList.hits.find(({ id, start }) => id === hitId && start === span?.start);
    this.#defaultGroup = defaultGroup(hit?.label ?? query.label ?? null, where);
    const wasOpen = dialog.open;
    openWhileLoading(query.name, hitId, group);

    const reference = group
      ? { where: parseConditions(group) }
      : { reference: hitId, reference_start: hitStart, reference_end: hitEnd };
    const result = await post("compare", { ...query.fields, ...reference }, signal);
    const referencePlayback = await post("playback", group ? { id: result.typical } : { id: hitId, ...span }, signal);

    showStatus(...result.notes.map((note) => message("note", note)));
    byId("comparison-body").hidden = false;
    byId("comparison-summary").textContent = summarise(result, group ? null : hit);
    const differences = result.differences.slice(0, MAX_DIFFERENCES);
    this.#overlay.show(query.playback, referencePlayback, result, differences);
    this.#showDifferences(result, differences);
    showMeasures(result);
    if (!wasOpen) byId("overlay-play").focus();
  }

  /** List the sentences above the curves. Clicking one highlights its curve, and moves the overlay to its phase. */
  #showDifferences(result, differences) {
    const curves = sortCurves(result.curves, differences);
    const charts = new Map(curves.map((curve) => [curve.name, curveChart(curve, differences, result)]));
    byId("curves").replaceChildren(...charts.values());
    const sentenceRow = (difference, index) => {
      const onclick = () => {
        for (const [name, chart] of charts) chart.classList.toggle("selected", name === difference.measure);
        this.#overlay.seekTo(difference);
      };
      const content = [element("span.rank", {}, index + 1), element("span", {}, difference.sentence)];
      return element("li", {}, element("button.plain", { type: "button", onclick }, ...content));
    };
    const none = element("li.muted", {}, "No difference stands out.");
    byId("differences").replaceChildren(...(differences.length ? differences.map(sentenceRow) : [none]));
  }
}

/** The filter of the group that is offered first: the motions with this label that pass the search's own filter. */
function defaultGroup(label, searchFilter) {
  const byLabel = label === null ? "" : labelCondition(label);
  const combined = [byLabel, searchFilter].filter(Boolean).join("; ");
  // Text that starts with a brace is read as one JSON filter, so nothing can be joined to it.
  if (combined && !combined.startsWith("{")) return combined;
  return byLabel || EVERY_MOTION;
}

function openWhileLoading(queryName, hitId, group) {
  const fields = byId("reference").elements;
  const option = (value, text) => element("option", { value, selected: value === (group ? "group" : "hit") }, text);
  const hitOptions = hitId ? [option("hit", "Against this hit")] : [];
  fields.kind.replaceChildren(...hitOptions, option("group", "Against a group"));
  fields.group.hidden = !group;
  fields.group.value = group === EVERY_MOTION ? "" : (group ?? "");
  byId("comparison-title").textContent = group ? `How ${queryName} differs` : `How ${queryName} differs from ${hitId}`;
  showStatus(message("busy", "Comparing…"));
  byId("comparison-body").hidden = true;
  if (!dialog.open) dialog.showModal();
}

/** The score in a sentence and, for a hit with several streams, each one's share of the distance. */
function summarise({ group, cycle, score }, hit) {
  const reference = group > 1 ? `a group of ${formatCount(group)}` : "one motion";
  const alignment = cycle === "movement" ? "aligned in time" : `${cycle} by ${cycle}`;
  const scoreText = `Score ${score.toFixed(2)} against ${reference}, ${alignment}.`;
  const shares = Object.entries(hit?.distance ? hit.shares : {});
  if (shares.length < 2) return scoreText;
  const shareText = ([stream, share]) => `${STREAM_NAMES[stream] ?? stream} ${formatPercent(share / hit.distance)}`;
  return `${scoreText} Of the hit's distance of ${hit.distance.toFixed(3)}: ${shares.map(shareText).join(", ")}.`;
}

/** The curves that the differences concern come first, in the same order. */
function sortCurves(curves, differences) {
  const rank = ({ name }) => {
    const index = differences.findIndex(({ measure }) => measure === name);
    return index < 0 ? differences.length : index;
  };
  return curves.toSorted((a, b) => rank(a) - rank(b));
}

/** Fill the table of spatiotemporal parameters, each to three significant digits. */
function showMeasures({ measures, group }) {
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const measureRow = ({ name, unit, value, mean, spread }) => {
    const exponent = Math.floor(Math.log10(Math.max(Math.abs(value), Math.abs(mean)) || 1));
    const format = (number) => number.toFixed(Math.min(Math.max(2 - exponent, 0), 4));
    const title = name.replaceAll("_", " ") + (unit ? ` (${unit})` : "");
    return row("td", title, format(value), format(mean) + (spread === null ? "" : ` ± ${format(spread)}`));
  };
  byId("measures").replaceChildren(row("th", "", "Query", group > 1 ? "Group" : "Hit"), ...measures.map(measureRow));
}
