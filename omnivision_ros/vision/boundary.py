"""The carpet's boundary: the convex hull of where the free floor ends, as the humanoid leagues find theirs."""

import cmath
import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

_MARGIN = 0.1  # of a place's distance, which covers the error of the boundary and of the place


@compiled
def carpet_boundary(clear_ranges: Array) -> Array:
    """Corners (n, 2) in the robot frame, anticlockwise. It passes behind what stands on the carpet.

    Graham's scan needs no sorting here, since the rays are in order already.
    """
    rays, start, count = len(clear_ranges), 0, 0
    corners = np.empty((rays + 1, 2))
    for ray in range(rays):
        if clear_ranges[ray] > clear_ranges[start] or math.isnan(clear_ranges[start]):
            start = ray
    turn, direction = cmath.rect(1.0, math.tau / max(rays, 1)), cmath.rect(1.0, (start / max(rays, 1) - 0.5) * math.tau)
    for ray in range(start, start + rays + 1 if rays else 0):
        distance = clear_ranges[ray - rays]  # a negative index wraps round
        if math.isfinite(distance):
            x, y = distance * direction.real, distance * direction.imag
            while count > 1:
                from_x, from_y = corners[count - 2, 0], corners[count - 2, 1]
                if (corners[count - 1, 0] - from_x) * (y - from_y) > (corners[count - 1, 1] - from_y) * (x - from_x):
                    break
                count -= 1
            corners[count, 0], corners[count, 1] = x, y
            count += 1
        direction *= turn
    return corners[: max(count - 1, 0)]


@inlined
def depth_inside(corners: Array, x: float, y: float) -> float:
    """How far the carpet goes on behind a place as we see it. Negative outside, and infinite with no boundary."""
    distance, depth = math.sqrt(x * x + y * y), math.inf
    for i in range(len(corners) if len(corners) > 2 else 0):
        from_x, from_y = corners[i - 1, 0], corners[i - 1, 1]
        run_x, run_y = corners[i, 0] - from_x, corners[i, 1] - from_y
        side, toward = run_y * from_x - run_x * from_y, run_y * x - run_x * y
        if side > 0 and toward > 0:  # we stand inside this side, and look towards it
            depth = min(depth, distance * (side / toward - 1))
    return depth


@compiled
def is_beyond_carpet(clear_ranges: Array, x: float, y: float) -> bool:
    """Whether a place in the robot frame lies clearly outside the boundary. False where there is no boundary."""
    rays, distance = len(clear_ranges), math.hypot(x, y)
    if not rays or clear_ranges[round((math.atan2(y, x) / math.tau + 0.5) * rays) % rays] > distance:
        return False
    return depth_inside(carpet_boundary(clear_ranges), x, y) < -_MARGIN * distance
