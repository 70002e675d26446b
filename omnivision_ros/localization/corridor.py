"""Localization among walls with no painted lines, which is Lima's general case.

Parallel walls leave the position along them unobservable. Such a fit gets a `FreeAxis`. The filter then takes in only
the offset from the walls and the yaw, and dead-reckons along them.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.evidence import TIGHT_INLIER_WEIGHT, evaluate
from omnivision_ros.localization.field_map import AXIS_X, AXIS_Y, WALLS, FieldMap
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.fit_model import POSE_SIZE, POSE_X, POSE_Y, STATE_SIZE
from omnivision_ros.localization.points import COLUMNS, Observation, X, Y
from omnivision_ros.localization.search import (
    CLEAN_SHARE,
    SAME_YAW,
    TWIN_LEAD,
    FreeAxis,
    Hypothesis,
    is_constrained,
    is_decisive,
    refine,
)
from omnivision_ros.support.compiled import Array, compiled, in_place

_POSITION = slice(2)  # x and y, of a pose, a state, a covariance or a point
_OPEN_END_LENGTH = 30.0  # m by which a wall with an open end is extended, which is farther than a robot sees
_TOUCHING = 0.05  # m within which a wall's end meets another wall, or the field's edge
_ODOMETRY_SCALE_SIGMA = 0.04  # share of the distance driven; this error does not average out
_UNIQUE_SIGMA = 0.5  # m; a prior that is this tight leaves no room for a look-alike position
_PRIOR_GATE = 4  # sigmas of the prior, within which a position is likely
_SCAN_SIGMA = 2  # units of the field, to which a scan along the walls gives a position at best
_LEAD_PER_OUTLIER = 0.5  # among so many positions, the best may owe this much more of its score to each outlier
_RIVAL_LEAD = 0.06  # share of its score by which the best fit must beat one in another lane
# A lane is a pose with its position along the walls left open. Each pair is m across the walls, and rad.
_SAME_LANE = 0.5, SAME_YAW  # of two fits
_PRIOR_LANE = 1.0, math.radians(60)  # of a fit and a prior, which may be a start that was typed in


class PosePrior(NamedTuple):
    """Where the robot is expected, by which look-alike positions along a corridor are told apart."""

    pose: Pose
    covariance: Array  # (3, 3)


def with_open_ends(field: Field) -> Field:
    """Extend each wall that ends free at the field's edge. It may well go on, so that end must not give a position."""
    walls = field.walls.reshape(-1, 2, 2).copy()
    starts = walls[:, 0].copy()
    vectors = walls[:, 1] - starts
    half_size = np.array([field.length, field.width]) / 2
    for wall, vector in zip(walls, vectors, strict=True):
        for end, outward in zip(wall, np.array([-vector, vector]) / np.hypot(*vector), strict=True):
            shares = (((end - starts) * vectors).sum(axis=1) / (vectors**2).sum(axis=1)).clip(0, 1)
            touches = np.hypot(*(starts + shares[:, None] * vectors - end).T) < _TOUCHING
            is_free = touches.sum() == 1  # it touches its own wall only
            axis = np.abs(outward).argmax()
            if is_free and end[axis] * np.sign(outward[axis]) > half_size[axis] - _TOUCHING:
                end += _OPEN_END_LENGTH * outward
    return replace(field, walls=walls.reshape(-1, 4))


@in_place
def project_out(matrix: Array, direction: Array) -> None:
    """Remove, in place, all that a pose's covariance or information matrix (3, 3) says along a unit vector (2,)."""
    for i in range(POSE_SIZE):
        along = matrix[i, X] * direction[X] + matrix[i, Y] * direction[Y]
        matrix[i, X] -= along * direction[X]
        matrix[i, Y] -= along * direction[Y]
    for j in range(POSE_SIZE):
        along = matrix[X, j] * direction[X] + matrix[Y, j] * direction[Y]
        matrix[X, j] -= along * direction[X]
        matrix[Y, j] -= along * direction[Y]


@compiled
def _scores_at(field: FieldMap, points: Array, clear_ranges: Array, state: Array, positions: Array) -> Array:
    """The score of `state` at each position (n, 2), without the terms that do not change along a corridor."""
    scores = np.empty(len(positions))
    moved = state.copy()
    for i in range(len(positions)):
        moved[POSE_X], moved[POSE_Y] = positions[i, X], positions[i, Y]
        evidence = evaluate(field, points, clear_ranges, moved)
        scores[i] = evidence.inliers + TIGHT_INLIER_WEIGHT * evidence.tight_inliers
    return scores


def _moved_to(state: Array, position: Array) -> Array:
    moved = state.copy()
    moved[_POSITION] = position
    return moved


def _in_lane(pose: Pose, other: Pose, direction: Array, tolerances: tuple[float, float]) -> bool:
    """Whether two poses differ by little more than a shift along `direction`."""
    max_offset, max_turn = tolerances
    offset = direction[X] * (pose.y - other.y) - direction[Y] * (pose.x - other.x)
    return bool(abs(offset) < max_offset and abs(wrap(pose.yaw - other.yaw)) < max_turn)


class Corridor:
    def __init__(self, field: FieldMap) -> None:
        self._map = field
        self._half_size = np.array([field.half_length, field.half_width])
        self._dead_reckoned = 0.0  # m driven along the walls since they last gave the position
        self._last_pose: Pose | None = None
        # Load the kernels now, so that no real frame waits.
        _scores_at(field, np.ones((1, COLUMNS)), np.empty(0), np.zeros(STATE_SIZE), np.zeros((1, 2)))
        project_out(np.eye(POSE_SIZE), np.zeros(2))

    def _wall_direction(self, fit: Hypothesis, observation: Observation) -> Array:
        """The unit vector along the wall that has the most points."""
        nearest = self._map.nearest[WALLS]
        on_field = fit.pose.transform(observation.sparse_points[:, _POSITION])
        cells = on_field[:, ::-1] / self._map.cell + np.array(nearest.shape) / 2
        rows, columns = cells.clip(0, np.array(nearest.shape) - 1).astype(int).T
        return np.asarray(self._map.shapes[np.bincount(nearest[rows, columns]).argmax(), AXIS_X : AXIS_Y + 1])

    def _positions_along(self, start: Array, direction: Array) -> Array:
        """Positions (n, 2) a unit apart, on the line through `start`, from one edge of the field to the other."""
        steps = math.ceil(2 * np.hypot(*self._half_size) / self._map.unit)
        positions = start + np.arange(-steps, steps + 1)[:, None] * self._map.unit * direction
        return np.asarray(positions[(np.abs(positions) <= np.maximum(self._half_size, np.abs(start))).all(axis=1)])

    def locate_along(self, fit: Hypothesis, observation: Observation, prior: PosePrior | None) -> Hypothesis:
        """Shift a fit along its walls to the one position that suits frame and prior, or else give it a `FreeAxis`."""
        field = self._map
        _, points, clear_ranges = observation
        direction = self._wall_direction(fit, observation)
        prior_sigma = math.sqrt(direction @ prior.covariance[_POSITION, _POSITION] @ direction) if prior else math.inf
        if prior_sigma < _UNIQUE_SIGMA and is_constrained(field, points, clear_ranges, fit):
            return fit

        positions = self._positions_along(fit.state[_POSITION], direction)
        along = positions @ direction
        scores = _scores_at(field, points, clear_ranges, fit.state, positions)
        best = evaluate(field, points, clear_ranges, _moved_to(fit.state, positions[scores.argmax()]))
        allowed = scores > scores.max() - best.min_lead - _LEAD_PER_OUTLIER * best.outliers
        expected = float(direction @ prior.pose[_POSITION]) if prior else float(along[allowed].mean())
        likely = allowed & (np.abs(along - expected) < _PRIOR_GATE * prior_sigma + _SCAN_SIGMA * field.unit)
        if not likely.any():  # the robot was carried elsewhere
            likely = allowed

        is_one_short_interval = np.ptp(along[likely]) < min(2 * _UNIQUE_SIGMA, field.unit * (likely.sum() + 1))
        if is_one_short_interval:
            peak = positions[np.where(likely, scores, -np.inf).argmax()]
            refined = refine(field, points, clear_ranges, _moved_to(fit.state, peak))
            if is_constrained(field, points, clear_ranges, refined):
                return refined

        state = _moved_to(fit.state, positions[np.where(likely, np.abs(along - expected), np.inf).argmin()])
        shortfall = expected - direction @ state[_POSITION]
        if prior and abs(shortfall) < field.unit:
            state[_POSITION] += shortfall * direction
        else:
            prior_sigma = math.inf
        sigma = math.hypot(along[allowed].std(), _SCAN_SIGMA * field.unit)
        free_axis = FreeAxis(direction, float(along[allowed].mean()), sigma, prior_sigma)
        return Hypothesis(state, evaluate(field, points, clear_ranges, state), free_axis=free_axis)

    def _lanes(self, ranked: list[Hypothesis], observation: Observation) -> list[Hypothesis]:
        """The best fit, its twin, and one fit for each other lane that scores about as well."""
        best, *others = ranked
        lanes = [best, refine(self._map, observation.sparse_points, observation.clear_ranges, best.twin_state())]
        for fit in others:
            is_known = any(
                _in_lane(fit.pose, lane.pose, self._wall_direction(lane, observation), _SAME_LANE) for lane in lanes
            )
            if not is_known and not best.evidence.beats(fit.evidence, _RIVAL_LEAD):
                lanes.append(fit)
        return lanes

    def choose(self, ranked: list[Hypothesis], observation: Observation, prior: PosePrior | None) -> Hypothesis | None:
        """The best fit of a search, if it has no rival but its twin and itself shifted along the walls."""
        if not ranked:
            return None
        located, agrees_with_prior = [], []
        for lane in self._lanes(ranked, observation):
            direction = self._wall_direction(lane, observation)
            agrees = bool(prior and _in_lane(lane.pose, prior.pose, direction, _PRIOR_LANE))
            agrees_with_prior.append(agrees)
            located.append(self.locate_along(lane, observation, prior if agrees else None))

        top = max(located, key=lambda fit: fit.evidence.score)
        tied = [i for i, fit in enumerate(located) if not top.evidence.beats(fit.evidence, TWIN_LEAD)]
        best, *rivals = (located[i] for i in [i for i in tied if agrees_with_prior[i]] or tied)
        direction = self._wall_direction(ranked[0], observation)
        if not all(_in_lane(rival.pose.twin(), best.pose, direction, _SAME_LANE) for rival in rivals):
            return None
        if best.evidence.share < CLEAN_SHARE and not any(agrees_with_prior) and best.free_axis is None:
            # A poor fit that claims a position with no prior must pass the tests of a pose among painted lines.
            _, points, clear_ranges = observation
            is_unique = is_decisive(self._map, ranked, _RIVAL_LEAD)
            if not (is_unique and is_constrained(self._map, points, clear_ranges, ranked[0])):
                return None
        return best._replace(beats_twin=len(tied) == 1 and not self._map.symmetric)

    def inflate_covariance(self, pose_filter: PoseFilter, free_axis: FreeAxis | None, restarted: bool) -> None:
        """Along the walls, the sigma grows with the distance driven, but never past what the frame allows."""
        previous = self._last_pose
        self._last_pose = pose = pose_filter.pose
        if free_axis is None or restarted or previous is None:
            self._dead_reckoned = 0.0
        else:
            step = abs(float(free_axis.direction @ np.subtract(pose[_POSITION], previous[_POSITION])))
            total = self._dead_reckoned + step
            variance = _ODOMETRY_SCALE_SIGMA**2 * (total**2 - self._dead_reckoned**2)
            pose_filter.add_variance_along(free_axis.direction, variance)
            self._dead_reckoned = total
        if free_axis and pose_filter.cap_sigma_along(free_axis.direction, free_axis.middle, free_axis.sigma):
            self._dead_reckoned = 0.0
            self._last_pose = pose_filter.pose
