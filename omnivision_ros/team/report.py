"""What one robot tells the others: only its own detections, in the field frame as it believes that to be."""

import dataclasses
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

MAX_ROBOTS = 31  # a robot's number has five bits in a message
MAX_OBSTACLES = 32  # in one report, which bounds the bandwidth
FIRST_TRACK_ID = 100  # the lowest id of a track, so that none is a team-mate's number
LAST_TRACK_ID = FIRST_TRACK_ID * 2**16 - 1  # an id's serial number has 16 bits in a message
# The columns of `Report.obstacles`: the position; its sigmas along and across the line of sight; the marker's colour,
# or 0; and the id of the sender's track, or 0.
X, Y, ALONG, ACROSS, MARKER, TRACK_ID = range(6)
COLUMNS = TRACK_ID + 1
_TWIN_SIGNS = np.array([-1 if column in (X, Y) else 1 for column in range(COLUMNS)])

# No working robot exceeds these. They are generous, since they only keep nonsense out of the filters.
_MAX_AGE = 100  # s
_MAX_SPEED = 40.0  # m/s
_POSE_MARGIN = 5  # m outside the field
_DETECTION_MARGIN = 25.0  # m outside the field
_MAX_POSE_SIGMA = 10  # m
_MAX_LENGTH = 100  # m, of any other sigma or distance
_MAX_ANGLE = 7  # rad: a full turn, rounded up
_MAX_ELEVATION = 1.6  # rad: a quarter turn, rounded up
_MAX_VIEWPOINT_HEIGHT = 6  # m
_MARKER_VALUES = 256


class Side(IntEnum):
    """How a robot knows which way round the field is."""

    UNKNOWN = 0
    BORROWED = 1  # from one team-mate; it does not vote on others' sides until more of the team confirms it
    KNOWN = 2


class ReportedBall(NamedTuple):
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
    team: int  # a checksum of the team's name
    robot: int
    run: int  # a random number for each start, to tell a restart from a second robot with the same number
    uptime: float  # when it was sent. Only differences within a run mean anything
    age: float = 0.0  # of the image, by then
    pose: Pose | None = None
    velocity: tuple[float, float] = (0.0, 0.0)
    sigma: float = 0.0  # of the position
    side: Side = Side.UNKNOWN
    allies: frozenset[int] = frozenset()  # the robots that it has found to be on the same side as itself
    ball: ReportedBall | None = None
    ray: BallRay | None = None  # with its bearing on the field
    obstacles: Array = dataclasses.field(default_factory=lambda: np.empty((0, COLUMNS)))

    def twin(self) -> "Report":
        """As it would be with the field the other way round."""
        ball, ray = self.ball, self.ray
        vx, vy = self.velocity
        return replace(
            self,
            pose=self.pose and self.pose.twin(),
            velocity=(-vx, -vy),
            ball=ball and ball._replace(x=-ball.x, y=-ball.y, vx=-ball.vx, vy=-ball.vy),
            ray=ray and ray._replace(bearing=wrap(ray.bearing + math.pi)),
            obstacles=self.obstacles * _TWIN_SIGNS,
        )


def _is_valid_pose(report: Report, field: Field) -> bool:
    if (pose := report.pose) is None:  # then nothing can be put on the field
        return not len(report.obstacles) and report.ball is None and report.ray is None
    is_on_field = field.contains(pose.x, pose.y, _POSE_MARGIN)
    return is_on_field and abs(pose.yaw) < _MAX_ANGLE and 0 <= report.sigma < _MAX_POSE_SIGMA


def _is_valid_ball(ball: ReportedBall, field: Field) -> bool:
    return (
        field.contains(ball.x, ball.y, _DETECTION_MARGIN)
        and math.hypot(ball.vx, ball.vy) < _MAX_SPEED
        and all(0 < sigma < _MAX_LENGTH for sigma in (ball.sigma_along, ball.sigma_across, ball.velocity_sigma))
    )


def _is_valid_ray(ray: BallRay) -> bool:
    return (
        0 < ray.height < _MAX_VIEWPOINT_HEIGHT
        and abs(ray.bearing) < _MAX_ANGLE
        and abs(ray.elevation) < _MAX_ELEVATION
        and 0 < ray.distance < _MAX_LENGTH
    )


def _are_valid_obstacles(obstacles: Array, field: Field) -> bool:
    return all(
        field.contains(x, y, _DETECTION_MARGIN)
        and 0 < along < _MAX_LENGTH
        and 0 < across < _MAX_LENGTH
        and 0 <= marker < _MARKER_VALUES
        and (track_id == 0 or FIRST_TRACK_ID <= track_id <= LAST_TRACK_ID)
        for x, y, along, across, marker, track_id in obstacles.tolist()
    )


def check_report(report: Report, field: Field) -> None:
    """Raises `InputError` for a report that no working robot sends. Every comparison is written to fail for NaN."""
    if len(report.obstacles) > MAX_OBSTACLES:
        raise InputError(f"it lists {len(report.obstacles)} obstacles; the limit is {MAX_OBSTACLES}")
    validity = {
        "robot number": 1 <= report.robot <= MAX_ROBOTS,
        "time": 0 <= report.age < _MAX_AGE and 0 <= report.uptime < math.inf,
        "pose": _is_valid_pose(report, field),
        "velocity": math.hypot(*report.velocity) < _MAX_SPEED,
        "ball": report.ball is None or _is_valid_ball(report.ball, field),
        "ball ray": report.ray is None or _is_valid_ray(report.ray),
        "obstacle": _are_valid_obstacles(report.obstacles, field),
    }
    for part, is_valid in validity.items():
        if not is_valid:
            raise InputError(f"its {part} is impossible")
