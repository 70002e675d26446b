// The picture: choosing a view, pointing at it, and painting on it.

import { byId, cartesian, exclusiveButtons, fixed, polar, setText } from "./dom.js";
import { ask, newestOnly } from "./link.js";

const LEGENDS = {
  annotated: "Red: line points found. Blue: the field's lines by the pose. They match when the rig is right.",
  grid: "Squares on the floor, of 0.5 m for a Middle Size robot. Red is forward, and green is left.",
  birds_eye: "The floor from above, with forward up. Lines are straight when the rig is right.",
  panorama: "Forward is in the middle, and left is left.",
  labels: "Each pixel's colour class, over the image. Grey has none.",
  mask: "Purple pixels are never looked at.",
  refusal: "What the calibration saw: the carpet in purple, lines in red, the rim in cyan, the field's lines in yellow.",
};
const IN_CAMERA_PIXELS = ["annotated", "labels", "mask"];
const canvas = byId("picture");
const context = canvas.getContext("2d");
let shown = null; // the picture, and the view that it is of
let cursor = null; // where the user last pointed
let stroke = null;

// `brush` is null, or what a stroke would be: action, colour, css and width. `onPick` is null, or takes a click.
export const viewer = { view: "", brush: null, onPick: null, pointed: null, isPainting: () => stroke !== null };

export const chooseView = exclusiveButtons(byId("views"), (view) => {
  viewer.view = view;
  setText(byId("legend"), LEGENDS[view]);
  cursor = null;
  showPointed(null);
});

const canPaint = () => Boolean(viewer.brush) && IN_CAMERA_PIXELS.includes(shown?.view);
const askPoint = newestOnly("point", (answer) => showPointed(cursor && answer));

function showPointed(answer) {
  const { pixel, floor, masked } = answer ?? {};
  viewer.pointed = floor;
  setText(byId("pixel"), pixel ? pixel.map((value) => fixed(value, 0)).join(", ") + (masked ? "  masked" : "") : "–");
  setText(byId("cartesian"), floor ? cartesian(floor.x, floor.y) : answer ? "not on the floor" : "Point at the image");
  setText(byId("polar"), floor ? polar(floor.range, floor.bearing) : "–");
}

// (0, 0) is the centre of the top left pixel. The picture is letterboxed in the canvas.
function pixelOf({ clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  const scale = Math.min(box.width / canvas.width, box.height / canvas.height);
  const x = (clientX - box.left - box.width / 2) / scale + (canvas.width - 1) / 2;
  const y = (clientY - box.top - box.height / 2) / scale + (canvas.height - 1) / 2;
  return [x, y].map((value) => Number(value.toFixed(1)));
}

function drawStroke(points, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  for (const [x, y] of [points[0], ...points]) context.lineTo(x + 0.5, y + 0.5);
  context.stroke();
}

function redraw() {
  context.drawImage(shown.bitmap, 0, 0);
  if (stroke) {
    drawStroke(stroke.points, stroke.css, stroke.width);
  } else if (cursor) { // a finger leaves no cursor behind
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 1.5 });
    context.beginPath();
    context.arc(cursor[0] + 0.5, cursor[1] + 0.5, canPaint() ? viewer.brush.width / 2 + 1 : 6, 0, 2 * Math.PI);
    context.stroke();
  }
}

export async function showPicture(blob, view) {
  if (blob) {
    const bitmap = await createImageBitmap(blob);
    shown?.bitmap.close();
    shown = { bitmap, view };
    if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    }
    canvas.dataset.view = view;
    redraw();
    if (cursor) askPoint({ view, x: cursor[0], y: cursor[1] }); // the rig may have changed
  }
  canvas.classList.toggle("painting", canPaint());
}

function point(event) {
  if (shown?.view !== viewer.view) return;
  cursor = pixelOf(event);
  if (stroke?.pointer === event.pointerId) stroke.points.push(cursor);
  redraw();
  askPoint({ view: shown.view, x: cursor[0], y: cursor[1] });
}

canvas.onpointermove = point;
canvas.onpointerdown = (event) => {
  // A second finger means a pinch.
  const paints = canPaint() && event.isPrimary && event.button === 0;
  stroke = paints ? { ...viewer.brush, pointer: event.pointerId, points: [] } : null;
  if (paints) canvas.setPointerCapture(event.pointerId);
  point(event);
  if (viewer.onPick && cursor && ["grid", ...IN_CAMERA_PIXELS].includes(shown?.view)) viewer.onPick(cursor);
};
canvas.onpointerup = () => {
  if (stroke?.points.length) ask(stroke.action, { colour: stroke.colour, width: stroke.width, points: stroke.points });
  stroke = null;
};
canvas.onpointercancel = () => { stroke = null; };
