"""A rig with few parameters, and its fit to one frame's lines. It is quick enough to be tried from hundreds of starts.

A pixel at radius r and bearing (cos, sin) from the centre sees the floor at an inverse range of
(a + b s + c s^2 + d s^3) / s + tilt . (cos, sin), where s is r over `UNIT_RADIUS`. That is Scaramuzza's polynomial
model with a first-order tilt. It covers mirrors with a single viewpoint, cones, and those of constant resolution.
All pixels are those of an image of the working size.
"""

import math

import numpy as np

from omnivision_ros.localization.field_map import WALLS, FieldMap, offset_from
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

# A state: the rig's centre (px), curve (1/m) and tilt (1/m), and then the robot's pose on the field (m and rad).
CENTRE_U, CENTRE_V, CURVE_A, CURVE_B, CURVE_C, CURVE_D, TILT_X, TILT_Y, POSE_X, POSE_Y, POSE_YAW = range(11)
RIG_SIZE, STATE_SIZE = POSE_X, POSE_YAW + 1
CENTRE = slice(CENTRE_U, CURVE_A)
CURVE = slice(CURVE_A, TILT_X)
TILT = slice(TILT_X, POSE_X)
POSITION = slice(POSE_X, POSE_YAW)
POSE = slice(POSE_X, STATE_SIZE)

# An image point: its pixel, the unit normal of its line in the image, and the map's layer (lines or walls).
U, V, NORMAL_U, NORMAL_V, LAYER = range(5)
PIXEL = slice(U, NORMAL_U)
NORMAL = slice(NORMAL_U, LAYER)

# A floor point: its position (m), the unit normal of its line, the metres per pixel along that normal, and the layer.
FLOOR_X, FLOOR_Y, FLOOR_NORMAL_X, FLOOR_NORMAL_Y, RESOLUTION, FLOOR_LAYER = range(6)

# A projected point: U and V, and then the metres per pixel along its bearing.
RADIAL_RESOLUTION = 2

UNIT_RADIUS = 200.0  # px: near the mirror's radius, so that the curve's terms are of like size
_MIN_COSINE = math.cos(math.radians(28))  # a point is associated only with lines that run nearly its own way
_GATE = 3.0  # tolerances, beyond which a point is associated with no line
_NO_MATCH = 1e3  # px: the residual of such a point
_BISECTIONS = 9  # they find a radius to a thousandth of the largest, which is about a quarter of a pixel


@inlined
def inverse_range(state: Array, radius: float, cos: float, sin: float) -> tuple[float, float]:
    """The inverse range (1/m) at a pixel radius and bearing, and its derivative by the radius."""
    a, b, c, d = state[CURVE_A], state[CURVE_B], state[CURVE_C], state[CURVE_D]
    s = radius / UNIT_RADIUS
    value = a / s + b + s * (c + s * d) + state[TILT_X] * cos + state[TILT_Y] * sin
    return value, (c + 2 * s * d - a / (s * s)) / UNIT_RADIUS


@in_place
def _residual(field: FieldMap, first_wall: int, point: Array, state: Array, gate: float, jacobian: Array) -> float:
    """The signed distance (px) from an image point to the nearest line that runs its way, or `_NO_MATCH`.

    If there is such a line within `gate`, the residual's derivatives by the state go into `jacobian`.
    """
    du, dv = point[U] - state[CENTRE_U], point[V] - state[CENTRE_V]
    radius = math.sqrt(du * du + dv * dv) + 1e-6
    cos, sin = du / radius, dv / radius
    inverse, slope = inverse_range(state, radius, cos, sin)
    if inverse <= 0 or slope >= 0:  # above the horizon, or past a fold of the curve
        return _NO_MATCH

    # The point on the field, and the metres per pixel along and across its bearing.
    distance = 1 / inverse
    yaw_cos, yaw_sin = math.cos(state[POSE_YAW]), math.sin(state[POSE_YAW])
    radial_x, radial_y = yaw_cos * cos - yaw_sin * sin, yaw_sin * cos + yaw_cos * sin
    x, y = state[POSE_X] + distance * radial_x, state[POSE_Y] + distance * radial_y
    along, across = -slope * distance**2, distance / radius

    # Association: compare each line's normal, as the image would show it, with the observed one.
    observed_radial = point[NORMAL_U] * cos + point[NORMAL_V] * sin
    observed_tangential = point[NORMAL_V] * cos - point[NORMAL_U] * sin
    residual = gate
    best_x = best_y = pixels_per_metre = 0.0
    is_wall = point[LAYER] == WALLS
    for index in range(first_wall if is_wall else 0, len(field.shapes) if is_wall else first_wall):
        gap, normal_x, normal_y = offset_from(field.shapes, index, x, y)
        gap_by_radial = (normal_x * radial_x + normal_y * radial_y) * along
        gap_by_tangential = (normal_y * radial_x - normal_x * radial_y) * across
        squared = gap_by_radial**2 + gap_by_tangential**2
        dot = gap_by_radial * observed_radial + gap_by_tangential * observed_tangential
        if dot**2 > _MIN_COSINE**2 * squared and gap * gap < residual * residual * squared:
            pixels_per_metre = 1 / math.sqrt(squared)
            residual = gap * pixels_per_metre
            best_x, best_y = normal_x, normal_y
    if pixels_per_metre == 0:
        return _NO_MATCH

    # The residual's derivatives by a move of the floor point along and across its bearing, and then by the state.
    by_range = (best_x * radial_x + best_y * radial_y) * pixels_per_metre
    by_sideways = (best_y * radial_x - best_x * radial_y) * pixels_per_metre
    by_inverse = -by_range * distance**2
    s = radius / UNIT_RADIUS
    jacobian[CENTRE_U] = by_sideways * across * sin - by_range * along * cos
    jacobian[CENTRE_V] = -by_sideways * across * cos - by_range * along * sin
    jacobian[CURVE_A] = by_inverse / s
    jacobian[CURVE_B] = by_inverse
    jacobian[CURVE_C] = by_inverse * s
    jacobian[CURVE_D] = by_inverse * s * s
    jacobian[TILT_X] = by_inverse * cos
    jacobian[TILT_Y] = by_inverse * sin
    jacobian[POSE_X] = best_x * pixels_per_metre
    jacobian[POSE_Y] = best_y * pixels_per_metre
    jacobian[POSE_YAW] = by_sideways * distance
    return residual


@compiled
def normal_equations(field: FieldMap, first_wall: int, points: Array, state: Array, tolerance: float) -> Array:
    """The Gauss-Newton information matrix of image points, with the gradient as an extra last column.

    The robust weight is Geman and McClure's. `tolerance` (px) is both its scale and each point's sigma.
    """
    system = np.zeros((STATE_SIZE, STATE_SIZE + 1))
    jacobian = np.zeros(STATE_SIZE + 1)  # with the residual after it, so that one loop fills the whole system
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
def inlier_weights(field: FieldMap, first_wall: int, points: Array, state: Array, tolerance: float) -> Array:
    """Each image point's Cauchy weight: 1 on a line, and a half at `tolerance` px from it."""
    weights = np.empty(len(points))
    jacobian = np.zeros(STATE_SIZE + 1)
    for i in range(len(points)):
        residual = _residual(field, first_wall, points[i], state, _GATE * tolerance, jacobian)
        weights[i] = 1 / (1 + (residual / tolerance) ** 2)
    return weights


@compiled
def project(state: Array, positions: Array, max_radius: float) -> Array:
    """Projected points (n, 3) of positions (n, 2) on the field, by bisection. NaN beyond `max_radius` px."""
    projected = np.full((len(positions), 3), np.nan)
    yaw_cos, yaw_sin = math.cos(state[POSE_YAW]), math.sin(state[POSE_YAW])
    for i in range(len(positions)):
        dx, dy = positions[i, 0] - state[POSE_X], positions[i, 1] - state[POSE_Y]
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        cos, sin = (yaw_cos * dx + yaw_sin * dy) / distance, (yaw_cos * dy - yaw_sin * dx) / distance
        inverse, _ = inverse_range(state, max_radius, cos, sin)
        if inverse * distance < 1:
            radius = step = max_radius / 2
            for _bisection in range(_BISECTIONS):
                step /= 2
                inverse, _ = inverse_range(state, radius, cos, sin)
                radius += step if inverse * distance > 1 else -step
            _, slope = inverse_range(state, radius, cos, sin)
            projected[i, U], projected[i, V] = state[CENTRE_U] + radius * cos, state[CENTRE_V] + radius * sin
            projected[i, RADIAL_RESOLUTION] = -slope * distance**2
    return projected


def back_project(state: Array, points: Array) -> Array:
    """Floor points (n, 6) in the robot frame, from image points (n, 5). NaN above the horizon."""
    offsets = points[:, PIXEL] - state[CENTRE]
    radii = np.sqrt((offsets**2).sum(axis=1)) + 1e-6
    radial = offsets / radii[:, None]
    tangential = radial[:, ::-1] * (-1, 1)
    inverse, slope = inverse_range.py_func(state, radii, *radial.T)  # type: ignore[attr-defined]
    inverse[(inverse <= 0) | (slope >= 0)] = np.nan
    # A normal is a gradient, so its parts are multiplied by the pixels per metre along and across the bearing.
    normals = radial * ((points[:, NORMAL] * radial).sum(axis=1) * inverse**2 / -slope)[:, None]
    normals += tangential * ((points[:, NORMAL] * tangential).sum(axis=1) * radii * inverse)[:, None]
    lengths = np.sqrt((normals**2).sum(axis=1))
    return np.column_stack([radial / inverse[:, None], normals / lengths[:, None], 1 / lengths, points[:, LAYER]])
