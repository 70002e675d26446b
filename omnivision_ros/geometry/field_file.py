"""Reading field files, in full or by rule-book measures. docs/formats.md describes them."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from omnivision_ros.geometry.field import Beacon, Field, Goal
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import Section, read_document

GOAL_COLOURS = ("white", "blue", "yellow", "cyan", "magenta", "orange")
MAX_SIDE = 120.0  # m: a full-size football pitch
MAX_LINES = 1000  # rows in each list of segments, arcs or walls
MAX_GOALS = 32
MAX_BEACONS = 32
MAX_BANDS = 4  # of colour, on each beacon
_UNUSED_LINE_WIDTH = 0.05  # m: stands in on a field that has no painted lines
_BEACON_MARGIN = 5  # m: how far outside the lines a beacon may stand
_ARC_RADIUS, _ARC_START, _ARC_END = 2, 3, 4  # columns of a file's arcs, after x and y; the angles are in degrees
_LISTED = ("segments", "arcs", "walls")
_MEASURES = ("penalty_area", "goal_area", "circle_radius", "corner_radius", "walled", "halfway_line")
_WALL_KEYS = ("wall_gap", "wall_height", "wall_colour")


def load_field(source: str | Path) -> Field:
    """Read a field file, or the preset of that name. Raises `InputError`."""
    return field_from(read_document(source, "field"))


def field_from(document: Section) -> Field:
    document.allow(
        "version", "length", "width", "line_width", "goals", "goal", "beacons", *_LISTED, *_MEASURES, *_WALL_KEYS
    )
    document.number("version")
    length, width = document.metres("length", 0.2, MAX_SIDE), document.metres("width", 0.2, MAX_SIDE)
    is_painted = any(key in document for key in ("line_width", "segments", "arcs", *_MEASURES))
    line_width = document.metres("line_width", 0.002, 1) if is_painted else _UNUSED_LINE_WIDTH
    beacons = _beacons(document, length, width)
    goals = _goals(document, length, width)
    segments, arcs, walls = _listed_lines(document, length, width)
    if any(key in document for key in _MEASURES):
        area_segments, area_arcs = _areas(document, length, width, line_width)
        segments = np.vstack([segments, _rule_book_segments(document, length, width, line_width), area_segments])
        arcs = np.vstack([arcs, _rule_book_arcs(document, length, width, line_width), area_arcs])
    walls = np.vstack([walls, _rule_book_walls(document, length, width, goals)])
    wall_colour = document.choice("wall_colour", ("white", "black")) if "wall_colour" in document else "white"
    wall_height = document.metres("wall_height", 0.02, 5) if "wall_height" in document else 0.0
    for key in _WALL_KEYS:
        if key in document and not len(walls):
            document.fail(key, "is given, but there are no walls: add wall_gap, walled or walls")
    if wall_colour == "black" and not len(segments) + len(arcs) + len(beacons):
        document.fail("wall_colour", "is black, and black walls give no pose: the field needs lines or beacons too")
    if not len(segments) + len(walls) + len(beacons):
        document.fail("segments", "is missing: list the lines, or give rule-book measures such as circle_radius")
    sweep = (arcs[:, _ARC_END] - arcs[:, _ARC_START]) % 360
    angles = np.radians(np.column_stack([arcs[:, _ARC_START], np.where(sweep == 0, 360, sweep)]))
    arcs = np.hstack([arcs[:, :_ARC_START], angles])
    return Field(length, width, line_width, segments, arcs, walls, goals, beacons, wall_colour, wall_height)


def _outer_margin(length: float) -> float:
    """How far (m) outside the boundary lines goal boxes and walls may stand."""
    return max(2, length / 8)


def _listed_lines(document: Section, length: float, width: float) -> tuple[Array, Array, Array]:
    segments, arcs, walls = document.rows("segments", 4), document.rows("arcs", 5), document.rows("walls", 4)
    bounds = np.array([length, width]) / 2 + _outer_margin(length)
    for key, rows, points in (("segments", segments, segments), ("walls", walls, walls), ("arcs", arcs, arcs[:, :2])):
        if len(rows) > MAX_LINES:
            document.fail(key, f"has {len(rows)} rows; the limit is {MAX_LINES}")
        for axis in (0, 1):
            document.check_metres(key, points[:, axis::2], -bounds[axis], bounds[axis])
    for key, rows in (("segments", segments), ("walls", walls)):
        if len(degenerate := np.flatnonzero((rows[:, :2] == rows[:, 2:]).all(axis=1))):
            document.fail(key, f"row {degenerate[0] + 1} ends where it starts")
    document.check_metres("arcs", arcs[:, _ARC_RADIUS], 0.01, float(bounds.max()))
    if len(degenerate := np.flatnonzero(arcs[:, _ARC_START] == arcs[:, _ARC_END])):
        document.fail("arcs", f"row {degenerate[0] + 1} ends where it starts; a full circle runs from 0 to 360")
    return segments, arcs, walls


def _goals(document: Section, length: float, width: float) -> tuple[Goal, ...]:
    def read(section: Section, x: float) -> Goal:
        colour = section.choice("colour", GOAL_COLOURS) if "colour" in section else "white"
        return Goal(x, section.metres("width", 0.05, width), section.metres("height", 0.01, 5), colour)

    if "goal" in document:
        if "goals" in document:
            document.fail("goal", "and goals are both given; keep one")
        both = document.section("goal", "width", "height")
        return read(both, length / 2), read(both, -length / 2)
    listed = document.sections("goals", "x", "width", "height", "colour")
    if len(listed) > MAX_GOALS:
        document.fail("goals", f"lists {len(listed)}; the limit is {MAX_GOALS}")
    return tuple(read(goal, goal.metres("x", -length, length)) for goal in listed)


def _beacons(document: Section, length: float, width: float) -> tuple[Beacon, ...]:
    listed = document.sections("beacons", "x", "y", "diameter", "height", "band", "colours")
    if len(listed) > MAX_BEACONS:
        document.fail("beacons", f"lists {len(listed)}; the limit is {MAX_BEACONS}")
    beacons: list[Beacon] = []
    for entry in listed:
        x = entry.metres("x", -length / 2 - _BEACON_MARGIN, length / 2 + _BEACON_MARGIN)
        y = entry.metres("y", -width / 2 - _BEACON_MARGIN, width / 2 + _BEACON_MARGIN)
        diameter = entry.metres("diameter", 0.02, 2)
        height = entry.metres("height", 0.02, 5)
        band = entry.metres("band", 0.02, 5)
        colours = entry.choices("colours", tuple(colour for colour in GOAL_COLOURS if colour != "white"))
        if len(colours) > MAX_BANDS or any(upper == lower for upper, lower in pairwise(colours)):
            entry.fail("colours", f"must name up to {MAX_BANDS} bands, each unlike the one above it")
        if band * len(colours) > height + 1e-9:
            entry.fail("band", f"is {band:g} m, but {len(colours)} of those do not fit in the height, {height:g} m")
        if any(math.dist((x, y), (other.x, other.y)) < (diameter + other.diameter) / 2 for other in beacons):
            entry.fail("x", "and y put it inside an earlier beacon")
        beacons.append(Beacon(x, y, diameter, height, band, colours))
    return tuple(beacons)


def _rule_book_segments(document: Section, length: float, width: float, line_width: float) -> Array:
    # Rule books measure to a line's outer edge; segments run along its centre.
    x, y = (length - line_width) / 2, (width - line_width) / 2
    rows = [[0, -y, 0, y]] if "halfway_line" not in document or document.flag("halfway_line") else []
    if not document.flag("walled"):
        rows += [[-x, -y, x, -y], [-x, y, x, y], [-x, -y, -x, y], [x, -y, x, y]]
    return np.array(rows, float).reshape(-1, 4)


def _areas(document: Section, length: float, width: float, line_width: float) -> tuple[Array, Array]:
    """The segments of the goal and penalty areas, and the arcs of their rounded corners."""
    x = (length - line_width) / 2
    segments, arcs = [], []
    for key in ("goal_area", "penalty_area"):
        if key not in document:
            continue
        area = document.section(key, "depth", "width", "corner_radius")
        depth = area.metres("depth", 2 * line_width, length / 2)
        breadth = area.metres("width", 2 * line_width, width)
        front = x + line_width - depth  # x of the centre of the area's front line
        side = (breadth - line_width) / 2  # y of the centre of its side line
        radius = 0.0
        if "corner_radius" in area:
            largest = min(depth - line_width / 2, breadth / 2)
            radius = area.metres("corner_radius", line_width, largest + 1e-9) - line_width / 2
            quarters = ((1, 1, 90), (1, -1, 180), (-1, -1, 270), (-1, 1, 0))
            arcs += [
                [x_sign * (front + radius), y_sign * (side - radius), radius, start, start + 90]
                for x_sign, y_sign, start in quarters
            ]
        for end in (-1, 1):
            segments.append([end * front, radius - side, end * front, side - radius])
            segments += [[end * (front + radius), edge, end * x, edge] for edge in (-side, side)]
    segments = [row for row in segments if math.dist(row[:2], row[2:]) > 1e-6]  # a half circle has no straight front
    return np.array(segments, float).reshape(-1, 4), np.array(arcs, float).reshape(-1, 5)


def _rule_book_arcs(document: Section, length: float, width: float, line_width: float) -> Array:
    x, y = (length - line_width) / 2, (width - line_width) / 2
    rows = []
    if "circle_radius" in document:
        rows.append([0, 0, document.metres("circle_radius", line_width, width / 2) - line_width / 2, 0, 360])
    if "corner_radius" in document:
        radius = document.metres("corner_radius", line_width, width / 2)
        corners = ((-x, -y), (x, -y), (x, y), (-x, y))
        rows += [[*corner, radius, 90 * i, 90 * i + 90] for i, corner in enumerate(corners)]
    return np.array(rows, float).reshape(-1, 5)


def _rule_book_walls(document: Section, length: float, width: float, goals: tuple[Goal, ...]) -> Array:
    x, y = length / 2, width / 2
    if "wall_gap" in document:
        if document.flag("walled"):
            document.fail("wall_gap", "is for walls outside the lines, but walled puts them in the lines' place")
        gap = document.metres("wall_gap", 0, _outer_margin(length))
        x, y = x + gap, y + gap
        return np.array([[-x, -y, x, -y], [-x, y, x, y], [-x, -y, -x, y], [x, -y, x, y]])
    if not document.flag("walled"):
        return np.empty((0, 4))
    rows = [[-x, -y, x, -y], [-x, y, x, y]]
    for end in (-x, x):
        post = max((goal.width / 2 for goal in goals if goal.x * end > 0), default=0.0)
        rows += [[end, side * post, end, side * y] for side in (-1, 1) if post < y]
    return np.array(rows, float)
