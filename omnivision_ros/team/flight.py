"""A ball in the air, from the rays of two or more robots.

Their images are never simultaneous, and a shot moves 0.3 m between them. So the rays are not intersected with each
other. Instead, a ballistic path is fitted through all the recent ones, by linear least squares.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import Report
from omnivision_ros.team.world import WorldBall

_X, _Y, _Z, _VX, _VY, _VZ = range(6)  # the slots of a state
_ROLLING_SLOTS = [_X, _Y, _VX, _VY]  # those that a ball on the floor leaves unknown
_GRAVITY = 9.81  # m/s^2
_WINDOWS = (0.35, 0.2, 0.12)  # s of rays that are tried in turn; a kick or a bounce spoils the longer ones
_MAX_RAYS = 200  # more than a team sends in the longest window

_ORIGIN_SIGMA = 0.03  # m, of a ray's origin, beside the sigma of its robot's pose
_ANGLE_SIGMA = 0.008  # rad, of its direction
_DISTANCE_SHARE, _DISTANCE_SIGMA = 0.2, 0.05  # a share plus m: the sigma of a distance that is judged by size
_SPEED_SIGMA = 10.0  # m/s: a weak prior, for rays that are almost simultaneous
_POSITION_INFORMATION = 1e-6  # 1/m^2; it only keeps the normal equations invertible

_MAX_ROLLING_COST = 2  # chi-squared for each ray, below which the ball is taken to roll
_MAX_FLYING_COST = 4.0  # the same, for a flight to be believed
_FLYING_ADVANTAGE = 4  # times the flight's chi-squared that rolling must have, since a flight has more unknowns
_FIELD_MARGIN = 1.0  # m outside the field, beyond which the rays have met at a shirt or a lamp
_MIN_CLEARANCE = 0.1  # m under a ball that is clearly in the air
_CLEARANCE_SIGMAS = 2  # and as many sigmas of its height
_MAX_AGE = 0.9  # s for which a flight is extrapolated, which covers a lob above the mirrors' view


class _Ray(NamedTuple):
    stamp: float
    robot: int
    planes: list[float]  # three that hold the ball: each a normal and an offset, divided by its sigma


class _Solution(NamedTuple):
    state: Array  # positions, then velocities
    covariance: Array
    chi_squared: float


class Flight:
    def __init__(self, field: Field) -> None:
        self._field = field
        self._rays: deque[_Ray] = deque(maxlen=_MAX_RAYS)
        self._has_new_rays = False
        self._path: _Solution | None = None
        self._path_stamp = 0.0

    def add(self, report: Report, stamp: float) -> None:
        """Take in a report's ray, if it has one. `stamp` is its image's."""
        if not (report.pose and (ray := report.ray)):
            return
        cos, sin = math.cos(ray.bearing), math.sin(ray.bearing)
        cos_elevation, sin_elevation = math.cos(ray.elevation), math.sin(ray.elevation)
        origin = report.pose.x, report.pose.y, ray.height
        sideways_sigma = math.hypot(_ORIGIN_SIGMA, report.sigma, _ANGLE_SIGMA * ray.distance)
        distance_sigma = _DISTANCE_SHARE * ray.distance + _DISTANCE_SIGMA
        planes = []
        # Two planes contain the ray, and the third crosses it at the ball's distance.
        for normal, distance, sigma in (
            ((-sin, cos, 0.0), 0.0, sideways_sigma),
            ((-sin_elevation * cos, -sin_elevation * sin, cos_elevation), 0.0, sideways_sigma),
            ((cos_elevation * cos, cos_elevation * sin, sin_elevation), ray.distance, distance_sigma),
        ):
            offset = sum(n * o for n, o in zip(normal, origin, strict=True)) + distance
            planes += [value / sigma for value in (*normal, offset)]
        self._rays.append(_Ray(stamp, report.robot, planes))
        self._has_new_rays = True

    def ball(self, now: float, radius: float) -> WorldBall | None:
        """None unless it is clearly off the floor."""
        if self._has_new_rays:
            self._has_new_rays = False
            self._fit(radius)
        if self._path is None:
            return None
        state, covariance, _ = self._path
        age = now - self._path_stamp
        transition = np.eye(3, 6) + age * np.eye(3, 6, k=_VX)
        x, y, z = (transition @ state).tolist()
        vx, vy, vz = state[_VX:].tolist()
        z -= _GRAVITY / 2 * age**2
        vz -= _GRAVITY * age
        if not (z > radius and age < _MAX_AGE):
            return None
        return WorldBall(x, y, z, vx, vy, vz, transition[:_Z] @ covariance @ transition[:_Z].T, True, max(age, 0.0))

    def _fit(self, radius: float) -> None:
        """Decide between rolling and flying. If neither fits, or one robot alone sees the ball, the old path stays."""
        latest = max(ray.stamp for ray in self._rays)
        while latest - self._rays[0].stamp > max(_WINDOWS):
            self._rays.popleft()
        for window in _WINDOWS:
            rays = [ray for ray in self._rays if latest - ray.stamp <= window]
            if len({ray.robot for ray in rays}) < 2:
                return
            design, offsets, times = _equations(rays, latest)
            rolling = _least_squares(design[:, _ROLLING_SLOTS], offsets - radius * design[:, _Z])
            if rolling.chi_squared < _MAX_ROLLING_COST * len(rays):
                self._path = None
                return
            flying = _least_squares(design, offsets + _GRAVITY / 2 * times**2 * design[:, _Z])
            fits = flying.chi_squared < min(_MAX_FLYING_COST * len(rays), rolling.chi_squared / _FLYING_ADVANTAGE)
            if fits and self._field.contains(flying.state[_X], flying.state[_Y], _FIELD_MARGIN):
                min_clearance = max(_MIN_CLEARANCE, _CLEARANCE_SIGMAS * math.sqrt(flying.covariance[_Z, _Z]))
                self._path = flying if flying.state[_Z] - radius > min_clearance else None
                self._path_stamp = latest
                return


def _equations(rays: list[_Ray], now: float) -> tuple[Array, Array, Array]:
    """For the state at `now`, without gravity: the design matrix (3n, 6), the right-hand side, and each row's time."""
    planes = np.array([ray.planes for ray in rays]).reshape(-1, 4)
    normals, offsets = planes[:, :-1], planes[:, -1]
    times = np.array([ray.stamp - now for ray in rays]).repeat(3)
    return np.hstack([normals, normals * times[:, None]]), offsets, times


def _least_squares(design: Array, offsets: Array) -> _Solution:
    axes = design.shape[1] // 2
    prior_information = np.diag([_POSITION_INFORMATION] * axes + [_SPEED_SIGMA**-2] * axes)
    covariance = np.linalg.inv(design.T @ design + prior_information)
    state = covariance @ design.T @ offsets
    return _Solution(state, covariance, float(np.square(design @ state - offsets).sum()))
