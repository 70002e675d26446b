"""A rig with few terms, and its fit to one frame's lines. It is quick enough to be tried from hundreds of starts.

A pixel at radius r and bearing (cos, sin) from the centre sees the floor at an inverse range of
(a + b s + c s^2 + d s^3) / s + tilt . (cos, sin), where s is r over `UNIT_RADIUS`. That covers mirrors with a single
viewpoint, cones, and those of constant resolution. A state is the centre, a to d, the tilt and the robot's pose.
Points are rows of u, v, the line's unit normal in the image, and the layer.
"""

import math

import numpy as np

from omnivision_ros.localization.field_map import WALLS, FieldMap, offset_from
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

CENTRE, CURVE, TILT, POSE = slice(0, 2), slice(2, 6), slice(6, 8), slice(8, 11)
RIG_SIZE, STATE_SIZE = 8, 11
UNIT_RADIUS = 200.0  # px
_PARALLEL = math.cos(math.radians(28))  # between a line in the image and the field's line that it may be
_GATE = 3.0  # tolerances, beyond which a point pulls no more
_NO_MATCH = 1e3


@inlined
def inverse_range(state: Array, radius: float, cos: float, sin: float) -> tuple[float, float]:
    """And its change with each pixel of radius."""
    s = radius / UNIT_RADIUS
    value = state[2] / s + state[3] + s * (state[4] + s * state[5]) + state[6] * cos + state[7] * sin
    return value, (state[4] + 2 * s * state[5] - state[2] / (s * s)) / UNIT_RADIUS


@in_place
def _residual(field: FieldMap, first_wall: int, point: Array, state: Array, gate: float, jacobian: Array) -> float:
    """Pixels from a point to the nearest line that runs its way. Fills `jacobian`, if that is within `gate`."""
    du, dv = point[0] - state[0], point[1] - state[1]
    radius = math.sqrt(du * du + dv * dv) + 1e-6
    cos, sin = du / radius, dv / radius
    inverse, slope = inverse_range(state, radius, cos, sin)
    if inverse <= 0 or slope >= 0:
        return _NO_MATCH
    distance, yaw_cos, yaw_sin = 1 / inverse, math.cos(state[10]), math.sin(state[10])
    out_x, out_y = yaw_cos * cos - yaw_sin * sin, yaw_sin * cos + yaw_cos * sin
    x, y = state[8] + distance * out_x, state[9] + distance * out_y
    along, across = -slope * distance**2, distance / radius  # metres a pixel
    seen_out, seen_across = point[2] * cos + point[3] * sin, point[3] * cos - point[2] * sin
    best, best_x, best_y, best_scale = gate, 0.0, 0.0, 0.0
    is_wall = point[4] == WALLS
    for index in range(first_wall if is_wall else 0, len(field.shapes) if is_wall else first_wall):
        gap, normal_x, normal_y = offset_from(field.shapes, index, x, y)
        by_radius = (normal_x * out_x + normal_y * out_y) * along
        by_turn = (normal_y * out_x - normal_x * out_y) * across
        squared = by_radius**2 + by_turn**2
        is_parallel = (by_radius * seen_out + by_turn * seen_across) ** 2 > _PARALLEL**2 * squared
        if is_parallel and gap * gap < best * best * squared:
            best_scale = 1 / math.sqrt(squared)
            best, best_x, best_y = gap * best_scale, normal_x, normal_y
    if best_scale == 0:
        return _NO_MATCH
    outward, sideways = (best_x * out_x + best_y * out_y) * best_scale, (best_y * out_x - best_x * out_y) * best_scale
    jacobian[0] = sideways * across * sin - outward * along * cos
    jacobian[1] = -sideways * across * cos - outward * along * sin
    by_inverse, s = -outward * distance**2, radius / UNIT_RADIUS
    jacobian[2], jacobian[3], jacobian[4], jacobian[5] = by_inverse / s, by_inverse, by_inverse * s, by_inverse * s * s
    jacobian[6], jacobian[7] = by_inverse * cos, by_inverse * sin
    jacobian[8], jacobian[9], jacobian[10] = best_x * best_scale, best_y * best_scale, sideways * distance
    return best


@compiled
def normal_equations(field: FieldMap, first_wall: int, points: Array, state: Array, tolerance: float) -> Array:
    """JTJ, with the gradient as a last column, in units of `tolerance` px and under Geman and McClure's weights."""
    system, jacobian = np.zeros((STATE_SIZE, STATE_SIZE + 1)), np.zeros(STATE_SIZE + 1)
    for i in range(len(points)):
        residual = _residual(field, first_wall, points[i], state, _GATE * tolerance, jacobian)
        if residual != _NO_MATCH:
            jacobian[STATE_SIZE] = residual
            weight = 1 / (tolerance * (1 + (residual / tolerance) ** 2)) ** 2
            for j in range(STATE_SIZE):
                for k in range(STATE_SIZE + 1):
                    system[j, k] += weight * jacobian[j] * jacobian[k]
    return system


@compiled
def matches(field: FieldMap, first_wall: int, points: Array, state: Array, tolerance: float) -> Array:
    """For each point, from 0 to 1: how well it lies on a line."""
    found, jacobian = np.empty(len(points)), np.zeros(STATE_SIZE + 1)
    for i in range(len(points)):
        residual = _residual(field, first_wall, points[i], state, _GATE * tolerance, jacobian)
        found[i] = 1 / (1 + (residual / tolerance) ** 2)
    return found


@compiled
def project(state: Array, places: Array, farthest: float) -> Array:
    """Rows of u, v and metres a pixel outward, for places on the field. NaN past a radius of `farthest`."""
    pixels, yaw_cos, yaw_sin = np.full((len(places), 3), np.nan), math.cos(state[10]), math.sin(state[10])
    for i in range(len(places)):
        dx, dy = places[i, 0] - state[8], places[i, 1] - state[9]
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        cos, sin = (yaw_cos * dx + yaw_sin * dy) / distance, (yaw_cos * dy - yaw_sin * dx) / distance
        if inverse_range(state, farthest, cos, sin)[0] * distance < 1:
            radius = step = farthest / 2
            for _ in range(9):
                step /= 2
                radius += step if inverse_range(state, radius, cos, sin)[0] * distance > 1 else -step
            pixels[i, 0], pixels[i, 1] = state[0] + radius * cos, state[1] + radius * sin
            pixels[i, 2] = -inverse_range(state, radius, cos, sin)[1] * distance**2
    return pixels


def on_floor(state: Array, points: Array) -> Array:
    """Rows of x, y, the line's unit normal, metres a pixel along that, and layer. NaN above the horizon."""
    offsets = points[:, :2] - state[CENTRE]
    radii = np.sqrt((offsets**2).sum(axis=1)) + 1e-6
    outward = offsets / radii[:, None]
    sideways = outward[:, ::-1] * (-1, 1)
    inverse, slope = inverse_range.py_func(state, radii, *outward.T)  # type: ignore[attr-defined]
    inverse[(inverse <= 0) | (slope >= 0)] = np.nan
    normals = outward * ((points[:, 2:4] * outward).sum(axis=1) * inverse**2 / -slope)[:, None]
    normals += sideways * ((points[:, 2:4] * sideways).sum(axis=1) * radii * inverse)[:, None]
    lengths = np.sqrt((normals**2).sum(axis=1))
    return np.column_stack([outward / inverse[:, None], normals / lengths[:, None], 1 / lengths, points[:, 4]])
