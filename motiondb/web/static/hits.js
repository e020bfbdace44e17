// Searching, and showing the hits.

import { NO_COMPARISON, change, pick } from "./address.js";
import { download, latestOnly, post } from "./api.js";
import { action, card } from "./card.js";
import { byId, element, message } from "./dom.js";

export class Hits {
  found = [];

  constructor(stage) {
    this.stage = stage;
    /** `search(query, options)` takes the API's fields, and `search(null)` clears the hits. */
    this.search = latestOnly(this.#search.bind(this), (cause) => this.showStatus("error", cause));
  }

  showStatus(kind, text) {
    byId("search-status").replaceChildren(message(kind, text));
  }

  showNotes(notes, kind = "note") {
    byId("search-notes").replaceChildren(...[...new Set(notes)].map((note) => message(kind, note)));
  }

  /** Save what a route gives, or say why not. */
  save(path, fields, stem) {
    download(path, fields, stem).catch((error) => this.showNotes([error.message], "error"));
  }

  async #search(signal, query, { inside, by, ...options } = {}) {
    for (const id of ["hits", "search-notes"]) byId(id).replaceChildren();
    byId("download-hits").hidden = true;
    this.found = [];
    if (!query) return;
    const slowOnce = inside || options.parts || by ? " The first search of this kind builds an index." : "";
    this.showStatus("busy", `Searching…${slowOnce}`);
    const [route, fields] = [inside ? "find" : "search", { ...query, ...options, ...(!inside && { by }) }];
    const { hits, notes, predictability } = await post(route, fields, signal);
    const fallback = predictability?.reliable === false ? " So these are the hits by action." : "";
    this.showNotes([...notes, ...(predictability ? [predictability.summary + fallback] : [])]);
    if (!hits.length) {
      return this.showStatus("empty", "No other motion was found. Loosen the filter, or add more recordings.");
    }
    this.found = hits;
    const onclick = () => this.save(`${route}.csv`, fields, `hits_${query.id ?? query.file.name}`);
    Object.assign(byId("download-hits"), { hidden: false, onclick });
    const cards = hits.map((hit, at) => this.#card(hit, at + 1));
    byId("search-status").replaceChildren();
    byId("hits").replaceChildren(...cards.map((each) => element("li", {}, each.element)));
    await Promise.all(hits.map((hit, at) => this.#play(hit, cards[at], signal)));
  }

  #card(hit, rank) {
    const { id, start, end } = hit;
    const explain = () => change({ ...NO_COMPARISON, why: id, whyStart: start, whyEnd: end }, { step: true });
    const save = () => this.save("export", { id, start, end }, `${id}_${hit.start_frame}-${hit.end_frame}`);
    return card(
      { ...hit, rank },
      action("Why?", explain),
      ...(start === undefined ? [] : [action("Download", save)]),
      action("Use as query", () => pick(id, start === undefined ? null : { start, end })),
    );
  }

  async #play({ id, start, end }, { holder, showTime }, signal) {
    try {
      const playback = await post("playback", { id, start, end }, signal);
      showTime(playback, start !== undefined);
      this.stage.add(playback, holder);
    } catch (error) {
      holder.replaceChildren(message("error", error.message));
    }
  }
}
