// Talking to the server. A failure is an Error whose message says what to do.

import { byId } from "./dom.js";

const TOKEN = "motiondb-token";

export const get = (path, fields = {}, signal) => send(`${path}?${filled(new URLSearchParams(), fields)}`, { signal });

export const post = (path, fields, signal) => {
  // A form would rewrite the line ends in an id, so only an upload goes as one.
  const body = fields.file ? filled(new FormData(), fields) : JSON.stringify(Object.fromEntries(given(fields)));
  return send(path, { method: "POST", body, signal });
};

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

function filled(form, fields) {
  for (const [name, values] of given(fields)) {
    for (const value of [values].flat()) form.append(name, value);
  }
  return form;
}

async function send(path, options) {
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
  const answer = await response.json().catch(() => null);
  options.signal?.throwIfAborted();
  if (response.ok && answer) return answer;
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
