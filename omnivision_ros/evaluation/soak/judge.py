"""Holding each result against the truth of the frame whose stamp it carries."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.sensors.virtual import Ball
from omnivision_ros.simulation.scene import BALL_RADIUS, Scene

_MAX_POSITION_ERROR, _MAX_HEADING_ERROR = 0.3, math.radians(5)  # m and rad, past which a pose is wrong
_CHI_SQUARED_2D, _CHI_SQUARED_1D = 5.991, 3.841  # the 95 % quantiles
_MATCH_DISTANCE = 1.0  # m within which a report is taken to be of a true object
_MAX_SILENCE = 1.0  # seconds for which a silent team-mate may stay in a world


def is_right(pose: Pose, truth: Pose) -> bool:
    metres, radians = pose.gap(truth)
    return metres < _MAX_POSITION_ERROR and radians < _MAX_HEADING_ERROR


def _mahalanobis_squared(seen: Ball | Obstacle, truth: Sequence[float]) -> float:
    along, across = Pose(0.0, 0.0, -math.atan2(seen.y, seen.x)).transform_point(seen.x - truth[0], seen.y - truth[1])
    return (along / seen.sigma_along) ** 2 + (across / seen.sigma_across) ** 2


class Judge:
    """A scene of None is that of a blind camera."""

    def __init__(self) -> None:
        self.poses = 0
        self.errors: Counter[str] = Counter()
        self._inside: Counter[str] = Counter()
        self._stated: Counter[str] = Counter()

    def _count_bound(self, name: str, is_inside: bool) -> None:
        self._stated[name] += 1
        self._inside[name] += is_inside

    def shares_inside(self) -> dict[str, float]:
        """Of the errors, within the stated 95 % bound."""
        return {name: self._inside[name] / count for name, count in sorted(self._stated.items())}

    def status(self, scene: Scene | None, pose: Pose | None, ambiguous: bool) -> bool:
        """Whether the robot knows where it is."""
        if pose is None:
            return False
        self.poses += 1
        if scene is None:
            self.errors["a pose from a blind camera"] += 1
        elif is_right(pose, scene.pose):
            return not ambiguous
        elif not is_right(pose.twin(), scene.pose):
            self.errors["a wrong pose"] += 1
        elif not ambiguous:
            self.errors["a pose on the wrong side"] += 1
        return False

    def covariance(self, scene: Scene | None, estimate: PoseEstimate) -> None:
        if scene is not None and is_right(estimate.pose, scene.pose):
            error, covariance = np.subtract(estimate.pose, scene.pose), estimate.covariance
            self._count_bound(
                "position", float(error[:2] @ np.linalg.solve(covariance[:2, :2], error[:2])) < _CHI_SQUARED_2D
            )
            self._count_bound("heading", wrap(error[2]) ** 2 < _CHI_SQUARED_1D * covariance[2, 2])

    def ball(self, scene: Scene | None, ball: Ball | None) -> None:
        if ball and scene is None:
            self.errors["a ball from a blind camera"] += 1
        elif ball and scene and scene.ball and scene.ball_height < 1.01 * BALL_RADIUS:
            truth = scene.pose.inverse().transform_point(*scene.ball)
            if math.dist(ball[:2], truth) < _MATCH_DISTANCE:
                self._count_bound("ball", _mahalanobis_squared(ball, truth) < _CHI_SQUARED_2D)

    def obstacles(self, scene: Scene | None, obstacles: Sequence[Obstacle]) -> None:
        if scene is None:
            self.errors["an obstacle from a blind camera"] += len(obstacles)
            return
        to_robot = scene.pose.inverse()
        robots = [to_robot.transform_point(robot.x, robot.y) for robot in scene.robots]
        for obstacle in obstacles:
            gap, truth = min((math.dist(obstacle[:2], robot), robot) for robot in robots)
            if gap < _MATCH_DISTANCE:
                self._count_bound("obstacles", _mahalanobis_squared(obstacle, truth) < _CHI_SQUARED_2D)

    def world(self, silences: Iterable[float]) -> None:
        """For each team-mate in it: the seconds since that one could last have reported its pose."""
        self.errors["a silent team-mate in a world"] += sum(silence > _MAX_SILENCE for silence in silences)
