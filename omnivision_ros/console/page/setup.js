// The steps from a bare camera to a saved rig.

import { byId, element, fixed, setText, toast } from "./dom.js";
import { ask } from "./link.js";
import { chooseView, viewer } from "./viewer.js";

const MASK_COLOURS = { hide: "#d040d0", show: "#57d58a" };
let setup, mode;
let hadRig = null;
let hadPicture = false;

function updateTool() {
  const width = byId("mask-brush").valueAsNumber;
  viewer.brush = mode in MASK_COLOURS ? { action: "mask", colour: mode, css: MASK_COLOURS[mode], width } : null;
  viewer.onPick = mode === "front" ? pickFront : null;
}

// What a press on the image does: front, hide, show, or nothing.
export function chooseMode(chosen) {
  mode = chosen;
  for (const button of document.querySelectorAll("#setup [data-mode]")) {
    button.setAttribute("aria-pressed", button.dataset.mode === mode);
  }
  if (mode) chooseView(mode === "front" ? "grid" : "mask");
  updateTool();
}

async function pickFront([x, y]) {
  if (await ask("front", { x, y })) chooseMode(null);
}

export function setUpSteps(given) {
  setup = given;
  const names = setup.field.name ? setup.fields : ["", ...setup.fields];
  byId("field-choice").replaceChildren(...names.map((name) => element("option", { value: name }, name || "Choose")));
  byId("field-choice").value = setup.field.name;
  if (setup.height && !byId("height").value) byId("height").value = fixed(setup.height, 2);
}

function describeSide(sight) {
  if (!sight?.pose) return "This needs a pose.";
  const where = `x ${fixed(sight.pose.x, 1)}, y ${fixed(sight.pose.y, 1)} m`;
  return `${sight.ambiguous ? "Not settled" : "Settled"}: the robot is shown at ${where}. We attack to the right.`;
}

export const describeFrames = (count) => `from ${count} recent frame${count === 1 ? "" : "s"}`;

// Fills a <details> element with a calibration's verdict, and with its findings below that.
export function showReport(details, [verdict, ...findings]) {
  setText(details.querySelector("summary"), verdict ?? "");
  setText(details.querySelector("pre"), findings.join("\n"));
  details.hidden = verdict === undefined;
}

export function showSteps({ rig, calibration, sight }) {
  const { frames, is_running: isRunning, report, progress, has_picture: hasPicture } = calibration;
  byId("begin").disabled = isRunning || !frames;
  setText(byId("begin"), isRunning ? "Calibrating…" : "Calibrate");
  setText(byId("progress"), isRunning ? `${progress}…` : describeFrames(frames));
  showReport(byId("result"), report);
  byId("views").querySelector("[value=refusal]").hidden = !hasPicture;
  if (hasPicture && !hadPicture) chooseView("refusal");
  if (!hasPicture && viewer.view === "refusal") chooseView("annotated");
  hadPicture = hasPicture;
  for (const step of document.querySelectorAll("#setup .later")) step.disabled = !rig.exists || isRunning;
  for (const id of ["side-keep", "side-turn"]) byId(id).disabled = !sight?.pose;
  setText(byId("side"), describeSide(sight));
  const cause = sight?.cause ? `No pose: ${sight.cause}.` : "";
  setText(byId("check"), cause || "In Camera, the blue lines must lie on the painted ones.");
  byId("check").classList.toggle("warn", Boolean(cause));
  if (rig.exists && hadRig === false) byId("step-check").scrollIntoView({ block: "nearest" });
  hadRig = rig.exists;
}

byId("field-choice").onchange = ({ target }) => target.value && ask("field", { name: target.value });
byId("start").onsubmit = (event) => {
  event.preventDefault();
  chooseMode(null);
  chooseView("annotated");
  ask("calibrate", { height: byId("height").valueAsNumber });
};
for (const button of document.querySelectorAll("#setup [data-mode]")) {
  button.onclick = () => chooseMode(mode === button.dataset.mode ? null : button.dataset.mode);
}
byId("mask-brush").oninput = updateTool;
byId("swap").onclick = async () => {
  chooseView("grid");
  if (await ask("swap")) toast("Left and right are swapped.", "ok");
};
byId("side-keep").onclick = () => ask("side", { half: "this" });
byId("side-turn").onclick = () => ask("side", { half: "other" });
