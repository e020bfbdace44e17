// The query: a stored motion or an upload, and the span of it that is searched with.

import { get, latestOnly, post } from "./api.js";
import { createCard } from "./card.js";
import { ComparisonDialog } from "./comparison-dialog.js";
import { byId, colourKey, element } from "./dom.js";
import { formatPercent } from "./format.js";
import { HitList } from "./hits.js";
import { Player } from "./player.js";
import { OPTION_KEYS, offerFields, offerStreams, searchOptions } from "./search-options.js";
import { firstTimeInView } from "./stick-figure.js";
import { SynchronisedViews } from "./synchronised-views.js";
import { TimelineLanes } from "./timeline-lanes.js";
import { Timeline } from "./timeline.js";
import { lacksSkeleton } from "./upload.js";
import { NO_COMPARISON, getState, parseSpan, updateState, watchState } from "./url-state.js";

export class Query {
  /** {id} for a stored motion, or {file, emg, skeleton} for an upload. */
  source = {};
  #hasLabels = false;
  #recording = null; // Its id, label and meta, and its `whole` playback, once they are loaded.
  #loadedSpan = null; // {fields, playback, label, name} of the span, once that is loaded.
  #player = new Player();
  #views = new SynchronisedViews(this.#player);
  #hitList = new HitList(this.#views);
  #comparisonDialog = new ComparisonDialog(this.#hitList);
  #timeline = new Timeline(this.#player, selectSpan);
  #lanes = new TimelineLanes(selectSpan, (notes, kind) => this.#hitList.showNotes(notes, kind));
  #load = latestOnly(this.#loadSpan.bind(this), (cause) => this.#showError(cause));
  #showGuess = latestOnly(this.#classify.bind(this), () => {}); // The search reports a bad query.

  constructor() {
    byId("reading-options").onsubmit = (event) => {
      event.preventDefault();
      this.open(this.source);
    };
    byId("swap").onclick = () => this.open({ ...this.source, file: this.source.emg, emg: this.source.file });
    byId("download-span").onchange = ({ target }) => {
      const { start, end } = getState();
      const stem = `${this.#recording.id.replace(/\.\w+$/, "")}${start ? `_${start}-${end}s` : ""}`;
      this.#hitList.download("export", { ...this.#loadedSpan.fields, format: target.value.replace("best", "") }, stem);
      target.value = "";
    };
    watchState(["id", "start", "end"], ({ id }) => {
      if (id && id !== this.source.id) this.open({ id });
      else if (id || this.source.file) this.#load();
      else this.#reset({});
    });
    watchState(OPTION_KEYS, () => this.#search());
    watchState(["annotate"], () => {
      if (this.#recording) this.#lanes.annotate(this.#sourceFields, this.#recording.whole.duration);
    });
    watchState(Object.keys(NO_COMPARISON), () => this.#comparisonDialog.show(this.#loadedSpan));
  }

  /** Adapt the controls to the database's labels and fields, from /api/info. */
  setDatabaseInfo(info) {
    this.#hasLabels = info.labels.length > 1;
    byId("annotate").parentElement.hidden = !info.labels.length;
    offerFields(info);
  }

  open(source) {
    const fileNames = [source.file, source.emg].filter(Boolean).map((file) => file.name);
    this.#reset(source, source.id ?? fileNames.join(" + "));
    this.#load();
  }

  /** Show why some files cannot be a query. */
  showFileError(name, cause) {
    this.#reset({}, name);
    this.#load(cause);
  }

  /** Clear the page for a new source. Without a name there is no query, and the welcome text shows. */
  #reset(source, name) {
    this.source = source;
    this.#recording = null;
    this.#loadedSpan = null;
    byId("transport").hidden = true;
    byId("welcome").hidden = Boolean(name);
    byId("search-view").hidden = !name;
    byId("reading").hidden = !source.file;
    byId("swap").hidden = !source.emg;
    byId("query-name").textContent = name;
    for (const id of ["query-card", "reading-notes"]) byId(id).replaceChildren();
  }

  /** The whole recording, as the API's fields. */
  get #sourceFields() {
    const readOptions = this.source.file ? Object.fromEntries(new FormData(byId("reading-options"))) : {};
    return { ...this.source, ...readOptions };
  }

  async #loadSpan(signal, fileError) {
    const span = parseSpan(getState().start, getState().end);
    this.#loadedSpan = null;
    this.#hitList.search(null);
    this.#showGuess(null);
    if (fileError) throw new Error(fileError);
    this.#hitList.showStatus("busy", this.source.file ? "Reading the file…" : "Loading…");
    const recording = this.#recording ?? (await this.#loadRecording(signal));
    const fields = { ...this.#sourceFields, ...span };
    const playback = span ? await post("playback", fields, signal) : recording.whole;
    if (!this.#recording) this.#lanes.show(this.#sourceFields, recording.whole.duration);
    this.#recording = recording;
    this.#loadedSpan = { fields, playback, label: recording.label, name: recording.id };
    const card = createCard({ ...recording, rank: "Query" }, ...(playback.figure ? sideLegend(playback.figure) : []));
    card.showTime(playback, Boolean(span));
    byId("query-card").replaceChildren(card.element);
    byId("transport").hidden = false;
    this.#timeline.show(recording.whole, span);
    this.#views.add(playback, card.container);
    this.#player.restart(playback.duration, playback.figure ? firstTimeInView(playback.figure) : 0);
    offerStreams(playback);
    if (this.#hasLabels && (recording.label ?? null) === null) this.#showGuess(fields);
    await this.#search();
    this.#comparisonDialog.show(this.#loadedSpan);
  }

  async #loadRecording(signal) {
    const { id, file } = this.source;
    const [whole, page] = await Promise.all([
      post("playback", this.#sourceFields, signal),
      file ? null : get("motions", { where: JSON.stringify({ id }) }, signal),
    ]);
    byId("reading-notes").replaceChildren(...whole.notes.map((note) => element("li", {}, note)));
    return { id: id ?? file.name, ...page?.motions[0], whole };
  }

  #showError(cause) {
    const advice = lacksSkeleton(this.source) ? "An AMC file needs its skeleton. Drop or open its ASF file." : cause;
    this.#hitList.showStatus("error", advice);
    byId("reading").open = !this.#recording && advice === cause;
  }

  #search() {
    return this.#loadedSpan && this.#hitList.search(this.#loadedSpan.fields, searchOptions());
  }

  async #classify(signal, query) {
    byId("guess").replaceChildren();
    if (!query) return;
    const { label, probabilities } = await post("classify", query, signal);
    const probability = formatPercent(probabilities[label]);
    byId("guess").append("Most likely ", element("strong", {}, label), ` (${probability})`);
  }
}

/** Select a span of the query, or with null all of it. A span is searched for inside takes. */
function selectSpan(span) {
  const [start, end] = [span?.start, span?.end].map((time) => span && String(Number(time.toFixed(3))));
  updateState({ start, end, inside: span && 1 }, { addToHistory: true });
}

function sideLegend({ flat }) {
  const hint = element("span.muted.clipped", {}, flat ? "2D" : "Drag to turn");
  return [element("span.muted.key", {}, colourKey("left"), colourKey("right")), hint];
}
