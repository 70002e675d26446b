"""What one robot tells the others: only what it sees itself, on the field as it has it."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

MOST_ROBOTS = 31
MOST_OBSTACLES = 32
FIRST_NAME, LAST_NAME = 100, 100 * 2**16 - 1  # of opponents, so that none is a team-mate's number
ALONG, ACROSS, MARKER, NAME = range(2, 6)  # columns of `Report.obstacles`, after x and y
_FASTEST = 40.0
_MARGIN = 25.0


class Side(IntEnum):
    """How a robot knows which way round the field is."""

    UNKNOWN = 0
    BORROWED = 1  # from a single team-mate, so it is no second opinion
    KNOWN = 2


class SeenBall(NamedTuple):
    """Sigmas are along and across the line of sight."""

    x: float
    y: float
    vx: float
    vy: float
    sigma_along: float
    sigma_across: float
    velocity_sigma: float


@dataclass(frozen=True, eq=False)
class Report:
    team: int
    robot: int
    run: int  # drawn at each start, to tell a restart from a second robot with the same number
    uptime: float  # when it was sent. Only differences within a run mean anything
    age: float = 0.0  # of the image, by then
    pose: Pose | None = None
    velocity: tuple[float, float] = (0.0, 0.0)
    sigma: float = 0.0  # of the position
    side: Side = Side.UNKNOWN
    allies: frozenset[int] = frozenset()  # those that it has found to have the field the same way round
    ball: SeenBall | None = None
    ray: BallRay | None = None  # with its bearing on the field
    obstacles: Array = field(default_factory=lambda: np.empty((0, 6)))

    def twin(self) -> "Report":
        """As it would be with the field the other way round."""
        ball, ray = self.ball, self.ray
        return replace(
            self,
            pose=self.pose and self.pose.twin(),
            velocity=(-self.velocity[0], -self.velocity[1]),
            ball=ball and ball._replace(x=-ball.x, y=-ball.y, vx=-ball.vx, vy=-ball.vy),
            ray=ray and ray._replace(bearing=wrap(ray.bearing + math.pi)),
            obstacles=self.obstacles * (-1, -1, 1, 1, 1, 1),
        )


def check_report(report: Report, ground: Field) -> None:
    """Raises `InputError` for one that no sound robot sends. Every comparison fails for NaN."""
    rows, ball, ray, pose = report.obstacles, report.ball, report.ray, report.pose
    if len(rows) > MOST_OBSTACLES:
        raise InputError(f"it lists {len(rows)} obstacles; the limit is {MOST_OBSTACLES}")
    soundness = {
        "robot number": 1 <= report.robot <= MOST_ROBOTS,
        "time": 0 <= report.age < 100 and 0 <= report.uptime < math.inf,
        "pose": (not len(rows) and ball is None and ray is None)
        if pose is None
        else ground.contains(pose.x, pose.y, 5) and abs(pose.yaw) < 7 and 0 <= report.sigma < 10,
        "velocity": math.hypot(*report.velocity) < _FASTEST,
        "ball": ball is None
        or (
            ground.contains(ball.x, ball.y, _MARGIN)
            and math.hypot(ball.vx, ball.vy) < _FASTEST
            and all(0 < sigma < 100 for sigma in ball[4:])
        ),
        "ball ray": ray is None
        or (0 < ray.height < 6 and abs(ray.bearing) < 7 and abs(ray.elevation) < 1.6 and 0 < ray.distance < 100),
        "obstacle": all(
            ground.contains(x, y, _MARGIN)
            and 0 < along < 100
            and 0 < across < 100
            and 0 <= marker < 256
            and (name == 0 or FIRST_NAME <= name <= LAST_NAME)
            for x, y, along, across, marker, name in rows.tolist()
        ),
    }
    if faults := [part for part, is_sound in soundness.items() if not is_sound]:
        raise InputError(f"its {faults[0]} is impossible")
