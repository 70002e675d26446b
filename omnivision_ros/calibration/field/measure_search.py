"""Finding lines that lie far from where the field file has them, while the rig is still rough.

This is coordinate descent: one of the field's measures at a time is tried over a grid of values.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field import rough_fit
from omnivision_ros.calibration.field.bootstrap import Bootstrap, RoughRig
from omnivision_ros.calibration.field.measures import RADIUS, Measures, Y
from omnivision_ros.calibration.field.pose_search import Layout
from omnivision_ros.calibration.field.rough_fit import CURVE, POSE, TILT
from omnivision_ros.calibration.field.views import View
from omnivision_ros.localization.field_map import shapes_of
from omnivision_ros.support.compiled import Array

_RATIOS = np.geomspace(0.72, 1.4, 29)  # of a true measure to the file's, which may be a quarter off
_REFINEMENTS = np.array([-0.35, 0, 0.35])  # steps of that grid, which are tried round its best value
_POINTS_IN_ALL = 1300  # over all frames, which bounds the time,
_MIN_POINTS_PER_FRAME = 90  # but no frame is thinned to fewer than this
_TOLERANCE = 3.0  # px: the scale of the inlier weight
_DELTA = 1e-3  # line widths: the step of the forward differences
_MIN_GAIN = 5.0  # a change must bring so many more points onto lines,
_MIN_GAIN_SHARE = 0.006  # and this share of all points
_ROUNDS = 3  # over all measures, at most
_FEW_FRAMES = 6  # up to which an area's width is also judged by where its lines do not show
_PIECES = np.linspace(0, 1, 25)[:, None]  # shares along such a line
_BOUNDARY_SHARE = 0.45  # of the lines seen: as many as a field's boundary usually explains


class _Change(NamedTuple):
    gain: float  # in points matched
    changes: Array  # m, of all measures
    states: list[Array]  # of the frames


class _LineSearch:
    """Tries one measure at many values. A frame whose pose depends on the line that moves may move with it."""

    def __init__(
        self,
        bootstrap: Bootstrap,
        rough: RoughRig,
        measures: Measures,
        changes: Array,
        index: int,
        may_move_pose: bool = True,
    ) -> None:
        self._bootstrap = bootstrap
        self._changes = changes
        self._index = index
        self._measure = measures.each[index]
        self._may_move_pose = may_move_pose
        self._frames = [(bootstrap.views.each[i], fit.state) for i, fit in rough.frames.items()]
        self._max_points = max(_POINTS_IN_ALL // len(rough.frames), _MIN_POINTS_PER_FRAME)
        self._direction = np.eye(len(changes))[index]
        if measures.is_length[index]:  # the areas go with their goal line
            self._direction += [measure.name.endswith(" depth") for measure in measures.each]
        delta = _DELTA * measures.field.line_width
        field, perturbed = measures.changed(changes), measures.changed(changes + delta * self._direction)
        self._shapes = shapes_of(field)
        self._shape_jacobian = (shapes_of(perturbed) - self._shapes) / delta
        # An area's sides may be too short to be found, but its front line still ends where they are.
        is_width = self._measure.kind == Y and self._measure.name != "width" and len(rough.frames) <= _FEW_FRAMES
        moves = (perturbed.segments != field.segments).any(axis=1) & is_width
        self._segments = field.segments[moves]
        self._segment_jacobian = (perturbed.segments - field.segments)[moves] / delta

    def _missing(self, view: View, state: Array, step: float) -> float:
        if not len(self._segments):
            return 0.0
        rows = (self._segments + step * self._segment_jacobian)[:, None]
        paths = rows[..., :2] + _PIECES * (rows[..., 2:] - rows[..., :2])
        return self._bootstrap.missing_cost(view, state, np.array([paths[:, :-1], paths[:, 1:]]).reshape(2, -1, 2))

    def _matched(self, step: float) -> tuple[float, list[Array]]:
        """The score in points with the measure changed by `step` (m), and the frames' states that give it."""
        layout = self._bootstrap.layout
        axis = self._measure.kind
        field = layout.map._replace(shapes=self._shapes + step * self._shape_jacobian)
        total = 0.0
        states = []
        for view, state in self._frames:
            options = [state]
            if self._may_move_pose and axis != RADIUS and step:
                options.append(moved := state.copy())
                moved[POSE][axis] += step * math.copysign(1, state[POSE][axis])
            points = view.points[: self._max_points]
            shares = [
                rough_fit.inlier_weights(field, layout.first_wall, points, each, _TOLERANCE).mean() for each in options
            ]
            states.append(options[int(np.argmax(shares))])
            total += max(shares) * len(view.points) - self._missing(view, states[-1], step)
        return total, states

    def _score(self, step: float) -> float:
        score, _ = self._matched(step)
        return score

    def best(self) -> _Change:
        steps = (_RATIOS - 1) * self._measure.size / self._measure.gain - self._changes[self._index]
        step = max(steps, key=self._score)
        spacing = abs(steps[len(steps) // 2] - steps[len(steps) // 2 - 1])
        step = max(step + spacing * _REFINEMENTS, key=self._score)
        score, states = self._matched(step)
        return _Change(score - self._score(0.0), self._changes + step * self._direction, states)


def _rescaled(states: list[Array], factor: float) -> Array:
    """The states on a field that is `factor` times as large."""
    scaled = np.array(states)
    scaled[:, CURVE], scaled[:, TILT] = scaled[:, CURVE] / factor, scaled[:, TILT] / factor
    scaled[:, POSE] *= (factor, factor, 1)
    return scaled


def _min_gain(bootstrap: Bootstrap, rough: RoughRig) -> float:
    return max(_MIN_GAIN, _MIN_GAIN_SHARE * sum(len(bootstrap.views.each[i].points) for i in rough.frames))


def measure_from_boundary(
    bootstrap: Bootstrap, measures: Measures, on_progress: Callable[[str], object]
) -> tuple[RoughRig, Array] | None:
    """As `measure_roughly`, with a rig from the field's boundary, which wrong inner lines cannot bend."""
    boundary = measures.boundary_only
    changes = np.zeros(len(measures.each))
    if not len(boundary.segments) + len(boundary.white_walls):
        return None
    bootstrap.layout = Layout.of(boundary)
    rough = next(iter(bootstrap.solve(None, on_progress, _BOUNDARY_SHARE)), None)
    if rough is None or not rough.frames:
        return None
    bootstrap.layout = Layout.of(measures.field)
    inner = [index for index, measure in enumerate(measures.each) if measure.name not in ("length", "width")]
    for index in inner:
        gain, tried, _ = _LineSearch(bootstrap, rough, measures, changes, index, may_move_pose=False).best()
        if gain > _min_gain(bootstrap, rough) and measures.is_possible(tried):
            changes = tried
    bootstrap.layout = Layout.of(measures.changed(changes))
    known = {index: bootstrap.evaluate(bootstrap.views.each[index], fit.state) for index, fit in rough.frames.items()}
    return measure_roughly(bootstrap, bootstrap.add_frames(rough.rig, known, bootstrap.usable), measures, changes)


def measure_roughly(
    bootstrap: Bootstrap, rough: RoughRig, measures: Measures, changes: Array
) -> tuple[RoughRig, Array]:
    """The rig on the field that fits best, and that field's changes. `bootstrap` has that field before and after."""
    for _ in range(_ROUNDS if rough.frames else 0):
        min_gain = _min_gain(bootstrap, rough)
        gains = [_LineSearch(bootstrap, rough, measures, changes, index).best().gain for index in range(len(changes))]
        before = changes
        for index in (index for index in np.argsort(gains)[::-1] if gains[index] > min_gain):
            gain, tried, states = _LineSearch(bootstrap, rough, measures, changes, int(index)).best()
            tried, factor = measures.at_given_length(tried)
            if gain < min_gain or not measures.is_possible(tried):
                continue
            layout = bootstrap.layout
            bootstrap.layout = Layout.of(measures.changed(tried))
            fitted = bootstrap.fit_together(list(rough.frames), _rescaled(states, factor))
            if fitted.score > rough.score + min_gain:
                rough, changes = fitted, tried
            else:
                bootstrap.layout = layout
        if changes is before:
            break
        rough = max(rough, bootstrap.add_frames(rough.rig, rough.frames, bootstrap.usable), key=lambda each: each.score)
    return rough, changes
