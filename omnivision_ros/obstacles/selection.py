"""Choosing the clusters that are obstacles, by their size, their position and what is behind them. Lengths are in m."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.obstacles.clustering import WHOLE_ROBOT, BodyRecord, cluster_obstacles
from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.boundary import carpet_boundary, depth_inside
from omnivision_ros.vision.features import POINT_COLUMNS, POINT_X, POINT_Y

_OCCLUDED_WIDTH_SHARE = 0.6  # of the minimum width, for something that is partly behind another thing
_MIN_RAYS = 1.5  # a single ray is noise
_MIN_OCCLUDED_RAYS = 2.5  # beside something nearer, a ray or two have only grazed that thing's side
# Robot diameters from a wider body, within which another is a part of it.
_FRAGMENT_DISTANCE, _WHOLE_ROBOT_DISTANCE = 1.0, 0.5  # the second is for one that is as wide as a robot itself
_GOAL_DEPTH = 1.4  # robot diameters that a goal's side runs back from its post
_POST_RADIUS = 0.125  # robot diameters from a goal's inner edge to the middle of its post
_GOAL_X, _GOAL_WIDTH = range(2)  # the columns of `goals`
_SAME_RAY = 1e-6  # rad; more than rounding, and far less than from one ray to the next
_BOUNDARY_ERROR = 0.1  # of its range, by which the carpet's edge is uncertain


class Limits(NamedTuple):
    """From the `ObstacleSettings` and the field."""

    diameter: float
    gap: float
    min_width: float
    max_width: float
    max_range: float
    margin: float
    half_length: float  # of the field
    half_width: float
    scale: float = 1.0  # of the robots, over those of the Middle Size League


@inlined
def _is_fragment(bodies: Array, index: int, diameter: float) -> bool:
    """Whether it lies where a wider body already stands, as an arm or the side of a tapering robot does."""
    body = bodies[index]
    diameters = _FRAGMENT_DISTANCE if body.width < WHOLE_ROBOT * diameter else _WHOLE_ROBOT_DISTANCE
    min_distance = diameter * diameters + body.sigma_along
    for other in bodies:
        if other.width > body.width and (other.x - body.x) ** 2 + (other.y - body.y) ** 2 < min_distance**2:
            return True
    return False


@inlined
def _is_goal_side(goals: Array, x: float, y: float, diameter: float) -> bool:
    """Whether a point on the field is within a robot's radius of a goal's post or side, where no robot's centre is."""
    for goal in range(len(goals)):
        behind_line = (x - goals[goal, _GOAL_X]) * math.copysign(1.0, goals[goal, _GOAL_X])
        dx = max(-behind_line, behind_line - _GOAL_DEPTH * diameter, 0.0)
        dy = abs(y) - goals[goal, _GOAL_WIDTH] / 2 - _POST_RADIUS * diameter
        if dx**2 + dy**2 < (diameter / 2) ** 2:
            return True
    return False


@inlined
def _has_carpet_behind(boundary: Array, body: BodyRecord, diameter: float) -> bool:
    distance = math.sqrt(body.x * body.x + body.y * body.y)
    return depth_inside(boundary, body.x, body.y) > diameter / 2 + _BOUNDARY_ERROR * distance


@inlined
def _is_within_limits(body: BodyRecord, limits: Limits, ray_count: int) -> bool:
    distance = math.sqrt(body.x**2 + body.y**2)
    min_rays = _MIN_OCCLUDED_RAYS if body.is_occluded else _MIN_RAYS
    return bool(
        body.cluster_width <= limits.max_width
        and body.width >= limits.min_width * (_OCCLUDED_WIDTH_SHARE if body.is_occluded else 1.0)
        and body.width > min_rays * math.tau / ray_count * distance
        and distance <= limits.max_range
    )


@inlined
def _comes_before(point: Array, other: Array) -> bool:
    """In the order of the rays: anticlockwise from straight behind, where y is just below 0."""
    x, y = point[POINT_X], point[POINT_Y]
    if (y < 0) != (other[POINT_Y] < 0):
        return bool(y < 0)
    return bool(x * other[POINT_Y] - y * other[POINT_X] > _SAME_RAY * (x**2 + y**2))


@compiled
def _split_by_certainty(obstacle_points: Array, wall_points: Array) -> tuple[Array, Array]:
    """The certain obstacle points, and the uncertain ones, which are wall points too.

    Both lists are in the order of the rays, so one merging pass finds the points that they share.
    """
    parts = np.empty((2, len(obstacle_points), POINT_COLUMNS))
    counts = np.zeros(2, np.int64)
    wall = 0
    for point in obstacle_points:
        while wall < len(wall_points) and _comes_before(wall_points[wall], point):
            wall += 1
        part = int(
            wall < len(wall_points)
            and wall_points[wall, POINT_X] == point[POINT_X]
            and wall_points[wall, POINT_Y] == point[POINT_Y]
        )
        for column in range(POINT_COLUMNS):
            parts[part, counts[part], column] = point[column]
        counts[part] += 1
    return parts[0, : counts[0]], parts[1, : counts[1]]


@compiled
def select_obstacles(
    obstacle_points: Array,
    wall_points: Array,
    clear_ranges: Array,
    limits: Limits,
    goals: Array,
    pose: tuple[float, float, float],
) -> Array:
    """The `BODY` of each obstacle. `goals` are rows of x and width. `pose` is x, y and yaw, or NaN if unknown.

    Furniture and onlookers overlap the carpet's edge, but nothing of the hall stands on the field. So unless the pose
    puts a thing on the field, the network must be certain of it, and carpet must show behind it.
    """
    own_x, own_y, yaw = pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    sizes = limits.gap, limits.diameter, limits.max_range, limits.scale
    certain_points, uncertain_points = _split_by_certainty(obstacle_points, wall_points)
    bodies = cluster_obstacles(certain_points, clear_ranges, *sizes)
    certain_count = len(bodies)
    if len(uncertain_points):
        bodies = np.concatenate((bodies, cluster_obstacles(uncertain_points, clear_ranges, *sizes)))
    kept = np.empty_like(bodies)
    count = 0
    boundary = np.empty((0, 2))  # computed on first use, since it is seldom needed with a pose
    for index in range(len(bodies)):
        body = bodies[index]
        x, y = own_x + cos * body.x - sin * body.y, own_y + sin * body.x + cos * body.y
        outside_field = max(abs(x) - limits.half_length, abs(y) - limits.half_width)  # NaN with no pose
        if outside_field > limits.margin or not _is_within_limits(body, limits, len(clear_ranges)):
            continue
        if not outside_field <= 0:
            boundary = boundary if len(boundary) else carpet_boundary(clear_ranges)
            if index >= certain_count or not _has_carpet_behind(boundary, body, limits.diameter):
                continue
        if not (_is_goal_side(goals, x, y, limits.diameter) or _is_fragment(bodies, index, limits.diameter)):
            kept[count] = body
            count += 1
    return kept[:count]
