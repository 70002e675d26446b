"""Bundle adjustment of a rig and the poses of its frames, so that the lines seen fall on the field's.

It is Gauss-Newton with robust weights (iteratively reweighted least squares). As in ICP, each step associates every
point anew with its nearest line. Residuals are in pixels. The rig's unknowns and the nuisance parameters are in units
of their prior sigmas, so their prior information is the identity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.models import Model
from omnivision_ros.calibration.field.observations import Observation, back_project
from omnivision_ros.calibration.field.rig_prior import DELTA, RigPrior, floor_jacobian, perturbed_rigs
from omnivision_ros.calibration.field.target import Target
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import WALLS, FieldMap, cell_of, offset_from
from omnivision_ros.support.compiled import Array, compiled

INLIER_LIMIT = 3.0  # px within which a point counts as lying on its line
_CORRELATED_POINTS = 4.0  # neighbouring points err alike, so this many count as one
_WALL_SIGMA = 0.5  # px by which shade shifts the foot of every wall
_MAX_STEP = 1.5  # prior sigmas by which any of the rig's unknowns may change in one step
_POSE_DAMPING = 10.0  # per square metre and radian: holds still what a frame's lines leave open
_MAX_DERIVATIVE = 1e3  # px a sigma: a residual changes so fast only where its sign flips, at the end of a line
_POSE_STEPS = 12  # of a fit of the poses alone
_STEPS_PER_JACOBIAN = 3  # the rig's Jacobian is slow to work out, and holds for a few steps

# The residuals' sigma is estimated from their median, and shrinks gradually (graduated non-convexity).
_SIGMA_PER_MEDIAN = 1.5  # about the ratio in a normal distribution
_MIN_SIGMA, _MAX_SIGMA = 0.15, 4.0  # px
_FIRST_SIGMA = 5.0  # px, from which it shrinks
_SIGMA_DECAY = 0.6  # the least share of it that one step keeps
_ROBUST_SCALE = 2.2  # sigmas: the scale of the Geman-McClure weight

# Columns of `_associate`: the signed distance (m) to the line, its unit normal in the robot frame, and its index.
_DISTANCE, _NORMAL_X, _NORMAL_Y, _LINE = range(4)
_WALL_SHIFT = 0  # the first nuisance parameter. Those of the field follow, and then two for each frame's lean


@compiled
def _associate(field: FieldMap, floor: Array, layers: Array, poses: Array) -> Array:
    """The nearest line (n, 4) of floor points (n, 2), each under its own pose (n, 3). NaN where there is none."""
    found = np.full((len(floor), 4), np.nan)
    for i in range(len(floor)):
        pose_x, pose_y, yaw = poses[i, 0], poses[i, 1], poses[i, 2]
        cos, sin = math.cos(yaw), math.sin(yaw)
        x = pose_x + cos * floor[i, 0] - sin * floor[i, 1]
        y = pose_y + sin * floor[i, 0] + cos * floor[i, 1]
        if not math.isnan(x + y):
            row, column = cell_of(field.nearest, field.cell, x, y)
            line = field.nearest[layers[i], row, column]
            if line >= 0:
                distance, normal_x, normal_y = offset_from(field.shapes, line, x, y)
                found[i, _DISTANCE] = distance
                found[i, _NORMAL_X] = cos * normal_x + sin * normal_y
                found[i, _NORMAL_Y] = cos * normal_y - sin * normal_x
                found[i, _LINE] = line
    return found


@dataclass(frozen=True, eq=False)
class Residuals:
    """One entry for each point. NaN where the rig puts it out of range."""

    frames: Array  # the index of the point's frame
    distances: Array  # m from the robot
    metres: Array  # the residual on the floor
    pixels: Array  # the residual in the image

    @property
    def cost(self) -> float:
        """The mean absolute residual in px, truncated at `INLIER_LIMIT`, which a point out of range costs too."""
        return float(np.fmin(np.abs(self.pixels), INLIER_LIMIT).mean()) if len(self.pixels) else INLIER_LIMIT

    def inlier_shares(self, frame_count: int, limit: float) -> Array:
        """For each frame, the share of its points in range whose residual is under `limit` px."""
        inliers = np.bincount(self.frames, np.abs(self.pixels) < limit, frame_count)
        in_range = np.bincount(self.frames, self.distances > 0, frame_count)
        return np.asarray(inliers / np.maximum(in_range, 1))


class _Association(NamedTuple):
    residuals: Array  # (n,) in px
    gradients: Array  # (n, 2) in px/m: each residual's derivative by its floor point
    lines: Array  # (n,): indices into the map's shapes


class Adjustment:
    """`poses` (frames, 3) and `weights` (frames,) belong to the `observations`. Poses are improved in place.

    Nuisance parameters take up errors that would otherwise bend the rig's curve. Shade may shift the foot of all
    walls. Where the model asks for it, the robot may lean in each frame, and each line may lie off the field file's.
    With a `measure_jacobian` (measures, shapes, columns), which says how the map's shapes change with one sigma of
    each of the field's measures, those measures are estimated in place of the lines' offsets.
    """

    def __init__(
        self,
        target: Target,
        observations: Sequence[Observation],
        poses: Array,
        weights: Array | None = None,
        measure_jacobian: Array | None = None,
    ) -> None:
        self.poses = poses
        self.residual_sigma = math.inf  # px
        self.covariance = np.empty((0, 0))  # of the rig's unknowns
        self.position_sigma = 0.0  # m: of a typical frame's position, mostly due to the rig's uncertainty
        self._target = target
        self._observations = observations
        self._weights = np.ones(len(observations)) if weights is None else weights
        self._measure_jacobian = measure_jacobian
        self._pixels = np.vstack([each.pixels for each in observations])
        self._layers = np.concatenate([each.layers for each in observations])
        self._frames = np.repeat(np.arange(len(observations)), [len(each.pixels) for each in observations])
        self._line_sigma = self._lean_sigma = 0.0
        self._height = 1.0
        field_count = len(target.map.shapes if measure_jacobian is None else measure_jacobian)
        self._of_field = slice(_WALL_SHIFT + 1, _WALL_SHIFT + 1 + field_count)
        self._nuisance = np.zeros(self._of_field.stop + 2 * len(poses))
        self._nuisance_sigmas = np.ones(len(self._nuisance))

    def on(self, target: Target, measure_jacobian: Array | None = None) -> "Adjustment":
        """A new adjustment of the same frames on another field, which starts from these poses."""
        return Adjustment(target, self._observations, self.poses.copy(), self._weights, measure_jacobian)

    @property
    def measures(self) -> tuple[Array, Array]:
        """Each measure's change and its posterior sigma, both in units of its prior sigma."""
        return self._nuisance[self._of_field], self._nuisance_sigmas[self._of_field]

    def _nearest_lines(self, floor: Array, shapes: Array) -> Array:
        return _associate(self._target.map._replace(shapes=shapes), floor, self._layers, self.poses[self._frames])

    def _association(self, floor: Array, floor_by_pixel: Array) -> _Association:
        nearest = self._nearest_lines(floor, self._target.map.shapes)
        normals = nearest[:, _NORMAL_X : _NORMAL_Y + 1]
        resolution = np.hypot(*np.einsum("nij,nj->in", floor_by_pixel, normals))  # m/px along the normal
        return _Association(nearest[:, _DISTANCE] / resolution, normals / resolution[:, None], nearest[:, _LINE])

    def residuals(self, rig: Rig) -> Residuals:
        floor, floor_by_pixel = back_project(rig, self._pixels, self._target.max_range)
        pixels, gradients, lines = self._association(floor, floor_by_pixel)
        used = np.flatnonzero(np.isfinite(pixels))
        pixels[used] += self._nuisance_jacobian(used, floor, gradients[used], lines[used]) @ self._nuisance
        return Residuals(self._frames, np.hypot(*floor.T), pixels / np.hypot(*gradients.T), pixels)

    def _nuisance_jacobian(self, used: Array, floor: Array, gradients: Array, lines: Array) -> Array:
        """(used, nuisance parameters). `floor` has all points, and `gradients` and `lines` only the `used` ones."""
        jacobian = np.zeros((len(used), len(self._nuisance)))
        rows = np.arange(len(used))
        by_stretch = (gradients * floor[used]).sum(1)  # by a factor on the point's range
        pixels_per_metre = np.hypot(*gradients.T)
        jacobian[:, _WALL_SHIFT] = _WALL_SIGMA * np.sign(by_stretch) * (self._layers[used] == WALLS)
        if self._measure_jacobian is None:
            jacobian[rows, self._of_field.start + lines.astype(int)] = self._line_sigma * pixels_per_metre
        else:
            shapes = self._target.map.shapes
            distances = self._nearest_lines(floor, shapes)[used, _DISTANCE]
            for column, change in enumerate(self._measure_jacobian, self._of_field.start):
                perturbed = self._nearest_lines(floor, shapes + DELTA * change)[used, _DISTANCE]
                jacobian[:, column] = (perturbed - distances) / DELTA * pixels_per_metre
            jacobian[np.abs(jacobian) > _MAX_DERIVATIVE] = 0
        by_lean = self._lean_sigma * (by_stretch[:, None] * floor[used] / self._height + self._height * gradients)
        jacobian[rows[:, None], self._of_field.stop + 2 * self._frames[used, None] + (0, 1)] = by_lean
        return jacobian

    def _pose_jacobian(self, frames: Array, floor: Array, gradients: Array) -> Array:
        """(points, 3 x frames): by a step of each frame's pose forward, to the left and in yaw."""
        by_yaw = gradients[:, 1] * floor[:, 0] - gradients[:, 0] * floor[:, 1]
        jacobian = np.zeros((len(frames), len(self.poses), 3))
        jacobian[np.arange(len(frames)), frames] = np.column_stack([gradients, by_yaw])
        return jacobian.reshape(len(frames), self.poses.size)

    def _robust_weights(self, residuals: Array) -> Array:
        """Each residual's inverse variance, times its Geman-McClure weight. This updates `residual_sigma`."""
        estimate = _SIGMA_PER_MEDIAN * float(np.median(np.abs(residuals))) if len(residuals) else 1.0
        decayed = _SIGMA_DECAY * min(self.residual_sigma, _FIRST_SIGMA)
        sigma = self.residual_sigma = max(min(estimate, _MAX_SIGMA), _MIN_SIGMA, decayed)
        return np.asarray((1 + (residuals / (_ROBUST_SCALE * sigma)) ** 2) ** -2 / (sigma**2 * _CORRELATED_POINTS))

    def _move_poses(self, steps: Array) -> None:
        forward, left, turn = steps.reshape(-1, 3).T
        _, _, yaws = self.poses.T
        cos, sin = np.cos(yaws), np.sin(yaws)
        self.poses += np.column_stack([cos * forward - sin * left, sin * forward + cos * left, turn])

    def _step(self, floor: Array, floor_by_pixel: Array, floor_by_unknown: Array, prior: tuple[Array, Array]) -> Array:
        """One Gauss-Newton step. It moves the poses and the nuisance parameters, and returns the rig's step.

        `prior` is the information matrix and the gradient of the rig's unknowns, from everything but the lines.
        """
        rig_count = len(floor_by_unknown)
        of_rig = slice(rig_count)
        of_nuisance = slice(rig_count, rig_count + len(self._nuisance))
        of_poses = slice(of_nuisance.stop, None)

        residuals, gradients, lines = self._association(floor, floor_by_pixel)
        used = np.flatnonzero(np.isfinite(residuals + floor_by_unknown.sum(axis=(0, 2))))
        frames, gradients = self._frames[used], gradients[used]
        by_rig = np.einsum("knj,nj->nk", floor_by_unknown[:, used], gradients)
        # The nuisance parameters are fitted only together with the rig.
        by_nuisance = self._nuisance_jacobian(used, floor, gradients, lines[used]) * bool(rig_count)
        jacobian = np.hstack([by_rig, by_nuisance, self._pose_jacobian(frames, floor[used], gradients)])
        residuals = residuals[used] + by_nuisance @ self._nuisance
        weights = self._robust_weights(residuals) * self._weights[frames]

        prior_information, prior_gradient = prior
        damping = [_POSE_DAMPING / self._target.scale**2] * 2 + [_POSE_DAMPING]
        information: Array = (jacobian.T * weights) @ jacobian
        information += np.diag([0.0] * rig_count + [1.0] * len(self._nuisance) + damping * len(self.poses))
        information[of_rig, of_rig] += prior_information
        gradient = jacobian.T @ (weights * residuals)
        gradient[of_rig] += prior_gradient
        gradient[of_nuisance] += self._nuisance

        covariance = np.linalg.inv(information)
        variances = covariance.diagonal()
        self.covariance = covariance[of_rig, of_rig]
        self._nuisance_sigmas = np.sqrt(variances[of_nuisance])
        self.position_sigma = math.sqrt(np.median(variances[of_poses].reshape(-1, 3)[:, :2].max(axis=1)))

        step = -covariance @ gradient
        step /= max(1.0, np.abs(step[of_rig]).max(initial=0) / _MAX_STEP)
        self._nuisance += step[of_nuisance]
        self._move_poses(step[of_poses])
        return np.asarray(step[of_rig])

    def fit_poses(self, rig: Rig) -> None:
        """Fit the poses under a fixed rig."""
        floor, floor_by_pixel = back_project(rig, self._pixels, self._target.max_range)
        for _ in range(_POSE_STEPS):
            self._step(floor, floor_by_pixel, np.empty((0, len(floor), 2)), (np.empty((0, 0)), np.empty(0)))

    def fit_all(self, model: Model, unknowns: Array, rounds: int) -> None:
        """Fit the rig and the poses together. `unknowns` are improved in place."""
        self._line_sigma = model.line_sigma * self._target.scale
        self._lean_sigma = model.lean_sigma
        for _ in range(rounds):
            rigs = perturbed_rigs(model, unknowns)
            floor, floor_by_pixel = back_project(model.rig(unknowns), self._pixels, self._target.max_range)
            floor_by_unknown = floor_jacobian(rigs, self._pixels)
            prior = RigPrior(model, rigs, unknowns)
            self._height = rigs[0].viewpoint_height
            for step in range(_STEPS_PER_JACOBIAN):
                if step:
                    floor = np.where(np.isnan(floor), np.nan, model.rig(unknowns).pixel_to_floor(self._pixels))
                unknowns += self._step(floor, floor_by_pixel, floor_by_unknown, prior.at(unknowns))
