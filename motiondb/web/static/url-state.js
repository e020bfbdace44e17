// The page's state lives in the URL's fragment, so that a reload, a shared link and the back button all restore it.
// Links that people have saved depend on its keys.

const listeners = [];

/** The keys of the comparison dialog, cleared: the hit that is explained with its span, or the group's filter. */
export const NO_COMPARISON = { why: null, whyStart: null, whyEnd: null, group: null };

/** The state, with text for every value. A key that is at its default is absent. */
export const getState = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Set some keys of the state. An empty value removes its key. With `addToHistory`, the back button undoes this. */
export function updateState(changes, { addToHistory = false } = {}) {
  const entries = Object.entries({ ...getState(), ...changes }).filter(([, value]) => value || value === 0);
  const url = entries.length ? `#${new URLSearchParams(entries)}` : location.pathname;
  if (addToHistory) history.pushState(null, "", url);
  else history.replaceState(null, "", url);
  notifyWatchers();
}

/** Call `onChange` with the state whenever any of `keys` has changed, and at the first `notifyWatchers`. */
export function watchState(keys, onChange) {
  let lastValues = null;
  listeners.push(() => {
    const state = getState();
    const values = JSON.stringify(keys.map((key) => state[key]));
    if (values === lastValues) return;
    lastValues = values;
    onChange(state);
  });
}

export const notifyWatchers = () => listeners.forEach((listener) => listener());

/** {start, end} in seconds from two values of the state, or null if either is absent. */
export const parseSpan = (start, end) => (start && end ? { start: Number(start), end: Number(end) } : null);

/** Make a stored motion, or a span of it, the query. A span is searched for inside takes. */
export function selectQuery(id, span = null, otherChanges = {}) {
  const query = { id, start: span?.start, end: span?.end, inside: span && 1, view: null };
  updateState({ ...query, ...NO_COMPARISON, ...otherChanges }, { addToHistory: true });
}

addEventListener("popstate", notifyWatchers);
