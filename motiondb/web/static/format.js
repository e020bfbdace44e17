// Formatting numbers and names for display, and parsing the filters that people type.

export const STREAM_NAMES = { mocap: "Motion", emg: "EMG", signals: "Signals", all: "Joined" };

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const formatCount = (number) => number.toLocaleString("en");
export const formatPercent = (share) => `${Math.round(100 * share)}%`;
export const formatSeconds = (time) => `${time.toFixed(2)} s`;
export const formatInterval = ({ start, end }) => `${start.toFixed(2)}–${formatSeconds(end)}`;
export const formatMebibytes = (bytes) => `${formatCount(Math.round(bytes / 2 ** 20))} MiB`;
export const sidePrefix = (side) => (side ? `${side} ` : "");

/** A motion's title is its label, or else the last part of its id. */
export const motionTitle = ({ label, id }) => String(label ?? (id.split("/").at(-1) || id));

export const formatMeta = (meta) =>
  Object.entries(meta)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`)
    .join(" · ");

/** Split text such as "walk; age>60" into the API's conditions. Text without an operator matches part of an id. */
export function parseConditions(text = "") {
  const parts = text.trim().startsWith("{") ? [text] : text.split(";");
  const toCondition = (part) => (/[=<>~{]/.test(part) ? part : JSON.stringify({ id: { $contains: part } }));
  return parts.map((part) => part.trim()).filter(Boolean).map(toCondition);
}

/** The condition for one label: as a person would type it where that is unambiguous, and otherwise as JSON. */
export const labelCondition = (label) =>
  /^[\p{L}\d_./-]+$/u.test(label) ? `label=${label}` : JSON.stringify({ label });
