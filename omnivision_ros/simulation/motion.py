"""How robots and the ball move, and the errors that wheel slip adds to odometry."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.scene import BALL_RADIUS, GRAVITY, ROBOT_HEIGHT, Person
from omnivision_ros.support.compiled import Array

_ROLLING_DECELERATION = 0.5  # m/s^2 by which carpet slows the ball
_RESTITUTION = 0.6  # share of its speed that the ball keeps, off the floor or a panel
_ROBOT_RESTITUTION = 0.3  # the same, off a robot or a person
_MIN_BOUNCE_SPEED = 0.3  # m/s: a slower bounce ends the flight
_PACE = 0.55  # m: the length of a person's step


def interpolate_path(path: Array, time: float) -> list[float]:
    """Interpolate rows that start with a time, linearly. The values are constant before and after the path."""
    after = int(path[:, 0].searchsorted(time))
    start_time, *start = path[max(after - 1, 0)].tolist()
    end_time, *end = path[min(after, len(path) - 1)].tolist()
    share = (time - start_time) / (end_time - start_time) if end_time > start_time else 0.0
    return [a + share * (b - a) for a, b in zip(start, end, strict=True)]


def walking(person: Person, path: Array, time: float, scale: float = 1.0) -> Person:
    """A person on a path of time, x and y. They face the way that they last went, and stand with their feet level."""
    x, y = interpolate_path(path, time)
    steps = np.diff(path[:, 1:], axis=0)
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    moves = np.flatnonzero(lengths)
    if not len(moves):
        return person._replace(x=x, y=y)
    move = moves[max(int(path[moves, 0].searchsorted(time, "right")) - 1, 0)]
    # A whole number of paces, so that the feet are level at each row of the path.
    paces = max(round(lengths[move] / (scale * _PACE)), 1)
    share = math.dist((x, y), path[move, 1:]) / lengths[move]
    stride = lengths[move] / paces * math.sin(math.pi * paces * share)
    return person._replace(x=x, y=y, yaw=math.atan2(steps[move, 1], steps[move, 0]), stride=float(stride))


def driven(pose: Pose, velocity: tuple[float, float, float], seconds: float) -> Pose:
    """The end of the arc that a steady velocity (forward, left, turning) gives."""
    forward, left, turn = (seconds * part for part in velocity)
    chord = float(np.sinc(turn / math.tau))
    return pose.compose(Pose(*Pose(0.0, 0.0, turn / 2).transform_point(chord * forward, chord * left), turn))


class Slip(NamedTuple):
    """The errors of odometry. docs/simulator.md describes each."""

    scale: tuple[float, ...] = (1.0, 1.0, 1.0)  # factors on forward, left and turning
    drift: float = 0.0  # rad for each metre driven
    noise: tuple[float, ...] = (0.0, 0.0)  # sigmas of position (m) and yaw (rad) after one metre

    def measured(self, step: Pose, random: np.random.Generator) -> Pose:
        # A random walk: variance grows with the distance, so the error does not depend on the frame rate.
        distance = math.hypot(step.x, step.y)
        position, heading = self.noise
        sigmas = np.array([position, position, heading]) * np.sqrt([distance, distance, distance + abs(step.yaw)])
        x, y, yaw = (np.multiply(step, self.scale) + sigmas * random.standard_normal(3)).tolist()
        return Pose(x, y, yaw + self.drift * distance)


class Body(NamedTuple):
    """A robot or a person, as an upright cylinder that the ball can hit."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float


class Ball:
    """It rolls, flies, and bounces off the floor, robots and panels. It has no spin and no air drag."""

    def __init__(self, x: float, y: float, panels: Array, radius: float = BALL_RADIUS, scale: float = 1.0) -> None:
        """`panels` are rows of x0, y0, x1, y1 and height. `scale` is that of the robots."""
        self._radius = radius
        self._robot_height = scale * ROBOT_HEIGHT
        self.x, self.y, self.z = x, y, radius
        self.vx = self.vy = self.vz = 0.0
        self._starts, ends, heights = np.hsplit(panels, [2, 4])
        self._vectors = ends - self._starts
        self._heights = heights.ravel()
        # The ball cannot touch a panel until it is `_clearance` away from where the panels were last checked.
        self._checked_at = x, y
        self._clearance = 0.0

    def step(self, seconds: float, bodies: Iterable[Body]) -> None:
        if self.z > self._radius or self.vz > 0:
            self._fly(seconds)
        elif speed := math.hypot(self.vx, self.vy):
            kept = max(1 - _ROLLING_DECELERATION * seconds / speed, 0.0)
            self.vx, self.vy = kept * self.vx, kept * self.vy
        self.x, self.y = self.x + seconds * self.vx, self.y + seconds * self.vy
        if self.z < self._robot_height + self._radius:
            for body in bodies:
                self._bounce(body, _ROBOT_RESTITUTION)
        if math.dist((self.x, self.y), self._checked_at) >= self._clearance:
            self._bounce_off_panels()

    def _bounce_off_panels(self) -> None:
        offsets = (self.x, self.y) - self._starts
        shares = ((offsets * self._vectors).sum(axis=1) / (self._vectors**2).sum(axis=1)).clip(0, 1)
        nearest = self._starts + shares[:, None] * self._vectors
        self._checked_at = self.x, self.y
        self._clearance = float(np.hypot(*(nearest - self._checked_at).T).min(initial=np.inf)) - self._radius
        for x, y in nearest[self._heights > self.z].tolist():
            self._bounce(Body(x, y, 0.0, 0.0, 0.0), _RESTITUTION)

    def _fly(self, seconds: float) -> None:
        self.z += seconds * (self.vz - GRAVITY * seconds / 2)
        self.vz -= GRAVITY * seconds
        if self.z <= self._radius:
            rebound = -_RESTITUTION * self.vz
            self.z = self._radius
            self.vz = rebound if rebound > _MIN_BOUNCE_SPEED else 0.0

    def _bounce(self, body: Body, restitution: float) -> None:
        gap = math.hypot(self.x - body.x, self.y - body.y)
        contact_distance = body.radius + self._radius
        if gap >= contact_distance:
            return
        nx, ny = ((self.x - body.x) / gap, (self.y - body.y) / gap) if gap else (1.0, 0.0)
        impulse = (1 + restitution) * min((self.vx - body.vx) * nx + (self.vy - body.vy) * ny, 0.0)
        self.x, self.y = body.x + contact_distance * nx, body.y + contact_distance * ny
        self.vx, self.vy = self.vx - impulse * nx, self.vy - impulse * ny
