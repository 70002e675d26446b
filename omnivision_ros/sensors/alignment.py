"""What the field's lines say about the rig: whether the mirror's image has shifted, or changed its size.

The pose, the robot's lean, a shift and a zoom are fitted to the line points together. A lean moves far points outward
and leaves their bearings alone, and a shift does not, so the two can be told apart. The fit is compared with an unmoved
image and, while the robot keeps its place, with the fit before.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of
from omnivision_ros.localization.field_map import LINES, FieldMap, cell_of, map_field, offset_from
from omnivision_ros.support.compiled import Array, compiled, in_place
from omnivision_ros.vision.features import Features

# A state is the pose, the lean as a change of inverse range, the shift in px along the robot's axes, and the zoom.
_SIZE, _SHIFT, _ZOOM = 8, slice(5, 7), 7
_UNMOVED = np.zeros(_SIZE)
_PERIOD, _SHORT_PERIOD = 0.3, 0.14  # s between looks, and between those that confirm a change
_POSE_KEPT = 2.0  # s for which the last pose is a start, since a moved mirror may cost the pose
_MOST_POINTS, _FEWEST_POINTS = 120, 40
_FARTHEST = 9.0  # m, for a Middle Size robot
_TOLERANCES = np.array([7.0, 7.0, 5.0, 5.0, 3.5, 2.5, 2.0, 1.5, 1.5])  # px, of each step
_SHARED_ERROR = 2.0  # neighbouring points err alike, so this many count as one
_LEAN_SIGMA, _SHIFT_SIGMA, _ZOOM_SIGMA = 0.04, 15.0, 0.1  # rad, px, and a share of the size
_HELD = 1e-3  # share of those sigmas that is left to an image that is taken as unmoved
_OTHER_ZOOMS = (0.05, -0.05, 0.11, -0.1)  # more starts, while the lines fit badly
_GOOD_SHARE, _LEAST_SHARE = 0.7, 0.5  # of the points on a line
_LEAST_GAIN = 0.16  # in that share, over an unmoved image; a real field and a rough table alone give up to 0.15
# While the robot keeps its place, the field's errors and the table's stay the same, so a smaller gain tells.
_SAME_PLACE = 0.3, 0.3  # m for a Middle Size robot, and rad
# It is over the fit before. A passer-by gives up to 0.06 where the lines fit roughly, and less where they fit well.
_SUDDEN_GAINS = (0.8, 0.9), (0.08, 0.04)  # shares, and the least gain at each
_UPSET = 0.03  # change in the share, which is worth a second opinion
_SUDDEN_ZOOM = 0.04  # from which that starts, either way
_LOOKS = 3  # in a row that must agree, for the verdict to change


class Alignment(NamedTuple):
    """How far the mirror's image has shifted, in pixels. It has also `moved` if its size has changed."""

    du: float
    dv: float
    moved: bool


@in_place
def _residual(field: FieldMap, point: Array, state: Array, jacobian: Array) -> float:
    """Pixels from a line point to its line, once the shift, the zoom and the lean are undone."""
    seen = math.sqrt(point[0] ** 2 + point[1] ** 2)
    cos, sin, radius = point[0] / seen, point[1] / seen, seen / point[3]
    per_pixel = point[2] / seen**2  # inverse range is nearly linear in the image's radius
    outward = state[5] * cos + state[6] * sin + state[7] * radius
    inverse = 1 / seen + per_pixel * outward + state[3] * cos + state[4] * sin
    if not inverse > 0.2 / seen:
        return math.inf
    bearing = state[2] + math.atan2(sin, cos) - (state[6] * cos - state[5] * sin) / radius
    distance, out_x, out_y = 1 / inverse, math.cos(bearing), math.sin(bearing)
    x, y = state[0] + distance * out_x, state[1] + distance * out_y
    row, column = cell_of(field.nearest, field.cell, x, y)
    gap, normal_x, normal_y = offset_from(field.shapes, field.nearest[LINES, row, column], x, y)
    by_inverse = -(normal_x * out_x + normal_y * out_y) * distance**2
    by_turn = (normal_y * out_x - normal_x * out_y) * distance
    by_radius, by_side = by_inverse * per_pixel, by_turn / radius
    jacobian[0], jacobian[1], jacobian[2] = normal_x, normal_y, by_turn
    jacobian[3], jacobian[4] = by_inverse * cos, by_inverse * sin
    jacobian[5], jacobian[6] = by_radius * cos + by_side * sin, by_radius * sin - by_side * cos
    jacobian[7] = by_radius * radius
    scale = 1 / math.sqrt(by_radius**2 + by_side**2)
    for j in range(_SIZE):
        jacobian[j] *= scale
    return gap * scale


@in_place
def _solve(system: Array, state: Array) -> None:
    """Take the Gauss-Newton step of JTJ and, in its last column, the gradient."""
    for pivot in range(_SIZE):
        for j in range(_SIZE):
            factor = system[j, pivot] / system[pivot, pivot] * (j != pivot)
            for k in range(pivot, _SIZE + 1):
                system[j, k] -= factor * system[pivot, k]
    for j in range(_SIZE):
        state[j] -= system[j, _SIZE] / system[j, j]


@compiled
def _fit(
    field: FieldMap, points: Array, farthest: float, state: Array, expected: Array, sigmas: Array
) -> tuple[float, float]:
    """Improve `state`. Returns the share of the points that lie on a line, and the largest image radius among those."""
    system, jacobian = np.empty((_SIZE, _SIZE + 1)), np.empty(_SIZE + 1)
    share = radius = 0.0
    for tolerance in _TOLERANCES:
        system[:] = 0
        matched = count = radius = 0.0
        for i in range(0, len(points), 1 + len(points) // _MOST_POINTS):
            distance = math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2)
            if not (0 < distance < farthest and points[i, 2] > 0 and points[i, 3] > 0):
                continue
            count += 1
            jacobian[_SIZE] = residual = _residual(field, points[i], state, jacobian)
            if abs(residual) < 3 * tolerance:
                closeness = 1 / (1 + (residual / tolerance) ** 2)
                matched, radius = matched + closeness, max(radius, distance / points[i, 3])
                weight = (closeness / tolerance) ** 2 / _SHARED_ERROR  # Geman and McClure
                for j in range(_SIZE):
                    for k in range(_SIZE + 1):
                        system[j, k] += weight * jacobian[j] * jacobian[k]
        for j in range(_SIZE):
            system[j, j] += sigmas[j] ** -2
            system[j, _SIZE] += (j >= 3) * (state[j] - expected[j]) / sigmas[j] ** 2  # the pose is only damped
        _solve(system, state)
        share = matched / max(count, 1.0)
    return share, radius


class _Fit(NamedTuple):
    share: float
    radius: float
    state: Array

    @property
    def pose(self) -> Pose:
        return Pose(*self.state[:3].tolist())

    @property
    def change(self) -> Array:
        """The shift and the zoom."""
        return self.state[_SHIFT.start :]

    def pixels_from(self, change: Array) -> float:
        """The most by which any line has moved, against an image with that shift and zoom."""
        shift_x, shift_y, zoom = (self.change - change).tolist()
        return max(math.hypot(shift_x, shift_y), abs(zoom) * self.radius)


class LineWatch:
    """It looks about three times a second, and never at a first frame."""

    def __init__(self, field: Field, rig: Rig) -> None:
        self._map, scale = map_field(field), scale_of(rig.viewpoint_height, field)
        self._same_place = scale * _SAME_PLACE[0], _SAME_PLACE[1]
        self._farthest, lean = _FARTHEST * scale, _LEAN_SIGMA / rig.viewpoint_height
        self._sigmas = np.array([0.3 * scale, 0.3 * scale, 0.1, lean, lean, _SHIFT_SIGMA, _SHIFT_SIGMA, _ZOOM_SIGMA])
        self._held_sigmas = self._sigmas * np.where(np.arange(_SIZE) >= _SHIFT.start, _HELD, 1)
        axes = np.nan_to_num(rig.floor_to_pixel(scale * np.eye(2)) - rig.floor_to_pixel(-scale * np.eye(2)))
        self._to_image = axes / np.maximum(np.hypot(*axes.T), 1e-9)[:, None]
        _fit(
            self._map, np.ones((1, 4)), 1.0, np.zeros(_SIZE), _UNMOVED, self._sigmas
        )  # compiles, so no real frame waits
        self.reset()

    def reset(self) -> None:
        self._alignment: Alignment | None = None
        self._looked = self._posed = -math.inf
        self._pose = Pose(0.0, 0.0, 0.0)
        self._change = np.zeros(3)  # the shift and zoom that the last look found, if the image had moved
        self._dissent = 0
        self._usual: _Fit | None = None  # of the last look that found the image unmoved

    def follow(self, features: Features, pose: Pose | None, tolerance: float) -> Alignment | None:
        """None until it can be told. An image has moved if any of its lines has by over `tolerance` px."""
        stamp = features.stamp
        if pose is not None:
            self._pose, self._posed = pose, stamp
        if not 0 <= stamp - self._looked < (_SHORT_PERIOD if self._dissent else _PERIOD):
            is_first, self._looked = self._looked == -math.inf, stamp
            if not is_first and abs(stamp - self._posed) < _POSE_KEPT and len(features.line_points) >= _FEWEST_POINTS:
                self._look(np.ascontiguousarray(features.line_points, float), tolerance)
        return self._alignment

    def _fitted(self, points: Array, change: Array, is_held: bool = False) -> _Fit:
        """From that shift and zoom, or else held at them."""
        state = np.array([*self._pose, 0, 0, *change], float)
        expected, sigmas = (state.copy(), self._held_sigmas) if is_held else (_UNMOVED, self._sigmas)
        return _Fit(*_fit(self._map, points, self._farthest, state, expected, sigmas), state)

    def _best(self, points: Array, fit: _Fit, starts: Iterable[Array]) -> _Fit:
        return max([fit, *(self._fitted(points, start) for start in starts)], key=lambda one: one.share)

    def _has_jumped(self, points: Array, fit: _Fit, usual: _Fit, tolerance: float) -> tuple[_Fit, bool]:
        """The best fit, and whether it shows that the image has changed since the `usual` one was made here."""
        if abs(fit.share - usual.share) < _UPSET and fit.pixels_from(usual.change) < tolerance / 2:
            return fit, False
        if not self._change.any():
            fit = self._best(points, fit, usual.change + np.outer((1, -1), (0, 0, _SUDDEN_ZOOM)))
        if fit.pixels_from(usual.change) <= tolerance:
            return fit, False
        gain = fit.share - self._fitted(points, usual.change, is_held=True).share
        return fit, bool(gain > np.interp(fit.share, *_SUDDEN_GAINS))

    def _look(self, points: Array, tolerance: float) -> None:
        usual, unmoved, was_changed = self._usual, _UNMOVED[_SHIFT.start :], self._change.any()
        if usual and not was_changed and not all(np.less(usual.pose.gap(self._pose), self._same_place)):
            usual = self._usual = None
        fit, moved = self._fitted(points, usual.change if usual and not was_changed else self._change), False
        if fit.share < _GOOD_SHARE:
            fit = self._best(points, fit, np.outer((0.0,) if was_changed else _OTHER_ZOOMS, (0, 0, 1)))
        if usual:
            fit, moved = self._has_jumped(points, fit, usual, tolerance)
        if fit.share < _LEAST_SHARE:
            return
        if not moved and fit.pixels_from(unmoved) > tolerance:
            moved = fit.share >= self._fitted(points, unmoved, is_held=True).share + _LEAST_GAIN
            if not moved and not (usual and fit.pixels_from(usual.change) <= tolerance):
                self._usual = usual or fit
                return  # these lines fit either way
        self._change, state = fit.change * moved, fit.state
        if moved:
            self._pose, self._posed = fit.pose, self._looked
        else:
            self._usual = fit
        was_moved = self._alignment is not None and self._alignment.moved
        self._dissent = (self._dissent + 1) * (moved != was_moved)
        if moved == was_moved or self._dissent >= _LOOKS:
            du, dv = (state[_SHIFT] @ self._to_image).tolist()
            self._alignment, self._dissent = Alignment(du, dv, bool(moved)), 0


class AlignmentCheck:
    """The lens or the body shows a shift most exactly, where either can be seen. The lines need the `rig`."""

    def __init__(self, field: Field, rig: Rig | None) -> None:
        self._lines = LineWatch(field, rig) if rig and field.has_paint else None
        self.reset()

    def reset(self) -> None:
        self._at_rest: tuple[float, float] | None = None  # the first shift within the tolerance: a lens may sit aside
        if self._lines:
            self._lines.reset()

    def read(self, features: Features, pose: Pose | None, tolerance: float) -> Alignment | None:
        by_lines, shift = self._lines.follow(features, pose, tolerance) if self._lines else None, features.mirror_shift
        if shift is None:
            return by_lines
        moved = math.hypot(*shift) > tolerance
        if not moved:
            self._at_rest = self._at_rest or shift
            moved = math.dist(shift, self._at_rest) > tolerance
        return by_lines if by_lines and by_lines.moved and not moved else Alignment(*shift, moved)
