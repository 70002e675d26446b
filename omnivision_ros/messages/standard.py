"""The ball, the obstacles and the world in messages that other packages read. `pack` gives None for nothing to say."""

import importlib.util
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omnivision_ros.messages.packer import Message, Packer, set_point
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.sensors.virtual import Ball, Readings
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import MOST_ROBOTS
from omnivision_ros.team.world import World

Forms = dict[str, tuple[str, Callable[[Packer, int, Any], Message]]]  # by topic: its type, and how it is filled
_UNKNOWN = 1e6  # the variance of what is not measured
_ON_THE_FLOOR = 1e-6  # the variance of a height that follows from standing there
_OBSTACLE_HEIGHT = 0.8  # m: the most that the Middle Size League allows; a mirror does not measure it


class _Thing(NamedTuple):
    kind: str
    centre: tuple[float, float, float]
    size: tuple[float, float, float]
    covariance: Array  # (2, 2), on the floor


def _floor_covariance(seen: Ball | Obstacle) -> Array:
    bearing = np.arctan2(seen.y, seen.x)
    along = np.array([np.cos(bearing), np.sin(bearing)])
    return seen.sigma_across**2 * np.eye(2) + (seen.sigma_along**2 - seen.sigma_across**2) * np.outer(along, along)


def _spatial(floor: Array, size: int = 6, height: float = _ON_THE_FLOOR) -> Array:
    """Row by row, for x, y, z and, if `size` is 6, the three angles."""
    covariance = _UNKNOWN * np.eye(size)
    covariance[:2, :2], covariance[2, 2] = floor, height
    return covariance.ravel()


def _balls(readings: Readings) -> list[_Thing]:
    if (ball := readings.ball) is None:
        return []
    diameter = 2 * ball.radius
    return [_Thing("ball", (ball.x, ball.y, ball.radius), (diameter, diameter, diameter), _floor_covariance(ball))]


def _obstacles(found: Sequence[Obstacle]) -> list[_Thing]:
    return [
        _Thing("obstacle", (o.x, o.y, _OBSTACLE_HEIGHT / 2), (o.width, o.width, _OBSTACLE_HEIGHT), _floor_covariance(o))
        for o in found
    ]


def _set_pose(message: Message, thing: _Thing) -> None:
    set_point(message.pose.position, *thing.centre)
    message.covariance = _spatial(thing.covariance)


def _set_box(message: Message, thing: _Thing) -> None:
    set_point(message.center.position, *thing.centre)
    set_point(message.size, *thing.size)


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


def _detections(packer: Packer, stamp: int, things: list[_Thing]) -> Message:
    message = packer.stamped("vision_msgs/Detection3DArray", stamp)
    for thing in things:
        message.detections.append(detection := packer.stamped("vision_msgs/Detection3D", stamp))
        detection.results.append(result := packer.new("vision_msgs/ObjectHypothesisWithPose"))
        result.hypothesis.class_id, result.hypothesis.score = thing.kind, 1.0  # that package has no "unknown"
        _set_pose(result.pose, thing)
        _set_box(detection.bbox, thing)
    return message


def _soccer_balls(packer: Packer, stamp: int, readings: Readings) -> Message:
    message = packer.stamped("soccer_vision_3d_msgs/BallArray", stamp)
    for thing in _balls(readings):
        message.balls.append(ball := packer.new("soccer_vision_3d_msgs/Ball"))
        set_point(ball.center, *thing.centre)
    return message


def _soccer_obstacles(packer: Packer, stamp: int, found: Sequence[Obstacle]) -> Message:
    message = packer.stamped("soccer_vision_3d_msgs/ObstacleArray", stamp)
    for thing in _obstacles(found):
        message.obstacles.append(obstacle := packer.new("soccer_vision_3d_msgs/Obstacle"))
        _set_box(obstacle.bb, thing)
    return message


def _model_ball(packer: Packer, stamp: int, world: World) -> Message:
    if (ball := world.ball) is None:
        return None
    message = packer.stamped("soccer_model_msgs/Ball", stamp, packer.map_frame)
    set_point(message.point.point, ball.x, ball.y, ball.z)
    height_variance = float(np.trace(ball.covariance)) if ball.in_air else _ON_THE_FLOOR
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
        about = packed.attributes
        about.team = about.TEAM_OWN if robot.mate else about.TEAM_OPPONENT
        about.player_number = robot.id if robot.mate and robot.id <= MOST_ROBOTS else about.NUMBER_UNKNOWN
    return message


BALL_FORMS: Forms = {
    "ball_point": ("geometry_msgs/PointStamped", _ball_point),
    "ball_pose": ("geometry_msgs/PoseWithCovarianceStamped", _ball_pose),
    "ball_detections": ("vision_msgs/Detection3DArray", lambda p, stamp, seen: _detections(p, stamp, _balls(seen))),
    "soccer_vision_3d/balls": ("soccer_vision_3d_msgs/BallArray", _soccer_balls),
}
OBSTACLE_FORMS: Forms = {
    "obstacle_poses": ("geometry_msgs/PoseArray", _obstacle_poses),
    "obstacle_detections": (
        "vision_msgs/Detection3DArray",
        lambda packer, stamp, found: _detections(packer, stamp, _obstacles(found)),
    ),
    "soccer_vision_3d/obstacles": ("soccer_vision_3d_msgs/ObstacleArray", _soccer_obstacles),
}
WORLD_FORMS: Forms = {
    "soccer_model/ball": ("soccer_model_msgs/Ball", _model_ball),
    "soccer_model/robots": ("soccer_model_msgs/RobotArray", _model_robots),
}


def installed(forms: Forms) -> Forms:
    return {topic: form for topic, form in forms.items() if importlib.util.find_spec(form[0].partition("/")[0])}
