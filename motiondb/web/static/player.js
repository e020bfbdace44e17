// The one clock, with its play button, speed and keys. It sends "tick" whenever the time changes.

import { byId } from "./dom.js";
import { clamp } from "./format.js";

export class Player extends EventTarget {
  time = 0; // Seconds into the query's span.
  duration = 1; // Of that span.
  longest = 1; // Of the motions on show.
  #request = null;

  constructor() {
    super();
    byId("play").addEventListener("click", () => this.toggle());
    byId("matched").addEventListener("change", () => this.seek(this.time));
    document.addEventListener("keydown", (event) => {
      if (!playsOnSpace(event)) return;
      event.preventDefault();
      if (byId("why").open) byId("overlay-play").click();
      else this.toggle();
    });
    document.addEventListener("keyup", (event) => playsOnSpace(event) && event.preventDefault());
  }

  /** Where a motion of this length is now: stretched to the query's length, or at its own pace. */
  timeIn(duration) {
    return Math.min(byId("matched").checked ? (this.time / this.duration) * duration : this.time, duration);
  }

  restart(duration, time) {
    this.duration = duration;
    this.seek(time);
  }

  seek(time) {
    this.time = clamp(time, 0, this.#end);
    this.dispatchEvent(new Event("tick"));
  }

  toggle() {
    if (this.#request === null) this.#play();
    else this.pause();
  }

  pause() {
    cancelAnimationFrame(this.#request);
    this.#request = null;
    byId("play").ariaLabel = "Play";
  }

  get #end() {
    return byId("matched").checked ? this.duration : Math.max(this.duration, this.longest);
  }

  #play() {
    let last = null;
    const advance = (now) => {
      this.#request = requestAnimationFrame(advance);
      this.seek((this.time + ((now - (last ?? now)) / 1000) * byId("speed").value) % this.#end);
      last = now;
    };
    this.#request = requestAnimationFrame(advance);
    byId("play").ariaLabel = "Pause";
  }
}

/** Space belongs to the control that has the focus, unless that is the row of the motion on show. */
function playsOnSpace({ key, target }) {
  const isTaken = target.closest("button, select, summary, input:not([type=range])");
  return key === " " && byId("transport").offsetParent && (!isTaken || target.matches("#motions [aria-current=true]"));
}
