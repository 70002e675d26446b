"""The team's report and world as messages."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.messages.packer import Message, Packer, set_point
from omnivision_ros.obstacles.marker import MARKER_CODES
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import COLUMNS, FIRST_TRACK_ID, MAX_ROBOTS, Report, ReportedBall, Side
from omnivision_ros.team.world import World

# A report goes over Wi-Fi many times a second, so it holds 16-bit whole numbers. These are their steps to one SI unit.
_CM, _MM, _TENTH_MRAD = 100, 1e3, 1e4
_POSE_UNITS = _CM, _CM, _TENTH_MRAD, _CM, _CM, _CM  # x, y, yaw, vx, vy, sigma
_BALL_UNITS = (_CM,) * len(ReportedBall._fields)
_RAY_UNITS = _MM, _TENTH_MRAD, _TENTH_MRAD, _CM  # height, bearing, elevation, distance
_MARKERS = [0, *MARKER_CODES.values()]
_SIGMA_STEP = 1.5  # a sigma is sent as a power of this, in cm, so that four bits span 1 cm to 4 m
_SIGMA_BITS, _NAMER_BITS = 4, 5
_MAX_SHORT = 2**15 - 1


def _short(value: float) -> int:
    return min(max(round(value), -_MAX_SHORT), _MAX_SHORT)


def _shorts(values: Sequence[float], units: Sequence[float], positives: int) -> Array:
    """The last few are sigmas or a distance, which must not round to 0."""
    shorts = [_short(value * unit) for value, unit in zip(values, units, strict=True)]
    return np.array(shorts[:-positives] + [max(short, 1) for short in shorts[-positives:]], np.int16)


def _values(shorts: Array, units: Sequence[float]) -> list[float]:
    return [short / unit for short, unit in zip(shorts.tolist(), units, strict=True)] if shorts[-1] else []


def _sigma_code(sigma: float) -> int:
    return min(round(math.log(max(_CM * sigma, 1), _SIGMA_STEP)), 2**_SIGMA_BITS - 1)


def pack_report(packer: Packer, stamp: int, report: Report) -> Message:
    message = packer.new("omnivision_ros/TeamReport")
    message.team, message.robot, message.side, message.run = report.team, report.robot, int(report.side), report.run
    message.uptime, message.age = round(1e3 * report.uptime) % 2**32, _short(1e3 * report.age)
    message.allies = sum(1 << robot for robot in report.allies)
    if pose := report.pose:
        message.pose = _shorts([pose.x, pose.y, wrap(pose.yaw), *report.velocity, report.sigma], _POSE_UNITS, 1)
    if report.ball:
        message.ball = _shorts(report.ball, _BALL_UNITS, 3)
    if report.ray:
        message.ball_ray = _shorts(report.ray, _RAY_UNITS, 1)
    for x, y, along, across, marker, name in report.obstacles.tolist():
        message.obstacles.append(packed := packer.new("omnivision_ros/ReportedObstacle"))
        serial, namer = divmod(int(name), FIRST_TRACK_ID)
        packed.x, packed.y, packed.serial = _short(_CM * x), _short(_CM * y), serial
        packed.namer_and_marker = namer | (_MARKERS.index(marker) if marker in _MARKERS else 0) << _NAMER_BITS
        packed.sigmas = _sigma_code(along) << _SIGMA_BITS | _sigma_code(across)
    return message


def _obstacle_row(packed: Message) -> tuple[float, ...]:
    marker, namer = divmod(packed.namer_and_marker, 2**_NAMER_BITS)
    sigmas = (_SIGMA_STEP**code / _CM for code in divmod(packed.sigmas, 2**_SIGMA_BITS))
    name = packed.serial * FIRST_TRACK_ID + namer
    return packed.x / _CM, packed.y / _CM, *sigmas, _MARKERS[marker] if marker < len(_MARKERS) else 0, name


def unpack_report(message: Message) -> Report:
    """Its values are checked by the inbox."""
    state = _values(message.pose, _POSE_UNITS)
    x, y, yaw, vx, vy, sigma = state or [0.0] * len(_POSE_UNITS)
    ball = _values(message.ball, _BALL_UNITS)
    ray = _values(message.ball_ray, _RAY_UNITS)
    return Report(
        message.team, message.robot, message.run, message.uptime / 1e3, message.age / 1e3,
        pose=Pose(x, y, yaw) if state else None,
        velocity=(vx, vy),
        sigma=sigma,
        side=Side(message.side) if message.side <= max(Side) else Side.UNKNOWN,
        allies=frozenset(robot for robot in range(1, MAX_ROBOTS + 1) if message.allies >> robot & 1),
        ball=ReportedBall(*ball) if ball else None,
        ray=BallRay(*ray) if ray else None,
        obstacles=np.array([_obstacle_row(packed) for packed in message.obstacles], float).reshape(-1, COLUMNS),
    )  # fmt: skip


def pack_world(packer: Packer, stamp: int, world: World) -> Message:
    message = packer.stamped("omnivision_ros/World", stamp, packer.map_frame)
    if ball := world.ball:
        message.ball.known, message.ball.in_air, message.ball.age = True, ball.in_air, ball.age
        set_point(message.ball.position, ball.x, ball.y, ball.z)
        set_point(message.ball.velocity, ball.vx, ball.vy, ball.vz)
        message.ball.covariance = ball.covariance.ravel()
    for robot in world.robots:
        message.robots.append(packed := packer.new("omnivision_ros/WorldRobot"))
        packed.id, packed.mate, packed.sigma, packed.age = robot.id, robot.mate, robot.sigma, robot.age
        set_point(packed.position, robot.x, robot.y)
        set_point(packed.velocity, robot.vx, robot.vy)
    message.obstacle_mates = packer.octets(np.array(world.obstacle_mates, np.uint8))
    return message
