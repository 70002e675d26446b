// Asks for the newest state, shows it, and asks again.

import { byId, element, say } from "./dom.js";
import { setUpField, showField } from "./field.js";
import { ask, newestOnly, openLink, useToken } from "./link.js";
import { chooseTool, setUpTools, showTools } from "./tools.js";
import { chooseView, showPicture, viewer } from "./viewer.js";

const PERIOD_MS = 100;
const LATE_MS = 3000;
const SEEK_ECHO_MS = 800; // an answer that was under way must not pull the bar back
let isHeld = false;
let connection = 0;
let lastHealth = "";
let dragged = -Infinity; // when the seek bar was last moved
const seek = newestOnly("seek");

function showStatus(text, level) {
  say(byId("status"), text);
  Object.assign(byId("status"), { className: level, title: text });
}

function showOffline(text) {
  document.body.classList.add("offline");
  showStatus(text, "error");
}

function healthRow({ name, level, message, rate_hz: rate, ms, dropped }) {
  const cells = [message, rate, ms, dropped].map((text) => element("td", {}, text));
  return element("tr", {}, element("th", { className: level }, name), ...cells);
}

function showHealth({ health, sight }) {
  if (JSON.stringify(health) !== lastHealth) byId("reports").replaceChildren(...health.map(healthRow));
  lastHealth = JSON.stringify(health);
  const isBlind = !sight || sight.is_stale;
  const worst = health.find(({ level }) => level === "error") ?? health.find(({ level }) => level === "warn");
  if (worst) showStatus(`${worst.name}: ${worst.message}`, worst.level);
  else if (isBlind) showStatus("Waiting for images", "warn");
  else showStatus(isHeld ? "Paused" : "All well", isHeld ? "warn" : "ok");
  byId("waiting").hidden = !isBlind;
  document.body.classList.toggle("stale", isBlind);
}

function showPosition(position, length) {
  byId("seeking").hidden = !(length > 1);
  byId("seek").max = length - 1;
  if (position === null || performance.now() - dragged < SEEK_ECHO_MS) return;
  byId("seek").value = position;
  say(byId("position"), `frame ${position + 1} of ${length}`);
}

function show(state) {
  isHeld = state.is_held;
  document.body.classList.remove("offline");
  say(byId("pause"), isHeld ? "Play" : "Pause");
  byId("pause").classList.toggle("primary", isHeld);
  byId("step").hidden = !isHeld;
  showField(state.sight, viewer.pointed);
  showPosition(state.sight?.position ?? null, state.length);
  showHealth(state);
  showTools(state);
}

async function watch() {
  const mine = ++connection;
  let setup = await ask("setup");
  if (!setup) return;
  byId("login").hidden = true;
  document.querySelector("main").hidden = false;
  say(byId("source"), setup.source);
  document.title = `${setup.source} · omnivision console`;
  setUpField(setup);
  setUpTools(setup);
  while (mine === connection && !document.hidden) {
    const rest = new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
    if (!viewer.isPainting()) { // the frame stays under the brush
      const { view } = viewer;
      // A Wi-Fi that fails closes nothing, and the last picture would pass for live.
      const lateness = setTimeout(() => showOffline("No answer"), LATE_MS);
      const state = await ask("look", { view });
      clearTimeout(lateness);
      if (state && state.setup_key !== setup.key) { // another field, or a rig of another size
        setup = await ask("setup") ?? setup;
        setUpField(setup);
        setUpTools(setup);
      }
      if (state) {
        await showPicture(state.picture, view);
        show(state);
      }
    }
    await rest;
  }
}

function showClosed(needsToken) {
  byId("login").hidden = !needsToken;
  document.querySelector("main").hidden = needsToken;
  const refusal = sessionStorage.getItem("token") ? "Wrong token" : "Token needed";
  showOffline(needsToken ? refusal : "No connection; trying again");
}

byId("pause").onclick = () => ask(isHeld ? "play" : "pause");
byId("step").onclick = () => ask("step");
byId("seek").oninput = ({ target }) => {
  dragged = performance.now();
  seek({ frame: target.valueAsNumber });
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value);
};
chooseView("annotated");
chooseTool("health");
openLink({ onOpen: watch, onClose: showClosed });
