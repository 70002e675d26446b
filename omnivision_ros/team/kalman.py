"""Kalman filters of robots that keep their velocity. A state is (5, 4): x, y and their rates, then the covariance."""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.team.report import ACROSS, ALONG, MARKER, NAME

NO_MATCH = 1e3
PLAIN = -1  # the marker of a track that is known to wear none, such as a person's
_ACCELERATION = 3.0  # density, in m^2/s^3
_START_SPEED = 1.5
_SHAPE = 0.08  # metres by which a robot's outline is off centre
_GATE = 14.0
_FARTHEST_MATCH = 1.6
# What these add to a cost, which is twice a negative log likelihood.
_OTHER_MARKER, _SAME_NAME, _ESTABLISHED, _REPORTING = 9.0, -2.0, -1.0, -2.0
_MARKER_ON_PLAIN, _MARKER_MISSING = 5.0, 1.5  # a marker seldom shows on a person, and fails to show on a robot often


@inlined
def _noise(row: Array, x: float, y: float) -> tuple[float, float, float]:
    """The covariance xx, xy, yy of an obstacle that is seen from (x, y)."""
    dx, dy = row[0] - x, row[1] - y
    excess = (row[ALONG] ** 2 - row[ACROSS] ** 2) / (dx * dx + dy * dy + 1e-12)
    return row[ACROSS] ** 2 + excess * dx * dx, excess * dx * dy, row[ACROSS] ** 2 + excess * dy * dy


@in_place
def _move(state: Array, dt: float) -> None:
    """Forward or back, with no noise."""
    for axis in range(2):
        for k in range(5):
            state[k, axis] += dt * state[k, axis + 2]
    for axis in range(2):
        for k in range(4):
            state[1 + axis, k] += dt * state[3 + axis, k]


@in_place
def predict(states: Array, dt: float) -> None:
    for i in range(len(states)):
        _move(states[i], dt)
        for axis in range(2):
            states[i, 1 + axis, axis] += _ACCELERATION * dt**3 / 3
            states[i, 1 + axis, axis + 2] += _ACCELERATION * dt**2 / 2
            states[i, 3 + axis, axis] += _ACCELERATION * dt**2 / 2
            states[i, 3 + axis, axis + 2] += _ACCELERATION * dt


@compiled
def match_costs(rows: Array, x: float, y: float, lag: float, states: Array, labels: Array) -> Array:
    """Of each sighting being each state. `labels` are their marker and name; a robot that reports has the name -1."""
    costs = np.empty((len(rows), len(states)))
    for i in range(len(rows)):
        noise_xx, noise_xy, noise_yy = _noise(rows[i], x, y)
        for j in range(len(states)):
            dx = rows[i, 0] - states[j, 0, 0] + lag * states[j, 0, 2]
            dy = rows[i, 1] - states[j, 0, 1] + lag * states[j, 0, 3]
            slack = _SHAPE**2 + (0.5 * lag) ** 2
            xx, xy, yy = (
                noise_xx + states[j, 1, 0] + slack,
                noise_xy + states[j, 1, 1],
                noise_yy + states[j, 2, 1] + slack,
            )
            distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
            marker, name = labels[j, 0], labels[j, 1]
            cost = distance + math.log(xx * yy - xy * xy) + (_REPORTING if name < 0 else _ESTABLISHED * (name > 0))
            cost += _OTHER_MARKER * (rows[i, MARKER] * marker > 0 and rows[i, MARKER] != marker)
            cost += _MARKER_ON_PLAIN * (marker == PLAIN and rows[i, MARKER] > 0)
            cost += _MARKER_MISSING * (marker > 0 and name >= 0 and rows[i, MARKER] == 0)
            cost += _SAME_NAME * (name > 0 and rows[i, NAME] == name)
            costs[i, j] = cost if distance < _GATE and dx * dx + dy * dy < _FARTHEST_MATCH**2 else NO_MATCH
    return costs


@compiled
def correct(state: Array, row: Array, x: float, y: float, lag: float) -> None:
    """Take in a sighting that is `lag` old, and so shows where the robot was then. A zero state starts with it."""
    xx, xy, yy = _noise(row, x, y)
    if not state[1, 0]:
        state[0, 0], state[0, 1], state[1, 0], state[1, 1], state[2, 0], state[2, 1] = row[0], row[1], xx, xy, xy, yy
        state[3, 2] = state[4, 3] = _START_SPEED**2
        return
    _move(state, -lag)
    wander, then = _ACCELERATION * abs(lag) ** 3 / 3, state.copy()
    xx, xy, yy = xx + wander + then[1, 0], xy + then[1, 1], yy + wander + then[2, 1]
    for k in range(4):
        by_x = (then[1, k] * yy - then[2, k] * xy) / (xx * yy - xy * xy)
        by_y = (then[2, k] * xx - then[1, k] * xy) / (xx * yy - xy * xy)
        state[0, k] += by_x * (row[0] - then[0, 0]) + by_y * (row[1] - then[0, 1])
        for j in range(k + 1):
            state[1 + k, j] = state[1 + j, k] = then[1 + k, j] - by_x * then[1, j] - by_y * then[2, j]
    _move(state, lag)
