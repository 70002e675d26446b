// The field from above, in metres, and the figures under it.

import { byId, degrees, fixed, polar, setText } from "./dom.js";

// Sizes are in metres for a Middle Size robot, and are multiplied by `scale`. Marks are enlarged so that they show.
const MARGIN = 1.1;
const GOAL_DEPTH = 0.5;
const RADII = { mate: 0.32, reportedObstacle: 0.38, reportedBall: 0.32, obstacle: 0.25, ball: 0.2 };
const LABEL_OFFSET = 0.45;
const CROSS_ARM = 0.3;
const FIRST_UNNAMED = 100; // a robot that sends no reports has a number from here up
const GOAL_COLOURS = { blue: "#4d8dff", yellow: "#ffe45e", cyan: "#38dcdc", magenta: "#e65ce6" };
const field = byId("field");
let marksLayer, radius;
let scale = 1; // the robot's size as a share of a Middle Size robot's

function shape(tag, attributes, ...children) {
  const made = document.createElementNS(field.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const disc = (kind, [cx, cy], r) => shape("circle", { class: kind, cx, cy, r: r * scale });
const transformOf = ({ x, y, yaw }) => `translate(${x} ${y}) rotate(${yaw * 180 / Math.PI})`;
const label = (text, x, y) => shape("text", { transform: `translate(${x} ${y}) scale(${scale} ${-scale})` }, text);

export function setUpField(setup) {
  const { length, width, line_width: lineWidth, paths, goals } = setup.field;
  scale = setup.scale;
  radius = setup.robot_radius;
  field.style.setProperty("--scale", scale);
  const lines = shape("g", { class: "lines", "stroke-width": Math.max(lineWidth * 0.7, length / 400) });
  lines.append(...paths.map((points) => shape("polyline", { points: points.join(" ") })));
  for (const goal of goals) {
    const depth = Math.sign(goal.x) * GOAL_DEPTH * scale;
    const d = `M${goal.x} ${goal.width / 2} h${depth} v${-goal.width} h${-depth}`;
    lines.append(shape("path", { d, stroke: GOAL_COLOURS[goal.colour] ?? "#fff" }));
  }
  marksLayer = shape("g", {});
  const [across, up] = [length + 2 * MARGIN * scale, width + 2 * MARGIN * scale];
  field.setAttribute("viewBox", `${-across / 2} ${-up / 2} ${across} ${up}`);
  field.replaceChildren(shape("g", { transform: "scale(1 -1)" }, lines, marksLayer));
}

function robot() {
  const nose = `M${2.8 * radius} 0 L0 ${radius} V${-radius} Z`;
  return [shape("path", { class: "self", d: nose }), disc("self", [0, 0], 1.2 * radius / scale)];
}

function teamMarks({ robots, team_ball: ball }) {
  const marks = robots.flatMap(({ number, is_mate: isMate, x, y }) => (isMate
    ? [disc("mate", [x, y], RADII.mate), label(number < FIRST_UNNAMED ? String(number) : "", x, y + LABEL_OFFSET * scale)]
    : [disc("obstacle reported", [x, y], RADII.reportedObstacle)]));
  return ball ? [...marks, disc("ball reported", ball, RADII.reportedBall)] : marks;
}

function figures({ pose, ball, obstacles, robots }) {
  const mates = robots.filter((each) => each.is_mate);
  const numbers = mates.map(({ number }) => number).filter((number) => number < FIRST_UNNAMED);
  const unnamed = mates.length - numbers.length;
  return {
    pose: pose ? `x ${fixed(pose.x, 2)} m\ny ${fixed(pose.y, 2)} m\n${degrees(pose.yaw)}` : "none",
    ball: ball ? polar(Math.hypot(...ball), Math.atan2(ball[1], ball[0])) : "not seen",
    obstacles: String(obstacles.length),
    mates: [...numbers, ...(unnamed ? [`${unnamed} unnamed`] : [])].join(", ") || "none",
  };
}

// `pointed` is a place on the floor in the robot frame, or null.
export function showField(sight, pointed) {
  const texts = sight ? figures(sight) : {};
  for (const id of ["pose", "ball", "obstacles", "mates"]) setText(byId(id), texts[id] ?? "–");
  field.classList.toggle("lost", Boolean(sight && !sight.pose));
  marksLayer.replaceChildren();
  if (!sight) return;
  const { pose, ball } = sight;
  const inRobotFrame = shape("g", { transform: transformOf(pose ?? { x: 0, y: 0, yaw: Math.PI / 2 }) }, ...robot());
  inRobotFrame.append(...sight.obstacles.map((place) => disc("obstacle", place, RADII.obstacle)));
  if (ball) inRobotFrame.append(disc("ball", ball, RADII.ball));
  if (pointed) {
    const arm = CROSS_ARM * scale;
    const d = `M${pointed.x - arm} ${pointed.y} h${2 * arm} m${-arm} ${-arm} v${2 * arm}`;
    inRobotFrame.append(shape("path", { class: "pointed", d }));
  }
  marksLayer.append(inRobotFrame, ...(pose ? teamMarks(sight) : []));
  if (sight.ambiguous) marksLayer.append(shape("g", { class: "twin", transform: `rotate(180) ${transformOf(pose)}` }, ...robot()));
}
