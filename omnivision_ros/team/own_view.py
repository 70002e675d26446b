"""What this robot sees itself, put on the field as a report."""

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
from omnivision_ros.team.report import Report, SeenBall

# Shares of a distance by which a usual calibration is off, along and across the line of sight.
_RANGE_ERROR, _BEARING_ERROR = 0.025, 0.008
_FASTEST_ROBOT, _FASTEST_BALL = 8.0, 20.0
_SMOOTHING = 0.06  # seconds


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
        estimate, readings = result.estimate, result.readings
        view = cls(result.features.stamp, None, ball=readings.ball, ray=readings.ball_ray, obstacles=result.obstacles)
        if estimate is None:
            return view
        return view._replace(pose=estimate.pose, covariance=estimate.covariance, ambiguous=estimate.ambiguous)


def has_jumped(before: Pose, after: Pose, seconds: float) -> bool:
    """Whether a robot was found elsewhere or turned its field round, rather than drove."""
    metres, radians = before.gap(after)
    return metres > 0.5 + _FASTEST_ROBOT * seconds / 2 or radians > 1.0 + 8 * seconds


def velocity_after(before: Report, pose: Pose, seconds: float) -> tuple[float, float]:
    if before.pose is None or not 0 < seconds < 0.5 or has_jumped(before.pose, pose, seconds):
        return 0.0, 0.0
    share = seconds / (seconds + _SMOOTHING)
    vx, vy = (old + share * ((pose[i] - before.pose[i]) / seconds - old) for i, old in enumerate(before.velocity))
    scale = min(1.0, _FASTEST_ROBOT / max(math.hypot(vx, vy), 1e-9))
    return scale * vx, scale * vy


def on_field(blank: Report, view: View) -> Report:
    """`blank`, with what the view shows."""
    if (pose := view.pose) is None:
        return blank
    variances = [0.0] * 3 if view.covariance is None else view.covariance.diagonal().tolist()
    sigma, turn = min(math.sqrt(max(*variances[:2], 1e-4)), 2.0), min(math.sqrt(max(variances[2], 0.0)), 0.5)

    def placed(thing: Ball | Obstacle) -> tuple[float, float, float, float]:
        reach = math.hypot(thing.x, thing.y)
        along = math.hypot(thing.sigma_along, sigma, _RANGE_ERROR * reach)
        across = math.hypot(thing.sigma_across, sigma, _BEARING_ERROR * reach, turn * reach)
        return *pose.transform_point(thing.x, thing.y), min(along, 2.5), min(across, 2.5)

    ball = None
    if seen := view.ball:
        x, y, along, across = placed(seen)
        is_known = seen.over_floor and math.hypot(seen.vx, seen.vy) < _FASTEST_BALL
        velocity = Pose(0.0, 0.0, pose.yaw).transform_point(seen.vx, seen.vy) if is_known else (0.0, 0.0)
        ball = SeenBall(x, y, *velocity, along, across, min(max(seen.velocity_sigma, 0.05), 5.0) if is_known else 5.0)
    rows = np.array([(*placed(obstacle), obstacle.marker, 0) for obstacle in view.obstacles], float).reshape(-1, 6)
    ray = view.ray and view.ray._replace(bearing=wrap(view.ray.bearing + pose.yaw))
    return replace(blank, pose=pose, sigma=sigma, ball=ball, ray=ray, obstacles=rows)
