"""Each stage's results as messages, and back where a later stage reads them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.localizer import PoseEstimate
from omnivision_ros.messages import wire
from omnivision_ros.messages.covariance import (
    PLANAR,
    bearing_sigmas,
    position_covariance,
    spatial_covariance,
)
from omnivision_ros.messages.packer import Message, Packer, pose_of, set_point, set_yaw, stamp_of
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.obstacles.marker import MARKER_CODES
from omnivision_ros.obstacles.scan import MAX_SCAN_RANGE, scan_ranges
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.sensors.virtual import Ball, Readings
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features

POSE = "geometry_msgs/PoseWithCovarianceStamped"
POSE_STATUS, BALL, OBSTACLES = "omnivision_ros/PoseStatus", "omnivision_ros/Ball", "omnivision_ros/Obstacles"
_MARKER_NAMES = {code: name for name, code in MARKER_CODES.items()}
_NO_BALL = Ball._make([0.0] * len(Ball._fields))
_NO_RAY = BallRay._make([0.0] * len(BallRay._fields))
_MIN_SCAN_RANGE = 0.05  # m, which lies inside any robot


class PoseStatus(NamedTuple):
    pose: Pose | None
    ambiguous: bool = False
    tracked: bool = False
    quality: float = 0.0
    motion: EgoMotion = AT_REST  # only `FrameMotion` carries it

    @classmethod
    def of(cls, estimate: PoseEstimate | None, motion: EgoMotion = AT_REST) -> "PoseStatus":
        if estimate is None:
            return cls(None, motion=motion)
        return cls(estimate.pose, estimate.ambiguous, estimate.tracked, estimate.quality, motion)


def pack_pose(packer: Packer, stamp: int, pose: Pose, covariance: Array) -> bytes:
    """A `POSE` as it goes on the wire."""
    position, orientation = (pose.x, pose.y, 0.0), (0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2))
    data = wire.extended(wire.header(stamp, packer.map_frame), "3d4d", *position, *orientation)
    return data + spatial_covariance(covariance).tobytes()


def unpack_pose(message: Message) -> PoseEstimate:
    pose, covariance = pose_of(message.pose.pose), np.reshape(message.pose.covariance, (6, 6))[PLANAR]
    _check_finite(*pose, covariance.sum())
    return PoseEstimate(stamp_of(message) / 1e9, pose, covariance, (0.0, 0.0, 0.0), False, 1.0, True)


def pack_pose_status(packer: Packer, stamp: int, status: PoseStatus, data: bytes = wire.ENCAPSULATION) -> bytes:
    """`data` is what comes before it, where it is a field of another message."""
    found = status.pose is not None
    x, y, yaw = status.pose or (0.0, 0.0, 0.0)
    ambiguous, tracked, quality = (status.ambiguous, status.tracked, status.quality) if found else (False, False, 0.0)
    data = wire.header(stamp, packer.map_frame, data)
    return wire.extended(data, "?3d??f", found, x, y, yaw, ambiguous, tracked, quality)


def unpack_pose_status(message: Message) -> PoseStatus:
    _check_finite(message.x, message.y, message.yaw)
    pose = Pose(message.x, message.y, message.yaw) if message.found else None
    return PoseStatus(pose, message.ambiguous, message.tracked, message.quality)


def pack_transform(packer: Packer, stamp: int, parent: str, child: str, pose: Pose) -> Message:
    transform = packer.stamped("geometry_msgs/TransformStamped", stamp, parent)
    transform.child_frame_id = child
    set_point(transform.transform.translation, pose.x, pose.y)
    set_yaw(transform.transform.rotation, pose.yaw)
    message = packer.new("tf2_msgs/TFMessage")
    message.transforms.append(transform)
    return message


def _sigmas(message: Message) -> tuple[float, float]:
    return bearing_sigmas(message.position.x, message.position.y, message.covariance)


def _check_finite(*values: float) -> None:
    if not math.isfinite(sum(values)):
        raise InputError("a message holds a number that is not finite")


def pack_ball(packer: Packer, stamp: int, readings: Readings) -> bytes:
    ball = readings.ball or _NO_BALL
    covariance = position_covariance(ball.x, ball.y, ball.sigma_along, ball.sigma_across)
    data = wire.extended(wire.header(stamp, packer.base_frame), "??", readings.ball is not None, ball.near)
    data = wire.extended(data, "3d4d3d", ball.x, ball.y, ball.radius, *covariance, ball.vx, ball.vy, 0.0)
    data = wire.extended(data, "?dff", ball.over_floor, ball.velocity_sigma, ball.u, ball.v)
    return wire.extended(data, "4f", *(readings.ball_ray or _NO_RAY))


def unpack_ball(message: Message) -> Readings:
    """With nothing but the ball."""
    position, velocity = message.position, message.velocity
    ray = BallRay(message.ray_height, message.ray_bearing, message.ray_elevation, message.ray_distance)
    ball = Ball(
        position.x, position.y, message.u, message.v, velocity.x, velocity.y, message.over_floor, message.near,
        *_sigmas(message), message.velocity_sigma, position.z,
    )  # fmt: skip
    _check_finite(*ball, *ray)
    return Readings(ball if message.visible else None, False, (), (), None, ray if ray.distance > 0 else None)


def pack_bumpers(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("omnivision_ros/Bumpers", stamp)
    for i, bumper in enumerate(readings.bumpers):
        message.bearings[i], message.distances[i], message.pressed[i] = bumper
    return message


def pack_goals(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("omnivision_ros/Goals", stamp)
    for goal in readings.goals:
        message.goals.append(packed := packer.new("omnivision_ros/Goal"))
        packed.colour, packed.end, packed.by_colour = goal.colour, goal.end, goal.by_colour
        packed.left, packed.right = goal.left, goal.right
        set_point(packed.position, goal.x, goal.y)
    return message


def pack_kick_ready(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("omnivision_ros/KickReady", stamp)
    message.ready = readings.kick_ready
    return message


def pack_alignment(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("omnivision_ros/Alignment", stamp)
    if readings.alignment is not None:
        message.known, (message.du, message.dv, message.moved) = True, readings.alignment
    return message


# Topic: its type and how it is filled.
READINGS: dict[str, tuple[str, Callable[[Packer, int, Readings], Message]]] = {
    "ball": (BALL, pack_ball),
    "bumpers": ("omnivision_ros/Bumpers", pack_bumpers),
    "goals": ("omnivision_ros/Goals", pack_goals),
    "kick_ready": ("omnivision_ros/KickReady", pack_kick_ready),
    "alignment": ("omnivision_ros/Alignment", pack_alignment),
}


def pack_obstacles(packer: Packer, stamp: int, obstacles: Sequence[Obstacle]) -> bytes:
    data = wire.extended(wire.header(stamp, packer.base_frame), "I", len(obstacles))
    for x, y, width, sigma_along, sigma_across, marker in obstacles:
        covariance = position_covariance(x, y, sigma_along, sigma_across)
        data = wire.extended(data, "3d4df", x, y, 0.0, *covariance, width) + wire.text(_MARKER_NAMES.get(marker, ""))
    return data


def unpack_obstacles(message: Message) -> tuple[Obstacle, ...]:
    found = [
        Obstacle(o.position.x, o.position.y, o.width, *_sigmas(o), MARKER_CODES.get(o.marker, 0))
        for o in message.obstacles
    ]
    _check_finite(*map(sum, found))
    return tuple(found)


def pack_scan(
    packer: Packer, stamp: int, features: Features, scan_time: float = 0.0, motion: EgoMotion = AT_REST
) -> Message:
    """All rays are of one image, so `time_increment` is zero."""
    message, ranges = packer.stamped("sensor_msgs/LaserScan", stamp), scan_ranges(features, motion)
    message.angle_increment = math.tau / max(len(ranges), 1)
    message.angle_min, message.angle_max = -math.pi, math.pi - message.angle_increment
    message.scan_time = scan_time
    message.range_min, message.range_max = _MIN_SCAN_RANGE, MAX_SCAN_RANGE
    message.ranges = packer.floats(ranges)
    return message
