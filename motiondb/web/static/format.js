// Numbers and names as people read them.

export const STREAM_NAMES = { mocap: "Motion", emg: "EMG", signals: "Signals", all: "Joined" };

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const count = (number) => number.toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const seconds = (time) => `${time.toFixed(2)} s`;
export const interval = ({ start, end }) => `${start.toFixed(2)}–${seconds(end)}`;
export const mebibytes = (bytes) => `${count(Math.round(bytes / 2 ** 20))} MiB`;
export const labelText = (label) => (label === null ? "No label" : String(label));

export const metaText = (meta) =>
  Object.entries(meta)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`)
    .join(" · ");

/** "subject=s01; age>60" as a list of tests. */
export const tests = (text) => text.split(";").map((test) => test.trim()).filter(Boolean);
