"""Which of the things that end the free floor are obstacles. Lengths are in metres."""

import math
from typing import Any, NamedTuple

import numpy as np

from omnivision_ros.obstacles.clustering import WHOLE, cluster_obstacles
from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.boundary import carpet_boundary, depth_inside

_COVERED_WIDTH = 0.6  # of the least width, for something that is partly behind another
_FEWEST_RAYS = 1.5  # a lone ray is noise
_FEWEST_COVERED_RAYS = 2.5  # beside something nearer, a few rays have only grazed its flank
_GOAL_DEPTH = 1.4  # robot diameters that a goal's side runs back from its post
_SAME_RAY = 1e-6  # rad; more than rounding, and far less than from one ray to the next
_RAGGED_EDGE = 0.1  # of its distance, by which the carpet's edge is uncertain


class Limits(NamedTuple):
    """From the `ObstacleSettings` and the field."""

    diameter: float
    gap: float
    narrowest: float
    widest: float
    farthest: float
    margin: float
    half_length: float
    half_width: float
    scale: float = 1.0  # of the lengths in the code


@inlined
def _is_fragment(bodies: Array, index: int, diameter: float) -> bool:
    """Whether it lies where a wider body already stands, as an arm or the flank of a tapering robot does."""
    own = bodies[index]
    room = diameter * (1.0 if own["width"] < WHOLE * diameter else 0.5) + own["sigma_along"]
    for other in bodies:
        if other["width"] > own["width"] and (other["x"] - own["x"]) ** 2 + (other["y"] - own["y"]) ** 2 < room**2:
            return True
    return False


@inlined
def _is_goal_side(goals: Array, x: float, y: float, diameter: float) -> bool:
    """`goals` are rows of x and width. No robot's centre comes within its radius of a post or of the side behind it."""
    for i in range(len(goals)):
        behind = (x - goals[i, 0]) * math.copysign(1.0, goals[i, 0])
        along = max(-behind, behind - _GOAL_DEPTH * diameter, 0.0)
        if along**2 + (abs(y) - goals[i, 1] / 2 - diameter / 8) ** 2 < (diameter / 2) ** 2:
            return True
    return False


@inlined
def _on_field(pose: tuple[float, float, float, float], x: float, y: float) -> tuple[float, float]:
    """`pose` is x, y, and the cosine and sine of the yaw."""
    own_x, own_y, cos, sin = pose
    return own_x + cos * x - sin * y, own_y + sin * x + cos * y


@inlined
def _has_carpet_behind(boundary: Array, body: Any, diameter: float) -> bool:
    x, y = body["x"], body["y"]
    return depth_inside(boundary, x, y) > diameter / 2 + _RAGGED_EDGE * math.sqrt(x * x + y * y)


@inlined
def _fits(body: Any, limits: Limits, rays: int) -> bool:
    distance, width = math.sqrt(body["x"] ** 2 + body["y"] ** 2), body["width"]
    return bool(
        body["cluster_width"] <= limits.widest
        and width >= limits.narrowest * (_COVERED_WIDTH if body["is_covered"] else 1.0)
        and width > (_FEWEST_COVERED_RAYS if body["is_covered"] else _FEWEST_RAYS) * math.tau / rays * distance
        and distance <= limits.farthest
    )


@inlined
def _comes_before(point: Array, other: Array) -> bool:
    """Anticlockwise from straight behind, where y is just below 0."""
    if (point[1] < 0) != (other[1] < 0):
        return bool(point[1] < 0)
    return bool(point[0] * other[1] - point[1] * other[0] > _SAME_RAY * (point[0] ** 2 + point[1] ** 2))


@compiled
def _sure_and_doubtful(obstacle_points: Array, wall_points: Array) -> tuple[Array, Array]:
    """A doubtful point is a wall point too. Both lists are in the rays' order, so one pass finds them."""
    parts, counts, wall = np.empty((2, *obstacle_points.shape)), np.zeros(2, np.int64), 0
    for point in obstacle_points:
        while wall < len(wall_points) and _comes_before(wall_points[wall], point):
            wall += 1
        part = int(wall < len(wall_points) and wall_points[wall, 0] == point[0] and wall_points[wall, 1] == point[1])
        for column in range(len(point)):
            parts[part, counts[part], column] = point[column]
        counts[part] += 1
    return parts[0, : counts[0]], parts[1, : counts[1]]


@compiled
def select_obstacles(
    obstacle_points: Array, wall_points: Array, clear_ranges: Array, limits: Limits, goals: Array,
    pose: tuple[float, float, float],
) -> Array:  # fmt: skip
    """The `BODY` of each obstacle. `pose` is NaN where there is none.

    Furniture and onlookers overlap the carpet's edge, but nothing of the hall stands on the field. So unless the pose
    puts a thing there, the network must be sure of it, and carpet must show behind it.
    """
    own, sizes = (
        (pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])),
        (limits.gap, limits.diameter, limits.farthest, limits.scale),
    )
    sure_points, doubtful_points = _sure_and_doubtful(obstacle_points, wall_points)
    bodies = sure = cluster_obstacles(sure_points, clear_ranges, *sizes)
    if len(doubtful_points):
        bodies = np.concatenate((sure, cluster_obstacles(doubtful_points, clear_ranges, *sizes)))
    kept, count, boundary = np.empty_like(bodies), 0, np.empty((0, 2))
    for index in range(len(bodies)):
        body = bodies[index]
        x, y = _on_field(own, body["x"], body["y"])
        past_lines = max(abs(x) - limits.half_length, abs(y) - limits.half_width)
        if past_lines > limits.margin or not _fits(body, limits, len(clear_ranges)):
            continue
        if not past_lines <= 0:
            boundary = boundary if len(boundary) else carpet_boundary(clear_ranges)  # seldom needed with a pose
            if index >= len(sure) or not _has_carpet_behind(boundary, body, limits.diameter):
                continue
        if not (_is_goal_side(goals, x, y, limits.diameter) or _is_fragment(bodies, index, limits.diameter)):
            kept[count] = body
            count += 1
    return kept[:count]
