// A figure in 3-D on a floor, or in 2-D as it was filmed. All 3-D figures share one camera, and turn together.

import { colour, disc, line, painter } from "./canvas.js";
import { ARROWS, element, onDrag } from "./dom.js";
import { clamp } from "./format.js";

const HOME = { turn: -0.9, tilt: 0.22 };
const HEAD_ON = { turn: 0, tilt: 0 };
const EYE_DISTANCE = 5; // Lengths are in body heights.
const TILE = 0.2;
const FLOOR_RADIUS = 0.8;

const camera = { ...HOME };

/** How far a figure reaches from its track and above the floor. A stray marker does not count. */
export function reach({ points, track }) {
  const radii = [];
  const heights = [];
  points.forEach((frame, at) => {
    for (let i = 0; i < frame.length; i += 3) {
      if (frame[i] === null) continue;
      radii.push(Math.hypot(frame[i] - track[at][0], frame[i + 1] - track[at][1]));
      heights.push(frame[i + 2]);
    }
  });
  const nearlyMost = (values) => Float32Array.from(values).sort()[Math.floor(0.995 * values.length)];
  return { radius: clamp(nearlyMost(radii), 0.36, 1.5), top: clamp(nearlyMost(heights), 1.02, 2.5) };
}

/** When most of a figure is first seen. A walk often starts outside the cameras' view. */
export function firstInView({ points, start, rate }) {
  const counts = points.map((frame) => frame.filter((value) => value !== null).length);
  const most = counts.reduce((a, b) => Math.max(a, b));
  return start + counts.findIndex((count) => count > 0.75 * most) / rate;
}

/**
 * `now()` gives the time and the extent to draw, and perhaps a `ghost` to draw behind and `marks` on some parts.
 * `turned` is called when the camera moves.
 */
export function figureView(figure, now, turned) {
  const ariaLabel = figure.flat ? "2-D figure" : "3-D figure. Arrow keys turn it.";
  const canvas = element(figure.flat ? "canvas.flat" : "canvas", { tabIndex: 0, role: "img", ariaLabel });
  const turn = (right, down) => {
    if (figure.flat) return;
    camera.turn -= right;
    camera.tilt = clamp(camera.tilt + down, -0.1, Math.PI / 2);
    turned();
  };
  onDrag(canvas, ({ dx, dy }) => turn(dx / 80, dy / 120));
  canvas.addEventListener("dblclick", () => turn(camera.turn - HOME.turn, HOME.tilt - camera.tilt));
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    turn(...ARROWS[event.key].map((step) => step * 0.15));
  });
  const paint = painter(canvas, (context, width, height) => {
    const { time, extent, ghost, marks = [] } = now();
    const [pose, centre] = [figure.points, figure.track].map((rows) => between(rows, frameAt(figure, time)));
    const scale = Math.min(width / (2.15 * extent.radius), height / (extent.top + 0.26));
    const project = projection(figure.flat ? HEAD_ON : camera, centre, extent.top / 2 - 0.04, scale, width, height);
    context.lineCap = "round";
    if (!figure.flat) drawFloor(context, project, centre, Math.min(FLOOR_RADIUS, width / scale / 2));
    if (ghost) drawGhost(context, project, ghost, hipsOf(figure, pose) ?? centre, scale);
    drawBody(context, project, figure, pose, scale);
    drawMarks(context, project, figure, pose, marks, scale);
    Object.assign(context, { fillStyle: colour("quiet"), textAlign: "center", globalAlpha: 1 });
    if (pose.every((value) => value === null)) context.fillText("No marker is in view", width / 2, height / 2);
  });
  return { element: element("div.frame.figure", {}, canvas), paint };
}

const frameAt = ({ start, rate, points }, time) => clamp((time - start) * rate, 0, points.length - 1);
const thicknessAt = (scale) => clamp(scale / 60, 2.4, 5);

/** The place on the floor under the middle of the hips, if they are in view. */
function hipsOf({ joints }, pose) {
  const [left, right] = [joints.left_hip, joints.right_hip].map((point) => pose.slice(3 * point, 3 * point + 2));
  return left.length && right.length && left[0] !== null && right[0] !== null
    ? [(left[0] + right[0]) / 2, (left[1] + right[1]) / 2]
    : null;
}

/** The row at a fractional position. Next to a gap, it is the earlier row's value. */
function between(rows, position) {
  const before = rows[Math.floor(position)];
  const after = rows[Math.ceil(position)];
  return before.map((value, i) => (value === null ? null : value + ((after[i] ?? value) - value) * (position % 1)));
}

/** From a point to [x, y] on the canvas and its nearness. At a turn of 0 the camera faces the body's front. */
function projection({ turn, tilt }, [centreX, centreY], level, scale, width, height) {
  const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
  const [flat, steep] = [Math.cos(tilt), Math.sin(tilt)];
  return (x, y, z) => {
    const toward = (x - centreX) * cos + (y - centreY) * sin;
    const right = (y - centreY) * cos - (x - centreX) * sin;
    const near = toward * flat + (z - level) * steep;
    const size = (scale * EYE_DISTANCE) / Math.max(EYE_DISTANCE - near, 1);
    return [width / 2 + right * size, height / 2 - ((z - level) * flat - toward * steep) * size, near];
  };
}

/** The tiles stay where they are while the camera follows the body, which shows its travel. */
function drawFloor(context, project, [x, y], radius) {
  context.fillStyle = colour("page");
  context.beginPath();
  for (let angle = 0; angle < 2 * Math.PI; angle += Math.PI / 24) {
    context.lineTo(...project(x + radius * Math.cos(angle), y + radius * Math.sin(angle), 0));
  }
  context.fill();
  context.strokeStyle = colour("line");
  for (const [middle, place] of [
    [x, (across, along) => project(across, y + along, 0)],
    [y, (across, along) => project(x + along, across, 0)],
  ]) {
    const first = Math.ceil((middle - radius) / TILE);
    for (let tile = 0; tile < (2 * radius) / TILE; tile++) {
      const across = (first + tile) * TILE;
      const half = Math.sqrt(radius ** 2 - (across - middle) ** 2);
      if (half > 0) line(context, place(across, -half), place(across, half));
    }
  }
}

/** Another figure in grey, with its hips over the place `under`. */
function drawGhost(context, project, { figure, time, mirrored }, under, scale) {
  const [pose, track] = [figure.points, figure.track].map((rows) => between(rows, frameAt(figure, time)));
  const [x, y] = hipsOf(figure, pose) ?? track;
  const place = (i) =>
    project(under[0] + pose[3 * i] - x, under[1] + (pose[3 * i + 1] - y) * (mirrored ? -1 : 1), pose[3 * i + 2]);
  Object.assign(context, { strokeStyle: colour("ghost"), lineWidth: 1.5 * thicknessAt(scale) });
  for (const ends of figure.bones.filter((ends) => ends.every((i) => pose[3 * i] !== null))) {
    line(context, ...ends.map(place));
  }
}

/** A ring on each part that differs, with the numbers of its sentences. */
function drawMarks(context, project, { joints }, pose, marks, scale) {
  for (const [part, own] of Map.groupBy(marks, ({ part }) => part)) {
    if (!Object.hasOwn(joints, part) || pose[3 * joints[part]] === null) continue;
    const [x, y] = project(...pose.slice(3 * joints[part], 3 * joints[part] + 3));
    const radius = clamp(scale / 24, 6, 12) * (own.some(({ isChosen }) => isChosen) ? 1.5 : 1);
    Object.assign(context, { fillStyle: colour("mark"), strokeStyle: colour("mark"), lineWidth: 2, globalAlpha: 0.2 });
    disc(context, [x, y], radius);
    Object.assign(context, { globalAlpha: 1, font: "600 12px system-ui, sans-serif" });
    context.stroke();
    context.fillText(own.map(({ number }) => number).join(", "), x + radius + 3, y - radius / 2);
  }
}

function drawBody(context, project, { bones, sides, flat }, pose, scale) {
  const place = (flatten) =>
    sides.map((_, i) => {
      const [x, y, z] = pose.slice(3 * i, 3 * i + 3);
      return x === null ? null : project(x, y, flatten ? 0 : z);
    });
  const [points, shadows] = [place(false), place(true)];
  const seen = bones.filter(([from, to]) => points[from] && points[to]);
  const thickness = thicknessAt(scale);

  context.lineWidth = 1.4 * thickness;
  context.strokeStyle = colour("line");
  for (const [from, to] of flat ? [] : seen) line(context, shadows[from], shadows[to]);

  context.lineWidth = thickness;
  const nearness = ([from, to]) => points[from][2] + points[to][2];
  for (const [from, to] of seen.sort((a, b) => nearness(a) - nearness(b))) {
    context.strokeStyle = colour((sides[from] === sides[to] && sides[to]) || "middle");
    line(context, points[from], points[to]);
  }
  const joints = new Set(bones.flat());
  points.forEach((point, i) => {
    const isMarker = joints.size && !joints.has(i);
    context.globalAlpha = isMarker ? 0.55 : 1;
    context.fillStyle = colour(sides[i] || "middle");
    if (point) disc(context, point, (isMarker ? 0.5 : 0.8) * thickness);
  });
}
