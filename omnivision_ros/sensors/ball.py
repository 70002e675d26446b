"""Telling the ball from other things of its colour or shape, and following it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array, compiled
from omnivision_ros.sensors.ball_likeness import likeness
from omnivision_ros.vision.colours import BLUE, CYAN, MAGENTA, ORANGE, VIVID, YELLOW
from omnivision_ros.vision.features import SPOT, Blob, distance_at_height, table_of

# The classes in which a ball of each colour may show. Red, pink, purple and blue lie near the border of two.
BALL_CLASSES = {
    "any": VIVID,
    "orange": ORANGE,
    "yellow": YELLOW,
    "red": ORANGE | MAGENTA,
    "pink": ORANGE | MAGENTA,
    "magenta": MAGENTA,
    "purple": BLUE | MAGENTA,
    "blue": BLUE | CYAN,
    "cyan": CYAN,
}
_CENTRE_SIGMA = 0.4  # pixels
_LEAST_CARPET = 0.1  # of its surroundings; with less it does not lie on the carpet
_WELL_SEEN = 60  # pixels, below which a candidate counts for less against another


class Sighting(NamedTuple):
    """The ball's centre in the robot frame, as one frame shows it."""

    x: float
    y: float
    u: float
    v: float
    sigma_along: float  # metres, along and across its bearing
    sigma_across: float
    likeness: float  # from 0 to 1
    weight: float  # against other candidates


_COLUMNS = 1 + len(Sighting._fields)


@compiled
def _sightings(blobs: Array, colours: int, radius: float, least_likeness: float, has_pose: bool) -> Array:
    """Rows of a blob's index and the fields of a `Sighting`, for those that are like a ball on the carpet."""
    rows, count = np.empty((len(blobs), _COLUMNS)), 0
    for index, blob in enumerate(blobs):
        is_wanted = colours == VIVID if blob.colour == SPOT else blob.colour & colours != 0
        if not (blob.outline > 0 and is_wanted and blob.carpet_around >= _LEAST_CARPET):
            continue
        distance = distance_at_height(blob, radius)
        if not distance > radius:
            continue
        size, pixel = 2 * math.asin(radius / distance), math.sqrt(blob.solid_angle / blob.pixels)
        like = likeness(blob, size, pixel, has_pose)
        if like >= least_likeness:
            # Of a ball that is partly covered, the centre is known only to within the missing part.
            sigma = math.hypot(_CENTRE_SIGMA * pixel, max(size - min(blob.width, blob.height), 0) / 4) * distance
            along, level = sigma / math.sin(-blob.elevation), distance * math.cos(blob.elevation)
            x, y = blob.origin_x + level * math.cos(blob.bearing), blob.origin_y + level * math.sin(blob.bearing)
            weight = like * math.sqrt(min(blob.pixels / _WELL_SEEN, 1.0)) * (1 + blob.carpet_around)
            for column, value in enumerate((float(index), x, y, blob.u, blob.v, along, sigma, like, weight)):
                rows[count, column] = value
            count += 1
    return rows[:count]


def best_sighting(
    blobs: Sequence[Blob], colours: int, radius: float, least_likeness: float, has_pose: bool,
    preference: Callable[[Sighting], float],
) -> tuple[Sighting, Blob] | None:  # fmt: skip
    """The likeliest ball, and its blob. `preference` weighs each candidate, and rules it out with 0.

    A spot has no colour to go by, so it counts only where `colours` leaves the ball's open.
    """
    best, best_index, best_weight = None, 0, 0.0
    for index, *fields in _sightings(table_of(blobs), colours, float(radius), float(least_likeness), has_pose).tolist():
        sighting = Sighting._make(fields)
        weight = sighting.weight * preference(sighting)
        if weight > best_weight:
            best, best_index, best_weight = sighting, int(index), weight
    return best and (best, blobs[best_index])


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

    _KICK = 5.0  # m/s: the standard deviation of a new velocity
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
