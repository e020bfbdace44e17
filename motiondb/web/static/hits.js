// Searching, and showing the hits.

import { latestOnly, post } from "./api.js";
import { action, card } from "./card.js";
import { byId, element, message } from "./dom.js";
import { showShares, showSignatures } from "./why.js";

export class Hits {
  /** `pick` is called with the id and span of a hit that is to be the next query. */
  constructor(stage, pick) {
    this.stage = stage;
    this.pick = pick;
    /** `search(query, options)` takes the API's fields, and `search(null)` clears the hits. */
    this.search = latestOnly(this.#search.bind(this), (cause) => this.showStatus("error", cause));
    this.explain = latestOnly(this.#explain.bind(this), (cause) => {
      byId("signatures").replaceChildren(message("error", cause));
    });
  }

  showStatus(kind, text) {
    byId("search-status").replaceChildren(message(kind, text));
  }

  async #search(signal, query, { k, inside, ...options } = {}) {
    for (const id of ["hits", "search-notes"]) byId(id).replaceChildren();
    byId("why").hidden = true;
    if (!query) return;
    const slowOnce = inside || options.parts ? " The first search of this kind builds an index." : "";
    this.showStatus("busy", `Searching…${slowOnce}`);
    const answer = await post(inside ? "find" : "search", { ...query, ...options, k: k + 1 }, signal);
    const hits = answer.hits.filter((hit) => !isQueryItself(hit, query)).slice(0, k);
    byId("search-notes").replaceChildren(...[...new Set(answer.notes)].map((note) => message("note", note)));
    if (!hits.length) {
      return this.showStatus("empty", "No other motion was found. Loosen the filter, or add more recordings.");
    }
    const compared = { ...query, parts: options.parts };
    const cards = hits.map((hit, at) => this.#card(hit, at + 1, compared));
    byId("search-status").replaceChildren();
    byId("hits").replaceChildren(...cards.map((each) => element("li", {}, each.element)));
    this.explain(hits[0], 1, cards[0], compared);
    await Promise.all(hits.map((hit, at) => this.#play(hit, cards[at], signal)));
  }

  #card(hit, rank, compared) {
    const explain = () => made.element.matches(".chosen") || this.explain(hit, rank, made, compared);
    const { id, ...span } = example(hit);
    const made = card(
      { ...hit, rank },
      action("Why?", () => byId("why").scrollIntoView({ block: "nearest" })),
      action("Use as query", () => this.pick(id, hit.start === undefined ? null : span)),
    );
    made.element.addEventListener("click", explain, { capture: true });
    return made;
  }

  async #play(hit, { holder, showTime }, signal) {
    try {
      const playback = await post("playback", example(hit), signal);
      showTime(playback, hit.start !== undefined);
      this.stage.add(playback, holder);
    } catch (error) {
      holder.replaceChildren(message("error", error.message));
    }
  }

  async #explain(signal, hit, rank, chosen, compared) {
    for (const each of byId("hits").querySelectorAll(".card")) each.classList.toggle("chosen", each === chosen.element);
    showShares(hit, rank);
    const examples = [{ ...compared, mirror: hit.mirrored }, { ...example(hit), parts: compared.parts }];
    showSignatures(hit, ...(await Promise.all(examples.map((fields) => post("signature", fields, signal)))));
  }
}

const example = ({ id, start, end }) => ({ id, start, end });

/** A stored query finds itself, which tells nothing. Other spans of its take do count. */
function isQueryItself(hit, { id, start = 0, end = Infinity }) {
  if (hit.id !== id) return false;
  return hit.start === undefined || Math.min(hit.end, end) - Math.max(hit.start, start) > (hit.end - hit.start) / 2;
}
