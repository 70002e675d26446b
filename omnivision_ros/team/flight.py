"""A ball in the air, from the rays of two or more robots.

Their images are never simultaneous, and a shot moves 0.3 m between them. So the rays are not crossed with each other:
a thrown body's path is fitted through all the recent ones.
"""

import math
from collections import deque

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import Report
from omnivision_ros.team.world import WorldBall

_GRAVITY = 9.81
_WINDOWS = (0.35, 0.2, 0.12)  # seconds; a kick or a bounce spoils the longer ones
_ANGLE_SIGMA, _PLACE_SIGMA = 0.008, 0.03
_SIZE_SIGMA = 0.2  # share of a distance that is judged by size
_LOWEST_FLIGHT = 0.1  # metres under the ball
_COAST = 0.9  # seconds
_SPEED_SIGMA = 10.0
_WORST_MISFIT = 4.0
_FLOOR_UNKNOWNS = [0, 1, 3, 4]


class Flight:
    def __init__(self, field: Field) -> None:
        self._field = field
        self._rays: deque[list[float]] = deque(maxlen=200)
        self._has_news = False
        self._thrown: tuple[float, Array, Array] | None = None  # when, the place and velocity, and their covariance

    def add(self, report: Report, seen: float) -> None:
        if report.pose and (ray := report.ray):
            cos, sin = math.cos(ray.bearing), math.sin(ray.bearing)
            flat, rise = math.cos(ray.elevation), math.sin(ray.elevation)
            sigma = math.hypot(_PLACE_SIGMA, report.sigma, _ANGLE_SIGMA * ray.distance)
            origin = report.pose.x, report.pose.y, ray.height
            row = [seen, report.robot]
            # Three planes that the ball lies in, each scaled by its weight: two through the ray, and one across it.
            for normal, offset, spread in (
                ((-sin, cos, 0.0), 0.0, sigma),
                ((-rise * cos, -rise * sin, flat), 0.0, sigma),
                ((flat * cos, flat * sin, rise), ray.distance, _SIZE_SIGMA * ray.distance + 0.05),
            ):
                level = sum(n * o for n, o in zip(normal, origin, strict=True)) + offset
                row += [value / spread for value in (*normal, level)]
            self._rays.append(row)
            self._has_news = True

    def ball(self, now: float, radius: float) -> WorldBall | None:
        """None unless it is clearly off the floor. Above the mirrors' view, it flies on as it was thrown."""
        if self._has_news:
            self._has_news = False
            self._fit(radius)
        if self._thrown is None:
            return None
        seen, state, covariance = self._thrown
        age = now - seen
        motion = np.eye(3, 6) + age * np.eye(3, 6, k=3)
        (x, y, z), (vx, vy, vz) = (motion @ state).tolist(), state[3:].tolist()
        z, vz, covariance = z - _GRAVITY / 2 * age**2, vz - _GRAVITY * age, motion[:2] @ covariance @ motion[:2].T
        return WorldBall(x, y, z, vx, vy, vz, covariance, True, max(age, 0.0)) if z > radius and age < _COAST else None

    def _fit(self, radius: float) -> None:
        latest = max(ray[0] for ray in self._rays)
        while latest - self._rays[0][0] > _WINDOWS[0]:
            self._rays.popleft()
        for window in _WINDOWS:
            rays = [ray for ray in self._rays if latest - ray[0] <= window]
            if len({ray[1] for ray in rays}) < 2:
                return
            design, levels, times = _equations(np.array(rays), latest)
            rolling = _solve(design[:, _FLOOR_UNKNOWNS], levels - radius * design[:, 2], 2)[2]
            if rolling < 2 * len(rays):
                self._thrown = None
                return
            state, covariance, flying = _solve(design, levels + _GRAVITY / 2 * times**2 * design[:, 2], 3)
            if flying < min(_WORST_MISFIT * len(rays), rolling / 4) and self._field.contains(state[0], state[1], 1.0):
                in_air = state[2] - radius > max(_LOWEST_FLIGHT, 2 * math.sqrt(covariance[2, 2]))
                self._thrown = (latest, state, covariance) if in_air else None
                return


def _equations(rays: Array, now: float) -> tuple[Array, Array, Array]:
    """In the ball's place and velocity now."""
    planes, times = rays[:, 2:].reshape(-1, 4), (rays[:, 0] - now).repeat(3)
    return np.hstack([planes[:, :3], planes[:, :3] * times[:, None]]), planes[:, 3], times


def _solve(design: Array, levels: Array, axes: int) -> tuple[Array, Array, float]:
    """Least squares: the state, its covariance, and the sum of squared misfits."""
    covariance = np.linalg.inv(design.T @ design + np.diag([1e-6] * axes + [_SPEED_SIGMA**-2] * axes))
    state = covariance @ design.T @ levels
    return state, covariance, float(np.square(design @ state - levels).sum())
