"""Constant-velocity Kalman filters of robots in the field frame, and the costs of associating detections with them.

A filter is one array (5, 4). Row `MEAN` holds x, y, vx and vy, and row `COVARIANCE + i` is row i of their covariance.
A detection is a row of `Report.obstacles`. It was made from `viewer_x`, `viewer_y`, and is `lag` seconds old.
"""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.team.report import ACROSS, ALONG, MARKER, TRACK_ID, X, Y

VX, VY = 2, 3  # the slots that follow `X` and `Y`
POSITION, VELOCITY = slice(X, Y + 1), slice(VX, VY + 1)
MEAN, COVARIANCE = 0, 1
_SIZE = 4
SHAPE = _SIZE + 1, _SIZE

_LABEL_MARKER, _LABEL_ID = range(2)  # the columns of `labels`
UNMARKED = -1  # the marker of a track that is known to wear none, such as a person's; 0 is an unknown one
REPORTING = -1  # the id of a team-mate that reports its own pose; 0 is a track that has no id yet

_ACCELERATION_DENSITY = 3.0  # m^2/s^3
_START_SPEED_SIGMA = 1.5  # m/s, of a robot at play
_SHAPE_SIGMA = 0.08  # m by which a robot's outline is off centre
_LAG_SIGMA = 0.5  # m/s by which the error of a match grows with its lag
_GATE = 14.0  # squared Mahalanobis distance, which 1 true match in 1,000 exceeds
_MAX_MATCH_DISTANCE = 1.6  # m, so that a very uncertain track does not capture everything

# A cost is twice a negative log likelihood. These are added to that of the position.
NO_MATCH = 1e3
_REPORTING_COST = -2.0  # a team-mate that reports is certainly there
_ESTABLISHED_COST = -1.0  # and a track with an id probably is
_SAME_ID_COST = -2.0  # the sender has already made this association
_OTHER_MARKER_COST = 9.0
_MARKER_ON_UNMARKED_COST = 5.0  # a marker seldom shows on a person,
_MISSING_MARKER_COST = 1.5  # but often fails to show on a robot


@inlined
def _detection_covariance(detection: Array, viewer_x: float, viewer_y: float) -> tuple[float, float, float]:
    """Its xx, xy and yy."""
    dx, dy = detection[X] - viewer_x, detection[Y] - viewer_y
    isotropic = detection[ACROSS] ** 2
    radial = (detection[ALONG] ** 2 - isotropic) / (dx * dx + dy * dy + 1e-12)
    return isotropic + radial * dx * dx, radial * dx * dy, isotropic + radial * dy * dy


@in_place
def _propagate(state: Array, dt: float) -> None:
    """Move a filter forward or back in time, with no process noise."""
    for axis in (X, Y):
        for row in range(len(state)):
            state[row, axis] += dt * state[row, VX + axis]
    for axis in (X, Y):
        for column in range(_SIZE):
            state[COVARIANCE + axis, column] += dt * state[COVARIANCE + VX + axis, column]


@in_place
def predict(states: Array, dt: float) -> None:
    for i in range(len(states)):
        _propagate(states[i], dt)
        for axis in (X, Y):
            rate = VX + axis
            states[i, COVARIANCE + axis, axis] += _ACCELERATION_DENSITY * dt**3 / 3
            states[i, COVARIANCE + axis, rate] += _ACCELERATION_DENSITY * dt**2 / 2
            states[i, COVARIANCE + rate, axis] += _ACCELERATION_DENSITY * dt**2 / 2
            states[i, COVARIANCE + rate, rate] += _ACCELERATION_DENSITY * dt


@inlined
def _label_cost(detection: Array, marker: float, track_id: float) -> float:
    """What markers and ids add to the cost of a match with a filter that has this marker and id."""
    detected_marker = detection[MARKER]
    cost = _REPORTING_COST * (track_id == REPORTING) + _ESTABLISHED_COST * (track_id > 0)
    cost += _SAME_ID_COST * (track_id > 0 and detection[TRACK_ID] == track_id)
    cost += _OTHER_MARKER_COST * (marker > 0 and detected_marker > 0 and detected_marker != marker)
    cost += _MARKER_ON_UNMARKED_COST * (marker == UNMARKED and detected_marker > 0)
    cost += _MISSING_MARKER_COST * (marker > 0 and detected_marker == 0 and track_id != REPORTING)
    return float(cost)


@compiled
def match_costs(detections: Array, viewer_x: float, viewer_y: float, lag: float, states: Array, labels: Array) -> Array:
    """The cost (n, m) of each detection's being each filter's robot. `labels` (m, 2) are their markers and ids."""
    costs = np.empty((len(detections), len(states)))
    extra_variance = _SHAPE_SIGMA**2 + (_LAG_SIGMA * lag) ** 2
    for i in range(len(detections)):
        detection = detections[i]
        noise_xx, noise_xy, noise_yy = _detection_covariance(detection, viewer_x, viewer_y)
        for j in range(len(states)):
            # The innovation and its covariance.
            dx = detection[X] - states[j, MEAN, X] + lag * states[j, MEAN, VX]
            dy = detection[Y] - states[j, MEAN, Y] + lag * states[j, MEAN, VY]
            xx = noise_xx + states[j, COVARIANCE + X, X] + extra_variance
            xy = noise_xy + states[j, COVARIANCE + X, Y]
            yy = noise_yy + states[j, COVARIANCE + Y, Y] + extra_variance
            determinant = xx * yy - xy * xy
            mahalanobis_squared = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
            if mahalanobis_squared < _GATE and dx * dx + dy * dy < _MAX_MATCH_DISTANCE**2:
                label_cost = _label_cost(detection, labels[j, _LABEL_MARKER], labels[j, _LABEL_ID])
                costs[i, j] = mahalanobis_squared + math.log(determinant) + label_cost
            else:
                costs[i, j] = NO_MATCH
    return costs


@compiled
def correct(state: Array, detection: Array, viewer_x: float, viewer_y: float, lag: float) -> None:
    """Update a filter at the time of a detection, and bring it back to the present. One of all zeros starts there."""
    xx, xy, yy = _detection_covariance(detection, viewer_x, viewer_y)
    mean, covariance = state[MEAN], state[COVARIANCE:]
    if not covariance[X, X]:
        mean[X], mean[Y] = detection[X], detection[Y]
        covariance[X, X], covariance[Y, Y] = xx, yy
        covariance[X, Y] = covariance[Y, X] = xy
        covariance[VX, VX] = covariance[VY, VY] = _START_SPEED_SIGMA**2
        return
    _propagate(state, -lag)
    prior = covariance.copy()
    process_variance = _ACCELERATION_DENSITY * abs(lag) ** 3 / 3
    # The innovation and its covariance.
    dx, dy = detection[X] - mean[X], detection[Y] - mean[Y]
    xx = xx + process_variance + prior[X, X]
    xy = xy + prior[X, Y]
    yy = yy + process_variance + prior[Y, Y]
    determinant = xx * yy - xy * xy
    for i in range(_SIZE):
        gain_x = (prior[X, i] * yy - prior[Y, i] * xy) / determinant
        gain_y = (prior[Y, i] * xx - prior[X, i] * xy) / determinant
        mean[i] += gain_x * dx + gain_y * dy
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = prior[i, j] - gain_x * prior[X, j] - gain_y * prior[Y, j]
    _propagate(state, lag)
