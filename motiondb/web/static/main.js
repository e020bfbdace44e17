// Joins the parts of the page.

import { NO_COMPARISON, announce, change, state, watch } from "./address.js";
import { get } from "./api.js";
import { Collection } from "./collection.js";
import { byId } from "./dom.js";
import { mebibytes } from "./format.js";
import { assignColours } from "./labels.js";
import { MotionMap } from "./map.js";
import { Query } from "./query.js";
import { Review } from "./review.js";
import { onFiles, sortFiles } from "./upload.js";

const REFRESH_PERIOD = 10_000; // milliseconds

const collection = new Collection();
const query = new Query();
const overviews = { map: new MotionMap(), review: new Review() };
const stale = new Set();
let info = null;

function showView({ view, id }) {
  view ??= id || query.source.file ? "compare" : "collection";
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav button")) tab.ariaCurrent = tab.dataset.view === view;
  if (stale.delete(view)) overviews[view].load(collection.filter);
}

function takeFiles(files) {
  const before = query.source;
  change({ id: null, start: null, end: null, inside: null, view: "compare", ...NO_COMPARISON }, { step: true });
  byId("reading-options").reset();
  byId("reading").open = false;
  try {
    query.open(sortFiles(files, before, info?.upload_limit));
  } catch (error) {
    query.refuse(files[0].name, error.message);
  }
}

/** Other processes may add motions at any time. The list reports a server that does not answer. */
async function refresh() {
  const latest = await get("info").catch(() => null);
  if (latest && JSON.stringify(latest) === JSON.stringify(info)) return;
  const isChange = Boolean(info);
  info = latest;
  if (info) {
    document.title = `${info.name} · motiondb`;
    byId("database").textContent = info.name;
    byId("upload-limit").textContent = mebibytes(info.upload_limit);
    assignColours(info.labels);
    collection.showLabels(info.labels);
    query.learnOf(info);
    if (isChange) Object.keys(overviews).forEach((view) => stale.add(view));
  }
  if (isChange) collection.refresh();
}

for (const tab of document.querySelectorAll("nav button")) tab.onclick = () => change({ view: tab.dataset.view });
watch(["filter", "label"], () => Object.keys(overviews).forEach((view) => stale.add(view)));
watch(["view", "id", "filter", "label"], showView);
watch(["id"], ({ id }) => [collection, overviews.map].forEach((part) => part.mark(id)));
onFiles(takeFiles);
showView(state());
await refresh();
announce();
setInterval(() => document.hidden || refresh(), REFRESH_PERIOD);
