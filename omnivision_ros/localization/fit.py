"""The robust fit of a state to points: point-to-line ICP, by Gauss-Newton with Geman-McClure weights.

`fit_model.py` describes the state and `noise_scale`. The normal equations JTJ step = -JTr are kept as one array, the
`system` (FITTED_SIZE, FITTED_SIZE + 1), with the right-hand side in its last column.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.fit_model import (
    BODY_TURN_RATE,
    BODY_VX,
    BODY_VY,
    FITTED_SIZE,
    LEAN_SIGMA,
    LEAN_X,
    LEAN_Y,
    POSE_SIZE,
    POSE_X,
    POSE_Y,
    POSE_YAW,
    RANGE_CURVE,
    RANGE_CURVE_SIGMA,
    RANGE_SCALE,
    RANGE_SCALE_SIGMA,
    READOUT,
    SWAY_X,
    SWAY_Y,
    corrected_point,
    line_residual,
    residual_variance,
)
from omnivision_ros.localization.points import LAYER, ROW, X, Y
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

_RIGHT_SIDE = FITTED_SIZE  # the last column of a system
_INDEPENDENT_POINTS = 40.0  # neighbours share their errors, so hundreds of points say no more than this many
_ROBUST_SCALE = 2.5  # sigmas of residual at which a point's weight has fallen to a quarter
_MIN_ROOT_WEIGHT = 0.1  # a point with less is an outlier, and is skipped
_DAMPING = 2.0  # 1/m^2 and 1/rad^2, as in Levenberg's method; it holds the pose still where the points leave it free
# A step's size is roughly how far it moves a point that is a few metres away.
_YAW_LEVER = 3.0  # m
_LEAN_LEVER = 2.0  # m^2

# The coarse fit. A stage ends early once a step is smaller than `noise_scale` times the tolerance.
_STAGE_ITERATIONS, _LAST_STAGE_ITERATIONS = 3, 5
_COARSE_TOLERANCE = 0.01  # m
# The fine fit, which adapts `noise_scale` until the inliers have the target's RMS.
_FINE_ITERATIONS = 12
_FINE_TOLERANCE = 0.02  # m
_TARGET_RMS = 0.7  # sigmas; it is under 1 because robust weights favour the small residuals
_MIN_RESCALE, _MAX_RESCALE = 0.4, 1.5  # factors on `noise_scale` in one iteration, so that the fit can keep up
_SETTLED_LOW, _SETTLED_HIGH = 0.85, 1.15  # between these factors, `noise_scale` has converged
_MIN_NOISE_SCALE = 0.03  # about 1 mm of offset, which no calibration beats
# The fit's variances are too small, since points share their errors. These empirical terms make up the factor.
_INFLATION_LINEAR, _INFLATION_QUADRATIC = 5, 4  # by `noise_scale`: a poor calibration errs alike in all points
_INFLATION_BY_WALLS = 0.45  # by the share of wall points: a wall shows one edge, whose bias no second edge cancels


class Prior(NamedTuple):
    """What is known of the lean and the readout time before a fit, in the state's units.

    The defaults are for a robot that is about level, with its readout time and sway held at 0.
    """

    lean_x: float = 0.0
    lean_y: float = 0.0
    lean_sigma: float = LEAN_SIGMA
    readout: float = 0.0
    readout_sigma: float = 1e-4
    sway_sigma: float = 1e-6
    lean_tail: float = 0.0  # above 0 the prior is heavy-tailed, like Student's t, and yields to a lean far from it


@inlined
def _variance_inflation(noise_scale: float, wall_share: float) -> float:
    """True variances divided by those of the fit."""
    return noise_scale * (_INFLATION_LINEAR + _INFLATION_QUADRATIC * noise_scale) + _INFLATION_BY_WALLS * wall_share


@in_place
def _sum_products(jacobian: Array, count: int, system: Array) -> None:
    """Fill `system` from the first `count` columns of the transposed Jacobian."""
    for j in range(FITTED_SIZE):
        for k in range(j, FITTED_SIZE + 1):
            total = 0.0
            for i in range(count):
                total += jacobian[j, i] * jacobian[k, i]
            system[j, k] = total
        for k in range(j):
            system[j, k] = system[k, j]


@inlined
def _add_prior(system: Array, state: Array, slot: int, mean: float, information: float) -> None:
    system[slot, slot] += information
    system[slot, _RIGHT_SIDE] -= information * (state[slot] - mean)


@inlined
def _add_priors(system: Array, state: Array, noise_scale: float, prior: Prior, weight: float) -> None:
    _add_prior(system, state, RANGE_SCALE, 0.0, 1 / (RANGE_SCALE_SIGMA * min(noise_scale, 1.0)) ** 2)
    _add_prior(system, state, RANGE_CURVE, 0.0, 1 / (RANGE_CURVE_SIGMA * min(noise_scale, 1.0)) ** 2)
    lean_error_squared = (state[LEAN_X] - prior.lean_x) ** 2 + (state[LEAN_Y] - prior.lean_y) ** 2
    lean_information = weight / (prior.lean_sigma**2 + prior.lean_tail * lean_error_squared)
    _add_prior(system, state, LEAN_X, prior.lean_x, lean_information)
    _add_prior(system, state, LEAN_Y, prior.lean_y, lean_information)
    _add_prior(system, state, SWAY_X, 0.0, weight / prior.sway_sigma**2)
    _add_prior(system, state, SWAY_Y, 0.0, weight / prior.sway_sigma**2)
    _add_prior(system, state, READOUT, prior.readout, weight / prior.readout_sigma**2)


@compiled
def _normal_equations(
    field: FieldMap, points: Array, state: Array, noise_scale: float, prior: Prior, prior_weight: float, system: Array
) -> float:
    """Linearise at `state`, and fill `system`. Returns the robustly weighted RMS of the residuals, in sigmas."""
    jacobian = np.empty((FITTED_SIZE + 1, len(points)))  # transposed and weighted; its last row is minus the residuals
    cos, sin = math.cos(state[POSE_YAW]), math.sin(state[POSE_YAW])
    independence = min(1.0, _INDEPENDENT_POINTS / max(len(points), 1))
    weighted_squares = total_weight = 0.0
    n = 0
    for i in range(len(points)):
        measured_range, x, y, lean_factor = corrected_point(points, i, state)
        residual, nx, ny = line_residual(field, points[i, LAYER], x, y, state, cos, sin)
        variance = residual_variance(points, i, measured_range, nx, ny, noise_scale)
        mahalanobis_squared = residual * residual / variance
        root_weight = 1 / (1 + mahalanobis_squared / _ROBUST_SCALE**2)  # the square root of the robust weight
        if root_weight < _MIN_ROOT_WEIGHT:
            continue
        weighted_squares += root_weight * root_weight * mahalanobis_squared
        total_weight += root_weight * root_weight
        whitening = root_weight * math.sqrt(independence / variance)
        nx, ny = whitening * nx, whitening * ny
        d_yaw = ny * x - nx * y
        d_scale = (nx * points[i, X] + ny * points[i, Y]) * lean_factor
        jacobian[POSE_X, n] = cos * nx - sin * ny
        jacobian[POSE_Y, n] = sin * nx + cos * ny
        jacobian[POSE_YAW, n] = d_yaw
        jacobian[RANGE_SCALE, n] = d_scale
        jacobian[RANGE_CURVE, n] = d_scale * measured_range
        jacobian[LEAN_X, n] = -d_scale * lean_factor * points[i, X]
        jacobian[LEAN_Y, n] = -d_scale * lean_factor * points[i, Y]
        jacobian[SWAY_X, n] = jacobian[LEAN_X, n] * points[i, ROW]
        jacobian[SWAY_Y, n] = jacobian[LEAN_Y, n] * points[i, ROW]
        d_delay = nx * state[BODY_VX] + ny * state[BODY_VY] + d_yaw * state[BODY_TURN_RATE]
        jacobian[READOUT, n] = points[i, ROW] * d_delay
        jacobian[_RIGHT_SIDE, n] = -whitening * residual
        n += 1
    _sum_products(jacobian, n, system)
    _add_priors(system, state, noise_scale, prior, prior_weight)
    return math.sqrt(weighted_squares / total_weight) if total_weight else 1.0


@in_place
def _eliminate(system: Array, kept: int) -> None:
    """Gaussian elimination of all but the first `kept` unknowns, whose block becomes the Schur complement."""
    for pivot in range(FITTED_SIZE - 1, kept - 1, -1):
        for j in range(pivot):
            factor = system[j, pivot] / system[pivot, pivot]
            for k in range(FITTED_SIZE + 1):
                system[j, k] -= factor * system[pivot, k]


@in_place
def _solve(system: Array) -> None:
    """Solve the damped system in place. The solution replaces the right-hand side."""
    for j in range(POSE_SIZE):
        system[j, j] += _DAMPING
    _eliminate(system, 1)
    for j in range(FITTED_SIZE):
        for k in range(j):
            system[j, _RIGHT_SIDE] -= system[j, k] * system[k, _RIGHT_SIDE]
        system[j, _RIGHT_SIDE] /= system[j, j]


@in_place
def _step(system: Array, state: Array) -> float:
    """Take one Gauss-Newton step, which overwrites `system`. Returns about how many metres it moved the points."""
    _solve(system)
    step = system[:, _RIGHT_SIDE]
    for j in range(FITTED_SIZE):
        state[j] += step[j]
    by_pose = abs(step[POSE_X]) + abs(step[POSE_Y]) + _YAW_LEVER * abs(step[POSE_YAW])
    return float(by_pose + _LEAN_LEVER * (abs(step[LEAN_X]) + abs(step[LEAN_Y])))


@compiled
def _marginal_variance(system: Array, slot: int) -> float:
    """One entry on the diagonal of JTJ's inverse."""
    unit_system = system.copy()
    for j in range(FITTED_SIZE):
        unit_system[j, _RIGHT_SIDE] = j == slot
    _solve(unit_system)
    return float(unit_system[slot, _RIGHT_SIDE])


@compiled
def align_coarse(field: FieldMap, points: Array, state: Array, noise_scale: float, prior: Prior) -> None:
    """Move a rough `state` onto the lines. As in graduated non-convexity, `noise_scale` is halved until it is 1."""
    system = np.empty((FITTED_SIZE, FITTED_SIZE + 1))
    while True:
        for _ in range(_LAST_STAGE_ITERATIONS if noise_scale <= 1 else _STAGE_ITERATIONS):
            _normal_equations(field, points, state, noise_scale, prior, 1.0, system)
            if _step(system, state) < _COARSE_TOLERANCE * noise_scale:
                break
        if noise_scale <= 1:
            return
        noise_scale = max(noise_scale / 2, 1.0)


@compiled
def align_fine(
    field: FieldMap, points: Array, state: Array, noise_scale: float, prior: Prior, information: Array
) -> tuple[float, float, float]:
    """Fit `state` as tightly as the points allow, and fill in the pose's `information` matrix (3, 3).

    Returns the `noise_scale` reached, the lean's variance as the mean of both axes, and the readout time's variance.
    """
    system = np.empty((FITTED_SIZE, FITTED_SIZE + 1))
    wall_share = points[:, LAYER].sum() / max(len(points), 1)
    for _ in range(_FINE_ITERATIONS):
        # The whole system is divided by the inflation in the end, so the priors are multiplied by it here.
        inflation = _variance_inflation(noise_scale, wall_share)
        rms = _normal_equations(field, points, state, noise_scale, prior, inflation, system)
        moved = _step(system.copy(), state)
        previous = noise_scale
        rescale = min(max(rms / _TARGET_RMS, _MIN_RESCALE), _MAX_RESCALE)
        noise_scale = min(max(noise_scale * rescale, _MIN_NOISE_SCALE), 1.0)
        if moved < _FINE_TOLERANCE * noise_scale and _SETTLED_LOW < noise_scale / previous < _SETTLED_HIGH:
            break
    lean_variance = inflation * (_marginal_variance(system, LEAN_X) + _marginal_variance(system, LEAN_Y)) / 2
    readout_variance = inflation * _marginal_variance(system, READOUT)
    _eliminate(system, POSE_SIZE)
    for j in range(POSE_SIZE):
        for k in range(POSE_SIZE):
            information[j, k] = system[j, k] / inflation
    return noise_scale, lean_variance, readout_variance
