// Joins the parts of the page, and keeps the address and the view in step.

import { get } from "./api.js";
import { Collection } from "./collection.js";
import { byId } from "./dom.js";
import { mebibytes } from "./format.js";
import { assignColours } from "./labels.js";
import { MotionMap } from "./map.js";
import { Query } from "./query.js";
import { onFiles, sortFiles } from "./upload.js";

const REFRESH_PERIOD = 10_000; // milliseconds

const collection = new Collection(pick);
const map = new MotionMap(pick);
const query = new Query(pick);
let info = null;
let isMapStale = true;

function showView(view) {
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav button")) tab.ariaCurrent = tab.dataset.view === view;
  if (view === "map" && isMapStale) {
    isMapStale = false;
    map.load(collection.filter);
  }
}

function showQuery(id) {
  collection.mark(id);
  map.mark(id);
  showView("compare");
}

/** A stored query is named in the address, so that it can be bookmarked and the back button works. */
function pick(id, span = null) {
  history.pushState(null, "", `#${new URLSearchParams({ id, ...span })}`);
  followAddress();
}

function followAddress() {
  const { id, start, end } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (!id) return;
  showQuery(id);
  query.open({ id }, start && end ? { start: Number(start), end: Number(end) } : null);
}

function takeFiles(files) {
  history.pushState(null, "", location.pathname);
  showQuery(null);
  byId("reading-options").reset();
  byId("reading").open = false;
  try {
    query.open(sortFiles(files, query.source, info?.upload_limit));
  } catch (error) {
    query.refuse(files[0].name, error.message);
  }
}

/** Other processes may add motions at any time. The list reports a server that does not answer. */
async function refresh() {
  const latest = await get("info").catch(() => null);
  if (latest && JSON.stringify(latest) === JSON.stringify(info)) return;
  info = latest;
  if (info) {
    document.title = `${info.name} · motiondb`;
    byId("database").textContent = info.name;
    byId("upload-limit").textContent = mebibytes(info.upload_limit);
    assignColours(info.labels);
    collection.showLabels(info.labels);
    query.hasLabels = info.labels.length > 1;
    isMapStale = true;
  }
  collection.refresh();
}

for (const tab of document.querySelectorAll("nav button")) tab.onclick = () => showView(tab.dataset.view);
collection.addEventListener("filter", () => {
  isMapStale = true;
  showView(document.body.dataset.view);
});
addEventListener("popstate", followAddress);
onFiles(takeFiles);
showView("collection");
followAddress();
refresh();
setInterval(() => document.hidden || refresh(), REFRESH_PERIOD);
