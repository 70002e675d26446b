// The panels that change the rig and the colours.

import { byId, element, exclusiveButtons, setText, toast } from "./dom.js";
import { ask, newestOnly } from "./link.js";
import { chooseMode, describeFrames, setUpSteps, showReport, showSteps } from "./setup.js";
import { chooseView, viewer } from "./viewer.js";

const CLASS_LABELS = { green: "Carpet", white: "Lines", black: "Robots", orange: "Ball", other: "No class" };
const TRIM_ECHO_MS = 600; // an answer that was under way must not pull a slider back
const WELL_LEARNED = 0.6; // share of a class's painted pixels; below it, the class is shown as a warning
const knobs = new Map();
const shares = new Map();
let setup, paint;
let tool = "health";
let trimmedAt = -Infinity;

function updateBrush() {
  chooseMode(null);
  const width = byId("brush").valueAsNumber;
  viewer.brush = tool === "colours" && paint ? { action: "paint", colour: paint, css: setup.paints[paint], width } : null;
}

export const chooseTool = exclusiveButtons(byId("tabs"), (chosen) => {
  tool = chosen;
  for (const panel of document.querySelectorAll(".panel")) panel.hidden = panel.id !== tool;
  document.body.classList.toggle("editing", tool !== "health");
  document.body.classList.toggle("setting-up", tool === "setup");
  // On a phone, an editing panel comes right under the view, and the table last.
  scrollTo(0, tool === "health" && setup ? document.body.scrollHeight : 0);
  if (tool === "colours") chooseView("labels");
  if (tool === "rig" && ["annotated", "labels"].includes(viewer.view)) chooseView("grid");
  updateBrush();
});

function knobRow(name, { label, unit, reach, step }) {
  const limits = { min: -reach, max: reach, step, value: 0 };
  const slider = element("input", { type: "range", ...limits, ariaLabel: `${label} slider` });
  const number = element("input", { type: "number", ...limits, id: `knob-${name}` });
  const send = newestOnly("trim");
  const onInput = (from, to) => {
    if (Number.isNaN(from.valueAsNumber)) return;
    to.value = from.value;
    trimmedAt = performance.now();
    send({ knob: name, value: from.valueAsNumber });
  };
  slider.oninput = () => onInput(slider, number);
  number.oninput = () => onInput(number, slider);
  knobs.set(name, { slider, number, send });
  return [element("label", { htmlFor: number.id }, label), slider, number, element("span", { className: "note" }, unit)];
}

function paintButton(name, css) {
  const swatch = element("i");
  swatch.style.background = css;
  shares.set(name, element("small", { title: "Share of its painted pixels that were learned" }));
  const label = CLASS_LABELS[name] ?? name[0].toUpperCase() + name.slice(1);
  return element("button", { value: name, title: name }, swatch, label, shares.get(name));
}

export function setUpTools(given) {
  const isFirst = !setup;
  setup = given;
  setUpSteps(setup);
  if (isFirst && !setup.height) chooseTool("setup");
  if (knobs.size) return;
  byId("knobs").replaceChildren(...Object.entries(setup.knobs).flatMap((entry) => knobRow(...entry)));
  byId("paints").replaceChildren(...Object.entries(setup.paints).map((entry) => paintButton(...entry)));
  exclusiveButtons(byId("paints"), (name) => {
    paint = name;
    updateBrush();
    if (name && tool === "colours") ask("pause");
  })(paint);
}

function showSaving(what, { file, is_changed: isChanged, hint }, isBusy) {
  const panel = byId(what);
  const effect = setup.is_robot && isChanged ? ". The robot uses the changes once they are saved." : "";
  setText(panel.querySelector(".file"), file ? file + effect : hint);
  panel.querySelector(".save").disabled = !file || !isChanged || isBusy;
  panel.querySelector(".discard").disabled = !isChanged || isBusy;
  if (what !== "setup") byId("tabs").querySelector(`[value=${what}]`).classList.toggle("unsaved", isChanged);
}

function showCalibration({ frames, is_running: isRunning, report }, hasRig) {
  setText(byId("calibrate"), isRunning ? "Calibrating…" : "Calibrate");
  byId("calibrate").disabled = isRunning || !frames || !hasRig;
  byId("knobs").disabled = isRunning || !hasRig;
  setText(byId("frames"), `${describeFrames(frames)}, or trim by hand:`);
  showReport(byId("report"), report);
}

export function showTools({ rig, colours, calibration, sight }) {
  showSteps({ rig, calibration, sight });
  showSaving("setup", rig, calibration.is_running);
  showSaving("rig", rig, calibration.is_running);
  showSaving("colours", colours, false);
  showCalibration(calibration, rig.exists);
  byId("undo").disabled = !colours.is_changed;
  for (const [name, { slider, number, send }] of knobs) {
    if (send.isBusy || performance.now() - trimmedAt < TRIM_ECHO_MS) continue;
    slider.value = rig.trim[name] ?? 0;
    if (document.activeElement !== number) number.value = rig.trim[name] ?? 0;
  }
  for (const [name, label] of shares) {
    const share = colours.shares[name];
    setText(label, share === undefined ? "" : `${Math.round(100 * share)}%`);
    label.className = share < WELL_LEARNED ? "warn" : "ok";
  }
}

byId("brush").oninput = updateBrush;
byId("undo").onclick = () => ask("undo");
byId("calibrate").onclick = () => ask("calibrate");
for (const row of document.querySelectorAll(".saving")) {
  const what = row.dataset.draft;
  row.append(byId("saving").content.cloneNode(true));
  row.querySelector(".discard").onclick = () => ask("discard", { what });
  row.querySelector(".save").textContent = `Save ${what}`;
  row.querySelector(".save").onclick = async () => {
    if (await ask("save", { what })) toast(`Saved the ${what}.`, "ok");
  };
}
