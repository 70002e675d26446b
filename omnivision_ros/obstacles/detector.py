"""Obstacles: features in; the robots, people and other things that stand on the carpet out."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import (
    AT_REST,
    EgoMotion,
    corrected_places,
    deskewed,
    lean_error,
    levelled_points,
    levelled_ranges,
)
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_ROBOT, league_scale, scale_of
from omnivision_ros.obstacles.marker import markers_of, patches_of
from omnivision_ros.obstacles.selection import Limits, select_obstacles
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.support.settings import Derived, Settings, setting
from omnivision_ros.vision.features import Features


@dataclass
class ObstacleSettings(Settings):
    robot_diameter: float = setting(0.5, "Width of the other robots, in m.", (0.02, 7.5))
    cluster_gap: float = setting(
        0.2, "Points farther apart than this belong to different obstacles, in m. The default scales.", (0.004, 5)
    )
    obstacle_min_width: float = setting(0.12, "Narrower things are not reported, in m. The default scales.", (0, 7.5))
    obstacle_max_width: float = setting(
        2.2, "A wider row of things is a barrier, and not reported, in m. The default scales.", (0.02, 500)
    )
    obstacle_range: float = setting(8.0, "Farther things are not reported, in m. The default scales.", (0.1, 150))
    obstacle_margin: float = setting(
        0.6, "With a pose, things farther off the field are left out, in m. The default scales.", (0, 100)
    )


class Obstacle(NamedTuple):
    """Its centre in the robot frame, the width that shows, and the errors along and across its bearing."""

    x: float
    y: float
    width: float
    sigma_along: float
    sigma_across: float
    marker: int = 0  # the `Colour` that it wears


_make = functools.partial(tuple.__new__, Obstacle)  # several times as fast as calling the class
_ODD_SHAPE = 0.6  # of the difference from a robot's width: a person, a part or a pair has its centre elsewhere
_SMEAR = 0.003  # s of the robot's turn by which blur leaves an edge in doubt
_NO_POSE = math.nan, math.nan, math.nan


@typed_once
@compiled
def _detect(
    obstacle_points: Array, wall_points: Array, clear_ranges: Array, patches: Array, limits: Limits, goals: Array,
    pose: tuple[float, float, float], motion: EgoMotion,
) -> tuple[Array, Array]:  # fmt: skip
    """Rows of the first five fields of an `Obstacle`, and their markers."""
    points, walls = levelled_points(motion, obstacle_points), levelled_points(motion, wall_points)
    bodies = select_obstacles(points, walls, levelled_ranges(motion, clear_ranges), limits, goals, pose)
    rows = np.empty((len(bodies), 5))
    for index in range(len(bodies)):
        body, row = bodies[index], rows[index]
        distance, excess = math.sqrt(body.x**2 + body.y**2), _ODD_SHAPE * (body.width - limits.diameter)
        smear = _SMEAR * motion.turn_rate * distance
        along = math.sqrt(body.sigma_along**2 + excess**2 + smear**2 + lean_error(motion, distance) ** 2)
        across = math.sqrt(body.sigma_across**2 + max(excess, 0.0) ** 2 + smear**2)
        row[0], row[1], row[2], row[3], row[4] = body.x, body.y, body.width, along, across
    markers = markers_of(rows, patches, limits.scale)
    for row in rows:  # last, since clusters and markers go by the bearings as they were seen
        row[0], row[1] = deskewed(motion, row[0], row[1])
    return rows, markers


def _limits(settings: ObstacleSettings, field: Field, rig: Rig | None) -> Limits:
    scale = league_scale(scale_of(rig.viewpoint_height, field), settings.robot_diameter / USUAL_ROBOT) if rig else 1.0
    names = "cluster_gap", "obstacle_min_width", "obstacle_max_width", "obstacle_range", "obstacle_margin"
    gap, narrowest, widest, farthest, margin = (settings.at_scale(name, scale) for name in names)
    half_length, half_width = field.length / 2, field.width / 2
    return Limits(settings.robot_diameter, gap, narrowest, widest, farthest, margin, half_length, half_width, scale)


class ObstacleDetector:
    """Without the `rig`, the default lengths are those of the Middle Size League."""

    def __init__(self, field: Field, settings: ObstacleSettings | None = None, rig: Rig | None = None) -> None:
        self.field = field
        self.settings = settings or ObstacleSettings()
        self._limits: Derived[ObstacleSettings, Limits] = Derived(lambda chosen: _limits(chosen, field, rig))
        self._goals = np.array([(goal.x, goal.width) for goal in field.goals], float).reshape(-1, 2)
        self.process(Features.of_lines(0.0, np.empty((0, 4))))  # compiles, so that no real frame waits
        corrected_places(AT_REST, np.empty((0, 4)))  # for the scan

    def process(
        self, features: Features, pose: Pose | None = None, motion: EgoMotion = AT_REST
    ) -> tuple[Obstacle, ...]:
        limits = self._limits(self.settings)
        own = (float(pose.x), float(pose.y), float(pose.yaw)) if pose else _NO_POSE
        rows, markers = _detect(
            features.obstacle_points, features.wall_points, features.clear_ranges, patches_of(features.blobs), limits,
            self._goals, own, motion,
        )  # fmt: skip
        return tuple([_make((*row, worn)) for row, worn in zip(rows.tolist(), markers.tolist(), strict=True)])
