// Canvases that stay sharp, and follow their size and the colour scheme.

const colours = new Map();
const scheme = matchMedia("(prefers-color-scheme: dark)");
const painters = new WeakMap();
const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => resized(target)));

scheme.addEventListener("change", () => {
  colours.clear();
  document.querySelectorAll("canvas").forEach(resized);
});

function resized(canvas) {
  if (canvas.isConnected) painters.get(canvas)?.();
  else sizes.unobserve(canvas);
}

/** A colour of base.css, such as "accent". */
export function colour(name) {
  if (!colours.has(name)) colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  return colours.get(name);
}

/** Returns a function that repaints `canvas` with `draw(context, width, height)`, in CSS pixels. */
export function painter(canvas, draw) {
  const context = canvas.getContext("2d");
  const paint = () => {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    context.save();
    context.scale(across / width, down / height);
    context.clearRect(0, 0, width, height);
    context.font = '10px system-ui, "Segoe UI", Arial, sans-serif';
    draw(context, width, height);
    context.restore();
  };
  painters.set(canvas, paint);
  sizes.observe(canvas);
  return paint;
}

export function line(context, from, to) {
  context.beginPath();
  context.moveTo(from[0], from[1]);
  context.lineTo(to[0], to[1]);
  context.stroke();
}

export function disc(context, [x, y], radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}
