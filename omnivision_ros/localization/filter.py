"""The extended Kalman filter of the pose, with a constant-velocity model that odometry and IMU may override."""

import copy
import math

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.support.compiled import Array, compiled, inlined

# The slots of the state, all in the field frame. The rate of slot i is slot i + POSE_SIZE.
X, Y, YAW, VX, VY, TURN_RATE = range(6)
POSE_SIZE, SIZE = 3, 6
_POSITION, _VELOCITY = slice(X, Y + 1), slice(VX, VY + 1)
_POSE, _RATES = slice(POSE_SIZE), slice(POSE_SIZE, SIZE)

Twist = tuple[float, float, float]  # m/s forward and to the left, and the turn rate in rad/s

_START_SPEED_SIGMA = 2.0  # m/s; a robot may be at play when it is found
_START_TURN_RATE_SIGMA = 4.0  # rad/s
# The process noise is white acceleration. Its density is that of these accelerations, held for one manoeuvre.
_ACCELERATIONS = (4.0, 4.0, 12.0)  # m/s^2 along x and y, and rad/s^2
_MANOEUVRE = 0.25  # s
_WHEEL_SLIP = 0.15  # sigma of a step that the wheels measure, as a share of it
_GYRO_ERROR = 0.03  # the same for a turn that the IMU measures
_RANDOM_WALK = 0.05  # m or rad per root second, for motion that wheels and gyro miss altogether
_NO_STEP = Pose(math.nan, math.nan, math.nan)


@compiled
def _product(left: Array, right: Array) -> Array:
    """The matrix product. For matrices this small, BLAS takes longer to call than to run."""
    product = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            for j in range(right.shape[1]):
                product[i, j] += left[i, k] * right[k, j]
    return product


@compiled
def _predict(
    mean: Array, covariance: Array, dt: float, step_x: float, step_y: float, step_yaw: float, imu_turn: float
) -> None:
    """The prediction, in place. The wheels' step is in the robot frame. It and `imu_turn` are NaN if not measured."""
    cos, sin = math.cos(mean[YAW]), math.sin(mean[YAW])
    position_sigma = _WHEEL_SLIP * math.hypot(step_x, step_y)
    if math.isnan(imu_turn):
        turn = step_yaw
        turn_sigma = _WHEEL_SLIP * abs(step_yaw) + position_sigma  # a metre of slip may turn the robot by a radian
    else:
        turn = imu_turn
        turn_sigma = _GYRO_ERROR * abs(imu_turn)
    changes = cos * step_x - sin * step_y, sin * step_x + cos * step_y, turn
    sigmas = position_sigma, position_sigma, turn_sigma
    jacobian = np.eye(SIZE)
    noise = np.zeros((SIZE, SIZE))
    if not math.isnan(step_x):
        jacobian[X, YAW], jacobian[Y, YAW] = -changes[Y], changes[X]
    for axis in range(POSE_SIZE):
        rate = axis + POSE_SIZE
        density = _ACCELERATIONS[axis] ** 2 * _MANOEUVRE
        noise[rate, rate] = density * dt
        if math.isnan(changes[axis]):
            mean[axis] += mean[rate] * dt
            jacobian[axis, rate] = dt
            noise[axis, axis] = density * dt**3 / 3
            noise[axis, rate] = noise[rate, axis] = density * dt**2 / 2
        else:
            mean[axis] += changes[axis]
            noise[axis, axis] = sigmas[axis] ** 2 + _RANDOM_WALK**2 * dt
            if dt > 0:  # the rate shares the step's error, so the camera corrects both
                mean[rate] = changes[axis] / dt
                jacobian[rate, rate] = 0
                noise[axis, rate] = noise[rate, axis] = noise[axis, axis] / dt
                noise[rate, rate] += noise[axis, axis] / dt**2
    propagated = _product(_product(jacobian, covariance), jacobian.T)
    for i in range(SIZE):
        for j in range(SIZE):
            covariance[i, j] = propagated[i, j] + noise[i, j]


@compiled
def _inverse_3x3(matrix: Array) -> Array:
    """The adjugate divided by the determinant."""
    inverse = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            i1, i2 = (i + 1) % 3, (i + 2) % 3
            j1, j2 = (j + 1) % 3, (j + 2) % 3
            inverse[j, i] = matrix[i1, j1] * matrix[i2, j2] - matrix[i1, j2] * matrix[i2, j1]
    inverse /= matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[1, 0] + matrix[0, 2] * inverse[2, 0]
    return inverse


@compiled
def _innovation_information(covariance: Array, information: Array) -> Array:
    """(P + R)^-1, computed as (1 + R^-1 P)^-1 R^-1. The measurement's R^-1 is singular if only one line is visible."""
    factor = _product(information, covariance[:POSE_SIZE, :POSE_SIZE])
    for i in range(POSE_SIZE):
        factor[i, i] += 1
    return _product(_inverse_3x3(factor), information)


@inlined
def _dot(row: Array, vector: tuple[float, float, float]) -> float:
    return float(row[X] * vector[X] + row[Y] * vector[Y] + row[YAW] * vector[YAW])


@compiled
def correct_state(
    mean: Array, covariance: Array, x: float, y: float, yaw: float, information: Array, gate: float
) -> bool:
    """The update by a measured pose and its information matrix (3, 3), in place. False if it is outside the gate."""
    innovation = x - mean[X], y - mean[Y], (yaw - mean[YAW] + math.pi) % math.tau - math.pi
    innovation_information = _innovation_information(covariance, information)
    mahalanobis_squared = 0.0
    for i in range(POSE_SIZE):
        mahalanobis_squared += innovation[i] * _dot(innovation_information[i], innovation)
    if not mahalanobis_squared <= gate**2:
        return False
    gain = _product(covariance[:, :POSE_SIZE], innovation_information)
    reduction = _product(gain, covariance[:POSE_SIZE])
    for i in range(SIZE):
        mean[i] += _dot(gain[i], innovation)
        for j in range(SIZE):
            covariance[i, j] -= (reduction[i, j] + reduction[j, i]) / 2  # the mean keeps it symmetric
    return True


@inlined
def twist_of(mean: Array) -> Twist:
    """A state's velocity in the robot frame."""
    _, _, yaw, vx, vy, turn_rate = mean
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * vx + sin * vy, cos * vy - sin * vx, turn_rate


class PoseFilter:
    """`mean` is (6,) and `full_covariance` is (6, 6). `covariance` is the pose's part of that."""

    def __init__(self, pose: Pose, covariance: Array, stamp: float) -> None:
        self.stamp = stamp
        self.mean = np.array([*pose, 0.0, 0.0, 0.0])
        rate_sigmas = _START_SPEED_SIGMA, _START_SPEED_SIGMA, _START_TURN_RATE_SIGMA
        self.full_covariance = np.diag([0.0, 0.0, 0.0, *np.square(rate_sigmas)])
        self.full_covariance[_POSE, _POSE] = covariance

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.mean.tolist()[_POSE]
        return Pose(x, y, wrap(yaw))

    @property
    def covariance(self) -> Array:
        return self.full_covariance[_POSE, _POSE].copy()

    @property
    def velocity(self) -> tuple[float, float, float]:
        vx, vy, turn_rate = self.mean.tolist()[_RATES]
        return vx, vy, turn_rate

    @property
    def twist(self) -> Twist:
        return twist_of(self.mean)

    @property
    def variances(self) -> tuple[float, float, float]:
        entry = self.full_covariance.item
        return entry(X, X), entry(Y, Y), entry(YAW, YAW)

    def predict(self, stamp: float, step: Pose | None = None, turn: float | None = None) -> None:
        """Move on to `stamp`: by an odometry `step` and an IMU's `turn` where given, else at constant velocity."""
        dt = stamp - self.stamp
        self.stamp = stamp
        _predict(self.mean, self.full_covariance, dt, *(step or _NO_STEP), math.nan if turn is None else turn)

    def correct(self, measured: Pose, information: Array, gate: float) -> bool:
        """Take in a measured pose, unless its Mahalanobis distance exceeds `gate`."""
        return correct_state(self.mean, self.full_covariance, *measured, information, gate)

    def copy(self) -> "PoseFilter":
        other = copy.copy(self)
        other.mean = self.mean.copy()
        other.full_covariance = self.full_covariance.copy()
        return other

    def add_variance_along(self, direction: Array, variance: float) -> None:
        """`direction` is a unit vector in the field frame."""
        self.full_covariance[_POSITION, _POSITION] += variance * np.outer(direction, direction)

    def cap_sigma_along(self, direction: Array, middle: float, sigma: float) -> bool:
        """If the position along a unit vector is known less well than `sigma`, restart it at `middle`, and say so."""
        if direction @ self.full_covariance[_POSITION, _POSITION] @ direction <= sigma**2:
            return False
        along = np.outer(direction, direction)
        across = np.eye(SIZE)
        across[_POSITION, _POSITION] = across[_VELOCITY, _VELOCITY] = np.eye(2) - along
        self.mean = across @ self.mean
        self.mean[_POSITION] += middle * direction
        self.full_covariance = across @ self.full_covariance @ across
        self.full_covariance[_POSITION, _POSITION] += sigma**2 * along
        self.full_covariance[_VELOCITY, _VELOCITY] += _START_SPEED_SIGMA**2 * along
        return True

    def flip_to_twin(self) -> None:
        signs = np.ones(SIZE)
        signs[_POSITION] = signs[_VELOCITY] = -1
        self.mean *= signs
        self.mean[YAW] += math.pi
        self.full_covariance *= np.outer(signs, signs)
