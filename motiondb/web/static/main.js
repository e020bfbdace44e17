// The entry point: it creates the parts of the page, connects them, and keeps them up to date with the database.

import { get } from "./api.js";
import { byId } from "./dom.js";
import { formatMebibytes } from "./format.js";
import { assignColours } from "./label-colours.js";
import { MotionMap } from "./map.js";
import { MotionList } from "./motion-list.js";
import { Query } from "./query.js";
import { Review } from "./review.js";
import { assignFileRoles, onFilesChosen } from "./upload.js";
import { NO_COMPARISON, getState, notifyWatchers, updateState, watchState } from "./url-state.js";

const REFRESH_PERIOD = 10_000; // Milliseconds.

const motionList = new MotionList();
const query = new Query();
const overviews = { map: new MotionMap(), review: new Review() };
const staleViews = new Set(); // The overviews that must be loaded when they are next shown.
let info = null;

function markOverviewsStale() {
  for (const view of Object.keys(overviews)) staleViews.add(view);
}

function showView({ view, id }) {
  view ??= id || query.source.file ? "compare" : "collection";
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav button")) tab.ariaCurrent = tab.dataset.view === view;
  if (staleViews.delete(view)) overviews[view].load(motionList.filter);
}

function openFiles(files) {
  const previousUpload = query.source;
  const noStoredQuery = { id: null, start: null, end: null, inside: null };
  updateState({ ...noStoredQuery, view: "compare", ...NO_COMPARISON }, { addToHistory: true });
  byId("reading-options").reset();
  byId("reading").open = false;
  try {
    query.open(assignFileRoles(files, previousUpload, info?.upload_limit));
  } catch (error) {
    query.showFileError(files[0].name, error.message);
  }
}

/** Poll for changes, since other processes may add motions. If the server does not answer, the list says so. */
async function refresh() {
  const latest = await get("info").catch(() => null);
  if (latest && JSON.stringify(latest) === JSON.stringify(info)) return;
  const hadInfo = Boolean(info);
  info = latest;
  if (info) {
    document.title = `${info.name} · motiondb`;
    byId("database").textContent = info.name;
    byId("upload-limit").textContent = formatMebibytes(info.upload_limit);
    assignColours(info.labels);
    motionList.showLabels(info.labels);
    query.setDatabaseInfo(info);
    if (hadInfo) markOverviewsStale();
  }
  if (hadInfo) motionList.refresh();
}

for (const tab of document.querySelectorAll("nav button")) {
  tab.onclick = () => updateState({ view: tab.dataset.view });
}
watchState(["filter", "label"], markOverviewsStale);
watchState(["view", "id", "filter", "label"], showView);
watchState(["id"], ({ id }) => [motionList, overviews.map].forEach((component) => component.markSelected(id)));
onFilesChosen(openFiles);
showView(getState());
await refresh();
notifyWatchers();
setInterval(() => {
  if (!document.hidden) refresh();
}, REFRESH_PERIOD);
