"""The carpet's boundary: the convex hull of the ends of the free floor, as in the humanoid leagues' field detection."""

import cmath
import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

_RELATIVE_MARGIN = 0.1  # of a point's range; it covers the errors of the boundary and of the point


@compiled
def carpet_boundary(clear_ranges: Array) -> Array:
    """The hull's corners (n, 2) in the robot frame, in m, anticlockwise. It passes behind what stands on the carpet.

    This is Graham's scan. It needs no sorting, since the rays are in order of bearing already.
    """
    ray_count = len(clear_ranges)
    corners = np.empty((ray_count + 1, 2))
    if not ray_count:
        return corners[:0]
    start = 0  # the longest ray, whose end is certain to be a corner
    for ray in range(ray_count):
        if clear_ranges[ray] > clear_ranges[start] or math.isnan(clear_ranges[start]):
            start = ray
    rotation = cmath.rect(1.0, math.tau / ray_count)
    direction = cmath.rect(1.0, (start / ray_count - 0.5) * math.tau)
    count = 0
    for ray in range(start, start + ray_count + 1):
        distance = clear_ranges[ray - ray_count]  # a negative index wraps round
        if math.isfinite(distance):
            x, y = distance * direction.real, distance * direction.imag
            while count > 1:
                from_x, from_y = corners[count - 2, 0], corners[count - 2, 1]
                side_x, side_y = corners[count - 1, 0] - from_x, corners[count - 1, 1] - from_y
                if side_x * (y - from_y) > side_y * (x - from_x):  # a left turn
                    break
                count -= 1
            corners[count, 0], corners[count, 1] = x, y
            count += 1
        direction *= rotation
    return corners[: max(count - 1, 0)]  # the first corner was added again at the end


@inlined
def depth_inside(corners: Array, x: float, y: float) -> float:
    """Metres from a point to the boundary, along its bearing. Negative outside, and infinite with no boundary."""
    if len(corners) < 3:
        return math.inf
    distance = math.sqrt(x * x + y * y)
    depth = math.inf
    for i in range(len(corners)):
        from_x, from_y = corners[i - 1, 0], corners[i - 1, 1]
        side_x, side_y = corners[i, 0] - from_x, corners[i, 1] - from_y
        # Both are measured along the side's outward normal.
        side_offset = side_y * from_x - side_x * from_y
        point_offset = side_y * x - side_x * y
        if side_offset > 0 and point_offset > 0:  # the robot is inside this side, and the bearing leads to it
            depth = min(depth, distance * (side_offset / point_offset - 1))
    return depth


@compiled
def is_beyond_carpet(clear_ranges: Array, x: float, y: float) -> bool:
    """Whether a point in the robot frame lies clearly outside the boundary. False if there is no boundary."""
    ray_count = len(clear_ranges)
    distance = math.hypot(x, y)
    if not ray_count or clear_ranges[round((math.atan2(y, x) / math.tau + 0.5) * ray_count) % ray_count] > distance:
        return False
    return depth_inside(carpet_boundary(clear_ranges), x, y) < -_RELATIVE_MARGIN * distance
