"""The measurement model of the pose fit: where a state puts a point, its residual, and that residual's variance.

Beside the pose, a state holds the lean and the shutter's readout time (see `geometry/ego_motion.py`), and two terms
that multiply a range r by 1 + k0 + k1 r, for a calibration that is a little off.

`noise_scale` multiplies the error that is allowed beyond all that. It is 1 for a rough calibration, more than 1 while
a fit is still far from its lines, and far below 1 where the lines fit to a fraction of a pixel.
"""

import math

from omnivision_ros.geometry.ego_motion import range_factor
from omnivision_ros.localization.field_map import NO_DISTANCE, FieldMap, cell_of, offset_from
from omnivision_ros.localization.points import ACROSS, ALONG, ROW, X, Y
from omnivision_ros.support.compiled import Array, inlined

# The slots of a state.
POSE_X, POSE_Y, POSE_YAW = range(3)  # m and rad, in the field frame
RANGE_SCALE, RANGE_CURVE = 3, 4  # k0, and k1 in 1/m
LEAN_X, LEAN_Y = 5, 6  # 1/m: pitch and minus roll, each divided by the viewpoint's height
SWAY_X, SWAY_Y = 7, 8  # 1/m: the change of the lean from the image's top row to its bottom one
READOUT = 9  # s
BODY_VX, BODY_VY, BODY_TURN_RATE = range(10, 13)  # m/s and rad/s in the robot frame; given, and never fitted
POSE_SIZE = POSE_YAW + 1
FITTED_SIZE = READOUT + 1
STATE_SIZE = BODY_TURN_RATE + 1

# Prior sigmas, for a rough calibration on a robot that stands on its wheels.
RANGE_SCALE_SIGMA = 0.04
RANGE_CURVE_SIGMA = 0.012  # 1/m
LEAN_SIGMA = 0.01  # 1/m, or 0.4 degrees on a Middle Size robot

_PIXEL_SIGMA = 0.3  # px, of a line's centre in the image
# The sigma of a rough calibration. An error in a ray's elevation moves a point by the square of its range.
_OFFSET_SIGMA = 0.03  # m, at any range and in both directions
_RANGE_SIGMA = 0.025  # m per m of range, along the bearing
_ELEVATION_SIGMA = 0.004  # m per m^2 of range, along the bearing
_BEARING_SIGMA = 0.02  # rad


@inlined
def corrected_point(points: Array, i: int, state: Array) -> tuple[float, float, float, float]:
    """A point's measured range; its x and y in the level robot frame; and the lean's factor on its range."""
    x, y = points[i, X], points[i, Y]
    row = points[i, ROW]
    measured_range = math.sqrt(x * x + y * y)
    lean_factor = range_factor((state[LEAN_X] + row * state[SWAY_X]) * x + (state[LEAN_Y] + row * state[SWAY_Y]) * y)
    factor = (1 + state[RANGE_SCALE] + state[RANGE_CURVE] * measured_range) * lean_factor
    x, y = factor * x, factor * y
    delay = state[READOUT] * row
    deskewed_x = x + delay * (state[BODY_VX] - state[BODY_TURN_RATE] * y)
    deskewed_y = y + delay * (state[BODY_VY] + state[BODY_TURN_RATE] * x)
    return measured_range, deskewed_x, deskewed_y, lean_factor


@inlined
def line_residual(
    field: FieldMap, layer: float, x: float, y: float, state: Array, cos: float, sin: float
) -> tuple[float, float, float]:
    """The signed distance from a point of the robot frame to its nearest line, and that line's normal in that frame.

    `cos` and `sin` are those of the state's yaw.
    """
    field_x, field_y = state[POSE_X] + cos * x - sin * y, state[POSE_Y] + sin * x + cos * y
    row, column = cell_of(field.nearest, field.cell, field_x, field_y)
    shape = field.nearest[int(layer), row, column]
    if shape < 0:
        return NO_DISTANCE, 0.0, 0.0
    residual, nx, ny = offset_from(field.shapes, shape, field_x, field_y)
    return residual, cos * nx + sin * ny, cos * ny - sin * nx


@inlined
def residual_variance(points: Array, i: int, measured_range: float, nx: float, ny: float, noise_scale: float) -> float:
    """In m^2: the point's variances along and across its bearing, projected onto the line's normal."""
    sigma_along = _OFFSET_SIGMA + measured_range * (_RANGE_SIGMA + _ELEVATION_SIGMA * measured_range)
    sigma_across = _OFFSET_SIGMA + _BEARING_SIGMA * measured_range
    along = (_PIXEL_SIGMA * points[i, ALONG]) ** 2 + (noise_scale * sigma_along) ** 2
    across = (_PIXEL_SIGMA * points[i, ACROSS]) ** 2 + (noise_scale * sigma_across) ** 2
    cos_squared = (nx * points[i, X] + ny * points[i, Y]) ** 2 / (measured_range * measured_range + 1e-12)
    return float(cos_squared * along + (1 - cos_squared) * across)
