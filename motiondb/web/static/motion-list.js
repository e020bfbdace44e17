// The list of stored motions, with its filters and pages.

import { get, latestOnly } from "./api.js";
import { ARROW_STEPS, byId, element, idLine, message } from "./dom.js";
import { STREAM_NAMES, formatCount, parseConditions } from "./format.js";
import { labelDot } from "./label-colours.js";
import { getState, selectQuery, updateState, watchState } from "./url-state.js";

const PAGE_SIZE = 50;
const DEBOUNCE_DELAY = 250; // Milliseconds after the last keystroke.

export class MotionList {
  #cursors = [""]; // The API's "after" for each page up to the current one.
  #page = null;
  #selectedId = null;

  constructor() {
    this.refresh = latestOnly(
      async (signal) => this.#show(await get("motions", this.#pageRequest, signal)),
      (cause) => this.#showError(cause),
    );
    let timer;
    const filterChanged = (event) => {
      event.preventDefault();
      clearTimeout(timer);
      const typed = { filter: byId("filter").value, label: byId("label-filter").value };
      timer = setTimeout(() => updateState(typed), DEBOUNCE_DELAY);
    };
    for (const type of ["input", "submit"]) byId("filters").addEventListener(type, filterChanged);
    watchState(["filter", "label"], ({ filter = "", label = "" }) => {
      if (document.activeElement !== byId("filter")) byId("filter").value = filter;
      byId("label-filter").value = label;
      this.#goToPage([""]);
    });
    byId("previous").addEventListener("click", () => this.#goToPage(this.#cursors.slice(0, -1)));
    byId("next").addEventListener("click", () => this.#goToPage([...this.#cursors, this.#page.next]));
    byId("motions").addEventListener("keydown", moveFocus);
    byId("collection-status").append(message("busy", "Loading the collection…"));
  }

  /** The filters as the API takes them. */
  get filter() {
    const { filter, label } = getState();
    return { where: [...parseConditions(filter), label].filter(Boolean) };
  }

  showLabels(labels) {
    const select = byId("label-filter");
    const selectedValue = select.value;
    const option = ({ label, motions }) => {
      const value = JSON.stringify({ label });
      return element("option", { value, selected: value === selectedValue }, `${label} (${formatCount(motions)})`);
    };
    select.replaceChildren(element("option", { value: "" }, "All labels"), ...labels.map(option));
    select.hidden = !labels.length;
  }

  /** Highlight the query's row. Only one row is a stop for the Tab key, and the arrow keys reach the others. */
  markSelected(id) {
    this.#selectedId = id;
    const rows = [...byId("motions").querySelectorAll("button")];
    const tabStop = rows.find((row) => row.value === id) ?? rows[0];
    for (const row of rows) {
      row.ariaCurrent = row.value === id;
      row.tabIndex = row === tabStop ? 0 : -1;
    }
  }

  get #pageRequest() {
    return { ...this.filter, after: this.#cursors.at(-1), limit: PAGE_SIZE };
  }

  async #goToPage(cursors) {
    // A second click can come before the first one's page has arrived, and would repeat its cursor.
    if (!cursors.length || new Set(cursors).size < cursors.length) return;
    this.#cursors = cursors;
    await this.refresh();
    byId("motions").scrollTop = 0;
  }

  #show(page) {
    const offset = (this.#cursors.length - 1) * PAGE_SIZE;
    const focusedId = byId("motions").querySelector(":focus")?.value;
    this.#page = page;
    byId("motions").replaceChildren(...page.motions.map((motion) => this.#createRow(motion)));
    [...byId("motions").querySelectorAll("button")].find((row) => row.value === focusedId)?.focus();
    this.markSelected(this.#selectedId);
    const range = `${formatCount(offset + 1)}–${formatCount(offset + page.motions.length)}`;
    byId("page-range").textContent = page.motions.length ? `${range} of ${formatCount(page.total)}` : "";
    byId("previous").disabled = !offset;
    byId("next").disabled = page.next === null;
    const advice =
      this.filter.where.length
        ? "No motion matches. Try part of an id, or conditions such as subject=s01; age>60."
        : "No motions yet. Add some with: motiondb ingest DB FOLDER. They will show up here.";
    const messages = page.notes.map((note) => message("note", note));
    byId("collection-status").replaceChildren(...messages, ...(page.total ? [] : [message("empty", advice)]));
  }

  #showError(cause) {
    this.#show({ motions: [], total: 0, next: null, notes: [] });
    byId("collection-status").replaceChildren(message("error", cause));
  }

  #createRow({ id, label, duration, streams }) {
    const title = streams.map((stream) => STREAM_NAMES[stream]).join(", ");
    const details = element(
      "span.details",
      {},
      ...(label === null ? [] : [labelDot(label), element("span.clipped", {}, label)]),
      element("span", { title }, `${duration.toFixed(1)} s`),
    );
    const properties = { type: "button", value: id, onclick: () => selectQuery(id) };
    return element("li", {}, element("button.plain", properties, idLine("span", id), details));
  }
}

/** Move the focus to the next or the previous row, with the arrow keys. */
function moveFocus(event) {
  const down = ARROW_STEPS[event.key]?.[1];
  if (!down) return;
  event.preventDefault();
  const row = event.target.closest("li");
  (down > 0 ? row.nextElementSibling : row.previousElementSibling)?.firstElementChild.focus();
}
