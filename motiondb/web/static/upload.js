// Files that are dropped or opened become a query.

import { byId } from "./dom.js";
import { mebibytes } from "./format.js";

const isSkeleton = ({ name }) => /\.asf(\.gz)?$/i.test(name);
const holdsPositions = ({ name }) => /\.(c3d|bvh|trc|amc)(\.gz)?$/i.test(name);
const saysEmg = ({ name }) => /emg/i.test(name);

export const lacksSkeleton = ({ file, skeleton }) => /\.amc(\.gz)?$/i.test(file?.name) && !skeleton;

/** Call `take` with the files whenever some are dropped on the page or chosen with the button. */
export function onFiles(take) {
  const input = byId("files");
  byId("open").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    if (input.files.length) take([...input.files]);
    input.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") take([...event.dataTransfer.files]);
    });
  }
}

/** Which file is the recording, which its EMG and which its skeleton. `before` is the upload on show, if any. */
export function sortFiles(files, before, limit) {
  const rank = (file) => saysEmg(file) - 2 * holdsPositions(file);
  const skeletons = files.filter(isSkeleton);
  const recordings = files.filter((file) => !isSkeleton(file)).sort((a, b) => rank(a) - rank(b));
  // A skeleton dropped alone is for the recording that has just been refused for want of one.
  const [file, emg] = recordings.length ? recordings : [before.file, before.emg];
  if (!file) throw new Error("An ASF file holds only a skeleton. Drop it together with its AMC file.");
  if (recordings.length > 2 || skeletons.length > 1 || (emg && recordings.length && recordings.every(holdsPositions))) {
    throw new Error("Drop one recording at a time, with at most its EMG file and its ASF file.");
  }
  if (files.reduce((bytes, { size }) => bytes + size, 0) > limit) {
    throw new Error(`${file.name} is over the limit of ${mebibytes(limit)}. Cut it shorter, or raise --max-upload.`);
  }
  return { file, emg, skeleton: skeletons[0] };
}
