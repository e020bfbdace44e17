// The query: a stored motion or an upload, the span of it that counts, and the options of the search.

import { get, latestOnly, post } from "./api.js";
import { card } from "./card.js";
import { byId, coloured, element } from "./dom.js";
import { firstInView } from "./figure.js";
import { STREAM_NAMES, percent, tests } from "./format.js";
import { Hits } from "./hits.js";
import { Player } from "./player.js";
import { Stage } from "./stage.js";
import { Timeline } from "./timeline.js";
import { lacksSkeleton } from "./upload.js";

export class Query {
  /** {id}, or else {file, emg, skeleton}. */
  source = {};
  hasLabels = false;
  #facts = null; // The card's facts and the whole playback, once they are loaded.
  #span = null;
  #player = new Player();
  #stage = new Stage(this.#player);
  #timeline = new Timeline(this.#player, (span) => this.#load(span));
  #load = latestOnly(this.#loadSpan.bind(this), (cause) => this.#fail(cause));
  #guess = latestOnly(this.#classify.bind(this), () => {}); // The search reports whatever is wrong with the query.

  /** `pick` is called with the id and span of a hit that is to be the next query. */
  constructor(pick) {
    this.hits = new Hits(this.#stage, pick);
    for (const form of ["options", "reading-options"]) byId(form).onsubmit = (event) => event.preventDefault();
    byId("options").addEventListener("change", () => this.#search());
    byId("reading-options").addEventListener("submit", () => this.open(this.source));
    byId("swap").addEventListener("click", () => {
      this.open({ ...this.source, file: this.source.emg, emg: this.source.file });
    });
  }

  open(source, span = null) {
    this.#begin(source, source.id ?? [source.file, source.emg].flatMap((file) => file?.name ?? []).join(" + "));
    this.#load(span);
  }

  /** Show why some files cannot be a query. */
  refuse(name, cause) {
    this.#begin({}, name);
    this.#load(null, cause);
  }

  #begin(source, name) {
    this.source = source;
    this.#facts = null;
    byId("welcome").hidden = byId("transport").hidden = true;
    byId("comparison").hidden = false;
    byId("reading").hidden = !source.file;
    byId("swap").hidden = !source.emg;
    byId("query-name").textContent = name;
    for (const id of ["query-card", "reading-notes"]) byId(id).replaceChildren();
  }

  /** The source as the API's fields. */
  get #whole() {
    return { ...this.source, ...(this.source.file && Object.fromEntries(new FormData(byId("reading-options")))) };
  }

  async #loadSpan(signal, span, refusal) {
    this.hits.search(null);
    this.#guess(null);
    if (refusal) throw new Error(refusal);
    this.hits.showStatus("busy", this.source.file ? "Reading the file…" : "Loading…");
    const facts = this.#facts ?? (await this.#loadFacts(signal));
    const playback = span ? await post("playback", { ...this.#whole, ...span }, signal) : facts.whole;
    [this.#facts, this.#span] = [facts, span];
    const made = card({ ...facts, rank: "Query" }, ...(playback.figure ? sideKey() : []));
    made.showTime(playback, Boolean(span));
    byId("query-card").replaceChildren(made.element);
    byId("transport").hidden = false;
    byId("options").elements.inside.checked = Boolean(span);
    this.#timeline.show(facts.whole, span);
    this.#stage.add(playback, made.holder);
    this.#player.restart(playback.duration, playback.figure ? firstInView(playback.figure) : 0);
    showChoices(playback);
    this.#search();
    // A stored motion would vote for its own label.
    if (this.hasLabels && this.source.file) this.#guess({ ...this.#whole, ...span });
  }

  async #loadFacts(signal) {
    const { id, file } = this.source;
    const [whole, page] = await Promise.all([
      post("playback", this.#whole, signal),
      file ? null : get("motions", { where: JSON.stringify({ id }) }, signal),
    ]);
    byId("reading-notes").replaceChildren(...whole.notes.map((note) => element("li", {}, note)));
    return { id: id ?? file.name, ...page?.motions[0], whole };
  }

  #fail(cause) {
    const advice = lacksSkeleton(this.source) ? "An AMC file needs its skeleton. Drop or open its ASF file." : cause;
    this.hits.showStatus("error", advice);
    byId("reading").open = !this.#facts && advice === cause;
  }

  #search() {
    if (!this.#facts) return;
    const { using, parts, where, k, mirror, inside } = Object.fromEntries(new FormData(byId("options")));
    const query = { ...this.#whole, ...this.#span };
    this.hits.search(query, { using, parts, where: tests(where), k: Number(k), mirror: Boolean(mirror), inside });
  }

  async #classify(signal, query) {
    byId("guess").replaceChildren();
    if (!query) return;
    const { label, probabilities } = await post("classify", query, signal);
    byId("guess").append("Most likely ", element("strong", {}, label), ` (${percent(probabilities[label])})`);
  }
}

/** Offer the streams that the query has, and keep the choice if it has that one. */
function showChoices({ figure, traces }) {
  const select = byId("options").elements.using;
  const streams = [...(figure ? ["mocap"] : []), ...traces.map(({ stream }) => stream)];
  const option = (value, text) => element("option", { value, selected: value === select.value }, text);
  const singles = streams.map((stream) => option(stream, `${STREAM_NAMES[stream]} only`));
  select.disabled = streams.length < 2;
  select.replaceChildren(option("", select.disabled ? STREAM_NAMES[streams[0]] : "All streams"), ...singles);
}

function sideKey() {
  const key = (side) => element("span", {}, coloured(element("span.dot"), `var(--${side})`), side);
  return [element("span.quiet.key", {}, key("left"), key("right")), element("span.quiet.clipped", {}, "Drag to turn")];
}
