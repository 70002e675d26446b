"""The extended Kalman filter. Its state is x, y, yaw and their rates, on the field."""

import copy
import math

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.support.compiled import Array, compiled, inlined

Twist = tuple[float, float, float]  # ahead and left in m/s, and the turn rate

_START_RATE_SIGMAS = (2.0, 2.0, 4.0)
_ACCELERATIONS = (4.0, 4.0, 12.0)  # in m/s^2 and rad/s^2, held for about `_MANOEUVRE` seconds
_MANOEUVRE = 0.25
_SLIP = 0.15  # share of a wheel-measured step that may be wrong
_CREEP = 0.05  # what wheels and gyros miss, per root second
_NO_STEP = Pose(math.nan, math.nan, math.nan)


@compiled
def _product(left: Array, right: Array) -> Array:
    """For matrices this small, BLAS takes longer to call than to run."""
    product = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            for j in range(right.shape[1]):
                product[i, j] += left[i, k] * right[k, j]
    return product


@compiled
def _predict(mean: Array, covariance: Array, dt: float, ahead: float, left: float, yaw: float, turn: float) -> None:
    """The wheels' step and the IMU's turn are NaN where there is none."""
    cos, sin = math.cos(mean[2]), math.sin(mean[2])
    changes = cos * ahead - sin * left, sin * ahead + cos * left, yaw if math.isnan(turn) else turn
    slip = _SLIP * math.hypot(ahead, left)
    sigmas = slip, slip, _SLIP * abs(yaw) + slip if math.isnan(turn) else 0.03 * abs(turn)
    motion, noise = np.eye(6), np.zeros((6, 6))
    if not math.isnan(ahead):
        motion[0, 2], motion[1, 2] = -changes[1], changes[0]
    for axis in range(3):
        rate, density = axis + 3, _ACCELERATIONS[axis] ** 2 * _MANOEUVRE
        noise[rate, rate] = density * dt
        if math.isnan(changes[axis]):
            mean[axis] += mean[rate] * dt
            motion[axis, rate], noise[axis, axis] = dt, density * dt**3 / 3
            noise[axis, rate] = noise[rate, axis] = density * dt**2 / 2
        else:
            mean[axis] += changes[axis]
            noise[axis, axis] = sigmas[axis] ** 2 + _CREEP**2 * dt
            if dt > 0:  # the rate errs as the step does, so the camera corrects both
                mean[rate], motion[rate, rate] = changes[axis] / dt, 0
                noise[axis, rate] = noise[rate, axis] = noise[axis, axis] / dt
                noise[rate, rate] += noise[axis, axis] / dt**2
    moved = _product(_product(motion, covariance), motion.T)
    for i in range(6):
        for j in range(6):
            covariance[i, j] = moved[i, j] + noise[i, j]


@compiled
def _surprise_weight(covariance: Array, information: Array) -> Array:
    """The inverse of the innovation's covariance. `information` is singular where one line is in sight."""
    left, inverse = _product(information, covariance[:3, :3]), np.empty((3, 3))
    for i in range(3):
        left[i, i] += 1
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (j + 1) % 3, (i + 2) % 3, (j + 2) % 3
            inverse[j, i] = left[a, b] * left[c, d] - left[a, d] * left[c, b]
    inverse /= left[0, 0] * inverse[0, 0] + left[0, 1] * inverse[1, 0] + left[0, 2] * inverse[2, 0]
    return _product(inverse, information)


@compiled
def correct_state(
    mean: Array, covariance: Array, x: float, y: float, yaw: float, information: Array, gate: float
) -> bool:
    error = x - mean[0], y - mean[1], (yaw - mean[2] + math.pi) % math.tau - math.pi
    weight, surprise = _surprise_weight(covariance, information), 0.0
    for i in range(3):
        surprise += error[i] * (weight[i, 0] * error[0] + weight[i, 1] * error[1] + weight[i, 2] * error[2])
    if not surprise <= gate**2:
        return False
    gain = _product(covariance[:, :3], weight)
    gained = _product(gain, covariance[:3])
    for i in range(6):
        mean[i] += gain[i, 0] * error[0] + gain[i, 1] * error[1] + gain[i, 2] * error[2]
        for j in range(6):
            covariance[i, j] -= (gained[i, j] + gained[j, i]) / 2
    return True


@inlined
def twist_of(mean: Array) -> Twist:
    _, _, yaw, vx, vy, turn_rate = mean
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * vx + sin * vy, cos * vy - sin * vx, turn_rate


class PoseFilter:
    def __init__(self, pose: Pose, covariance: Array, stamp: float) -> None:
        self.stamp = stamp
        self.mean = np.array([*pose, 0.0, 0.0, 0.0])
        self.full_covariance = np.diag([0.0, 0.0, 0.0, *np.square(_START_RATE_SIGMAS)])
        self.full_covariance[:3, :3] = covariance

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.mean.tolist()[:3]
        return Pose(x, y, wrap(yaw))

    @property
    def covariance(self) -> Array:
        return self.full_covariance[:3, :3].copy()

    @property
    def velocity(self) -> tuple[float, float, float]:
        vx, vy, turn = self.mean.tolist()[3:]
        return vx, vy, turn

    @property
    def twist(self) -> Twist:
        return twist_of(self.mean)

    @property
    def variances(self) -> tuple[float, float, float]:
        entry = self.full_covariance.item
        return entry(0, 0), entry(1, 1), entry(2, 2)

    def predict(self, stamp: float, step: Pose | None = None, turn: float | None = None) -> None:
        """Move on to `stamp`: by an odometry `step` and an IMU's `turn` where given, else at constant velocity."""
        dt, self.stamp = stamp - self.stamp, stamp
        _predict(self.mean, self.full_covariance, dt, *(step or _NO_STEP), math.nan if turn is None else turn)

    def correct(self, seen: Pose, information: Array, gate: float) -> bool:
        """Take in a measured pose, unless it lies more than `gate` standard deviations off."""
        return correct_state(self.mean, self.full_covariance, *seen, information, gate)

    def copy(self) -> "PoseFilter":
        other = copy.copy(self)
        other.mean, other.full_covariance = self.mean.copy(), self.full_covariance.copy()
        return other

    def loosen(self, axis: Array, variance: float) -> None:
        """Add doubt about the position along a unit vector."""
        self.full_covariance[:2, :2] += variance * np.outer(axis, axis)

    def confine(self, axis: Array, middle: float, sigma: float) -> bool:
        """Start afresh along a unit vector, if the position there is known less well than this."""
        if axis @ self.full_covariance[:2, :2] @ axis <= sigma**2:
            return False
        along, keep = np.outer(axis, axis), np.eye(6)
        keep[:2, :2] = keep[3:5, 3:5] = np.eye(2) - along
        self.mean, self.full_covariance = keep @ self.mean, keep @ self.full_covariance @ keep
        self.mean[:2] += middle * axis
        self.full_covariance[:2, :2] += sigma**2 * along
        self.full_covariance[3:5, 3:5] += _START_RATE_SIGMAS[0] ** 2 * along
        return True

    def turn_round(self) -> None:
        """Become the twin pose."""
        signs = np.array([-1, -1, 1, -1, -1, 1])
        self.mean *= signs
        self.mean[2] += math.pi
        self.full_covariance *= np.outer(signs, signs)
