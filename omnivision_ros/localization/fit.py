"""The robust fit of a pose to points: Gauss-Newton with Geman-McClure weights, on each point's distance from its line.

Beside the pose it fits the lean and the shutter's readout time (`geometry/ego_motion.py`), and two terms that stretch
a range r by 1 + k0 + k1 r, for a distance table that is a little off. `slack` scales the error allowed beyond all that.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import stretch_by
from omnivision_ros.localization.field_map import FieldMap, cell_of, offset_from
from omnivision_ros.localization.points import ACROSS, ALONG, LAYER, ROW
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

# The slots of a state. The lean is pitch and minus roll, each over the viewpoint's height, and the sway is its change
# from the top row to the bottom one. The last three are given: the robot's velocity along its own axes.
X, Y, YAW, RANGE_SCALE, RANGE_CURVE, LEAN_X, LEAN_Y, SWAY_X, SWAY_Y, READOUT, VX, VY, TURN_RATE = range(13)
FITTED, STATE_SIZE = READOUT + 1, TURN_RATE + 1
STRETCH_SIGMAS = (0.04, 0.012, 0.01, 0.01)  # of the four slots from `RANGE_SCALE` on, at a slack of 1
LEAST_SLACK = 0.03
_PIXEL_SIGMA = 0.3
_INDEPENDENT_POINTS = 40.0  # neighbours share their errors, so hundreds of points say no more than this many
_OUTLIER_SCALE = 2.5
_DAMPING = 2.0  # 1/m^2 and 1/rad^2; it holds still what the points leave open
_GRADIENT = FITTED  # the last column of a system


class Prior(NamedTuple):
    """What is known of the lean and the readout time before a fit, in the state's units."""

    lean_x: float = 0.0
    lean_y: float = 0.0
    lean_sigma: float = STRETCH_SIGMAS[2]
    readout: float = 0.0
    readout_sigma: float = 1e-4
    sway_sigma: float = 1e-6
    lean_tail: float = 0.0  # over 0, the prior yields to a lean far from it, as Student's t does


@inlined
def placed(points: Array, i: int, state: Array) -> tuple[float, float, float, float]:
    """A point's range as seen, its true x and y in the robot frame, and the factor that the lean gives to its range."""
    x, y, row = points[i, 0], points[i, 1], points[i, ROW]
    seen, delay = math.sqrt(x * x + y * y), state[READOUT] * row
    by_lean = stretch_by((state[LEAN_X] + row * state[SWAY_X]) * x + (state[LEAN_Y] + row * state[SWAY_Y]) * y)
    stretch = (1 + state[RANGE_SCALE] + state[RANGE_CURVE] * seen) * by_lean
    x, y = stretch * x, stretch * y
    return seen, x + delay * (state[VX] - state[TURN_RATE] * y), y + delay * (state[VY] + state[TURN_RATE] * x), by_lean


@inlined
def residual(
    field: FieldMap, layer: float, x: float, y: float, state: Array, cos: float, sin: float
) -> tuple[float, float, float]:
    """The distance from a point in the robot frame to its line, and that line's normal in the robot frame."""
    on_x, on_y = state[X] + cos * x - sin * y, state[Y] + sin * x + cos * y
    row, column = cell_of(field.nearest, field.cell, on_x, on_y)
    index = field.nearest[int(layer), row, column]
    if index < 0:
        return 1e3, 0.0, 0.0
    gap, nx, ny = offset_from(field.shapes, index, on_x, on_y)
    return gap, cos * nx + sin * ny, cos * ny - sin * nx


@inlined
def variance_of(points: Array, i: int, seen: float, nx: float, ny: float, slack: float) -> float:
    """Of a point's distance from a line with this normal."""
    radial = (nx * points[i, 0] + ny * points[i, 1]) ** 2 / (seen * seen + 1e-12)
    along = (_PIXEL_SIGMA * points[i, ALONG]) ** 2 + (slack * (0.03 + seen * (0.025 + 0.004 * seen))) ** 2
    across = (_PIXEL_SIGMA * points[i, ACROSS]) ** 2 + (slack * (0.03 + 0.02 * seen)) ** 2
    return float(radial * along + (1 - radial) * across)


@inlined
def _error_scale(slack: float, on_walls: float) -> float:
    """True variances over the fit's. A poor calibration errs alike in all points, as does a wall's one edge."""
    return slack * (5 + 4 * slack) + 0.45 * on_walls


@in_place
def _sum_products(jacobian: Array, count: int, system: Array) -> None:
    for j in range(FITTED):
        for k in range(j, FITTED + 1):
            total = 0.0
            for i in range(count):
                total += jacobian[j, i] * jacobian[k, i]
            system[j, k] = total
        for k in range(j):
            system[j, k] = system[k, j]


@inlined
def _add_prior(system: Array, state: Array, slot: int, mean: float, information: float) -> None:
    system[slot, slot] += information
    system[slot, _GRADIENT] -= information * (state[slot] - mean)


@compiled
def _normal_equations(
    field: FieldMap, points: Array, state: Array, slack: float, prior: Prior, prior_weight: float, system: Array
) -> float:
    """Fill `system` with JTJ and, in its last column, the gradient. Returns the residuals' spread in sigmas."""
    jacobian, n = np.empty((FITTED + 1, len(points))), 0  # weighted, with the residuals in its last row
    cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
    share = min(1.0, _INDEPENDENT_POINTS / max(len(points), 1))
    spread = inliers = 0.0
    for i in range(len(points)):
        seen, x, y, by_lean = placed(points, i, state)
        gap, nx, ny = residual(field, points[i, LAYER], x, y, state, cos, sin)
        variance = variance_of(points, i, seen, nx, ny, slack)
        squared = gap * gap / variance
        root = 1 / (1 + squared / _OUTLIER_SCALE**2)  # of the robust weight
        if root < 0.1:
            continue
        spread, inliers = spread + root * root * squared, inliers + root * root
        root *= math.sqrt(share / variance)
        nx, ny = root * nx, root * ny
        by_turn, by_stretch = ny * x - nx * y, (nx * points[i, 0] + ny * points[i, 1]) * by_lean
        jacobian[X, n], jacobian[Y, n], jacobian[YAW, n] = cos * nx - sin * ny, sin * nx + cos * ny, by_turn
        jacobian[RANGE_SCALE, n], jacobian[RANGE_CURVE, n] = by_stretch, by_stretch * seen
        jacobian[LEAN_X, n] = -by_stretch * by_lean * points[i, 0]
        jacobian[LEAN_Y, n] = -by_stretch * by_lean * points[i, 1]
        jacobian[SWAY_X, n] = jacobian[LEAN_X, n] * points[i, ROW]
        jacobian[SWAY_Y, n] = jacobian[LEAN_Y, n] * points[i, ROW]
        jacobian[READOUT, n] = points[i, ROW] * (nx * state[VX] + ny * state[VY] + by_turn * state[TURN_RATE])
        jacobian[_GRADIENT, n] = -root * gap
        n += 1
    _sum_products(jacobian, n, system)
    _add_prior(system, state, RANGE_SCALE, 0.0, 1 / (STRETCH_SIGMAS[0] * min(slack, 1.0)) ** 2)
    _add_prior(system, state, RANGE_CURVE, 0.0, 1 / (STRETCH_SIGMAS[1] * min(slack, 1.0)) ** 2)
    departure = (state[LEAN_X] - prior.lean_x) ** 2 + (state[LEAN_Y] - prior.lean_y) ** 2
    lean_information = prior_weight / (prior.lean_sigma**2 + prior.lean_tail * departure)
    _add_prior(system, state, LEAN_X, prior.lean_x, lean_information)
    _add_prior(system, state, LEAN_Y, prior.lean_y, lean_information)
    _add_prior(system, state, SWAY_X, 0.0, prior_weight / prior.sway_sigma**2)
    _add_prior(system, state, SWAY_Y, 0.0, prior_weight / prior.sway_sigma**2)
    _add_prior(system, state, READOUT, prior.readout, prior_weight / prior.readout_sigma**2)
    return math.sqrt(spread / inliers) if inliers else 1.0


@in_place
def _eliminate(system: Array, kept: int) -> None:
    """Gaussian elimination of all unknowns from the last down to `kept`."""
    for pivot in range(FITTED - 1, kept - 1, -1):
        for j in range(pivot):
            factor = system[j, pivot] / system[pivot, pivot]
            for k in range(FITTED + 1):
                system[j, k] -= factor * system[pivot, k]


@in_place
def _solve(system: Array) -> None:
    """Leaves the solution in the gradient's place."""
    for j in range(RANGE_SCALE):
        system[j, j] += _DAMPING
    _eliminate(system, 1)
    for j in range(FITTED):
        for k in range(j):
            system[j, _GRADIENT] -= system[j, k] * system[k, _GRADIENT]
        system[j, _GRADIENT] /= system[j, j]


@in_place
def _step(system: Array, state: Array) -> float:
    """Take one Gauss-Newton step. Returns about how many metres it moved the points."""
    _solve(system)
    step = system[:, _GRADIENT]
    for j in range(FITTED):
        state[j] += step[j]
    return float(abs(step[X]) + abs(step[Y]) + 3 * abs(step[YAW]) + 2 * (abs(step[LEAN_X]) + abs(step[LEAN_Y])))


@compiled
def _variance(system: Array, slot: int) -> float:
    """One entry on the diagonal of JTJ's inverse."""
    unit = system.copy()
    for j in range(FITTED):
        unit[j, _GRADIENT] = j == slot
    _solve(unit)
    return float(unit[slot, _GRADIENT])


@compiled
def align_coarse(field: FieldMap, points: Array, state: Array, slack: float, prior: Prior) -> None:
    """Move a rough `state` onto the lines, narrowing the slack from the given one to 1."""
    system = np.empty((FITTED, FITTED + 1))
    while True:
        for _ in range(5 if slack <= 1 else 3):
            _normal_equations(field, points, state, slack, prior, 1.0, system)
            if _step(system, state) < 0.01 * slack:
                break
        if slack <= 1:
            return
        slack = max(slack / 2, 1.0)


@compiled
def align_fine(
    field: FieldMap, points: Array, state: Array, slack: float, prior: Prior, information: Array
) -> tuple[float, float, float]:
    """Fit `state` as tightly as the points allow, and fill in the pose's `information` (3, 3).

    Returns the slack reached, and the variances of the lean, as the mean of both axes, and of the readout time.
    """
    system, on_walls = np.empty((FITTED, FITTED + 1)), points[:, LAYER].sum() / max(len(points), 1)
    for _ in range(12):
        spread = _normal_equations(field, points, state, slack, prior, _error_scale(slack, on_walls), system)
        moved = _step(system.copy(), state)
        before, slack = slack, min(max(slack * min(max(spread / 0.7, 0.4), 1.5), LEAST_SLACK), 1.0)
        if moved < 0.02 * slack and 0.85 < slack / before < 1.15:
            break
    scale = _error_scale(before, on_walls)
    lean_variance = scale * (_variance(system, LEAN_X) + _variance(system, LEAN_Y)) / 2
    readout_variance = scale * _variance(system, READOUT)
    _eliminate(system, RANGE_SCALE)
    for j in range(RANGE_SCALE):
        for k in range(RANGE_SCALE):
            information[j, k] = system[j, k] / scale
    return slack, lean_variance, readout_variance
