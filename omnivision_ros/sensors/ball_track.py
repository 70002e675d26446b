"""Following the ball: its velocity, and whether it has left the floor."""

import math
from dataclasses import dataclass


@dataclass
class _Axis:
    """A Kalman filter of one coordinate and its rate."""

    place: float
    place_variance: float
    rate_variance: float
    rate: float = 0.0
    covariance: float = 0.0

    def is_surprised(self, dt: float, place: float, variance: float) -> bool:
        expected_variance = self.place_variance + self.rate_variance * dt**2 + variance
        return (place - self.place - self.rate * dt) ** 2 > 12 * expected_variance

    def predict(self, dt: float, density: float) -> None:
        self.place += self.rate * dt
        self.place_variance += dt * (2 * self.covariance + dt * self.rate_variance) + density * dt**3 / 3
        self.covariance += dt * self.rate_variance + density * dt**2 / 2
        self.rate_variance += density * dt

    def correct(self, place: float, variance: float) -> None:
        total, error = self.place_variance + variance, place - self.place
        self.place += self.place_variance / total * error
        self.rate += self.covariance / total * error
        self.rate_variance -= self.covariance**2 / total
        self.covariance *= variance / total
        self.place_variance *= variance / total


class BallTrack:
    """A ball rolling in some fixed frame. A kick or a bounce restarts its velocity at once.

    The figures below are for the Middle Size League, and are multiplied by `scale`.
    """

    _KICK = 8.0  # m/s: the standard deviation of a new velocity
    _ROLLING = 0.5  # density of the acceleration, in m^2/s^3
    _FASTEST = 15.0  # m/s
    LONGEST_GAP = 0.5

    def __init__(self, stamp: float, x: float, y: float, variances: tuple[float, float], scale: float = 1.0) -> None:
        self.stamp = stamp
        self._kick_variance, self._density = (scale * self._KICK) ** 2, scale**2 * self._ROLLING
        self._fastest = scale * self._FASTEST
        self._axes = _Axis(x, variances[0], self._kick_variance), _Axis(y, variances[1], self._kick_variance)

    @property
    def velocity(self) -> tuple[float, float]:
        return self._axes[0].rate, self._axes[1].rate

    @property
    def velocity_sigma(self) -> float:
        return math.sqrt(max(self._axes[0].rate_variance, self._axes[1].rate_variance))

    def gap(self, stamp: float, x: float, y: float) -> float:
        """From where the ball is expected."""
        (along_x, along_y), dt = self._axes, stamp - self.stamp
        return math.hypot(x - along_x.place - along_x.rate * dt, y - along_y.place - along_y.rate * dt)

    def follow(self, stamp: float, x: float, y: float, variances: tuple[float, float]) -> bool:
        """Take in a sighting. False if it cannot be this ball."""
        dt, gap = stamp - self.stamp, self.gap(stamp, x, y)
        if not 0 < dt <= self.LONGEST_GAP or gap > self._fastest * dt + 4 * math.sqrt(sum(variances)):
            return False
        along_x, along_y = self._axes
        kicked = along_x.is_surprised(dt, x, variances[0]) or along_y.is_surprised(dt, y, variances[1])
        for axis, place, variance in ((along_x, x, variances[0]), (along_y, y, variances[1])):
            axis.rate_variance += self._kick_variance * kicked
            axis.predict(dt, self._density)
            axis.correct(place, variance)
        self.stamp = stamp
        return True


class SizeCheck:
    """A ball in the air looks larger than one that lies on the floor behind it would.

    Rig, lens and light give every ball some such error, so that is learned from the balls before.
    """

    _FIRST_SIGMA = 0.12  # of the logarithm of the size, until the usual one is known
    _SCATTER = 0.035  # from frame to frame, beside what the pixels explain
    _GAIN = 0.04  # a frame's share in the usual size, once there are enough
    _SIGMAS, _SIGMAS_IF_LIKELY = 3.0, 1.5
    _STILL_LIKELY = 0.25  # s after it was last in the air
    _LONGEST_FLIGHT = 3.0  # s; a ball that stays too large is another ball

    def __init__(self) -> None:
        self._usual, self._count = 0.0, 0
        self._on_floor = self._in_air = -math.inf

    def is_in_air(self, stamp: float, oversize: float, sigma: float, recedes: bool) -> bool:
        """`oversize` is as in a `Sighting`. A rising ball seems to recede fast."""
        if not 0 <= stamp - self._on_floor < self._LONGEST_FLIGHT:
            self._usual, self._count = 0.0, 0
        sigma, error = math.hypot(sigma, self._SCATTER), oversize - self._usual
        was_in_air = 0 < stamp - self._in_air < self._STILL_LIKELY
        sigmas = self._SIGMAS_IF_LIKELY if recedes or was_in_air else self._SIGMAS
        if was_in_air and error < -sigmas * sigma:  # only a part shows, which is no proof that it has landed
            return True
        if error > sigmas * math.hypot(sigma, self._FIRST_SIGMA / (self._count + 1)):
            self._in_air = stamp
            return True
        self._count, self._on_floor = self._count + 1, stamp
        # A ball that is smeared or partly covered looks small, which says nothing of the next.
        self._usual += (max(oversize, 0.0) - self._usual) * max(1 / self._count, self._GAIN)
        return False
