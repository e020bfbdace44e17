// The list of stored motions, with its filters and pages.

import { change, pick, state, watch } from "./address.js";
import { get, latestOnly } from "./api.js";
import { ARROWS, byId, element, idLine, message } from "./dom.js";
import { STREAM_NAMES, count, tests } from "./format.js";
import { labelDot } from "./labels.js";

const PAGE = 50;
const TYPING_PAUSE = 250; // milliseconds

export class Collection {
  #starts = [""]; // The "after" of each page up to this one.
  #page = null;
  #picked = null;

  constructor() {
    this.refresh = latestOnly(
      async (signal) => this.#show(await get("motions", this.#request, signal)),
      (cause) => this.#fail(cause),
    );
    let timer;
    const filterChanged = (event) => {
      event.preventDefault();
      clearTimeout(timer);
      const typed = { filter: byId("filter").value, label: byId("label-filter").value };
      timer = setTimeout(() => change(typed), TYPING_PAUSE);
    };
    for (const type of ["input", "submit"]) byId("filters").addEventListener(type, filterChanged);
    watch(["filter", "label"], ({ filter = "", label = "" }) => {
      if (document.activeElement !== byId("filter")) byId("filter").value = filter;
      byId("label-filter").value = label;
      this.#turnTo([""]);
    });
    byId("previous").addEventListener("click", () => this.#turnTo(this.#starts.slice(0, -1)));
    byId("next").addEventListener("click", () => this.#turnTo([...this.#starts, this.#page.next]));
    byId("motions").addEventListener("keydown", moveFocus);
    byId("collection-status").append(message("busy", "Loading the collection…"));
  }

  /** The filters as the API takes them. */
  get filter() {
    const { filter, label } = state();
    return { where: [...tests(filter), label].filter(Boolean) };
  }

  showLabels(labels) {
    const select = byId("label-filter");
    const chosen = select.value;
    const option = ({ label, motions }) => {
      const value = JSON.stringify({ label });
      return element("option", { value, selected: value === chosen }, `${label} (${count(motions)})`);
    };
    select.replaceChildren(element("option", { value: "" }, "All labels"), ...labels.map(option));
    select.hidden = !labels.length;
  }

  /** Only one row is a stop for the Tab key. The arrow keys reach the others. */
  mark(id) {
    this.#picked = id;
    const rows = [...byId("motions").querySelectorAll("button")];
    const stop = rows.find((row) => row.value === id) ?? rows[0];
    for (const row of rows) Object.assign(row, { ariaCurrent: row.value === id, tabIndex: row === stop ? 0 : -1 });
  }

  get #request() {
    return { ...this.filter, after: this.#starts.at(-1), limit: PAGE };
  }

  async #turnTo(starts) {
    // A second click can come before the first one's page.
    if (!starts.length || new Set(starts).size < starts.length) return;
    this.#starts = starts;
    await this.refresh();
    byId("motions").scrollTop = 0;
  }

  #show(page) {
    const first = (this.#starts.length - 1) * PAGE;
    const hadFocus = byId("motions").querySelector(":focus")?.value;
    this.#page = page;
    byId("motions").replaceChildren(...page.motions.map((motion) => this.#row(motion)));
    [...byId("motions").querySelectorAll("button")].find((row) => row.value === hadFocus)?.focus();
    this.mark(this.#picked);
    const range = `${count(first + 1)}–${count(first + page.motions.length)} of ${count(page.total)}`;
    byId("page-range").textContent = page.motions.length ? range : "";
    byId("previous").disabled = !first;
    byId("next").disabled = page.next === null;
    const advice =
      this.filter.where.length
        ? "No motion passes. Try part of an id, or tests such as subject=s01; age>60."
        : "No motions yet. Add some with: motiondb ingest DB FOLDER. They will show up here.";
    const messages = page.notes.map((note) => message("note", note));
    byId("collection-status").replaceChildren(...messages, ...(page.total ? [] : [message("empty", advice)]));
  }

  #fail(cause) {
    this.#show({ motions: [], total: 0, next: null, notes: [] });
    byId("collection-status").replaceChildren(message("error", cause));
  }

  #row({ id, label, duration, streams }) {
    const title = streams.map((stream) => STREAM_NAMES[stream]).join(", ");
    const facts = element(
      "span.facts",
      {},
      ...(label === null ? [] : [labelDot(label), element("span.clipped", {}, label)]),
      element("span", { title }, `${duration.toFixed(1)} s`),
    );
    const properties = { type: "button", value: id, onclick: () => pick(id) };
    return element("li", {}, element("button.plain", properties, idLine("span", id), facts));
  }
}

function moveFocus(event) {
  const down = ARROWS[event.key]?.[1];
  if (!down) return;
  event.preventDefault();
  const row = event.target.closest("li");
  (down > 0 ? row.nextElementSibling : row.previousElementSibling)?.firstElementChild.focus();
}
