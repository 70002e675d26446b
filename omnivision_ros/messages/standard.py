"""The ball, the obstacles and the world in messages that other packages read. `pack` gives None for nothing to say."""

import importlib.util
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omnivision_ros.messages.covariance import (
    ON_THE_FLOOR,
    UNKNOWN,
    position_covariance,
)
from omnivision_ros.messages.packer import Message, Packer, set_point
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.sensors.virtual import Ball, Readings
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import MAX_ROBOTS
from omnivision_ros.team.world import World

Conversions = dict[str, tuple[str, Callable[[Packer, int, Any], Message]]]  # by topic: its type, and how it is filled
_OBSTACLE_HEIGHT = 0.8  # m: the most that the Middle Size League allows; a mirror does not measure it


class _Detection(NamedTuple):
    kind: str
    centre: tuple[float, float, float]
    size: tuple[float, float, float]
    covariance: Array  # (2, 2), on the floor


def _floor_covariance(seen: Ball | Obstacle) -> Array:
    return np.reshape(position_covariance(seen.x, seen.y, seen.sigma_along, seen.sigma_across), (2, 2))


def _spatial(floor: Array, size: int = 6, height: float = ON_THE_FLOOR) -> Array:
    """Row by row, for x, y, z and, if `size` is 6, the three angles."""
    covariance = UNKNOWN * np.eye(size)
    covariance[:2, :2], covariance[2, 2] = floor, height
    return covariance.ravel()


def _balls(readings: Readings) -> list[_Detection]:
    if (ball := readings.ball) is None:
        return []
    diameter = 2 * ball.radius
    return [_Detection("ball", (ball.x, ball.y, ball.radius), (diameter, diameter, diameter), _floor_covariance(ball))]


def _obstacles(found: Sequence[Obstacle]) -> list[_Detection]:
    return [
        _Detection(
            "obstacle", (o.x, o.y, _OBSTACLE_HEIGHT / 2), (o.width, o.width, _OBSTACLE_HEIGHT), _floor_covariance(o)
        )
        for o in found
    ]


def _set_pose(message: Message, detection: _Detection) -> None:
    set_point(message.pose.position, *detection.centre)
    message.covariance = _spatial(detection.covariance)


def _set_box(message: Message, detection: _Detection) -> None:
    set_point(message.center.position, *detection.centre)
    set_point(message.size, *detection.size)


def _ball_point(packer: Packer, stamp: int, readings: Readings) -> Message:
    for ball in _balls(readings):
        set_point((message := packer.stamped("geometry_msgs/PointStamped", stamp)).point, *ball.centre)
        return message
    return None


def _ball_pose(packer: Packer, stamp: int, readings: Readings) -> Message:
    for ball in _balls(readings):
        _set_pose((message := packer.stamped("geometry_msgs/PoseWithCovarianceStamped", stamp)).pose, ball)
        return message
    return None


def _obstacle_poses(packer: Packer, stamp: int, found: Sequence[Obstacle]) -> Message:
    message = packer.stamped("geometry_msgs/PoseArray", stamp)
    for obstacle in found:
        message.poses.append(pose := packer.new("geometry_msgs/Pose"))
        set_point(pose.position, obstacle.x, obstacle.y)
    return message


def _detections(packer: Packer, stamp: int, detections: list[_Detection]) -> Message:
    message = packer.stamped("vision_msgs/Detection3DArray", stamp)
    for detection in detections:
        message.detections.append(packed := packer.stamped("vision_msgs/Detection3D", stamp))
        packed.results.append(result := packer.new("vision_msgs/ObjectHypothesisWithPose"))
        result.hypothesis.class_id, result.hypothesis.score = detection.kind, 1.0  # that package has no "unknown"
        _set_pose(result.pose, detection)
        _set_box(packed.bbox, detection)
    return message


def _soccer_balls(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("soccer_vision_3d_msgs/BallArray", stamp)
    for detection in _balls(readings):
        message.balls.append(ball := packer.new("soccer_vision_3d_msgs/Ball"))
        set_point(ball.center, *detection.centre)
    return message


def _soccer_obstacles(packer: Packer, stamp: int, found: Sequence[Obstacle]) -> Message:
    message = packer.stamped("soccer_vision_3d_msgs/ObstacleArray", stamp)
    for detection in _obstacles(found):
        message.obstacles.append(obstacle := packer.new("soccer_vision_3d_msgs/Obstacle"))
        _set_box(obstacle.bb, detection)
    return message


def _model_ball(packer: Packer, stamp: int, world: World) -> Message:
    if (ball := world.ball) is None:
        return None
    message = packer.stamped("soccer_model_msgs/Ball", stamp, packer.map_frame)
    set_point(message.point.point, ball.x, ball.y, ball.z)
    height_variance = float(np.trace(ball.covariance)) if ball.in_air else ON_THE_FLOOR
    message.point.covariance = _spatial(ball.covariance, 3, height_variance)
    set_point(message.twist.twist.linear, ball.vx, ball.vy, ball.vz)
    return message


def _model_robots(packer: Packer, stamp: int, world: World) -> Message:
    message = packer.stamped("soccer_model_msgs/RobotArray", stamp, packer.map_frame)
    for robot in world.robots:
        message.robots.append(packed := packer.new("soccer_model_msgs/Robot"))
        set_point(packed.pose.pose.position, robot.x, robot.y)
        packed.pose.covariance = _spatial(robot.sigma**2 * np.eye(2))
        set_point(packed.twist.twist.linear, robot.vx, robot.vy)
        attributes = packed.attributes
        attributes.team = attributes.TEAM_OWN if robot.mate else attributes.TEAM_OPPONENT
        attributes.player_number = robot.id if robot.mate and robot.id <= MAX_ROBOTS else attributes.NUMBER_UNKNOWN
    return message


BALL_CONVERSIONS: Conversions = {
    "ball_point": ("geometry_msgs/PointStamped", _ball_point),
    "ball_pose": ("geometry_msgs/PoseWithCovarianceStamped", _ball_pose),
    "ball_detections": ("vision_msgs/Detection3DArray", lambda p, stamp, seen: _detections(p, stamp, _balls(seen))),
    "soccer_vision_3d/balls": ("soccer_vision_3d_msgs/BallArray", _soccer_balls),
}
OBSTACLE_CONVERSIONS: Conversions = {
    "obstacle_poses": ("geometry_msgs/PoseArray", _obstacle_poses),
    "obstacle_detections": (
        "vision_msgs/Detection3DArray",
        lambda packer, stamp, found: _detections(packer, stamp, _obstacles(found)),
    ),
    "soccer_vision_3d/obstacles": ("soccer_vision_3d_msgs/ObstacleArray", _soccer_obstacles),
}
WORLD_CONVERSIONS: Conversions = {
    "soccer_model/ball": ("soccer_model_msgs/Ball", _model_ball),
    "soccer_model/robots": ("soccer_model_msgs/RobotArray", _model_robots),
}


def installed(conversions: Conversions) -> Conversions:
    return {
        topic: conversion
        for topic, conversion in conversions.items()
        if importlib.util.find_spec(conversion[0].partition("/")[0])
    }
