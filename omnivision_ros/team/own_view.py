"""This robot's own detections, and their conversion into a report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.pipeline import Result
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.sensors.virtual import Ball
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.report import COLUMNS, Report, ReportedBall

# Shares of a range by which a typical calibration is off, along and across the line of sight.
_RANGE_ERROR, _BEARING_ERROR = 0.025, 0.008
# Sigmas are clamped, so that no report is taken as exact, and each fits its message.
_MIN_POSITION_VARIANCE = 1e-4  # m^2
_MAX_POSITION_SIGMA = 2.0  # m
_MAX_YAW_SIGMA = 0.5  # rad
_MAX_DETECTION_SIGMA = 2.5  # m
_MIN_VELOCITY_SIGMA, _MAX_VELOCITY_SIGMA = 0.05, 5.0  # m/s, of the ball; the latter also stands for an unknown one
_MAX_BALL_SPEED = 20.0  # m/s; a faster one is an error of tracking
_MAX_ROBOT_SPEED = 8.0  # m/s
# A pose has jumped if it changes by more than an offset plus what a robot drives in the time.
_JUMP_DISTANCE, _JUMP_SPEED = 0.5, 4.0  # m and m/s
_JUMP_TURN, _JUMP_TURN_RATE = 1.0, 8  # rad and rad/s
_MAX_VELOCITY_GAP = 0.5  # s between two poses, beyond which their difference is no velocity
_VELOCITY_TIME_CONSTANT = 0.06  # s, of the low-pass filter on that difference


class View(NamedTuple):
    """One frame's results, in the robot frame."""

    stamp: float
    pose: Pose | None
    covariance: Array | None = None  # (3, 3)
    ambiguous: bool = False
    ball: Ball | None = None
    ray: BallRay | None = None
    obstacles: Sequence[Obstacle] = ()

    @classmethod
    def of(cls, result: Result) -> "View":
        estimate = result.estimate
        readings = result.readings
        view = cls(result.features.stamp, None, ball=readings.ball, ray=readings.ball_ray, obstacles=result.obstacles)
        if estimate is None:
            return view
        return view._replace(pose=estimate.pose, covariance=estimate.covariance, ambiguous=estimate.ambiguous)


def has_jumped(before: Pose, after: Pose, seconds: float) -> bool:
    """Whether a robot was relocalized or flipped to its twin, rather than drove."""
    distance, turn = before.gap(after)
    return distance > _JUMP_DISTANCE + _JUMP_SPEED * seconds or turn > _JUMP_TURN + _JUMP_TURN_RATE * seconds


def filtered_velocity(before: Report, pose: Pose, seconds: float) -> tuple[float, float]:
    """The velocity of a robot that has reached `pose` so long after its last report."""
    if before.pose is None or not 0 < seconds < _MAX_VELOCITY_GAP or has_jumped(before.pose, pose, seconds):
        return 0.0, 0.0
    gain = seconds / (seconds + _VELOCITY_TIME_CONSTANT)
    vx, vy = before.velocity
    vx += gain * ((pose.x - before.pose.x) / seconds - vx)
    vy += gain * ((pose.y - before.pose.y) / seconds - vy)
    factor = min(1.0, _MAX_ROBOT_SPEED / max(math.hypot(vx, vy), 1e-9))
    return factor * vx, factor * vy


def _ball_velocity(ball: Ball, yaw: float) -> tuple[float, float, float]:
    """Its vx and vy in the field frame, and their sigma."""
    if not (ball.over_floor and math.hypot(ball.vx, ball.vy) < _MAX_BALL_SPEED):
        return 0.0, 0.0, _MAX_VELOCITY_SIGMA
    vx, vy = Pose(0.0, 0.0, yaw).transform_point(ball.vx, ball.vy)
    return vx, vy, min(max(ball.velocity_sigma, _MIN_VELOCITY_SIGMA), _MAX_VELOCITY_SIGMA)


def report_of(blank: Report, view: View) -> Report:
    """`blank`, filled in with the view's detections in the field frame. Their sigmas include those of the pose."""
    if (pose := view.pose) is None:
        return blank
    x_variance, y_variance, yaw_variance = [0.0] * 3 if view.covariance is None else view.covariance.diagonal().tolist()
    sigma = min(math.sqrt(max(x_variance, y_variance, _MIN_POSITION_VARIANCE)), _MAX_POSITION_SIGMA)
    yaw_sigma = min(math.sqrt(max(yaw_variance, 0.0)), _MAX_YAW_SIGMA)

    def position_and_sigmas(detection: Ball | Obstacle) -> tuple[float, float, float, float]:
        x, y = pose.transform_point(detection.x, detection.y)
        distance = math.hypot(detection.x, detection.y)
        along = math.hypot(detection.sigma_along, sigma, _RANGE_ERROR * distance)
        across = math.hypot(detection.sigma_across, sigma, _BEARING_ERROR * distance, yaw_sigma * distance)
        return x, y, min(along, _MAX_DETECTION_SIGMA), min(across, _MAX_DETECTION_SIGMA)

    ball = None
    if view.ball:
        x, y, along, across = position_and_sigmas(view.ball)
        vx, vy, velocity_sigma = _ball_velocity(view.ball, pose.yaw)
        ball = ReportedBall(x, y, vx, vy, along, across, velocity_sigma)
    rows = [(*position_and_sigmas(obstacle), obstacle.marker, 0) for obstacle in view.obstacles]
    obstacles = np.array(rows, float).reshape(-1, COLUMNS)
    ray = view.ray and view.ray._replace(bearing=wrap(view.ray.bearing + pose.yaw))
    return replace(blank, pose=pose, sigma=sigma, ball=ball, ray=ray, obstacles=obstacles)
