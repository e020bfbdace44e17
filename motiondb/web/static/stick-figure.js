// A stick figure in 3D on a floor, or in 2D as it was filmed. All 3D figures share one camera, and so turn together.
// Lengths are in body heights, and angles in radians. A pose is a flat list of each point's x, y and z, with null for
// a gap.

import { createPainter, drawDisc, drawLine, themeColour } from "./canvas.js";
import { ARROW_STEPS, element, onDrag } from "./dom.js";
import { clamp } from "./format.js";

const DEFAULT_CAMERA = { azimuth: -0.9, elevation: 0.22 };
const FRONTAL_CAMERA = { azimuth: 0, elevation: 0 };
const CAMERA_DISTANCE = 5;
const KEY_ROTATION = 0.15; // For one press of an arrow key.
const TILE_SIZE = 0.2;
const FLOOR_RADIUS = 0.8;
const EXTENT_QUANTILE = 0.995; // So that a stray marker does not count.

const camera = { ...DEFAULT_CAMERA };

/** How far a figure reaches from its track (`radius`) and above the floor (`top`). */
export function figureExtent({ points, track }) {
  const radii = [];
  const heights = [];
  points.forEach((pose, frame) => {
    for (let i = 0; i < pose.length; i += 3) {
      if (pose[i] === null) continue;
      radii.push(Math.hypot(pose[i] - track[frame][0], pose[i + 1] - track[frame][1]));
      heights.push(pose[i + 2]);
    }
  });
  const quantile = (values) => Float32Array.from(values).sort()[Math.floor(EXTENT_QUANTILE * values.length)];
  return { radius: clamp(quantile(radii), 0.36, 1.5), top: clamp(quantile(heights), 1.02, 2.5) };
}

/** The smallest extent that holds all of these. */
export const combinedExtent = (extents) => ({
  radius: Math.max(0, ...extents.map(({ radius }) => radius)),
  top: Math.max(0, ...extents.map(({ top }) => top)),
});

/** The time at which most of a figure is first seen. A walk often starts outside the cameras' view. */
export function firstTimeInView({ points, start, rate }) {
  const counts = points.map((pose) => pose.filter((value) => value !== null).length);
  const maxCount = counts.reduce((a, b) => Math.max(a, b));
  return start + counts.findIndex((count) => count > 0.75 * maxCount) / rate;
}

/**
 * A canvas that draws a figure, as {element, paint}.
 *
 * `getScene()` gives the `time` and the `extent` to draw, and optionally a `reference` figure to draw behind it and
 * `rings` to draw on some of its parts. `onRotate` is called when the camera moves.
 */
export function figureView(figure, getScene, onRotate) {
  const ariaLabel = figure.flat ? "2-D figure" : "3-D figure. Arrow keys turn it.";
  const canvas = element(figure.flat ? "canvas.flat" : "canvas", { tabIndex: 0, role: "img", ariaLabel });
  const rotate = (right, down) => {
    if (figure.flat) return;
    camera.azimuth -= right;
    camera.elevation = clamp(camera.elevation + down, -0.1, Math.PI / 2);
    onRotate();
  };
  onDrag(canvas, ({ dx, dy }) => rotate(dx / 80, dy / 120));
  canvas.addEventListener("dblclick", () => {
    rotate(camera.azimuth - DEFAULT_CAMERA.azimuth, DEFAULT_CAMERA.elevation - camera.elevation);
  });
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in ARROW_STEPS)) return;
    event.preventDefault();
    const [right, down] = ARROW_STEPS[event.key];
    rotate(right * KEY_ROTATION, down * KEY_ROTATION);
  });
  const paint = createPainter(canvas, (context, width, height) => {
    const { time, extent, reference, rings = [] } = getScene();
    const { pose, centre } = sampleFigure(figure, time);
    const scale = Math.min(width / (2.15 * extent.radius), height / (extent.top + 0.26)); // Pixels in a body height.
    const target = [...centre, extent.top / 2 - 0.04];
    const project = perspectiveProjection(figure.flat ? FRONTAL_CAMERA : camera, target, scale, width, height);
    context.lineCap = "round";
    if (!figure.flat) drawFloor(context, project, centre, Math.min(FLOOR_RADIUS, width / scale / 2));
    if (reference) drawReference(context, project, reference, hipCentre(figure, pose) ?? centre, scale);
    drawBody(context, project, figure, pose, scale);
    drawRings(context, project, figure, pose, rings, scale);
    Object.assign(context, { fillStyle: themeColour("muted"), textAlign: "center", globalAlpha: 1 });
    if (pose.every((value) => value === null)) context.fillText("No marker is in view", width / 2, height / 2);
  });
  return { element: element("div.frame.figure", {}, canvas), paint };
}

const boneWidth = (scale) => clamp(scale / 60, 2.4, 5);

/** A point's [x, y, z], or null if it is in a gap or the figure has no such point. */
function positionOf(pose, point) {
  return (pose[3 * point] ?? null) === null ? null : pose.slice(3 * point, 3 * point + 3);
}

/** The figure's `pose` at a time, and the `centre` of its track there as [x, y]. */
function sampleFigure({ start, rate, points, track }, time) {
  const frame = clamp((time - start) * rate, 0, points.length - 1);
  return { pose: interpolateRows(points, frame), centre: interpolateRows(track, frame) };
}

/** The row at a fractional position, by linear interpolation. Next to a gap, it is the earlier row's value. */
function interpolateRows(rows, position) {
  const before = rows[Math.floor(position)];
  const after = rows[Math.ceil(position)];
  return before.map((value, i) => (value === null ? null : value + ((after[i] ?? value) - value) * (position % 1)));
}

/** The [x, y] on the floor below the midpoint of the hips, or null if they are not in view. */
function hipCentre({ joints }, pose) {
  const left = positionOf(pose, joints.left_hip);
  const right = positionOf(pose, joints.right_hip);
  return left && right && [(left[0] + right[0]) / 2, (left[1] + right[1]) / 2];
}

/**
 * A function from a point to its x and y on the canvas, and its depth towards the camera.
 * The camera looks at `target`, and at an azimuth of 0 it faces the body's front.
 */
function perspectiveProjection({ azimuth, elevation }, [targetX, targetY, targetZ], scale, width, height) {
  const [cosAzimuth, sinAzimuth] = [Math.cos(azimuth), Math.sin(azimuth)];
  const [cosElevation, sinElevation] = [Math.cos(elevation), Math.sin(elevation)];
  return (x, y, z) => {
    const forward = (x - targetX) * cosAzimuth + (y - targetY) * sinAzimuth;
    const right = (y - targetY) * cosAzimuth - (x - targetX) * sinAzimuth;
    const up = (z - targetZ) * cosElevation - forward * sinElevation;
    const depth = forward * cosElevation + (z - targetZ) * sinElevation;
    const magnification = (scale * CAMERA_DISTANCE) / Math.max(CAMERA_DISTANCE - depth, 1);
    return [width / 2 + right * magnification, height / 2 - up * magnification, depth];
  };
}

/** A tiled disc below the body. The tiles stay where they are while the camera follows it, which shows its travel. */
function drawFloor(context, project, [x, y], radius) {
  context.fillStyle = themeColour("page");
  context.beginPath();
  for (let angle = 0; angle < 2 * Math.PI; angle += Math.PI / 24) {
    context.lineTo(...project(x + radius * Math.cos(angle), y + radius * Math.sin(angle), 0));
  }
  context.fill();

  const drawChords = (middle, onChord) => {
    const firstTile = Math.ceil((middle - radius) / TILE_SIZE);
    for (let tile = 0; tile < (2 * radius) / TILE_SIZE; tile++) {
      const position = (firstTile + tile) * TILE_SIZE;
      const halfLength = Math.sqrt(radius ** 2 - (position - middle) ** 2);
      if (halfLength > 0) drawLine(context, onChord(position, -halfLength), onChord(position, halfLength));
    }
  };
  context.strokeStyle = themeColour("line");
  drawChords(x, (position, along) => project(position, y + along, 0));
  drawChords(y, (position, along) => project(x + along, position, 0));
}

/** The figure that is compared with, in grey, moved so that its hips are above [anchorX, anchorY]. */
function drawReference(context, project, { figure, time, mirrored }, [anchorX, anchorY], scale) {
  const { pose, centre } = sampleFigure(figure, time);
  const [hipX, hipY] = hipCentre(figure, pose) ?? centre;
  const projectMoved = ([x, y, z]) => project(anchorX + x - hipX, anchorY + (y - hipY) * (mirrored ? -1 : 1), z);
  Object.assign(context, { strokeStyle: themeColour("reference"), lineWidth: 1.5 * boneWidth(scale) });
  for (const bone of figure.bones) {
    const ends = bone.map((point) => positionOf(pose, point));
    if (ends.every(Boolean)) drawLine(context, ...ends.map(projectMoved));
  }
}

/** A ring on each part that differs, with the numbers of its sentences. */
function drawRings(context, project, { joints }, pose, rings, scale) {
  const colour = themeColour("highlight");
  for (const [part, ringsOfPart] of Map.groupBy(rings, ({ part }) => part)) {
    const position = Object.hasOwn(joints, part) && positionOf(pose, joints[part]);
    if (!position) continue;
    const [x, y] = project(...position);
    const radius = clamp(scale / 24, 6, 12) * (ringsOfPart.some(({ isSelected }) => isSelected) ? 1.5 : 1);
    Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 2, globalAlpha: 0.2 });
    drawDisc(context, [x, y], radius);
    Object.assign(context, { globalAlpha: 1, font: "600 12px system-ui, sans-serif" });
    context.stroke();
    context.fillText(ringsOfPart.map(({ number }) => number).join(", "), x + radius + 3, y - radius / 2);
  }
}

/** The shadow on the floor, then the bones from the farthest to the nearest, and then the points. */
function drawBody(context, project, { bones, sides, flat }, pose, scale) {
  const positions = sides.map((_, point) => positionOf(pose, point));
  const points = positions.map((position) => position && project(...position));
  const visibleBones = bones.filter(([from, to]) => points[from] && points[to]);
  const width = boneWidth(scale);

  if (!flat) {
    const shadowOf = (point) => project(positions[point][0], positions[point][1], 0);
    context.lineWidth = 1.4 * width;
    context.strokeStyle = themeColour("line");
    for (const [from, to] of visibleBones) drawLine(context, shadowOf(from), shadowOf(to));
  }

  context.lineWidth = width;
  const depth = ([from, to]) => points[from][2] + points[to][2];
  for (const [from, to] of visibleBones.sort((a, b) => depth(a) - depth(b))) {
    const side = sides[from] === sides[to] ? sides[to] : "";
    context.strokeStyle = themeColour(side || "middle");
    drawLine(context, points[from], points[to]);
  }

  const joints = new Set(bones.flat());
  points.forEach((point, index) => {
    const isMarker = joints.size > 0 && !joints.has(index);
    context.globalAlpha = isMarker ? 0.55 : 1;
    context.fillStyle = themeColour(sides[index] || "middle");
    if (point) drawDisc(context, point, (isMarker ? 0.5 : 0.8) * width);
  });
}
