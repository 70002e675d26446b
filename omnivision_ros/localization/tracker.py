"""Following the pose from frame to frame: predict, fit the lines from there, and correct the Kalman filter.

Everything here is on the shrunk field that `Localizer` describes.
"""

import math
from collections.abc import Iterable

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.corridor import ROUGH_START, Corridor, across_only
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.evidence import Evidence, weigh
from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.filter import PoseFilter, correct_state, twist_of
from omnivision_ros.localization.fit import (
    LEAN_X,
    READOUT,
    STATE_SIZE,
    SWAY_X,
    VX,
    Prior,
    align_coarse,
    align_fine,
)
from omnivision_ros.localization.points import FEWEST_PIECES, View
from omnivision_ros.localization.search import Hypothesis, Play
from omnivision_ros.support.compiled import Array, compiled, typed_once

_LARGEST_SIGMAS = 0.25, math.radians(5)  # of a pose that is given out
_FOLLOWED_SIGMAS = 4.0  # times those, of a prediction that a fit may start from
_SLACK_PER_SIGMA, _MOST_SLACK = 20.0, 4.0  # of that fit, for each m or rad of the prediction's sigma
_COARSE_LEAN_SIGMA = 0.015  # 1/m, or 0.6 degrees; a tighter prior would outweigh the lines in a coarse fit
_COLLISION_LEAN_SIGMA = 0.07  # 1/m, or 3 degrees
_POOR_SLACK = 0.15  # five times that of a perfect fit
_NO_AXIS = np.zeros(2)
_OPEN = 1e-3 * np.eye(3)  # the information of a pose that the lines leave open


def is_tight(variances: Iterable[float], leeway: float = 1.0) -> bool:
    (x, y, yaw), (metres, radians) = variances, _LARGEST_SIGMAS
    return bool(x < (leeway * metres) ** 2 > y and yaw < (leeway * radians) ** 2)


def explains(hypothesis: Hypothesis, least_share: float) -> bool:
    return hypothesis.evidence.share >= least_share and hypothesis.evidence.matched >= 0.8 * FEWEST_PIECES


def _variances(state: PoseFilter, play: Play | None) -> Iterable[float]:
    return across_only(state.covariance, play).diagonal() if play else state.variances


@compiled
def _follow(
    field: FieldMap, view: View, mean: Array, last: Array, slack: float, prior: Prior
) -> tuple[Array, tuple[float, ...]]:
    """The coarse fit from a filter's `mean`, with the stretch of the `last` state, and its evidence."""
    state = last.copy()
    state[0], state[1], state[2] = mean[0], mean[1], mean[2]
    state[LEAN_X], state[LEAN_X + 1], state[READOUT] = prior.lean_x, prior.lean_y, prior.readout
    state[SWAY_X] = state[SWAY_X + 1] = 0.0
    state[VX], state[VX + 1], state[VX + 2] = twist_of(mean)
    lean_sigma = max(prior.lean_sigma, _COARSE_LEAN_SIGMA)
    align_coarse(field, view.pieces, state, slack, Prior(prior[0], prior[1], lean_sigma, *prior[3:]))
    return state, weigh(field, view.pieces, view.clear_ranges, state)[:]  # a plain tuple is quicker to hand back


@compiled
def _correct(
    field: FieldMap, points: Array, state: Array, slack: float, prior: Prior, axis: Array, mean: Array,
    covariance: Array, information: Array, gate: float,
) -> tuple[bool, float, float, float]:  # fmt: skip
    """Fit `state` finely and correct the filter. `information` is the last fit's, and becomes this one's.

    The skew needs this frame's velocity, so the coarse pose first corrects a copy of the filter.
    """
    trial = mean.copy()
    correct_state(trial, covariance.copy(), state[0], state[1], state[2], information, math.inf)
    state[VX], state[VX + 1], state[VX + 2] = twist_of(trial)
    slack, lean_variance, readout_variance = align_fine(field, points, state, slack, prior, information)
    for i in range(3):  # along a corridor, the walls say nothing
        along = information[i, 0] * axis[0] + information[i, 1] * axis[1]
        information[i, 0], information[i, 1] = information[i, 0] - along * axis[0], information[i, 1] - along * axis[1]
    for j in range(3):
        along = information[0, j] * axis[0] + information[1, j] * axis[1]
        information[0, j], information[1, j] = information[0, j] - along * axis[0], information[1, j] - along * axis[1]
    is_accepted = correct_state(mean, covariance, state[0], state[1], state[2], information, gate)
    return is_accepted, slack, lean_variance, readout_variance


class Tracker:
    def __init__(self, field: FieldMap, corridor: Corridor | None, ego: EgoMotionFilter) -> None:
        self._map, self._corridor, self._ego = field, corridor, ego
        self._follow_kernel, self._correct_kernel = typed_once(_follow), typed_once(_correct)
        self.reset()

    def reset(self) -> None:
        self.filter: PoseFilter | None = None
        self.unaided: PoseFilter | None = None  # the prediction without odometry and IMU, where `filter` took them in
        self.play: Play | None = None
        self._prior = Prior()
        self._state, self._information, self._slack = np.zeros(STATE_SIZE), np.zeros((3, 3)), 1.0  # of the last fit

    def compile(self, view: View) -> None:
        """Run every kernel once, so that no real frame waits."""
        self.start(Pose(0.0, 0.0, 0.0), 1e-4 * np.eye(3), 0.0)
        assert self.filter is not None
        self.filter.predict(0.01)
        twist_of(self.filter.mean)
        self.filter.correct(self.filter.pose, np.eye(3), 1.0)
        self.follow(view, 0.0, None)
        self.correct(Hypothesis(self._state, Evidence(0.0, 0.0, 0.0, 0.0, 0.0)), view, 0.0)
        align_fine(self._map, view.points, self._state, 1.0, self._prior, self._information)
        self.reset()

    def start(self, pose: Pose, covariance: Array, stamp: float) -> None:
        self.filter, self.unaided, self.play = PoseFilter(pose, covariance, stamp), None, None

    def predict(self, stamp: float, step: Pose | None, turn: float | None) -> None:
        """By the wheels' `step` and the IMU's `turn`, where there are any."""
        self._prior, self.unaided = self._ego.predict(stamp), None
        if self.filter is not None:
            if step is not None or turn is not None:
                self.unaided = self.filter.copy()
                self.unaided.predict(stamp)
            self.filter.predict(stamp, step, turn)

    def expectation(self, hint: Pose | None) -> tuple[Pose, Array] | None:
        """A pose and its covariance, by which a corridor's look-alike places are told apart."""
        if hint is not None:
            return hint, ROUGH_START**2 * np.eye(3)
        return (self.filter.pose, self.filter.covariance) if self.filter else None

    def follow(self, view: View, least_share: float, hint: Pose | None) -> Hypothesis | None:
        """The fit that starts from the prediction, if it explains the frame."""
        for predicted in (self.filter, self.unaided):
            if predicted is None or not is_tight(variances := _variances(predicted, self.play), _FOLLOWED_SIGMAS):
                continue
            slack = min(max(_SLACK_PER_SIGMA * math.sqrt(abs(max(variances))), 1.0), _MOST_SLACK)
            state, evidence = self._follow_kernel(self._map, view, predicted.mean, self._state, slack, self._prior)
            followed = Hypothesis(state, Evidence(*evidence))
            if self._corridor:
                followed = self._corridor.place(followed, view.pieces, view.clear_ranges, self.expectation(hint))
            if explains(followed, least_share):
                if predicted is self.unaided:  # a sensor has misled the prediction
                    self.filter, self.unaided = predicted, None
                return followed
        return None

    def correct(self, followed: Hypothesis, view: View, gate: float) -> bool:
        """Whether the fit lies within the validation gate, and leaves a pose that can be given out."""
        assert self.filter is not None
        play, self._state = followed.play, followed.state
        is_accepted, self._slack, *variances = self._correct_kernel(
            self._map, view.points, self._state, min(2 * self._slack, 1.0), self._prior,
            play.axis if play else _NO_AXIS, self.filter.mean, self.filter.full_covariance, self._information, gate,
        )  # fmt: skip
        if not is_accepted and self.unaided and self.unaided.correct(followed.pose, self._information, gate):
            self.filter, self.unaided, is_accepted = self.unaided, None, True
        if is_accepted and self._corridor:
            self.play = play
            self._corridor.keep_honest(self.filter, play, restarted=False)
        if not (is_accepted and is_tight(_variances(self.filter, play))):
            return False
        self._ego.correct(self._state.tolist(), *variances)
        return True

    def _fit_afresh(self, view: View) -> list[float]:
        """A search takes the robot to be nearly level. If that fits poorly, a far greater lean may fit much better."""
        leaning, information = self._state.copy(), np.empty((3, 3))
        self._slack, *variances = align_fine(self._map, view.points, self._state, 1.0, self._prior, self._information)
        if self._slack > _POOR_SLACK:
            prior = self._prior._replace(lean_sigma=_COLLISION_LEAN_SIGMA)
            slack, *leaning_variances = align_fine(self._map, view.points, leaning, 1.0, prior, information)
            if slack < self._slack / 2:
                self._state[:], self._information[:], self._slack = leaning, information, slack
                return leaning_variances
        return variances

    def restart(self, found: Hypothesis, view: View, stamp: float, keeps_velocity: bool) -> bool:
        """Start afresh at a pose that was searched for, unless the lines leave it too vague."""
        play, self._state = found.play, found.state
        self._state[READOUT] = self._prior.readout
        if self.filter is not None and keeps_velocity:
            self._state[VX:] = self.filter.twist
        variances = self._fit_afresh(view)
        self._information[:] = across_only(self._information, play)
        covariance = across_only(np.linalg.inv(self._information + _OPEN), play)
        if not is_tight(covariance.diagonal()):
            return False
        self.start(found.pose, covariance, stamp)
        assert self.filter is not None
        if play:
            self.filter.loosen(play.axis, min(play.prior_sigma, 2 * play.sigma) ** 2)
        if self._corridor:
            self.play = play
            self._corridor.keep_honest(self.filter, play, restarted=True)
        self._ego.correct(self._state.tolist(), *variances)
        return True
