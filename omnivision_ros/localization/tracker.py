"""Pose tracking: predict with the Kalman filter, fit the lines from there, and correct the filter with the fit."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.corridor import Corridor, PosePrior, project_out
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.evidence import Evidence, evaluate
from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.filter import PoseFilter, correct_state, twist_of
from omnivision_ros.localization.fit import Prior, align_coarse, align_fine
from omnivision_ros.localization.fit_model import (
    BODY_TURN_RATE,
    BODY_VX,
    BODY_VY,
    LEAN_X,
    LEAN_Y,
    POSE_SIZE,
    POSE_X,
    POSE_Y,
    POSE_YAW,
    READOUT,
    STATE_SIZE,
    SWAY_X,
    SWAY_Y,
)
from omnivision_ros.localization.points import MIN_SPARSE_POINTS, Observation
from omnivision_ros.localization.search import FreeAxis, Hypothesis
from omnivision_ros.support.compiled import Array, compiled, typed_once

_MAX_POSITION_SIGMA = 0.25  # m; a pose that is less certain than this or the next is not published
_MAX_YAW_SIGMA = math.radians(5)
_PREDICTION_LEEWAY = 4.0  # times those sigmas; from a vaguer prediction, a fit may settle on the wrong lines
_MIN_INLIERS = 0.8 * MIN_SPARSE_POINTS  # soft counts fall short of the number of points
_HINT_SIGMA = 1.0  # m, of a rough start along a corridor

_NOISE_SCALE_PER_SIGMA = 20.0  # of the coarse fit, for each m or rad of the prediction's sigma
_MAX_NOISE_SCALE = 4.0  # beyond it, points are drawn to neighbouring lines
_NOISE_SCALE_HEADROOM = 2  # times the last frame's, at which the fine fit starts, in case this frame fits worse
_COARSE_LEAN_SIGMA = 0.015  # 1/m, or 0.6 degrees; a tighter prior would outweigh the lines in a coarse fit
_COLLISION_LEAN_SIGMA = 0.07  # 1/m, or 3 degrees
_POOR_NOISE_SCALE = 0.15  # five times that of a perfect fit
_COLLISION_GAIN = 2  # by which a large lean must divide the noise scale to be believed
_REGULARIZER = 1e-3 * np.eye(POSE_SIZE)  # it makes an information matrix invertible where the lines leave a pose open
_NO_DIRECTION = np.zeros(2)


class _FineFit(NamedTuple):
    """The arrays that the fine fit reads and overwrites, and where it starts."""

    state: Array  # (STATE_SIZE,): the coarse fit, which becomes the fine one
    information: Array  # (3, 3): that of the last frame's pose, which becomes this frame's
    noise_scale: float
    free_direction: Array  # (2,): along which a corridor says nothing, or zero


def is_precise(variances: Iterable[float], leeway: float = 1.0) -> bool:
    """Whether the variances of x, y and yaw are small enough for a pose to be published."""
    x, y, yaw = variances
    max_variance = (leeway * _MAX_POSITION_SIGMA) ** 2
    return bool(x < max_variance and y < max_variance and yaw < (leeway * _MAX_YAW_SIGMA) ** 2)


def has_enough_inliers(fit: Hypothesis, min_share: float) -> bool:
    return fit.evidence.share >= min_share and fit.evidence.inliers >= _MIN_INLIERS


def _observable_variances(pose_filter: PoseFilter, free_axis: FreeAxis | None) -> Iterable[float]:
    if free_axis is None:
        return pose_filter.variances
    covariance = pose_filter.covariance
    project_out(covariance, free_axis.direction)
    return covariance.diagonal()


@compiled
def _fit_prediction(
    field: FieldMap, observation: Observation, mean: Array, last_state: Array, noise_scale: float, prior: Prior
) -> tuple[Array, tuple[float, ...]]:
    """The coarse fit from a filter's `mean`, and its evidence. The range terms start where the last fit left them."""
    state = last_state.copy()
    for slot in range(POSE_SIZE):
        state[slot] = mean[slot]
    state[LEAN_X], state[LEAN_Y] = prior.lean_x, prior.lean_y
    state[SWAY_X] = state[SWAY_Y] = 0.0
    state[READOUT] = prior.readout
    state[BODY_VX], state[BODY_VY], state[BODY_TURN_RATE] = twist_of(mean)
    lean_sigma = max(prior.lean_sigma, _COARSE_LEAN_SIGMA)
    coarse_prior = Prior(
        prior.lean_x, prior.lean_y, lean_sigma, prior.readout, prior.readout_sigma, prior.sway_sigma, prior.lean_tail
    )
    align_coarse(field, observation.sparse_points, state, noise_scale, coarse_prior)
    evidence = evaluate(field, observation.sparse_points, observation.clear_ranges, state)
    return state, evidence[:]  # a plain tuple is quicker to hand back


@compiled
def _fit_and_correct(
    field: FieldMap, points: Array, fit: _FineFit, prior: Prior, mean: Array, covariance: Array, gate: float
) -> tuple[bool, float, float, float]:
    """Fit finely, and correct a filter's arrays. Returns whether it passed the gate, then `align_fine`'s result."""
    state, information, noise_scale, free_direction = fit
    # Undoing the rolling shutter needs this frame's velocity, so the coarse pose first corrects a copy of the filter.
    trial = mean.copy()
    correct_state(trial, covariance.copy(), state[POSE_X], state[POSE_Y], state[POSE_YAW], information, math.inf)
    state[BODY_VX], state[BODY_VY], state[BODY_TURN_RATE] = twist_of(trial)
    noise_scale, lean_variance, readout_variance = align_fine(field, points, state, noise_scale, prior, information)
    project_out(information, free_direction)
    is_accepted = correct_state(mean, covariance, state[POSE_X], state[POSE_Y], state[POSE_YAW], information, gate)
    return is_accepted, noise_scale, lean_variance, readout_variance


class Tracker:
    """Each frame calls `predict`, then `fit_prediction` and `correct`, or else `restart` with a search's result."""

    def __init__(self, field: FieldMap, corridor: Corridor | None, ego: EgoMotionFilter) -> None:
        self._map = field
        self._corridor = corridor
        self._ego = ego
        self._fit_prediction = typed_once(_fit_prediction)
        self._fit_and_correct = typed_once(_fit_and_correct)
        self.reset()

    def reset(self) -> None:
        self.filter: PoseFilter | None = None
        # While odometry or IMU drive `filter`, this is the prediction without them, in case one has just failed.
        self.camera_only: PoseFilter | None = None
        self.free_axis: FreeAxis | None = None
        self._prior = Prior()
        # The results of the last fine fit.
        self._state = np.zeros(STATE_SIZE)
        self._information = np.zeros((POSE_SIZE, POSE_SIZE))
        self._noise_scale = 1.0

    def load_kernels(self, observation: Observation) -> None:
        """Run every kernel once, so that no real frame waits."""
        pose_filter = self.start(Pose(0.0, 0.0, 0.0), 1e-4 * np.eye(POSE_SIZE), 0.0)
        pose_filter.predict(0.01)
        twist_of(pose_filter.mean)
        pose_filter.correct(pose_filter.pose, np.eye(POSE_SIZE), 1.0)
        self.fit_prediction(observation, 0.0, None)
        self.correct(Hypothesis(self._state, Evidence(0.0, 0.0, 0.0, 0.0, 0.0)), observation, 0.0)
        align_fine(self._map, observation.points, self._state, 1.0, self._prior, self._information)
        self.reset()

    def start(self, pose: Pose, covariance: Array, stamp: float) -> PoseFilter:
        self.filter = PoseFilter(pose, covariance, stamp)
        self.camera_only = self.free_axis = None
        return self.filter

    def predict(self, stamp: float, step: Pose | None, turn: float | None) -> None:
        """By the wheels' `step` and the IMU's `turn`, where there are any."""
        self._prior = self._ego.predict(stamp)
        self.camera_only = None
        if self.filter is not None:
            if step is not None or turn is not None:
                self.camera_only = self.filter.copy()
                self.camera_only.predict(stamp)
            self.filter.predict(stamp, step, turn)

    def pose_prior(self, hint: Pose | None) -> PosePrior | None:
        if hint is not None:
            return PosePrior(hint, _HINT_SIGMA**2 * np.eye(POSE_SIZE))
        return PosePrior(self.filter.pose, self.filter.covariance) if self.filter else None

    def _fall_back_to_camera_only(self) -> None:
        self.filter = self.camera_only
        self.camera_only = None

    def fit_prediction(self, observation: Observation, min_share: float, hint: Pose | None) -> Hypothesis | None:
        """The coarse fit that starts from the prediction, if it has enough inliers."""
        for predicted in (self.filter, self.camera_only):
            if predicted is None:
                continue
            variances = _observable_variances(predicted, self.free_axis)
            if not is_precise(variances, _PREDICTION_LEEWAY):
                continue
            noise_scale = min(max(_NOISE_SCALE_PER_SIGMA * math.sqrt(abs(max(variances))), 1.0), _MAX_NOISE_SCALE)
            state, evidence = self._fit_prediction(
                self._map, observation, predicted.mean, self._state, noise_scale, self._prior
            )
            fit = Hypothesis(state, Evidence(*evidence))
            if self._corridor:
                fit = self._corridor.locate_along(fit, observation, self.pose_prior(hint))
            if has_enough_inliers(fit, min_share):
                if predicted is self.camera_only:
                    self._fall_back_to_camera_only()
                return fit
        return None

    def correct(self, fit: Hypothesis, observation: Observation, gate: float) -> bool:
        """Refine a coarse fit and take it in. False if it is outside the gate, or leaves the pose too uncertain."""
        assert self.filter is not None
        self._state = fit.state
        free_axis = fit.free_axis
        noise_scale = min(_NOISE_SCALE_HEADROOM * self._noise_scale, 1.0)
        fine = _FineFit(fit.state, self._information, noise_scale, free_axis.direction if free_axis else _NO_DIRECTION)
        is_accepted, self._noise_scale, lean_variance, readout_variance = self._fit_and_correct(
            self._map, observation.points, fine, self._prior, self.filter.mean, self.filter.full_covariance, gate
        )
        if not is_accepted:
            if not (self.camera_only and self.camera_only.correct(fit.pose, self._information, gate)):
                return False
            self._fall_back_to_camera_only()
        if self._corridor:
            self.free_axis = free_axis
            self._corridor.inflate_covariance(self.filter, free_axis, restarted=False)
        if not is_precise(_observable_variances(self.filter, free_axis)):
            return False
        self._ego.correct(self._state.tolist(), lean_variance, readout_variance)
        return True

    def _fit_after_search(self, points: Array) -> list[float]:
        """The fine fit, with a second try at a collision's lean if it is poor. Returns `align_fine`'s two variances."""
        leaning = self._state.copy()
        self._noise_scale, *variances = align_fine(self._map, points, self._state, 1.0, self._prior, self._information)
        if self._noise_scale > _POOR_NOISE_SCALE:
            prior = self._prior._replace(lean_sigma=_COLLISION_LEAN_SIGMA)
            information = np.empty((POSE_SIZE, POSE_SIZE))
            noise_scale, *leaning_variances = align_fine(self._map, points, leaning, 1.0, prior, information)
            if noise_scale < self._noise_scale / _COLLISION_GAIN:
                self._state[:] = leaning
                self._information[:] = information
                self._noise_scale = noise_scale
                return leaning_variances
        return variances

    def restart(self, fit: Hypothesis, observation: Observation, stamp: float, keeps_velocity: bool) -> bool:
        """Start a new filter at a search's result, which is refined in place. False if it is too uncertain."""
        self._state = fit.state
        self._state[READOUT] = self._prior.readout
        if self.filter is not None and keeps_velocity:
            self._state[BODY_VX:] = self.filter.twist
        variances = self._fit_after_search(observation.points)
        if free_axis := fit.free_axis:
            project_out(self._information, free_axis.direction)
        covariance = np.linalg.inv(self._information + _REGULARIZER)
        if free_axis:
            project_out(covariance, free_axis.direction)
        if not is_precise(covariance.diagonal()):
            return False
        pose_filter = self.start(fit.pose, covariance, stamp)
        if free_axis:
            # Anything above the frame's own sigma makes `inflate_covariance` restart at the middle of the corridor.
            pose_filter.add_variance_along(free_axis.direction, min(free_axis.prior_sigma, 2 * free_axis.sigma) ** 2)
        if self._corridor:
            self.free_axis = free_axis
            self._corridor.inflate_covariance(pose_filter, free_axis, restarted=True)
        self._ego.correct(self._state.tolist(), *variances)
        return True
