"""The last fit: of the rig, the poses and perhaps the field's measures, to the lines as a running robot finds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment, Residuals
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.models import CurveModel, Model
from omnivision_ros.calibration.field.observations import Observation
from omnivision_ros.calibration.field.target import Target
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import shapes_of
from omnivision_ros.support.compiled import Array

_SAME_POSITION, _SAME_YAW = 0.06, 0.03  # m for a Middle Size robot, and rad: frames this near each other show the same
_FIT_ROUNDS, _REFIT_ROUNDS = 4, 2  # of bundle adjustment: from a rough start, and from a fit

# The fit with ripples in the curve.
_USUAL_SIDE = 480  # px: the image's shorter side, for which sizes in pixels are given
_MAX_SMOOTH_SIGMA = 0.6  # px: if the residuals' sigma is smaller, no ripples are tried
_RIPPLE_SIZE = 3 / _USUAL_SIDE  # their prior, as a share of the image's side
_RIPPLE_GAIN = 0.85  # they are kept if they cut the smooth curve's cost to this share
_MIN_POSITIONS = 3  # from fewer, a line that is off or a lean cannot be told from the curve
_LINE_SIGMA = 0.06  # m: the prior of each line's offset from the field file's
_LEAN_SIGMA = 0.005  # rad: the prior of the robot's lean in each frame

# The fit of the field's measures.
_MEASURE_SIGMA = 0.1  # share of a measure, by which it may still be off
_REQUIRED_SHARE = 0.025  # a measure counts as observed if its sigma is within this share of it,
_REQUIRED_LINE_WIDTHS = 0.25  # or within this share of the line width,
_CLEAR_SIGMAS = 4.0  # or if it is off by so many sigmas
_MIN_PRIOR = 3  # times the required sigma, so that the prior alone never meets it
_LAST_PASS_SLACK = 2  # times the required sigma, which the last pass accepts
_DELTA = 1e-3  # line widths: the step of the forward differences


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    unknowns: Array
    adjustment: Adjustment

    @property
    def rig(self) -> Rig:
        return self.model.rig(self.unknowns)

    @property
    def residuals(self) -> Residuals:
        return self.adjustment.residuals(self.rig)


class Measured(NamedTuple):
    changes: Array  # m; 0 for a measure that the frames do not show
    sigmas: Array  # m; infinite for those


def is_same_pose(first: Pose, second: Pose, limits: tuple[float, float]) -> bool:
    """Whether `first` or its twin lies within `limits` (m and rad) of `second`."""
    return any(all(np.less(pose.gap(second), limits)) for pose in (first, first.twin()))


def repeats(poses: Array, scale: float) -> Array:
    """For each pose, how many of them show the same, itself included."""
    each = [Pose(*row) for row in poses]
    limits = scale * _SAME_POSITION, _SAME_YAW
    return np.array([sum(is_same_pose(other, pose, limits) for other in each) for pose in each])


def _fitted(model: Model, start: Array, adjustment: Adjustment, rounds: int) -> Fitted:
    unknowns = start.copy()
    adjustment.fit_all(model, unknowns, rounds)
    return Fitted(model, unknowns, adjustment)


def _adjustment(target: Target, observations: Sequence[Observation], poses: Array) -> Adjustment:
    """A robot that stands still shows the same errors in every frame, so those frames count as one."""
    return Adjustment(target, observations, poses.copy(), 1 / repeats(poses, target.scale))


def refit(fitted: Fitted, target: Target, observations: Sequence[Observation], poses: Array) -> Fitted:
    return _fitted(fitted.model, fitted.unknowns, _adjustment(target, observations, poses), _REFIT_ROUNDS)


def fit_rig(model: Model, start: Array, target: Target, observations: Sequence[Observation], poses: Array) -> Fitted:
    """Fit a smooth curve, and then one with ripples, which is kept if it fits clearly better."""
    smooth = _fitted(model, start, _adjustment(target, observations, poses), _FIT_ROUNDS)
    rig = smooth.rig
    side = min(rig.width, rig.height)
    if smooth.adjustment.residual_sigma < _MAX_SMOOTH_SIGMA * side / _USUAL_SIDE or not isinstance(rig, RadialRig):
        return smooth
    flexible = CurveModel(rig, model.outline, _RIPPLE_SIZE * side)
    if (1 / repeats(poses, target.scale)).sum() > _MIN_POSITIONS - 0.5:
        flexible.line_sigma, flexible.lean_sigma = _LINE_SIGMA, _LEAN_SIGMA
    rippled = _fitted(flexible, np.zeros(len(flexible.sigmas)), smooth.adjustment.on(target), _FIT_ROUNDS)
    return rippled if rippled.residuals.cost < _RIPPLE_GAIN * smooth.residuals.cost else smooth


def fit_measures(fitted: Fitted, measures: Measures, changes: Array, scale: float) -> tuple[Fitted, Measured]:
    """Fit the field's measures with the rig, from a fit on the field with those `changes`.

    The length sets the scale, and so is kept. After each pass, so is any measure that the frames do not show.
    """
    sizes = np.array([abs(measure.size / measure.gain) for measure in measures.each])
    required = np.maximum(_REQUIRED_SHARE * sizes, _REQUIRED_LINE_WIDTHS * measures.field.line_width)
    is_free = ~measures.is_length
    delta = _DELTA * measures.field.line_width
    for is_last in (False, False, True):
        target = Target(measures.changed(changes), scale)
        priors = np.maximum(_MEASURE_SIGMA * sizes, _MIN_PRIOR * required) * is_free
        perturbed = [shapes_of(measures.changed(changes + step)) for step in delta * np.eye(len(changes))]
        jacobian = (np.array(perturbed).reshape(-1, *target.map.shapes.shape) - target.map.shapes) / delta
        adjustment = fitted.adjustment.on(target, jacobian * priors[:, None, None])
        fitted = _fitted(fitted.model, fitted.unknowns, adjustment, 1 if is_last else _REFIT_ROUNDS)
        steps, sigmas = (each * priors for each in adjustment.measures)
        is_far_off = (np.abs(changes + steps) > _CLEAR_SIGMAS * sigmas) & (sigmas < priors / 2)
        is_free &= (sigmas < (_LAST_PASS_SLACK if is_last else 1) * required) | is_far_off
        if measures.is_possible(tried := (changes + steps) * is_free):
            changes = tried
    return fitted, Measured(changes, np.where(is_free, sigmas, np.inf))
