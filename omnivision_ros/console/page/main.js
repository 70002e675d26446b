// Asks for the newest state, shows it, and asks again.

import { byId, element, setText } from "./dom.js";
import { setUpField, showField } from "./field.js";
import { ask, newestOnly, openLink, useToken } from "./link.js";
import { chooseTool, setUpTools, showTools } from "./tools.js";
import { chooseView, showPicture, viewer } from "./viewer.js";

const PERIOD_MS = 100; // between requests for the state
const LATE_MS = 3000; // without an answer, after which the page is shown as offline
const SEEK_ECHO_MS = 800; // an answer that was under way must not pull the bar back
let isPaused = false;
let connection = 0;
let lastHealth = "";
let draggedAt = -Infinity; // when the seek bar was last moved
const seek = newestOnly("seek");

function showStatus(text, level) {
  setText(byId("status"), text);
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
  const hasNoImage = !sight || sight.is_stale;
  const worst = health.find(({ level }) => level === "error") ?? health.find(({ level }) => level === "warn");
  if (worst) showStatus(`${worst.name}: ${worst.message}`, worst.level);
  else if (hasNoImage) showStatus("Waiting for images", "warn");
  else showStatus(isPaused ? "Paused" : "All well", isPaused ? "warn" : "ok");
  byId("waiting").hidden = !hasNoImage;
  document.body.classList.toggle("stale", hasNoImage);
}

function showPosition(position, length) {
  byId("seeking").hidden = !(length > 1);
  byId("seek").max = length - 1;
  if (position === null || performance.now() - draggedAt < SEEK_ECHO_MS) return;
  byId("seek").value = position;
  setText(byId("position"), `frame ${position + 1} of ${length}`);
}

function show(state) {
  isPaused = state.is_held;
  document.body.classList.remove("offline");
  setText(byId("pause"), isPaused ? "Play" : "Pause");
  byId("pause").classList.toggle("primary", isPaused);
  byId("step").hidden = !isPaused;
  showField(state.sight, viewer.pointed);
  showPosition(state.sight?.position ?? null, state.length);
  showHealth(state);
  showTools(state);
}

async function watch() {
  const thisConnection = ++connection;
  let setup = await ask("setup");
  if (!setup) return;
  byId("login").hidden = true;
  document.querySelector("main").hidden = false;
  setText(byId("source"), setup.source);
  document.title = `${setup.source} · omnivision console`;
  setUpField(setup);
  setUpTools(setup);
  while (thisConnection === connection && !document.hidden) {
    const nextPeriod = new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
    if (!viewer.isPainting()) { // the frame stays under the brush
      const { view } = viewer;
      // A Wi-Fi that fails closes nothing, and the last picture would pass for live.
      const lateTimer = setTimeout(() => showOffline("No answer"), LATE_MS);
      const state = await ask("look", { view });
      clearTimeout(lateTimer);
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
    await nextPeriod;
  }
}

function showClosed(needsToken) {
  byId("login").hidden = !needsToken;
  document.querySelector("main").hidden = needsToken;
  const refusal = sessionStorage.getItem("token") ? "Wrong token" : "Token needed";
  showOffline(needsToken ? refusal : "No connection; trying again");
}

byId("pause").onclick = () => ask(isPaused ? "play" : "pause");
byId("step").onclick = () => ask("step");
byId("seek").oninput = ({ target }) => {
  draggedAt = performance.now();
  seek({ frame: target.valueAsNumber });
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value);
};
chooseView("annotated");
chooseTool("health");
openLink({ onOpen: watch, onClose: showClosed });
