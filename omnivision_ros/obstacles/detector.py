"""Obstacles: features in; the robots, people and other things that stand on the carpet out."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array, compiled
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.marker import markers_of, patches_of
from omnivision_ros.obstacles.selection import Limits, select_obstacles
from omnivision_ros.settings import Settings, setting
from omnivision_ros.vision.features import Features


@dataclass
class ObstacleSettings(Settings):
    robot_diameter: float = setting(0.5, "Width of the other robots, in m.", (0.1, 1.5))
    cluster_gap: float = setting(0.2, "Points farther apart than this belong to different obstacles, in m.", (0.02, 1))
    obstacle_min_width: float = setting(0.12, "Narrower things are not reported, in m.", (0, 1.5))
    obstacle_max_width: float = setting(2.2, "A wider row of things is a barrier, and not reported, in m.", (0.1, 100))
    obstacle_range: float = setting(8.0, "Farther things are not reported, in m.", (0.5, 30))
    obstacle_margin: float = setting(0.6, "With a pose, things farther off the field are left out, in m.", (0, 20))


class Obstacle(NamedTuple):
    """Its centre in the robot frame, the width that shows, and the errors along and across its bearing."""

    x: float
    y: float
    width: float
    sigma_along: float
    sigma_across: float
    marker: int = 0  # the `Colour` that it wears


_make = functools.partial(tuple.__new__, Obstacle)  # several times as fast as calling the class
_NO_POSE = math.nan, math.nan, math.nan


@compiled
def _detect(
    obstacle_points: Array, wall_points: Array, clear_ranges: Array, patches: Array, limits: Limits, goals: Array,
    pose: tuple[float, float, float],
) -> tuple[Array, Array]:  # fmt: skip
    """Rows of the first five fields of an `Obstacle`, and their markers."""
    bodies = select_obstacles(obstacle_points, wall_points, clear_ranges, limits, goals, pose)
    rows = np.empty((len(bodies), 5))
    for index in range(len(bodies)):
        body, row = bodies[index], rows[index]
        row[0], row[1], row[2], row[3], row[4] = body.x, body.y, body.width, body.sigma_along, body.sigma_across
    return rows, markers_of(rows, patches)


class ObstacleDetector:
    def __init__(self, field: Field, settings: ObstacleSettings | None = None) -> None:
        self.field = field
        self.settings = settings or ObstacleSettings()
        self._goals = np.array([(goal.x, goal.width) for goal in field.goals], float).reshape(-1, 2)
        self.process(Features.of_lines(0.0, np.empty((0, 4))))  # compiles, so that no real frame waits

    def process(self, features: Features, pose: Pose | None = None) -> tuple[Obstacle, ...]:
        settings = self.settings
        limits = Limits(
            settings.robot_diameter, settings.cluster_gap, settings.obstacle_min_width, settings.obstacle_max_width,
            settings.obstacle_range, settings.obstacle_margin, self.field.length / 2, self.field.width / 2,
        )  # fmt: skip
        own = (float(pose.x), float(pose.y), float(pose.yaw)) if pose else _NO_POSE
        rows, markers = _detect(
            features.obstacle_points, features.wall_points, features.clear_ranges, patches_of(features.blobs), limits,
            self._goals, own,
        )  # fmt: skip
        return tuple([_make((*row, worn)) for row, worn in zip(rows.tolist(), markers.tolist(), strict=True)])
