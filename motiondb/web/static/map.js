// The map of the collection. It can be zoomed and moved, and each place leads to its motion.

import { pick } from "./address.js";
import { get, latestOnly } from "./api.js";
import { colour, disc, painter } from "./canvas.js";
import { ARROWS, byId, element, idLine, message, onDrag } from "./dom.js";
import { clamp, count, titleOf } from "./format.js";
import { hasColour, labelColour, labelDot } from "./labels.js";

const MARGIN = 28;
const REACH = 16; // How many pixels from a place the pointer may be.

export class MotionMap {
  #canvas = byId("places");
  #places = [];
  #view = { zoom: 1, x: 0, y: 0 };
  #pointed = null;
  #picked = null;
  #paint = painter(this.#canvas, (context) => this.#draw(context));

  /** `load(filter)` fetches the map. */
  constructor() {
    const canvas = this.#canvas;
    const fail = (cause) => byId("map-status").replaceChildren(message("error", cause));
    this.load = latestOnly(this.#load.bind(this), fail);
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => this.#point(this.#near(offsetX, offsetY)));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, () => this.#point(null));
    const click = ({ travelled, now }) => {
      const place = this.#near(now.x, now.y);
      if (place && !travelled) pick(place.id);
    };
    onDrag(canvas, ({ dx, dy }) => this.#move(dx, dy), click);
    const zoom = (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY / 300), event.offsetX, event.offsetY);
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (event.key in ARROWS) this.#step(...ARROWS[event.key]);
      else if (factor && !event.ctrlKey) this.#zoom(factor, ...this.#screen(this.#pointed ?? { x: 0, y: 0 }));
      else if (event.key === "Enter" && this.#pointed) pick(this.#pointed.id);
      else return;
      event.preventDefault();
    });
  }

  mark(id) {
    this.#picked = id;
    this.#paint();
  }

  async #load(signal, filter) {
    byId("map-status").replaceChildren(message("busy", "Laying out the map…"));
    const { places, total } = await get("map", filter, signal);
    [this.#places, this.#view] = [places, { zoom: 1, x: 0, y: 0 }];
    this.#point(null);
    const sample = `This is a sample of ${count(places.length)} from ${count(total)}. Filter to see the others.`;
    const advice = total ? places.length < total && sample : "Nothing to map. Loosen the filter, or add motions.";
    byId("map-status").replaceChildren(...(advice ? [message("note", advice)] : []));
    const labels = [...new Set(places.map(({ label }) => label))];
    const entry = (label, text = label) => element("li", {}, labelDot(label), element("span.clipped", {}, text));
    const named = labels.filter(hasColour).sort().map((label) => entry(label));
    byId("legend").replaceChildren(...named, ...(labels.every(hasColour) ? [] : [entry(null, "Other or no label")]));
  }

  #screen({ x, y }) {
    const [across, down] = [this.#canvas.clientWidth / 2, this.#canvas.clientHeight / 2];
    const view = this.#view;
    return [(across + x * (across - MARGIN)) * view.zoom + view.x, (down - y * (down - MARGIN)) * view.zoom + view.y];
  }

  /** The place of least `cost(right, down)`, measured from x and y, if any is finite. */
  #best(x, y, cost) {
    let [best, least] = [null, Infinity];
    for (const place of this.#places) {
      const [placeX, placeY] = this.#screen(place);
      const own = cost(placeX - x, placeY - y);
      if (own < least) [best, least] = [place, own];
    }
    return best;
  }

  #near(x, y) {
    return this.#best(x, y, (dx, dy) => (Math.hypot(dx, dy) < REACH ? Math.hypot(dx, dy) : Infinity));
  }

  #step(right, down) {
    const cost = (dx, dy) => (dx * right + dy * down > 0 ? Math.hypot(dx, dy) : Infinity);
    const place = this.#best(...this.#screen(this.#pointed ?? { x: 0, y: 0 }), cost) ?? this.#pointed;
    if (!place) return;
    const [x, y] = this.#screen(place);
    this.#pointed = place;
    this.#move(this.#canvas.clientWidth / 2 - x, this.#canvas.clientHeight / 2 - y);
  }

  #zoom(factor, x, y) {
    const view = this.#view;
    const change = clamp(view.zoom * factor, 1, 500) / view.zoom;
    view.zoom *= change;
    this.#move((view.x - x) * (change - 1), (view.y - y) * (change - 1));
  }

  #move(dx, dy) {
    const view = this.#view;
    view.x = clamp(view.x + dx, this.#canvas.clientWidth * (1 - view.zoom), 0);
    view.y = clamp(view.y + dy, this.#canvas.clientHeight * (1 - view.zoom), 0);
    this.#point(this.#pointed);
  }

  #point(place) {
    const tip = byId("map-tip");
    this.#pointed = place;
    tip.hidden = !place;
    this.#paint();
    if (!place) return;
    tip.replaceChildren(element("strong.clipped", {}, titleOf(place)), idLine("span", place.id));
    const [x, y] = this.#screen(place);
    tip.style.left = "0"; // So that it is measured with room to spare.
    tip.style.left = `${clamp(x - tip.offsetWidth / 2, 4, this.#canvas.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${y > tip.offsetHeight + 20 ? y - tip.offsetHeight - 14 : y + 14}px`;
  }

  #draw(context) {
    const radius = clamp(90 / Math.sqrt(this.#places.length), 2.5, 6);
    context.globalAlpha = 0.8;
    for (const place of this.#places) {
      context.fillStyle = labelColour(place.label);
      disc(context, this.#screen(place), radius);
    }
    context.globalAlpha = 1;
    context.lineWidth = 2;
    context.strokeStyle = colour("ink");
    for (const place of this.#places.filter((each) => each === this.#pointed || each.id === this.#picked)) {
      context.fillStyle = labelColour(place.label);
      disc(context, this.#screen(place), radius + 2);
      context.stroke();
    }
  }
}
