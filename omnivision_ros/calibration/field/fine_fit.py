"""The last fit: of the rig, the poses and perhaps the field's measures, to the lines as a running robot finds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment, Residuals
from omnivision_ros.calibration.field.ground import Ground
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.models import CurveModel, Model
from omnivision_ros.calibration.field.sightings import Sighting
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import shapes_of
from omnivision_ros.support.compiled import Array

_SAME_PLACE = 0.06, 0.03  # m for a Middle Size robot, and rad: frames this near each other show the same
_SMOOTH_ENOUGH = 0.6  # px of a usual residual, per 480 of the image's side, below which no ripples are tried
_PLACES_FOR_ALLOWANCES = 3  # from fewer, a line that is off or a lean cannot be told from the curve
_LINE_SIGMA = 0.06  # m
_LEAN_SIGMA = 0.005  # rad
_RIPPLE_SIZE = 3 / 480  # of the image's side
_RIPPLE_GAIN = 0.85  # share of the smooth curve's misfit
_MEASURE_SIGMA = 0.1  # share of a measure, by which it may still be off
_SHOWN = 0.025  # share of a measure within which the frames must give it, or else
_SHOWN_LINE_WIDTHS = 0.25
_CLEAR_SIGMAS = 4.0  # a measure that is off by so many counts as shown, however unsure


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
    changes: Array  # 0 for a measure that the frames do not show
    sigmas: Array  # infinite for those


def repeats(poses: Array, scale: float) -> Array:
    """For each pose, how many of them show the same, itself included."""
    each = [Pose(*row) for row in poses]
    limits = scale * _SAME_PLACE[0], _SAME_PLACE[1]
    return np.array(
        [
            sum(all(np.less(one.gap(pose), limits)) or all(np.less(one.twin().gap(pose), limits)) for one in each)
            for pose in each
        ]
    )


def _fitted(model: Model, start: Array, adjustment: Adjustment, rounds: int) -> Fitted:
    unknowns = start.copy()
    adjustment.fit_all(model, unknowns, rounds)
    return Fitted(model, unknowns, adjustment)


def _adjustment(ground: Ground, sightings: Sequence[Sighting], poses: Array) -> Adjustment:
    """A robot that stands still shows the same errors in every frame, so those frames count as one."""
    return Adjustment(ground, sightings, poses.copy(), 1 / repeats(poses, ground.scale))


def refit(fitted: Fitted, ground: Ground, sightings: Sequence[Sighting], poses: Array) -> Fitted:
    return _fitted(fitted.model, fitted.unknowns, _adjustment(ground, sightings, poses), 2)


def fit_rig(model: Model, start: Array, ground: Ground, sightings: Sequence[Sighting], poses: Array) -> Fitted:
    """With ripples in the curve, if it fits clearly better so."""
    smooth = _fitted(model, start, _adjustment(ground, sightings, poses), 4)
    rig, side = smooth.rig, min(smooth.rig.width, smooth.rig.height)
    if smooth.adjustment.spread < _SMOOTH_ENOUGH * side / 480 or not isinstance(rig, RadialRig):
        return smooth
    supple = CurveModel(rig, model.outline, _RIPPLE_SIZE * side)
    if (1 / repeats(poses, ground.scale)).sum() > _PLACES_FOR_ALLOWANCES - 0.5:
        supple.line_sigma, supple.lean_sigma = _LINE_SIGMA, _LEAN_SIGMA
    rippled = _fitted(supple, np.zeros(len(supple.sigmas)), smooth.adjustment.on(ground), 4)
    return rippled if rippled.residuals.misfit < _RIPPLE_GAIN * smooth.residuals.misfit else smooth


def fit_measures(fitted: Fitted, measures: Measures, changes: Array, scale: float) -> tuple[Fitted, Measured]:
    """From a fit on the field with those `changes`. The length sets the scale, and so is kept."""
    sizes = np.array([abs(measure.size / measure.gain) for measure in measures.each])
    shown = np.maximum(_SHOWN * sizes, _SHOWN_LINE_WIDTHS * measures.field.line_width)
    is_free, nudge = ~measures.is_length, 1e-3 * measures.field.line_width
    for is_last in (False, False, True):
        ground = Ground(measures.changed(changes), scale)
        priors = np.maximum(_MEASURE_SIGMA * sizes, 3 * shown) * is_free
        nudged = [shapes_of(measures.changed(changes + step)) for step in nudge * np.eye(len(changes))]
        slopes = (np.array(nudged).reshape(-1, *ground.map.shapes.shape) - ground.map.shapes) / nudge
        adjustment = fitted.adjustment.on(ground, slopes * priors[:, None, None])
        fitted = _fitted(fitted.model, fitted.unknowns, adjustment, 1 if is_last else 2)
        steps, sigmas = (each * priors for each in adjustment.measures)
        is_far_off = (np.abs(changes + steps) > _CLEAR_SIGMAS * sigmas) & (sigmas < priors / 2)
        is_free &= (sigmas < (2 if is_last else 1) * shown) | is_far_off
        if measures.is_possible(tried := (changes + steps) * is_free):
            changes = tried
    return fitted, Measured(changes, np.where(is_free, sigmas, np.inf))
