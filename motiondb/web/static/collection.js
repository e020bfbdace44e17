// The list of stored motions, with its filters and pages.

import { get, latestOnly } from "./api.js";
import { ARROWS, byId, element, idLine, message } from "./dom.js";
import { STREAM_NAMES, count, labelText, tests } from "./format.js";
import { labelDot } from "./labels.js";

const PAGE = 50;
const TYPING_PAUSE = 250; // milliseconds

export class Collection extends EventTarget {
  #starts = [""]; // The "after" of each page up to this one.
  #page = null;
  #picked = null;

  /** `pick` is called with an id. It sends "filter" when the filters change. */
  constructor(pick) {
    super();
    this.pick = pick;
    this.refresh = latestOnly(
      async (signal) => this.#show(await get("motions", this.#request, signal)),
      (cause) => this.#fail(cause),
    );
    let timer;
    const filterChanged = (event) => {
      event.preventDefault();
      clearTimeout(timer);
      timer = setTimeout(() => {
        this.#turnTo([""]);
        this.dispatchEvent(new Event("filter"));
      }, TYPING_PAUSE);
    };
    for (const type of ["input", "submit"]) byId("filters").addEventListener(type, filterChanged);
    byId("previous").addEventListener("click", () => this.#turnTo(this.#starts.slice(0, -1)));
    byId("next").addEventListener("click", () => this.#turnTo([...this.#starts, this.#page.next]));
    byId("motions").addEventListener("keydown", moveFocus);
    byId("collection-status").append(message("busy", "Loading the collection…"));
  }

  /** The filters as the API takes them. Text with a comparison in it is a test, and other text is part of an id. */
  get filter() {
    const text = byId("filter").value.trim();
    const hasTests = /[=<>{]/.test(text);
    const where = [...(hasTests ? tests(text) : []), byId("label-filter").value].filter(Boolean);
    return { where, contains: hasTests ? "" : text };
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
    const { where, contains } = this.filter;
    const advice =
      where.length || contains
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
      labelDot(label),
      element("span.clipped", {}, labelText(label)),
      element("span", { title }, `${duration.toFixed(1)} s`),
    );
    const properties = { type: "button", value: id, onclick: () => this.pick(id) };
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
