// The page's state lives in its address, so that a reload, a shared link and the back button all restore it.

const listeners = [];

/** The state, with text for every value. What is at its default is absent. */
export const state = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Set some of the state; an empty value removes it. A `step` is one for the back button. */
export function change(changes, { step = false } = {}) {
  const entries = Object.entries({ ...state(), ...changes }).filter(([, value]) => value || value === 0);
  const address = entries.length ? `#${new URLSearchParams(entries)}` : location.pathname;
  history[step ? "pushState" : "replaceState"](null, "", address);
  announce();
}

/** Call `follow` with the state whenever any of `names` has changed, and at the first `announce`. */
export function watch(names, follow) {
  let last = null;
  listeners.push(() => {
    const now = state();
    const key = JSON.stringify(names.map((name) => now[name]));
    if (key === last) return;
    last = key;
    follow(now);
  });
}

export const announce = () => listeners.forEach((listener) => listener());

/** {start, end} from two values of the state, or null. */
export const spanOf = (start, end) => (start && end ? { start: Number(start), end: Number(end) } : null);

export const NO_COMPARISON = { why: null, whyStart: null, whyEnd: null, group: null };

/** Make a stored motion, or a span of it, the query. */
export function pick(id, span = null, more = {}) {
  const place = { id, start: span?.start, end: span?.end, inside: span && 1, view: null };
  change({ ...place, ...NO_COMPARISON, ...more }, { step: true });
}

addEventListener("popstate", announce);
