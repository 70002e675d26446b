"""Tracks the ball: its velocity by a Kalman filter, and whether it has left the floor by its size."""

import math
from dataclasses import dataclass

MAX_GAP = 0.5  # s without a detection, after which a track ends

# These three are for the Middle Size League, and scale with the league.
_KICK_SIGMA = 8.0  # m/s, of a new velocity
_ACCELERATION_DENSITY = 0.5  # m^2/s^3, of a rolling ball
_MAX_SPEED = 15.0  # m/s
_KICK_GATE = 12  # squared Mahalanobis distance on one axis, beyond which the ball was kicked
_JUMP_SIGMAS = 4  # of a detection, by which it may lie beyond where the fastest ball could be

# The check of the size. Its sigmas are of the size's logarithm.
_INITIAL_BIAS_SIGMA = 0.12  # until this rig's own bias is known
_FRAME_SIGMA = 0.035  # from frame to frame, beside what the pixels explain
_BIAS_GAIN = 0.04  # a frame's weight in the moving average of the bias, once there are enough frames
_AIR_GATE = 3.0  # sigmas by which a ball must be too large
_LIKELY_AIR_GATE = 1.5  # if it recedes fast, or has just been in the air
_LIKELY_TIME = 0.25  # s after it was last in the air, for which that holds
_MAX_FLIGHT = 3.0  # s; a ball that stays too large for longer is another ball


@dataclass
class _AxisFilter:
    """A constant-velocity Kalman filter of one coordinate."""

    position: float
    position_variance: float
    velocity_variance: float
    velocity: float = 0.0
    covariance: float = 0.0

    def is_outside_gate(self, dt: float, measured: float, variance: float) -> bool:
        innovation = measured - self.position - self.velocity * dt
        return innovation**2 > _KICK_GATE * (self.position_variance + self.velocity_variance * dt**2 + variance)

    def predict(self, dt: float, density: float) -> None:
        self.position += self.velocity * dt
        self.position_variance += dt * (2 * self.covariance + dt * self.velocity_variance) + density * dt**3 / 3
        self.covariance += dt * self.velocity_variance + density * dt**2 / 2
        self.velocity_variance += density * dt

    def correct(self, measured: float, variance: float) -> None:
        innovation = measured - self.position
        innovation_variance = self.position_variance + variance
        self.position += self.position_variance / innovation_variance * innovation
        self.velocity += self.covariance / innovation_variance * innovation
        self.velocity_variance -= self.covariance**2 / innovation_variance
        self.covariance *= variance / innovation_variance
        self.position_variance *= variance / innovation_variance


class BallTrack:
    """A ball that rolls in some fixed frame. A kick or a bounce restarts its velocity at once."""

    def __init__(self, stamp: float, x: float, y: float, variances: tuple[float, float], scale: float = 1.0) -> None:
        self.stamp = stamp
        self._kick_variance = (scale * _KICK_SIGMA) ** 2
        self._density = scale**2 * _ACCELERATION_DENSITY
        self._max_speed = scale * _MAX_SPEED
        x_variance, y_variance = variances
        self._x = _AxisFilter(x, x_variance, self._kick_variance)
        self._y = _AxisFilter(y, y_variance, self._kick_variance)

    @property
    def velocity(self) -> tuple[float, float]:
        return self._x.velocity, self._y.velocity

    @property
    def velocity_sigma(self) -> float:
        return math.sqrt(max(self._x.velocity_variance, self._y.velocity_variance))

    def distance_from_prediction(self, stamp: float, x: float, y: float) -> float:
        dt = stamp - self.stamp
        return math.hypot(x - self._x.position - self._x.velocity * dt, y - self._y.position - self._y.velocity * dt)

    def update(self, stamp: float, x: float, y: float, variances: tuple[float, float]) -> bool:
        """Take in a detection. False if it cannot be this ball."""
        dt = stamp - self.stamp
        x_variance, y_variance = variances
        max_distance = self._max_speed * dt + _JUMP_SIGMAS * math.sqrt(x_variance + y_variance)
        if not 0 < dt <= MAX_GAP or self.distance_from_prediction(stamp, x, y) > max_distance:
            return False
        was_kicked = self._x.is_outside_gate(dt, x, x_variance) or self._y.is_outside_gate(dt, y, y_variance)
        for axis, measured, variance in ((self._x, x, x_variance), (self._y, y, y_variance)):
            if was_kicked:
                axis.velocity_variance += self._kick_variance
            axis.predict(dt, self._density)
            axis.correct(measured, variance)
        self.stamp = stamp
        return True


class AirborneCheck:
    """A ball in the air looks larger than one on the floor behind it would.

    Rig, lens and light bias the size of every ball, so that bias is learned while the ball is on the floor.
    """

    def __init__(self) -> None:
        self._bias = 0.0
        self._count = 0
        self._last_on_floor = self._last_in_air = -math.inf

    def is_in_air(self, stamp: float, log_size: float, sigma: float, recedes: bool) -> bool:
        """`log_size` and `sigma` are as in a `BallCandidate`. A ball that rises seems to recede fast."""
        if not 0 <= stamp - self._last_on_floor < _MAX_FLIGHT:
            self._bias = 0.0
            self._count = 0
        sigma = math.hypot(sigma, _FRAME_SIGMA)
        excess = log_size - self._bias
        was_in_air = 0 < stamp - self._last_in_air < _LIKELY_TIME
        gate = _LIKELY_AIR_GATE if recedes or was_in_air else _AIR_GATE
        if was_in_air and excess < -gate * sigma:  # only a part shows, which is no proof that it has landed
            return True
        if excess > gate * math.hypot(sigma, _INITIAL_BIAS_SIGMA / (self._count + 1)):
            self._last_in_air = stamp
            return True
        self._count += 1
        self._last_on_floor = stamp
        # A ball that is blurred or partly covered looks small, which says nothing about the next one.
        self._bias += (max(log_size, 0.0) - self._bias) * max(1 / self._count, _BIAS_GAIN)
        return False
