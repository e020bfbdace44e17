// The map of the collection. It can be zoomed and panned, and clicking a motion makes it the query.

import { get, latestOnly } from "./api.js";
import { createPainter, drawDisc, themeColour } from "./canvas.js";
import { ARROW_STEPS, byId, element, idLine, message, onDrag } from "./dom.js";
import { clamp, formatCount, motionTitle } from "./format.js";
import { hasColour, labelColour, labelDot } from "./label-colours.js";
import { selectQuery } from "./url-state.js";

const MARGIN = 28; // Pixels.
const HOVER_RADIUS = 16; // Pixels between the pointer and a place.
const MAX_ZOOM = 500;

export class MotionMap {
  #canvas = byId("places");
  #places = [];
  #view = { zoom: 1, x: 0, y: 0 };
  #hovered = null;
  #selectedId = null;
  #paint = createPainter(this.#canvas, (context) => this.#draw(context));

  /** `load(filter)` fetches the map. */
  constructor() {
    const canvas = this.#canvas;
    const showError = (cause) => byId("map-status").replaceChildren(message("error", cause));
    this.load = latestOnly(this.#load.bind(this), showError);
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => this.#hover(this.#placeAt(offsetX, offsetY)));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, () => this.#hover(null));
    const click = ({ hasMoved, position }) => {
      const place = this.#placeAt(position.x, position.y);
      if (place && !hasMoved) selectQuery(place.id);
    };
    onDrag(canvas, ({ dx, dy }) => this.#pan(dx, dy), click);
    const zoom = (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY / 300), event.offsetX, event.offsetY);
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (event.key in ARROW_STEPS) this.#hoverNeighbour(...ARROW_STEPS[event.key]);
      else if (factor && !event.ctrlKey) this.#zoom(factor, ...this.#toScreen(this.#hovered ?? { x: 0, y: 0 }));
      else if (event.key === "Enter" && this.#hovered) selectQuery(this.#hovered.id);
      else return;
      event.preventDefault();
    });
  }

  markSelected(id) {
    this.#selectedId = id;
    this.#paint();
  }

  async #load(signal, filter) {
    byId("map-status").replaceChildren(message("busy", "Laying out the map…"));
    const { places, total } = await get("map", filter, signal);
    this.#places = places;
    this.#view = { zoom: 1, x: 0, y: 0 };
    this.#hover(null);
    let advice = "";
    if (!total) advice = "Nothing to map. Loosen the filter, or add motions.";
    else if (places.length < total) {
      const sample = `${formatCount(places.length)} from ${formatCount(total)}`;
      advice = `This is a sample of ${sample}. Filter to see the others.`;
    }
    byId("map-status").replaceChildren(...(advice ? [message("note", advice)] : []));
    const labels = [...new Set(places.map(({ label }) => label))];
    const entry = (label, text = label) => element("li", {}, labelDot(label), element("span.clipped", {}, text));
    const named = labels.filter(hasColour).sort().map((label) => entry(label));
    byId("legend").replaceChildren(...named, ...(labels.every(hasColour) ? [] : [entry(null, "Other or no label")]));
  }

  /** Convert map coordinates, from -1 to 1 with y up, to pixels. */
  #toScreen({ x, y }) {
    const halfWidth = this.#canvas.clientWidth / 2;
    const halfHeight = this.#canvas.clientHeight / 2;
    const { zoom, x: panX, y: panY } = this.#view;
    const unzoomedX = halfWidth + x * (halfWidth - MARGIN);
    const unzoomedY = halfHeight - y * (halfHeight - MARGIN);
    return [unzoomedX * zoom + panX, unzoomedY * zoom + panY];
  }

  /** The place with the lowest `cost(dx, dy)` of its offset in pixels from x and y, or null if no cost is finite. */
  #minimise(x, y, cost) {
    let best = null;
    let lowestCost = Infinity;
    for (const place of this.#places) {
      const [placeX, placeY] = this.#toScreen(place);
      const placeCost = cost(placeX - x, placeY - y);
      if (placeCost < lowestCost) {
        best = place;
        lowestCost = placeCost;
      }
    }
    return best;
  }

  #placeAt(x, y) {
    return this.#minimise(x, y, (dx, dy) => (Math.hypot(dx, dy) < HOVER_RADIUS ? Math.hypot(dx, dy) : Infinity));
  }

  /** Go to the nearest place in the direction of an arrow key, and bring it towards the centre. */
  #hoverNeighbour(right, down) {
    const cost = (dx, dy) => (dx * right + dy * down > 0 ? Math.hypot(dx, dy) : Infinity);
    const place = this.#minimise(...this.#toScreen(this.#hovered ?? { x: 0, y: 0 }), cost) ?? this.#hovered;
    if (!place) return;
    const [x, y] = this.#toScreen(place);
    this.#hovered = place;
    this.#pan(this.#canvas.clientWidth / 2 - x, this.#canvas.clientHeight / 2 - y);
  }

  /** Zoom about the pixel at x and y. */
  #zoom(factor, x, y) {
    const view = this.#view;
    const ratio = clamp(view.zoom * factor, 1, MAX_ZOOM) / view.zoom;
    view.zoom *= ratio;
    this.#pan((view.x - x) * (ratio - 1), (view.y - y) * (ratio - 1));
  }

  #pan(dx, dy) {
    const view = this.#view;
    view.x = clamp(view.x + dx, this.#canvas.clientWidth * (1 - view.zoom), 0);
    view.y = clamp(view.y + dy, this.#canvas.clientHeight * (1 - view.zoom), 0);
    this.#hover(this.#hovered);
  }

  /** Highlight a place and show its tooltip, or with null hide that. */
  #hover(place) {
    const tooltip = byId("map-tip");
    this.#hovered = place;
    tooltip.hidden = !place;
    this.#paint();
    if (!place) return;
    tooltip.replaceChildren(element("strong.clipped", {}, motionTitle(place)), idLine("span", place.id));
    const [x, y] = this.#toScreen(place);
    tooltip.style.left = "0"; // So that its width is measured where nothing squeezes it.
    const width = tooltip.offsetWidth;
    tooltip.style.left = `${clamp(x - width / 2, 4, this.#canvas.clientWidth - width - 4)}px`;
    tooltip.style.top = `${y > tooltip.offsetHeight + 20 ? y - tooltip.offsetHeight - 14 : y + 14}px`;
  }

  #draw(context) {
    const radius = clamp(90 / Math.sqrt(this.#places.length), 2.5, 6);
    context.globalAlpha = 0.8;
    for (const place of this.#places) {
      context.fillStyle = labelColour(place.label);
      drawDisc(context, this.#toScreen(place), radius);
    }
    context.globalAlpha = 1;
    context.lineWidth = 2;
    context.strokeStyle = themeColour("text");
    for (const place of this.#places) {
      if (place !== this.#hovered && place.id !== this.#selectedId) continue;
      context.fillStyle = labelColour(place.label);
      drawDisc(context, this.#toScreen(place), radius + 2);
      context.stroke();
    }
  }
}
