// Numbers and names as people read them.

export const STREAM_NAMES = { mocap: "Motion", emg: "EMG", signals: "Signals", all: "Joined" };

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const count = (number) => number.toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const seconds = (time) => `${time.toFixed(2)} s`;
export const interval = ({ start, end }) => `${start.toFixed(2)}–${seconds(end)}`;
export const mebibytes = (bytes) => `${count(Math.round(bytes / 2 ** 20))} MiB`;
export const sideOf = (side) => (side ? `${side} ` : "");

/** A motion goes by its label, or else by the last part of its id. */
export const titleOf = ({ label, id }) => String(label ?? (id.split("/").at(-1) || id));

export const metaText = (meta) =>
  Object.entries(meta)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`)
    .join(" · ");

/** "walk; age>60" as a list of tests. Text with no comparison in it is part of an id. */
export function tests(text = "") {
  const parts = text.trim().startsWith("{") ? [text] : text.split(";");
  const asTest = (part) => (/[=<>~{]/.test(part) ? part : JSON.stringify({ id: { $contains: part } }));
  return parts.map((part) => part.trim()).filter(Boolean).map(asTest);
}

/** The test for one label, as a person would type it where that is safe. */
export const labelTest = (label) => (/^[\p{L}\d_./-]+$/u.test(label) ? `label=${label}` : JSON.stringify({ label }));
