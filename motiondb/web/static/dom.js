// Creating elements and handling drags. Ids, labels and file names only ever become text nodes, never markup.

const MIN_DRAG_DISTANCE = 4; // Pixels. A shorter movement is a click.

export const byId = (id) => document.getElementById(id);

/** An element from "tag.class.class". Children are elements or text; null ones are left out. */
export function element(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = Object.assign(document.createElement(tag), properties);
  node.classList.add(...classes);
  node.append(...children.filter((child) => child !== null));
  return node;
}

/** An id on one line, which is cut at its start if it is too long. */
export const idLine = (tag, id) => element(`${tag}.clipped.id`, { title: id }, element("bdi", {}, id));

/** `kind` is "busy", "empty", "note" or "error". */
export const message = (kind, text) => element(`p.message.${kind}`, {}, text);

export function withBackground(node, colour) {
  node.style.background = colour;
  return node;
}

/** An entry of a legend: a dot in one of the colours of base.css, and its text. */
export const colourKey = (colourName, text = colourName) =>
  element("span", {}, withBackground(element("span.dot"), `var(--${colourName})`), text);

/**
 * Call `onMove({origin, position, dx, dy})` as the pointer is dragged, and `onEnd({hasMoved, position})` when it is
 * released. Positions are {x, y} in the target's pixels.
 */
export function onDrag(target, onMove, onEnd = () => {}) {
  let origin = null;
  let previous = null;
  let hasMoved = false;
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    origin = { x: event.offsetX, y: event.offsetY };
    previous = origin;
    hasMoved = false;
  });
  target.addEventListener("pointermove", (event) => {
    if (!origin) return;
    const position = { x: event.offsetX, y: event.offsetY };
    hasMoved ||= Math.hypot(position.x - origin.x, position.y - origin.y) > MIN_DRAG_DISTANCE;
    if (hasMoved) onMove({ origin, position, dx: position.x - previous.x, dy: position.y - previous.y });
    previous = position;
  });
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(type, () => {
      if (origin && (hasMoved || type === "pointerup")) onEnd({ hasMoved, position: previous });
      origin = null;
    });
  }
}

/** The [right, down] step of each arrow key. */
export const ARROW_STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
