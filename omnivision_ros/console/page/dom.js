// Making and changing elements. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaves equal text alone, so that it can be selected and copied.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

// Makes a group's buttons exclusive. Returns a function that chooses one by its value.
export function exclusiveButtons(group, onChoice) {
  const choose = (value) => {
    for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
    onChoice(value);
  };
  for (const button of group.children) button.onclick = () => choose(button.value);
  return choose;
}

const SUCCESS_TOAST_MS = 3000;
const ERROR_TOAST_MS = 8000; // an error takes longer to read
let toastTimer;

export function toast(text, level) {
  Object.assign(byId("toast"), { textContent: text, className: level, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { byId("toast").hidden = true; }, level === "ok" ? SUCCESS_TOAST_MS : ERROR_TOAST_MS);
}

export const fixed = (value, digits) => (Number(value.toFixed(digits)) + 0).toFixed(digits);
export const degrees = (radians) => `${fixed(radians * 180 / Math.PI, 1)}°`;
export const cartesian = (x, y) => `x ${fixed(x, 2)}  y ${fixed(y, 2)} m`;
export const polar = (range, bearing) => `${fixed(range, 2)} m  ${degrees(bearing)}`;
