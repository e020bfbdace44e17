// Talking to the server. A failure is an Error whose message says what to do.

import { byId, element } from "./dom.js";

const TOKEN = "motiondb-token";

export const get = (path, fields = {}, signal) => send(`${path}?${filled(new URLSearchParams(), fields)}`, { signal });

export const post = (path, fields, signal) => send(path, { method: "POST", body: bodyOf(fields), signal });

/** Save what a route gives as a file. The server says only its suffix. */
export async function download(path, fields, stem) {
  const response = await answered(path, { method: "POST", body: bodyOf(fields) });
  const suffix = response.headers.get("Content-Disposition").match(/\.\w+(?="$)/)[0];
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: stem.replace(/[^\p{L}\p{N}.-]+/gu, "_").slice(-80) + suffix }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A function that runs a task, and first abandons the task before it. `fail` shows an error's message. */
export function latestOnly(task, fail) {
  let controller = new AbortController();
  return async (...values) => {
    controller.abort();
    controller = new AbortController();
    const { signal } = controller;
    try {
      await task(signal, ...values);
    } catch (error) {
      if (!signal.aborted) fail(error.message);
    }
  };
}

const given = (fields) => Object.entries(fields).filter(([, value]) => ![undefined, null, ""].includes(value));

// A form would rewrite the line ends in an id, so only an upload goes as one.
const bodyOf = (fields) =>
  fields.file ? filled(new FormData(), fields) : JSON.stringify(Object.fromEntries(given(fields)));

function filled(form, fields) {
  for (const [name, values] of given(fields)) {
    for (const value of [values].flat()) form.append(name, value);
  }
  return form;
}

async function send(path, options) {
  const answer = await (await answered(path, options)).json();
  options.signal?.throwIfAborted();
  return answer;
}

async function answered(path, options) {
  const token = sessionStorage.getItem(TOKEN);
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
  const answer = await response.json().catch(() => null);
  throw new Error(answer?.detail ?? "The server failed. The terminal that runs motiondb serve has the cause.");
}

function askForToken() {
  const dialog = byId("unlock");
  const form = dialog.querySelector("form");
  if (sessionStorage.getItem(TOKEN)) form.querySelector("h2").textContent = "That token is wrong";
  form.onsubmit = () => {
    sessionStorage.setItem(TOKEN, form.elements.token.value);
    location.reload();
  };
  if (!dialog.open) dialog.showModal();
}
