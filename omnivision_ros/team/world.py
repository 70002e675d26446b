"""One robot's world model, in the `map` frame."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.support.compiled import Array

_ROBOT_RADIUS = 0.25  # m, of a Middle Size robot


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
        start_x, start_y, *_ = start
        end_x, end_y, *_ = end
        dx, dy = end_x - start_x, end_y - start_y
        clearance = math.inf
        nearest = 0
        for robot in self.robots:
            share = ((robot.x - start_x) * dx + (robot.y - start_y) * dy) / max(dx * dx + dy * dy, 1e-12)
            share = min(max(share, 0.0), 1.0)
            gap = math.hypot(start_x + share * dx - robot.x, start_y + share * dy - robot.y) - _ROBOT_RADIUS
            if not robot.mate and gap < clearance:
                clearance = gap
                nearest = robot.id
        return Corridor(clearance >= width / 2, clearance, nearest)
