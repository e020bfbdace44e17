// Running a search, and showing its hits as cards.

import { download, latestOnly, post } from "./api.js";
import { createCard, linkButton } from "./card.js";
import { byId, element, message } from "./dom.js";
import { NO_COMPARISON, selectQuery, updateState } from "./url-state.js";

export class HitList {
  hits = [];

  constructor(views) {
    this.views = views;
    /** `search(query, options)` takes the API's fields, and `search(null)` clears the hits. */
    this.search = latestOnly(this.#search.bind(this), (cause) => this.showStatus("error", cause));
  }

  showStatus(kind, text) {
    byId("search-status").replaceChildren(message(kind, text));
  }

  showNotes(notes, kind = "note") {
    byId("search-notes").replaceChildren(...[...new Set(notes)].map((note) => message(kind, note)));
  }

  /** Download a route's response as a file, or show why that failed. */
  download(path, fields, stem) {
    download(path, fields, stem).catch((error) => this.showNotes([error.message], "error"));
  }

  async #search(signal, query, { inside, by, ...options } = {}) {
    for (const id of ["hits", "search-notes"]) byId(id).replaceChildren();
    byId("download-hits").hidden = true;
    this.hits = [];
    if (!query) return;
    const indexNote = inside || options.parts || by ? " The first search of this kind builds an index." : "";
    this.showStatus("busy", `Searching…${indexNote}`);
    const route = inside ? "find" : "search";
    const fields = inside ? { ...query, ...options } : { ...query, ...options, by };
    const { hits, notes, predictability } = await post(route, fields, signal);
    const fallback = predictability?.reliable === false ? " So these are the hits by action." : "";
    this.showNotes([...notes, ...(predictability ? [predictability.summary + fallback] : [])]);
    if (!hits.length) {
      return this.showStatus("empty", "No other motion was found. Loosen the filter, or add more recordings.");
    }
    this.hits = hits;
    const onclick = () => this.download(`${route}.csv`, fields, `hits_${query.id ?? query.file.name}`);
    Object.assign(byId("download-hits"), { hidden: false, onclick });
    const cards = hits.map((hit, index) => this.#createCard(hit, index + 1));
    byId("search-status").replaceChildren();
    byId("hits").replaceChildren(...cards.map((card) => element("li", {}, card.element)));
    await Promise.all(hits.map((hit, index) => this.#loadPlayback(hit, cards[index], signal)));
  }

  #createCard(hit, rank) {
    const { id, start, end } = hit;
    const explain = () =>
      updateState({ ...NO_COMPARISON, why: id, whyStart: start, whyEnd: end }, { addToHistory: true });
    const downloadSpan = () => this.download("export", { id, start, end }, `${id}_${hit.start_frame}-${hit.end_frame}`);
    return createCard(
      { ...hit, rank },
      linkButton("Why?", explain),
      ...(start === undefined ? [] : [linkButton("Download", downloadSpan)]),
      linkButton("Use as query", () => selectQuery(id, start === undefined ? null : { start, end })),
    );
  }

  async #loadPlayback({ id, start, end }, { container, showTime }, signal) {
    try {
      const playback = await post("playback", { id, start, end }, signal);
      showTime(playback, start !== undefined);
      this.views.add(playback, container);
    } catch (error) {
      container.replaceChildren(message("error", error.message));
    }
  }
}
