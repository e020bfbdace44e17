// Drawing on canvases at the screen's pixel density, and repainting them when their size or the colour scheme changes.

const colourCache = new Map();
const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const painters = new WeakMap();
const resizeObserver = new ResizeObserver((entries) => entries.forEach(({ target }) => repaint(target)));

darkScheme.addEventListener("change", () => {
  colourCache.clear();
  document.querySelectorAll("canvas").forEach(repaint);
});

function repaint(canvas) {
  if (canvas.isConnected) painters.get(canvas)?.();
  else resizeObserver.unobserve(canvas);
}

/** The value of one of the colour variables in base.css, such as "accent". */
export function themeColour(name) {
  if (!colourCache.has(name)) colourCache.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  return colourCache.get(name);
}

/** Returns a function that repaints `canvas` with `draw(context, width, height)`, in CSS pixels. */
export function createPainter(canvas, draw) {
  const context = canvas.getContext("2d");
  const paint = () => {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    const pixelWidth = Math.round(width * devicePixelRatio);
    const pixelHeight = Math.round(height * devicePixelRatio);
    if (canvas.width !== pixelWidth || canvas.height !== pixelHeight) {
      canvas.width = pixelWidth;
      canvas.height = pixelHeight;
    }
    context.save();
    context.scale(pixelWidth / width, pixelHeight / height);
    context.clearRect(0, 0, width, height);
    context.font = '10px system-ui, "Segoe UI", Arial, sans-serif';
    draw(context, width, height);
    context.restore();
  };
  painters.set(canvas, paint);
  resizeObserver.observe(canvas);
  return paint;
}

export function drawLine(context, from, to) {
  context.beginPath();
  context.moveTo(from[0], from[1]);
  context.lineTo(to[0], to[1]);
  context.stroke();
}

export function drawDisc(context, [x, y], radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}
