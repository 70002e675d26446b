"""One robot's picture of the field, in the `map` frame."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.support.compiled import Array

_ROBOT_RADIUS = 0.25


class WorldBall(NamedTuple):
    x: float
    y: float
    z: float  # of its centre
    vx: float
    vy: float
    vz: float
    covariance: Array  # (2, 2)
    in_air: bool
    age: float  # seconds since anyone saw it


class WorldRobot(NamedTuple):
    id: int  # a team-mate's own number; from 100 up for a robot that does not report
    mate: bool
    x: float
    y: float
    vx: float
    vy: float
    sigma: float
    age: float


class Corridor(NamedTuple):
    free: bool
    clearance: float  # from its middle line to the nearest opponent's body; infinite if there is none
    nearest: int  # that opponent's id, or 0


class World(NamedTuple):
    stamp: float
    ball: WorldBall | None
    robots: tuple[WorldRobot, ...]  # all but this one
    obstacle_mates: tuple[int, ...] = ()  # for each obstacle of this robot's latest frame: a team-mate's number, or 0

    def corridor(self, start: Sequence[float], end: Sequence[float], width: float) -> Corridor:
        """Whether a strip between two points, rounded at its ends, is free of opponents."""
        dx, dy = end[0] - start[0], end[1] - start[1]
        clearance, nearest = math.inf, 0
        for robot in self.robots:
            along = ((robot.x - start[0]) * dx + (robot.y - start[1]) * dy) / max(dx * dx + dy * dy, 1e-12)
            along = min(max(along, 0.0), 1.0)
            gap = math.hypot(start[0] + along * dx - robot.x, start[1] + along * dy - robot.y) - _ROBOT_RADIUS
            if not robot.mate and gap < clearance:
                clearance, nearest = gap, robot.id
        return Corridor(clearance >= width / 2, clearance, nearest)
