// The clock that all playbacks share, with its play button, speed and keyboard shortcut.
// It dispatches "tick" whenever the time changes.

import { byId } from "./dom.js";
import { clamp } from "./format.js";

export class Player extends EventTarget {
  time = 0; // Seconds into the query's span.
  duration = 1; // Seconds, of that span.
  longestDuration = 1; // Seconds, of the motions on screen.
  #animationFrame = null;

  constructor() {
    super();
    byId("play").addEventListener("click", () => this.toggle());
    byId("match-lengths").addEventListener("change", () => this.seek(this.time));
    document.addEventListener("keydown", (event) => {
      if (!isPlayShortcut(event)) return;
      event.preventDefault();
      if (byId("comparison").open) byId("overlay-play").click();
      else this.toggle();
    });
    document.addEventListener("keyup", (event) => isPlayShortcut(event) && event.preventDefault());
  }

  /** The current time in a motion of this duration, which is stretched to the query's or plays at its own pace. */
  timeIn(duration) {
    return Math.min(byId("match-lengths").checked ? (this.time / this.duration) * duration : this.time, duration);
  }

  restart(duration, time) {
    this.duration = duration;
    this.seek(time);
  }

  seek(time) {
    this.time = clamp(time, 0, this.#loopEnd);
    this.dispatchEvent(new Event("tick"));
  }

  toggle() {
    if (this.#animationFrame === null) this.#play();
    else this.pause();
  }

  pause() {
    cancelAnimationFrame(this.#animationFrame);
    this.#animationFrame = null;
    byId("play").ariaLabel = "Play";
  }

  get #loopEnd() {
    return byId("match-lengths").checked ? this.duration : Math.max(this.duration, this.longestDuration);
  }

  #play() {
    let lastTimestamp = null;
    const advance = (timestamp) => {
      this.#animationFrame = requestAnimationFrame(advance);
      const elapsed = (timestamp - (lastTimestamp ?? timestamp)) / 1000;
      this.seek((this.time + elapsed * byId("speed").value) % this.#loopEnd);
      lastTimestamp = timestamp;
    };
    this.#animationFrame = requestAnimationFrame(advance);
    byId("play").ariaLabel = "Pause";
  }
}

/** Space belongs to the control that has the focus, unless that is the query's row in the list. */
function isPlayShortcut({ key, target }) {
  const isOnControl = target.closest("button, select, summary, input:not([type=range])");
  const isOnQueryRow = target.matches("#motions [aria-current=true]");
  const isPlayerVisible = Boolean(byId("transport").offsetParent);
  return key === " " && isPlayerVisible && (!isOnControl || isOnQueryRow);
}
