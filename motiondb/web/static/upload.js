// Receiving the files that are dropped on the page or opened, and telling which is which.

import { byId } from "./dom.js";
import { formatMebibytes } from "./format.js";

const isSkeleton = ({ name }) => /\.asf(\.gz)?$/i.test(name);
const holdsPositions = ({ name }) => /\.(c3d|bvh|trc|amc)(\.gz)?$/i.test(name);
const mentionsEmg = ({ name }) => /emg/i.test(name);

export const lacksSkeleton = ({ file, skeleton }) => /\.amc(\.gz)?$/i.test(file?.name) && !skeleton;

/** Call `onFiles` with the files whenever some are dropped on the page or chosen with the button. */
export function onFilesChosen(onFiles) {
  const input = byId("files");
  byId("open").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    if (input.files.length) onFiles([...input.files]);
    input.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") onFiles([...event.dataTransfer.files]);
    });
  }
}

/** Decide which file is the recording, its EMG and its skeleton. `previous` is the current upload, if any. */
export function assignFileRoles(files, previous, limit) {
  // A format of positions sorts first, and a name that mentions EMG last.
  const rank = (file) => mentionsEmg(file) - 2 * holdsPositions(file);
  const skeletons = files.filter(isSkeleton);
  const recordings = files.filter((file) => !isSkeleton(file)).sort((a, b) => rank(a) - rank(b));
  // A skeleton dropped alone is for the recording that has just been refused because it had none.
  const [file, emg] = recordings.length ? recordings : [previous.file, previous.emg];
  if (!file) throw new Error("An ASF file holds only a skeleton. Drop it together with its AMC file.");
  const areTwoRecordings = recordings.length === 2 && recordings.every(holdsPositions);
  if (recordings.length > 2 || skeletons.length > 1 || areTwoRecordings) {
    throw new Error("Drop one recording at a time, with at most its EMG file and its ASF file.");
  }
  if (files.reduce((bytes, { size }) => bytes + size, 0) > limit) {
    const size = formatMebibytes(limit);
    throw new Error(`${file.name} is over the limit of ${size}. Cut it shorter, or raise --max-upload.`);
  }
  return { file, emg, skeleton: skeletons[0] };
}
