"""The things on the field, their shadows and what lies flat, as the rows that the tracer takes."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.hall import barrier_of, furnish
from omnivision_ros.simulation.scene import (
    COLOURS,
    GOAL_DEPTH,
    ROBOT_HEIGHT,
    ROBOT_RADIUS,
    WALL_HEIGHT,
    Box,
    Cylinder,
    Hall,
    Mat,
    Paint,
    Person,
    Robot,
    Scene,
    bgr_of,
)
from omnivision_ros.simulation.shapes import (
    BLOCK,
    BOTTOM,
    COLUMNS,
    CYLINDER,
    KIND,
    PANEL,
    PANEL_COLUMNS,
    RADIUS,
    RUN_X,
    RUN_Y,
    SHADOW_COLUMNS,
    SPHERE,
    TOP,
    X,
    Y,
)
from omnivision_ros.support.compiled import Array

Row = list[float]  # in the order of the columns in shapes.py
BODY = (38, 34, 34)  # the colour of a black robot
# All sizes are in metres.
_CORRIDOR_HEIGHT = 2.5
_CLEARANCE = 0.03  # between a robot and the floor
_BASE_HEIGHT = 0.32  # height of a robot's wide base
_SHIRT_BOTTOM = 0.18  # height at which a shirt starts
_SHIRT = ((1.0, _SHIRT_BOTTOM, 0.36), (0.9, 0.36, 0.54), (0.78, 0.54, 0.72))  # radius in robot radii, bottom, top
_TOWER_RADIUS, _MARKER_RADIUS = 0.6, 0.66  # in robot radii
_MARKER_BOTTOM, _MARKER_TOP = 0.5, 0.62
_SHADE_OVERHANG = 0.03  # of the shade under a robot, beyond its body
_STANCE = 0.11  # from a person's middle to that of a leg
_SHOE_LENGTH, _SHOE_WIDTH, _SHOE_HEIGHT, _SHOE_AHEAD = 0.27, 0.1, 0.07, 0.06
_HIP_HEIGHT, _NECK_HEIGHT = 0.9, 1.5
_LEG = ((0.055, _SHOE_HEIGHT, 0.3), (0.065, 0.3, 0.55), (0.085, 0.55, _HIP_HEIGHT))  # radius, bottom, top
_TORSO_RADIUS, _HEAD_RADIUS = 0.19, 0.11
_SKIN = (120, 150, 200)


def panels_of(field: Field, scale: float = 1.0) -> Array:
    """Walls and goals as rows of x0, y0, x1, y1, height and colour."""
    height = field.wall_height or scale * (WALL_HEIGHT if field.has_paint else _CORRIDOR_HEIGHT)
    rows = [[*wall, height, *COLOURS[field.wall_colour]] for wall in field.walls]
    for goal in field.goals:
        back = goal.x + math.copysign(scale * GOAL_DEPTH, goal.x)
        side = goal.width / 2
        for panel in ((back, -side, back, side), (goal.x, side, back, side), (goal.x, -side, back, -side)):
            rows.append([*panel, goal.height, *COLOURS[goal.colour]])
    return np.array(rows, float).reshape(-1, PANEL_COLUMNS)


def _cylinder(x: float, y: float, radius: float, bottom: float, top: float, colour: Paint) -> Row:
    return [x, y, 0, 0, radius, CYLINDER, bottom, top, *bgr_of(colour)]


def _sphere(x: float, y: float, height: float, radius: float, colour: Paint) -> Row:
    return [x, y, 0, 0, radius, SPHERE, 0, height, *bgr_of(colour)]


def _block(thing: Box | Mat, height: float) -> Row:
    run_x, run_y = thing.length * math.cos(thing.yaw), thing.length * math.sin(thing.yaw)
    start = thing.x - run_x / 2, thing.y - run_y / 2
    return [*start, run_x, run_y, thing.width / 2, BLOCK, 0, height, *bgr_of(thing.colour)]


def _beacons(field: Field) -> Iterator[Cylinder]:
    """Each beacon's bands, on a white post."""
    for x, y, diameter, height, band, colours in field.beacons:
        tops = [height - index * band for index in range(len(colours) + 1)]
        for top, bottom, colour in zip(tops, [*tops[1:], 0.0], [*colours, "white"], strict=True):
            if top > bottom:
                yield Cylinder(x, y, diameter / 2, bottom, top, COLOURS[colour])


def _robot(robot: Robot) -> Iterator[Row]:
    x, y = robot.x, robot.y
    base = robot.base or BODY
    yield _cylinder(x, y, ROBOT_RADIUS, _CLEARANCE, _SHIRT_BOTTOM if robot.shirt else _BASE_HEIGHT, base)
    yield _cylinder(x, y, _TOWER_RADIUS * ROBOT_RADIUS, _BASE_HEIGHT, ROBOT_HEIGHT, BODY)
    if robot.shirt:
        for radius, bottom, top in _SHIRT:
            yield _cylinder(x, y, radius * ROBOT_RADIUS, bottom, top, robot.shirt)
    else:
        yield _cylinder(x, y, _MARKER_RADIUS * ROBOT_RADIUS, _MARKER_BOTTOM, _MARKER_TOP, robot.marker)


def _person(person: Person) -> Iterator[Row]:
    pose = Pose(person.x, person.y, person.yaw)
    for side in (-1, 1):
        ahead, left = side * person.stride / 2, side * _STANCE
        x, y = pose.transform_point(ahead + _SHOE_AHEAD, left)
        yield _block(Mat(x, y, _SHOE_LENGTH, _SHOE_WIDTH, person.shoes, person.yaw), _SHOE_HEIGHT)
        for radius, bottom, top in _LEG:  # it leans from the foot to the hip
            x, y = pose.transform_point(ahead * (1 - (bottom - _SHOE_HEIGHT) / _HIP_HEIGHT), left)
            yield _cylinder(x, y, radius, bottom, top, person.trousers)
    yield _cylinder(person.x, person.y, _TORSO_RADIUS, _HIP_HEIGHT, _NECK_HEIGHT, person.shirt)
    yield _sphere(person.x, person.y, _NECK_HEIGHT + _HEAD_RADIUS, _HEAD_RADIUS, _SKIN)


def _table(rows: Iterable[Row]) -> Array:
    return np.array(list(rows), float).reshape(-1, COLUMNS)


def _in_robot_frame(pose: Pose, rows: Array) -> Array:
    """Transform rows from the field's frame into that of a robot at `pose`."""
    moved = rows.copy()
    moved[:, [X, Y]] = pose.inverse().transform(rows[:, [X, Y]])
    moved[:, [RUN_X, RUN_Y]] = Pose(0.0, 0.0, -pose.yaw).transform(rows[:, [RUN_X, RUN_Y]])
    return moved


class Solids:
    """Builds the table of solids for the scenes of one field, and caches the part that never moves."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._cached_fixed = functools.lru_cache(maxsize=1)(self._fixed)

    def _fixed(self, hall: Hall | None) -> Array:
        panels = np.vstack([panels_of(self._field), barrier_of(self._field, hall)]).tolist()
        rows = [[x0, y0, x1 - x0, y1 - y0, 0, PANEL, 0, *appearance] for x0, y0, x1, y1, *appearance in panels]
        rows += [_cylinder(*band) for band in _beacons(self._field)]
        if hall is not None:
            furniture, onlookers = furnish(self._field, hall)
            rows += [_block(box, box.height) for box in furniture]
            rows += [row for onlooker in onlookers for row in _person(onlooker)]
        return _table(rows)

    def of(self, scene: Scene) -> Array:
        """The scene's solids (n, COLUMNS), in the robot frame."""
        rows = [row for robot in scene.robots for row in _robot(robot)]
        rows += [row for person in scene.people for row in _person(person)]
        rows += [_cylinder(*cylinder) for cylinder in scene.cylinders]
        rows += [_block(box, box.height) for box in scene.boxes]
        if scene.ball is not None:
            rows.append(_sphere(*scene.ball, scene.ball_height, scene.ball_radius, scene.ball_colour))
        return _in_robot_frame(scene.pose, np.vstack([self._cached_fixed(scene.hall), _table(rows)]))


def flats_of(scene: Scene) -> Array:
    """Mats and cables, as blocks of no height in the robot frame. Later ones lie on earlier ones."""
    rows = [_block(mat, 0.0) for mat in scene.mats]
    for points, width, colour in scene.cables:
        for (x0, y0), (x1, y1) in itertools.pairwise(points):
            rows.append([x0, y0, x1 - x0, y1 - y0, width / 2, BLOCK, 0, 0, *bgr_of(colour)])
    return _in_robot_frame(scene.pose, _table(rows))


def _cast_shadows(solids: Array, pose: Pose, effects: Effects, own_radius: float) -> Array:
    """The shadows of the round solids and of the camera's robot, under parallel light."""
    is_round = np.isin(solids[:, KIND], (CYLINDER, SPHERE))
    casters = np.vstack([solids[is_round], _cylinder(0, 0, own_radius, 0, _BASE_HEIGHT, BODY)])
    radius, bottom, top = casters[:, [RADIUS, BOTTOM, TOP]].T
    run = np.array(Pose(0.0, 0.0, -pose.yaw).transform_point(*effects.slant))
    # A sphere's shadow is an ellipse, drawn as a capsule of the same length and width.
    slant = math.hypot(*effects.slant)
    is_sphere = casters[:, KIND] == SPHERE
    stretch = radius * slant / (1 + math.hypot(1, slant))
    low, high = np.where(is_sphere, top - stretch, bottom), np.where(is_sphere, top + stretch, top)
    starts = casters[:, [X, Y]] + np.outer(low, run)
    return np.column_stack([starts, np.outer(high - low, run), radius, np.full(len(casters), effects.shadows)])


def shadows_of(scene: Scene, solids: Array, effects: Effects, own_radius: float) -> Array:
    """The shadows that the light casts, and the shade under robots, in the robot frame."""
    to_robot = scene.pose.inverse()
    robots = scene.robots if effects.shade else ()
    rows = [
        [*to_robot.transform_point(robot.x, robot.y), 0, 0, ROBOT_RADIUS + _SHADE_OVERHANG, effects.shade]
        for robot in robots
    ]
    under = np.array(rows, float).reshape(-1, SHADOW_COLUMNS)
    return np.vstack([_cast_shadows(solids, scene.pose, effects, own_radius), under]) if effects.shadows else under
