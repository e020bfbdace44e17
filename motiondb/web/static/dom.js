// Making elements. Ids, labels and file names only ever become text nodes.

export const byId = (id) => document.getElementById(id);

/** An element from "tag.class.class". Children are elements or text; null ones are left out. */
export function element(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = Object.assign(document.createElement(tag), properties);
  made.classList.add(...classes);
  made.append(...children.filter((child) => child !== null));
  return made;
}

/** An id on one line, which keeps its end where it is too long. */
export const idLine = (tag, id) => element(`${tag}.clipped.id`, { title: id }, element("bdi", {}, id));

/** `kind` is "busy", "empty", "note" or "error". */
export const message = (kind, text) => element(`p.message.${kind}`, {}, text);

export function coloured(made, colour) {
  made.style.background = colour;
  return made;
}

/** Call `move` with each position and its step while the pointer is down, and `end` with whether it travelled. */
export function onDrag(target, move, end = () => {}) {
  let first = null;
  let last = null;
  let travelled = false;
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    first = last = { x: event.offsetX, y: event.offsetY };
    travelled = false;
  });
  target.addEventListener("pointermove", (event) => {
    if (!first) return;
    const now = { x: event.offsetX, y: event.offsetY };
    travelled ||= Math.hypot(now.x - first.x, now.y - first.y) > 4;
    if (travelled) move({ first, now, dx: now.x - last.x, dy: now.y - last.y });
    last = now;
  });
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(type, () => {
      if (first && (travelled || type === "pointerup")) end({ travelled, now: last });
      first = null;
    });
  }
}

/** The [right, down] step of each arrow key. */
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
