// Requests to the server's API. A failure is an Error whose message tells the user what to do.

import { byId, element } from "./dom.js";

const TOKEN_KEY = "motiondb-token";

export const get = (path, fields = {}, signal) =>
  fetchJson(`${path}?${appendFields(new URLSearchParams(), fields)}`, { signal });

export const post = (path, fields, signal) => fetchJson(path, { method: "POST", body: requestBody(fields), signal });

/** Save a route's response as a file that is named after `stem`. The server supplies only the suffix. */
export async function download(path, fields, stem) {
  const response = await fetchOk(path, { method: "POST", body: requestBody(fields) });
  const suffix = response.headers.get("Content-Disposition").match(/\.\w+(?="$)/)[0];
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: stem.replace(/[^\p{L}\p{N}.-]+/gu, "_").slice(-80) + suffix }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Wrap `task(signal, ...args)` so that each call aborts the one before it. `onError` receives an error's message. */
export function latestOnly(task, onError) {
  let controller = new AbortController();
  return async (...args) => {
    controller.abort();
    controller = new AbortController();
    const { signal } = controller;
    try {
      await task(signal, ...args);
    } catch (error) {
      if (!signal.aborted) onError(error.message);
    }
  };
}

const nonEmptyEntries = (fields) =>
  Object.entries(fields).filter(([, value]) => ![undefined, null, ""].includes(value));

// A form would rewrite the line breaks in an id, so only an upload is sent as one.
const requestBody = (fields) =>
  fields.file ? appendFields(new FormData(), fields) : JSON.stringify(Object.fromEntries(nonEmptyEntries(fields)));

function appendFields(form, fields) {
  for (const [name, values] of nonEmptyEntries(fields)) {
    for (const value of [values].flat()) form.append(name, value);
  }
  return form;
}

async function fetchJson(path, options) {
  const response = await fetchOk(path, options);
  const json = await response.json();
  options.signal?.throwIfAborted();
  return json;
}

/** Fetch with the token, and throw an Error with the server's message unless the response is a success. */
async function fetchOk(path, options) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`api/${path}`, { ...options, headers }).catch(() => {
    throw new Error(
      options.body instanceof FormData
        ? "The upload did not arrive. Check that motiondb serve is still running, and open the file again."
        : "The server does not answer. Check that motiondb serve is still running.",
    );
  });
  if (response.status === 401) askForToken();
  if (response.ok) return response;
  const json = await response.json().catch(() => null);
  throw new Error(json?.detail ?? "The server failed. The terminal that runs motiondb serve has the cause.");
}

function askForToken() {
  const dialog = byId("token-dialog");
  const form = dialog.querySelector("form");
  if (sessionStorage.getItem(TOKEN_KEY)) form.querySelector("h2").textContent = "That token is wrong";
  form.onsubmit = () => {
    sessionStorage.setItem(TOKEN_KEY, form.elements.token.value);
    location.reload();
  };
  if (!dialog.open) dialog.showModal();
}
