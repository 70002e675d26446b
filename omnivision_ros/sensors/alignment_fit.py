"""Fits the pose, the robot's lean, and a shift and a zoom of the mirror's image to the line points, all together.

The method is Gauss-Newton with Geman-McClure weights, on residuals in pixels. A lean moves far points along their rays
and leaves their bearings alone, while a shift changes both, so the two can be told apart.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.field_map import LINES, FieldMap, cell_of, offset_from
from omnivision_ros.localization.points import ACROSS, ALONG, X, Y
from omnivision_ros.support.compiled import Array, compiled, in_place

# The slots of a state.
_POSE_X, _POSE_Y, _POSE_YAW = range(3)  # m and rad, in the field frame
_LEAN_X, _LEAN_Y = 3, 4  # 1/m: the change of inverse range, along the robot's axes
_SHIFT_X, _SHIFT_Y = 5, 6  # px, along the robot's axes
_ZOOM = 7  # the image's change of size, as a share
_SIZE = _ZOOM + 1
_GRADIENT = _SIZE  # the last column of the normal equations, which is JTr

_MAX_POINTS = 120  # that are used, which bounds a fit's time
_MAX_RANGE = 9.0  # m, for a Middle Size robot
_ROBUST_SCALES = np.array([7.0, 7.0, 5.0, 5.0, 3.5, 2.5, 2.0, 1.5, 1.5])  # px, narrowing from iteration to iteration
_OUTLIER_SCALES = 3  # a point with a larger residual has almost no weight, and is skipped
_CORRELATED_POINTS = 2.0  # neighbouring points err alike, so this many count as one
_MIN_INVERSE_RANGE = 0.2  # share of the measured one; with less, a ray has been lifted to about the horizon

# The pose has no prior, and these two only damp its steps.
_POSITION_STEP = 0.3  # m, for a Middle Size robot
_YAW_STEP = 0.1  # rad
# The priors are wide enough for a collision and for a knocked mirror.
_LEAN_SIGMA = 0.04  # rad
_SHIFT_SIGMA = 15.0  # px
_ZOOM_SIGMA = 0.1
_HELD = 1e-3  # factor on the last two, which holds the image where it is


class ImageChange(NamedTuple):
    """How the mirror's image differs from the calibration."""

    shift_x: float = 0.0  # px, along the robot's axes
    shift_y: float = 0.0
    zoom: float = 0.0  # as a share of its size


UNCHANGED = ImageChange()


class ImageFit(NamedTuple):
    pose: Pose
    change: ImageChange
    share: float  # the soft inlier ratio
    radius: float  # px from the image's centre to the outermost inlier

    def pixels_from(self, other: ImageChange) -> float:
        """The most by which any line has moved, compared with an image that has the `other` change."""
        shift = math.hypot(self.change.shift_x - other.shift_x, self.change.shift_y - other.shift_y)
        return max(shift, abs(self.change.zoom - other.zoom) * self.radius)


@in_place
def _residual(field: FieldMap, point: Array, state: Array, jacobian: Array) -> float:
    """The pixels from a point to its line, once shift, zoom and lean are undone. It fills in the point's `jacobian`."""
    measured_range = math.sqrt(point[X] ** 2 + point[Y] ** 2)
    cos, sin = point[X] / measured_range, point[Y] / measured_range
    radius = measured_range / point[ACROSS]  # px from the image's centre
    per_pixel = point[ALONG] / measured_range**2  # inverse range is nearly linear in that radius
    radial_shift = state[_SHIFT_X] * cos + state[_SHIFT_Y] * sin + state[_ZOOM] * radius
    inverse_range = 1 / measured_range + per_pixel * radial_shift + state[_LEAN_X] * cos + state[_LEAN_Y] * sin
    if not inverse_range > _MIN_INVERSE_RANGE / measured_range:
        return math.inf
    distance = 1 / inverse_range
    bearing = state[_POSE_YAW] + math.atan2(sin, cos) - (state[_SHIFT_Y] * cos - state[_SHIFT_X] * sin) / radius
    ray_x, ray_y = math.cos(bearing), math.sin(bearing)
    x, y = state[_POSE_X] + distance * ray_x, state[_POSE_Y] + distance * ray_y
    row, column = cell_of(field.nearest, field.cell, x, y)
    offset, normal_x, normal_y = offset_from(field.shapes, field.nearest[LINES, row, column], x, y)

    # The derivatives of that offset, which is in metres.
    d_inverse_range = -(normal_x * ray_x + normal_y * ray_y) * distance**2
    d_bearing = (normal_y * ray_x - normal_x * ray_y) * distance
    d_radial = d_inverse_range * per_pixel
    d_tangential = d_bearing / radius
    jacobian[_POSE_X], jacobian[_POSE_Y] = normal_x, normal_y
    jacobian[_POSE_YAW] = d_bearing
    jacobian[_LEAN_X], jacobian[_LEAN_Y] = d_inverse_range * cos, d_inverse_range * sin
    jacobian[_SHIFT_X] = d_radial * cos + d_tangential * sin
    jacobian[_SHIFT_Y] = d_radial * sin - d_tangential * cos
    jacobian[_ZOOM] = d_radial * radius
    pixels_per_metre = 1 / math.sqrt(d_radial**2 + d_tangential**2)
    for j in range(_SIZE):
        jacobian[j] *= pixels_per_metre
    return offset * pixels_per_metre


@in_place
def _step(system: Array, state: Array) -> None:
    """Solve the normal equations [JTJ | JTr] by Gauss-Jordan elimination, and take the step."""
    for pivot in range(_SIZE):
        for j in range(_SIZE):
            factor = system[j, pivot] / system[pivot, pivot] * (j != pivot)
            for k in range(pivot, _SIZE + 1):
                system[j, k] -= factor * system[pivot, k]
    for j in range(_SIZE):
        state[j] -= system[j, _GRADIENT] / system[j, j]


@compiled
def _fit(
    field: FieldMap, points: Array, max_range: float, state: Array, prior_mean: Array, prior_sigmas: Array
) -> tuple[float, float]:
    """Fit `state` in place. Returns the `share` and the `radius` of an `ImageFit`."""
    system = np.empty((_SIZE, _SIZE + 1))
    jacobian = np.empty(_SIZE + 1)  # of one point, followed by its residual
    share = radius = 0.0
    for scale in _ROBUST_SCALES:
        system[:] = 0
        inliers = count = radius = 0.0
        for i in range(0, len(points), 1 + len(points) // _MAX_POINTS):
            distance = math.sqrt(points[i, X] ** 2 + points[i, Y] ** 2)
            if not (0 < distance < max_range and points[i, ALONG] > 0 and points[i, ACROSS] > 0):
                continue
            count += 1
            jacobian[_GRADIENT] = residual = _residual(field, points[i], state, jacobian)
            if abs(residual) < _OUTLIER_SCALES * scale:
                root_weight = 1 / (1 + (residual / scale) ** 2)
                inliers += root_weight
                radius = max(radius, distance / points[i, ACROSS])
                weight = (root_weight / scale) ** 2 / _CORRELATED_POINTS
                for j in range(_SIZE):
                    for k in range(_SIZE + 1):
                        system[j, k] += weight * jacobian[j] * jacobian[k]
        for j in range(_SIZE):
            system[j, j] += prior_sigmas[j] ** -2
            if j > _POSE_YAW:
                system[j, _GRADIENT] += (state[j] - prior_mean[j]) / prior_sigmas[j] ** 2
        _step(system, state)
        share = inliers / max(count, 1.0)
    return share, radius


class ImageFitter:
    """All in true metres. `scale` is the robot's size."""

    def __init__(self, field: FieldMap, viewpoint_height: float, scale: float) -> None:
        self._map = field
        self._max_range = _MAX_RANGE * scale
        position, lean = _POSITION_STEP * scale, _LEAN_SIGMA / viewpoint_height
        self._sigmas = np.array([position, position, _YAW_STEP, lean, lean, _SHIFT_SIGMA, _SHIFT_SIGMA, _ZOOM_SIGMA])
        self._held_sigmas = self._sigmas.copy()
        self._held_sigmas[_SHIFT_X:] *= _HELD
        self.fit(np.ones((1, 4)), Pose(0.0, 0.0, 0.0), UNCHANGED)  # loads the kernel, so that no real frame waits

    def fit(self, points: Array, pose: Pose, change: ImageChange, is_held: bool = False) -> ImageFit:
        """Fit line points (n, 4), starting at that pose and change. A change that `is_held` stays as it is."""
        state = np.array([*pose, 0, 0, *change], float)
        prior = (state.copy(), self._held_sigmas) if is_held else (np.zeros(_SIZE), self._sigmas)
        share, radius = _fit(self._map, points, self._max_range, state, *prior)
        x, y, yaw, _, _, shift_x, shift_y, zoom = state.tolist()
        return ImageFit(Pose(x, y, yaw), ImageChange(shift_x, shift_y, zoom), share, radius)
