"""Finding lines that lie far from where the field file has them, while the rig is still rough."""

import math
from collections.abc import Callable

import numpy as np

from omnivision_ros.calibration.field import rough_fit
from omnivision_ros.calibration.field.bootstrap import Bootstrap, Rough
from omnivision_ros.calibration.field.measures import RADIUS, Measures, Y
from omnivision_ros.calibration.field.placing import Layout
from omnivision_ros.calibration.field.rough_fit import CURVE, POSE, TILT
from omnivision_ros.calibration.field.views import View
from omnivision_ros.localization.field_map import shapes_of
from omnivision_ros.support.compiled import Array

_RATIOS = np.geomspace(0.72, 1.4, 29)  # of a true measure to the file's, which may be a quarter off
_POINTS_IN_ALL = 1300
_TOLERANCE = 3.0  # px
_LEAST_GAIN = 5.0  # points that a change must bring onto a line, and
_LEAST_GAIN_SHARE = 0.006  # as a share of all
_ROUNDS = 3
_FEW_FRAMES = 6  # up to which an area's width is also judged by where its lines do not show
_PIECES = np.linspace(0, 1, 25)[:, None]  # shares along such a line
_OUTLINE_SHARE = 0.45  # of the lines seen: as many as a field's outline usually explains


class _Scan:
    """Tries one measure at many values. A frame whose pose hangs on the line that moves may move with it."""

    def __init__(
        self, boot: Bootstrap, rough: Rough, measures: Measures, changes: Array, index: int, may_carry: bool = True
    ) -> None:
        self._boot, self._measures, self._changes, self._index = boot, measures, changes, index
        self._may_carry = may_carry
        each = max(_POINTS_IN_ALL // len(rough.frames), 90)
        self._frames = [(boot.views.each[i], placed.state) for i, placed in rough.frames.items()]
        self._each, self._measure = each, measures.each[index]
        self._direction = np.eye(len(changes))[index]
        if measures.is_length[index]:  # the areas go with their goal line
            self._direction += [one.name.endswith(" depth") for one in measures.each]
        nudge = 1e-3 * measures.field.line_width
        field, nudged = measures.changed(changes), measures.changed(changes + nudge * self._direction)
        self._shapes = shapes_of(field)
        self._slopes = (shapes_of(nudged) - self._shapes) / nudge
        # An area's sides may be too short to be found, but its front line still ends where they are.
        is_width = self._measure.kind == Y and self._measure.name != "width" and len(rough.frames) <= _FEW_FRAMES
        moves = (nudged.segments != field.segments).any(axis=1) & is_width
        self._segments, self._segment_slopes = field.segments[moves], (nudged.segments - field.segments)[moves] / nudge

    def _missing(self, view: View, state: Array, step: float) -> float:
        if not len(self._segments):
            return 0.0
        rows = (self._segments + step * self._segment_slopes)[:, None]
        paths = rows[..., :2] + _PIECES * (rows[..., 2:] - rows[..., :2])
        return self._boot.missing(view, state, np.array([paths[:, :-1], paths[:, 1:]]).reshape(2, -1, 2))

    def _matched(self, step: float) -> tuple[float, list[Array]]:
        layout, axis = self._boot.layout, self._measure.kind
        field, total, states = layout.map._replace(shapes=self._shapes + step * self._slopes), 0.0, []
        for view, state in self._frames:
            options = [state]
            if self._may_carry and axis != RADIUS and step:
                options.append(carried := state.copy())
                carried[POSE][axis] += step * math.copysign(1, state[POSE][axis])
            some = view.points[: self._each]
            shares = [rough_fit.matches(field, layout.first_wall, some, one, _TOLERANCE).mean() for one in options]
            states.append(options[int(np.argmax(shares))])
            total += max(shares) * len(view.points) - self._missing(view, states[-1], step)
        return total, states

    def best(self) -> tuple[float, Array, list[Array]]:
        """The points gained, all changes, and the frames' states."""
        measure, now = self._measure, self._matched(0.0)[0]
        steps = (_RATIOS - 1) * measure.size / measure.gain - self._changes[self._index]
        step = max(steps, key=lambda step: self._matched(step)[0])
        spacing = abs(steps[len(steps) // 2] - steps[len(steps) // 2 - 1])
        step = max(step + spacing * np.array([-0.35, 0, 0.35]), key=lambda step: self._matched(step)[0])
        total, states = self._matched(step)
        return total - now, self._changes + step * self._direction, states


def _rescaled(states: list[Array], factor: float) -> Array:
    scaled = np.array(states)
    scaled[:, CURVE], scaled[:, TILT] = scaled[:, CURVE] / factor, scaled[:, TILT] / factor
    scaled[:, POSE] *= (factor, factor, 1)
    return scaled


def _least_gain(boot: Bootstrap, rough: Rough) -> float:
    return max(_LEAST_GAIN, _LEAST_GAIN_SHARE * sum(len(boot.views.each[i].points) for i in rough.frames))


def measure_from_outline(
    boot: Bootstrap, measures: Measures, tell: Callable[[str], object]
) -> tuple[Rough, Array] | None:
    """As `measure_roughly`, with a rig from the field's outline, which wrong inner lines cannot bend."""
    outline, changes = measures.outline, np.zeros(len(measures.each))
    if not len(outline.segments) + len(outline.white_walls):
        return None
    boot.layout = Layout.of(outline)
    rough = next(iter(boot.solve(None, tell, _OUTLINE_SHARE)), None)
    if rough is None or not rough.frames:
        return None
    boot.layout = Layout.of(measures.field)
    inner = [index for index, measure in enumerate(measures.each) if measure.name not in ("length", "width")]
    for index in inner:
        gain, tried, _ = _Scan(boot, rough, measures, changes, index, may_carry=False).best()
        if gain > _least_gain(boot, rough) and measures.is_possible(tried):
            changes = tried
    boot.layout = Layout.of(measures.changed(changes))
    known = {index: boot.judge(boot.views.each[index], placed.state) for index, placed in rough.frames.items()}
    return measure_roughly(boot, boot.spread(rough.rig, known, boot.usable), measures, changes)


def measure_roughly(boot: Bootstrap, rough: Rough, measures: Measures, changes: Array) -> tuple[Rough, Array]:
    """The rig on the field that fits best, and that field's changes. `boot` has that field before and after."""
    for _ in range(_ROUNDS if rough.frames else 0):
        least = _least_gain(boot, rough)
        gains = [_Scan(boot, rough, measures, changes, index).best()[0] for index in range(len(changes))]
        before = changes
        for index in (index for index in np.argsort(gains)[::-1] if gains[index] > least):
            gain, tried, states = _Scan(boot, rough, measures, changes, int(index)).best()
            tried, factor = measures.at_given_length(tried)
            if gain < least or not measures.is_possible(tried):
                continue
            layout, boot.layout = boot.layout, Layout.of(measures.changed(tried))
            fitted = boot.fit_together(list(rough.frames), _rescaled(states, factor))
            if fitted.score > rough.score + least:
                rough, changes = fitted, tried
            else:
                boot.layout = layout
        if changes is before:
            break
        rough = max(rough, boot.spread(rough.rig, rough.frames, boot.usable), key=lambda one: one.score)
    return rough, changes
