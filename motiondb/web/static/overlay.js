// The query and its reference in one picture, played along their alignment in time, with the differing parts ringed.

import { byId, colourKey } from "./dom.js";
import { clamp } from "./format.js";
import { combinedExtent, figureExtent, figureView } from "./stick-figure.js";

const SAMPLES_PER_CYCLE = 101;

export class Overlay {
  #alignment = [[0, 0]]; // Rising pairs of seconds: the query's, and the reference's at the same phase.
  #isGait = false;
  #selectedDifference = null;
  #animationFrame = null;
  #paint = () => {};

  constructor() {
    byId("overlay-play").onclick = () => (this.#animationFrame === null ? this.#play() : this.pause());
    byId("overlay-scrub").oninput = () => {
      this.pause();
      this.#paint();
    };
  }

  /** `query` and `reference` are playbacks, `result` is their comparison, and `differences` are those to ring. */
  show(query, reference, result, differences) {
    this.#alignment = result.times;
    this.#selectedDifference = null;
    this.#isGait = result.cycle === "stride";
    const hasFigure = Boolean(query.figure && result.times.length);
    for (const id of ["overlay-figure", "overlay-controls"]) byId(id).hidden = !hasFigure;
    const referenceName = result.group > 1 ? `the group, and its most typical: ${result.typical}` : "the hit";
    byId("overlay-key").replaceChildren(colourKey("left"), colourKey("right"), colourKey("reference", referenceName));
    if (!hasFigure) return;

    const extent = combinedExtent([query.figure, reference.figure].filter(Boolean).map(figureExtent));
    const scrub = byId("overlay-scrub");
    scrub.min = this.#alignment[0][0];
    scrub.max = this.#alignment.at(-1)[0];
    // A 2D figure and a 3D one cannot share a picture.
    const canOverlay = reference.figure && Boolean(reference.figure.flat) === Boolean(query.figure.flat);
    const getScene = () => ({
      time: scrub.valueAsNumber,
      extent,
      reference: canOverlay && {
        figure: reference.figure,
        time: this.#referenceTime(scrub.valueAsNumber),
        mirrored: result.mirrored,
      },
      rings: differences.map((difference, index) => ({
        part: difference.part,
        number: index + 1,
        isSelected: difference === this.#selectedDifference,
      })),
    });
    const view = figureView(query.figure, getScene, () => view.paint());
    this.#paint = view.paint;
    byId("overlay-figure").replaceChildren(view.element);
    this.seekTo(differences.find(({ part }) => part in query.figure.joints) ?? { phase: [0, 0] });
  }

  /** Pause at the middle of a difference's phase. */
  seekTo(difference) {
    const [from, to] = difference.phase;
    const length = to < from ? to + 100 - from : to - from;
    // The alignment follows the right stride, and the left one is half a cycle behind.
    const lag = this.#isGait && difference.part?.startsWith("left_") ? 50 : 0;
    const phase = (from + length / 2 + lag) % 100;
    const lastSample = Math.min(this.#alignment.length, SAMPLES_PER_CYCLE) - 1;
    this.#selectedDifference = difference;
    this.pause();
    byId("overlay-scrub").value = this.#alignment[Math.round((phase / 100) * lastSample)]?.[0] ?? 0;
    this.#paint();
  }

  pause() {
    cancelAnimationFrame(this.#animationFrame);
    this.#animationFrame = null;
    byId("overlay-play").ariaLabel = "Play";
  }

  #play() {
    const start = this.#alignment[0][0];
    const duration = this.#alignment.at(-1)[0] - start;
    let time = byId("overlay-scrub").valueAsNumber - start;
    let lastTimestamp = null;
    const advance = (timestamp) => {
      this.#animationFrame = requestAnimationFrame(advance);
      const elapsed = (timestamp - (lastTimestamp ?? timestamp)) / 1000;
      lastTimestamp = timestamp;
      time = (time + elapsed * byId("speed").value) % duration;
      byId("overlay-scrub").value = start + time;
      this.#paint();
    };
    this.#animationFrame = requestAnimationFrame(advance);
    byId("overlay-play").ariaLabel = "Pause";
  }

  /** The reference's time at the same phase as a time of the query, by linear interpolation. */
  #referenceTime(time) {
    const index = Math.max(this.#alignment.findLastIndex(([queryTime]) => queryTime <= time), 0);
    const [queryBefore, referenceBefore] = this.#alignment[index];
    const [queryAfter, referenceAfter] = this.#alignment[index + 1] ?? this.#alignment[index];
    const fraction = clamp((time - queryBefore) / (queryAfter - queryBefore || 1), 0, 1);
    return referenceBefore + (referenceAfter - referenceBefore) * fraction;
  }
}
