"""How robots and the ball move, and what slipping wheels make of it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.scene import BALL_RADIUS, GRAVITY, ROBOT_HEIGHT, Person
from omnivision_ros.support.compiled import Array

_ROLLING = 0.5  # m/s^2 by which carpet slows the ball
_BOUNCE = 0.6  # share of its speed that the ball keeps, off the floor or a panel
_BOUNCE_OFF_ROBOT = 0.3
_LEAST_HOP = 0.3  # m/s
_PACE = 0.55  # metres, of a person who walks


def along(path: Array, time: float) -> list[float]:
    """The other columns of rows that start with a time. They hold still before the first row and after the last."""
    after = int(path[:, 0].searchsorted(time))
    start, end = path[max(after - 1, 0)].tolist(), path[min(after, len(path) - 1)].tolist()
    share = (time - start[0]) / (end[0] - start[0]) if end[0] > start[0] else 0.0
    return [a + share * (b - a) for a, b in zip(start[1:], end[1:], strict=True)]


def walking(person: Person, path: Array, time: float, scale: float = 1.0) -> Person:
    """A person on a path of time, x and y. They face the way that they last went, and stand with their feet level."""
    x, y = along(path, time)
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

    scale: tuple[float, ...] = (1.0, 1.0, 1.0)
    drift: float = 0.0
    noise: tuple[float, ...] = (0.0, 0.0)

    def measured(self, step: Pose, random: np.random.Generator) -> Pose:
        # Variance grows with the way covered, so the error does not depend on the frame rate.
        way = math.hypot(step.x, step.y)
        sigmas = np.array([self.noise[0], *self.noise]) * np.sqrt([way, way, way + abs(step.yaw)])
        x, y, yaw = (np.multiply(step, self.scale) + sigmas * random.standard_normal(3)).tolist()
        return Pose(x, y, yaw + self.drift * way)


class Body(NamedTuple):
    """A robot or a person, as the ball meets it."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float


class Ball:
    """It rolls, flies, and bounces off the floor, robots and panels. It has no spin and meets no air."""

    def __init__(self, x: float, y: float, panels: Array, radius: float = BALL_RADIUS, scale: float = 1.0) -> None:
        """`panels` are rows of x0, y0, x1, y1 and height. `scale` is that of the robots."""
        self._radius, self._robot_height = radius, scale * ROBOT_HEIGHT
        self.x, self.y, self.z = x, y, radius
        self.vx = self.vy = self.vz = 0.0
        self._starts, self._runs, self._heights = panels[:, :2], panels[:, 2:4] - panels[:, :2], panels[:, 4]
        self._checked_at, self._leeway = (x, y), 0.0  # no panel is within reach until it has gone that far

    def step(self, seconds: float, bodies: Iterable[Body]) -> None:
        if self.z > self._radius or self.vz > 0:
            self._fly(seconds)
        elif speed := math.hypot(self.vx, self.vy):
            kept = max(1 - _ROLLING * seconds / speed, 0.0)
            self.vx, self.vy = kept * self.vx, kept * self.vy
        self.x, self.y = self.x + seconds * self.vx, self.y + seconds * self.vy
        if self.z < self._robot_height + self._radius:
            for body in bodies:
                self._bounce(body, _BOUNCE_OFF_ROBOT)
        if math.dist((self.x, self.y), self._checked_at) >= self._leeway:
            self._meet_panels()

    def _meet_panels(self) -> None:
        offsets = (self.x, self.y) - self._starts
        shares = ((offsets * self._runs).sum(axis=1) / (self._runs**2).sum(axis=1)).clip(0, 1)
        nearest = self._starts + shares[:, None] * self._runs
        self._checked_at = self.x, self.y
        self._leeway = float(np.hypot(*(nearest - self._checked_at).T).min(initial=np.inf)) - self._radius
        for x, y in nearest[self._heights > self.z].tolist():
            self._bounce(Body(x, y, 0.0, 0.0, 0.0), _BOUNCE)

    def _fly(self, seconds: float) -> None:
        self.z += seconds * (self.vz - GRAVITY * seconds / 2)
        self.vz -= GRAVITY * seconds
        if self.z <= self._radius:
            self.z, self.vz = self._radius, -_BOUNCE * self.vz if -_BOUNCE * self.vz > _LEAST_HOP else 0.0

    def _bounce(self, body: Body, kept: float) -> None:
        gap, reach = math.hypot(self.x - body.x, self.y - body.y), body.radius + self._radius
        if gap >= reach:
            return
        nx, ny = ((self.x - body.x) / gap, (self.y - body.y) / gap) if gap else (1.0, 0.0)
        closing = (1 + kept) * min((self.vx - body.vx) * nx + (self.vy - body.vy) * ny, 0.0)
        self.x, self.y = body.x + reach * nx, body.y + reach * ny
        self.vx, self.vy = self.vx - closing * nx, self.vy - closing * ny
