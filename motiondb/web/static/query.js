// The query: a stored motion or an upload, and the span of it that counts.

import { NO_COMPARISON, change, spanOf, state, watch } from "./address.js";
import { get, latestOnly, post } from "./api.js";
import { card } from "./card.js";
import { byId, coloured, element } from "./dom.js";
import { firstInView } from "./figure.js";
import { percent } from "./format.js";
import { Hits } from "./hits.js";
import { Marks } from "./marks.js";
import { OPTIONS, searchOptions, showFields, showStreams } from "./options.js";
import { Player } from "./player.js";
import { Stage } from "./stage.js";
import { Timeline } from "./timeline.js";
import { lacksSkeleton } from "./upload.js";
import { Why } from "./why.js";

export class Query {
  /** {id}, or else {file, emg, skeleton}. */
  source = {};
  #hasLabels = false;
  #facts = null; // The card's facts and the whole playback, once they are loaded.
  #shown = null; // {fields, playback} of the span, once that is loaded.
  #player = new Player();
  #stage = new Stage(this.#player);
  #hits = new Hits(this.#stage);
  #why = new Why(this.#hits);
  #timeline = new Timeline(this.#player, choose);
  #marks = new Marks(choose, (notes, kind) => this.#hits.showNotes(notes, kind));
  #load = latestOnly(this.#loadSpan.bind(this), (cause) => this.#fail(cause));
  #guess = latestOnly(this.#classify.bind(this), () => {}); // The search reports whatever is wrong with the query.

  constructor() {
    byId("reading-options").onsubmit = (event) => {
      event.preventDefault();
      this.open(this.source);
    };
    byId("swap").onclick = () => this.open({ ...this.source, file: this.source.emg, emg: this.source.file });
    byId("download-span").onchange = ({ target }) => {
      const { start, end } = state();
      const stem = `${this.#facts.id.replace(/\.\w+$/, "")}${start ? `_${start}-${end}s` : ""}`;
      this.#hits.save("export", { ...this.#shown.fields, format: target.value.replace("best", "") }, stem);
      target.value = "";
    };
    watch(["id", "start", "end"], ({ id }) => {
      if (id && id !== this.source.id) this.open({ id });
      else if (id || this.source.file) this.#load();
      else this.#begin({});
    });
    watch(OPTIONS, () => this.#search());
    watch(["annotate"], () => this.#facts && this.#marks.annotate(this.#whole, this.#facts.whole.duration));
    watch(Object.keys(NO_COMPARISON), () => this.#why.show(this.#shown));
  }

  /** Take in what the database holds. */
  learnOf(info) {
    this.#hasLabels = info.labels.length > 1;
    byId("annotate").parentElement.hidden = !info.labels.length;
    showFields(info);
  }

  open(source) {
    this.#begin(source, source.id ?? [source.file, source.emg].flatMap((file) => file?.name ?? []).join(" + "));
    this.#load();
  }

  /** Show why some files cannot be a query. */
  refuse(name, cause) {
    this.#begin({}, name);
    this.#load(cause);
  }

  /** Without a name, there is no query. */
  #begin(source, name) {
    [this.source, this.#facts, this.#shown] = [source, null, null];
    byId("transport").hidden = true;
    byId("welcome").hidden = Boolean(name);
    byId("comparison").hidden = !name;
    byId("reading").hidden = !source.file;
    byId("swap").hidden = !source.emg;
    byId("query-name").textContent = name;
    for (const id of ["query-card", "reading-notes"]) byId(id).replaceChildren();
  }

  /** The source as the API's fields. */
  get #whole() {
    return { ...this.source, ...(this.source.file && Object.fromEntries(new FormData(byId("reading-options")))) };
  }

  async #loadSpan(signal, refusal) {
    const span = spanOf(state().start, state().end);
    this.#shown = null;
    this.#hits.search(null);
    this.#guess(null);
    if (refusal) throw new Error(refusal);
    this.#hits.showStatus("busy", this.source.file ? "Reading the file…" : "Loading…");
    const [facts, fields] = [this.#facts ?? (await this.#loadFacts(signal)), { ...this.#whole, ...span }];
    const playback = span ? await post("playback", fields, signal) : facts.whole;
    if (!this.#facts) this.#marks.show(this.#whole, facts.whole.duration);
    [this.#facts, this.#shown] = [facts, { fields, playback, label: facts.label, name: facts.id }];
    const made = card({ ...facts, rank: "Query" }, ...(playback.figure ? sideKey(playback.figure) : []));
    made.showTime(playback, Boolean(span));
    byId("query-card").replaceChildren(made.element);
    byId("transport").hidden = false;
    this.#timeline.show(facts.whole, span);
    this.#stage.add(playback, made.holder);
    this.#player.restart(playback.duration, playback.figure ? firstInView(playback.figure) : 0);
    showStreams(playback);
    if (this.#hasLabels && (facts.label ?? null) === null) this.#guess(fields);
    await this.#search();
    this.#why.show(this.#shown);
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
    this.#hits.showStatus("error", advice);
    byId("reading").open = !this.#facts && advice === cause;
  }

  #search() {
    return this.#shown && this.#hits.search(this.#shown.fields, searchOptions());
  }

  async #classify(signal, query) {
    byId("guess").replaceChildren();
    if (!query) return;
    const { label, probabilities } = await post("classify", query, signal);
    byId("guess").append("Most likely ", element("strong", {}, label), ` (${percent(probabilities[label])})`);
  }
}

/** A span of the query, or null for all of it. A span is looked for inside takes. */
function choose(span) {
  const [start, end] = [span?.start, span?.end].map((time) => span && String(Number(time.toFixed(3))));
  change({ start, end, inside: span && 1 }, { step: true });
}

function sideKey({ flat }) {
  const key = (side) => element("span", {}, coloured(element("span.dot"), `var(--${side})`), side);
  const hint = element("span.quiet.clipped", {}, flat ? "2D" : "Drag to turn");
  return [element("span.quiet.key", {}, key("left"), key("right")), hint];
}
