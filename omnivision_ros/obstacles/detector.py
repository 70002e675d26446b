"""Obstacle detection: from a frame's features to the robots, people and other things that stand on the carpet."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import (
    AT_REST,
    EgoMotion,
    deskewed,
    lean_error,
    levelled_points,
    levelled_ranges,
    undo_motion,
)
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_ROBOT, league_scale, scale_of
from omnivision_ros.obstacles.marker import markers_of
from omnivision_ros.obstacles.selection import Limits, select_obstacles
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.support.settings import Derived, Settings, setting
from omnivision_ros.vision.features import POINT_COLUMNS, Features, blob_table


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
    """Its centre in the robot frame, its visible width, and standard deviations along and across its bearing, in m."""

    x: float
    y: float
    width: float
    sigma_along: float
    sigma_across: float
    marker: int = 0  # the `Colour` of its team marker, or 0


_new_obstacle = functools.partial(tuple.__new__, Obstacle)  # several times as fast as calling the class
_X, _Y, _WIDTH, _SIGMA_ALONG, _SIGMA_ACROSS = range(5)  # the columns that `_detect` returns, as in `Obstacle`
# A person, a part of a robot or a pair of them has its centre elsewhere than a circle would.
_WIDTH_MISMATCH_SIGMA = 0.6  # m of error for each m by which the width differs from a robot's
_BLUR_TIME = 0.003  # s; motion blur leaves an edge uncertain by what the robot turns in this time
_NO_POSE = math.nan, math.nan, math.nan


@typed_once
@compiled
def _detect(
    floor: tuple[Array, Array, Array],
    blobs: Array,
    limits: Limits,
    goals: Array,
    pose: tuple[float, float, float],
    motion: EgoMotion,
) -> tuple[Array, Array]:
    """The obstacles (n, 5) and their markers (n,). `floor` is the obstacle points, wall points and clear ranges."""
    obstacle_points, wall_points, clear_ranges = floor
    points, walls = levelled_points(motion, obstacle_points), levelled_points(motion, wall_points)
    bodies = select_obstacles(points, walls, levelled_ranges(motion, clear_ranges), limits, goals, pose)
    rows = np.empty((len(bodies), 5))
    for index in range(len(bodies)):
        body, row = bodies[index], rows[index]
        distance = math.sqrt(body.x**2 + body.y**2)
        mismatch = _WIDTH_MISMATCH_SIGMA * (body.width - limits.diameter)
        blur = _BLUR_TIME * motion.turn_rate * distance
        row[_X], row[_Y] = body.x, body.y
        row[_WIDTH] = body.width
        row[_SIGMA_ALONG] = math.sqrt(body.sigma_along**2 + mismatch**2 + blur**2 + lean_error(motion, distance) ** 2)
        row[_SIGMA_ACROSS] = math.sqrt(body.sigma_across**2 + max(mismatch, 0.0) ** 2 + blur**2)
    markers = markers_of(rows, blobs, limits.scale)
    for row in rows:  # the rolling shutter is undone last, since clusters and markers use the bearings as seen
        row[_X], row[_Y] = deskewed(motion, row[_X], row[_Y])
    return rows, markers


def _limits(settings: ObstacleSettings, field: Field, rig: Rig | None) -> Limits:
    scale = league_scale(scale_of(rig.viewpoint_height, field), settings.robot_diameter / USUAL_ROBOT) if rig else 1.0
    return Limits(
        diameter=settings.robot_diameter,
        gap=settings.at_scale("cluster_gap", scale),
        min_width=settings.at_scale("obstacle_min_width", scale),
        max_width=settings.at_scale("obstacle_max_width", scale),
        max_range=settings.at_scale("obstacle_range", scale),
        margin=settings.at_scale("obstacle_margin", scale),
        half_length=field.length / 2,
        half_width=field.width / 2,
        scale=scale,
    )


class ObstacleDetector:
    """Without the `rig`, the default lengths are those of the Middle Size League."""

    def __init__(self, field: Field, settings: ObstacleSettings | None = None, rig: Rig | None = None) -> None:
        self.field = field
        self.settings = settings or ObstacleSettings()
        self._limits: Derived[ObstacleSettings, Limits] = Derived(lambda chosen: _limits(chosen, field, rig))
        self._goals = np.array([(goal.x, goal.width) for goal in field.goals], float).reshape(-1, 2)
        no_points = np.empty((0, POINT_COLUMNS))
        self.process(Features.of_lines(0.0, no_points))  # compiles the kernels, so that no real frame has to wait
        undo_motion(AT_REST, no_points)  # and the one that `scan_ranges` uses

    def process(
        self, features: Features, pose: Pose | None = None, motion: EgoMotion = AT_REST
    ) -> tuple[Obstacle, ...]:
        floor = features.obstacle_points, features.wall_points, features.clear_ranges
        own_pose = (float(pose.x), float(pose.y), float(pose.yaw)) if pose else _NO_POSE
        limits = self._limits(self.settings)
        rows, markers = _detect(floor, blob_table(features.blobs), limits, self._goals, own_pose, motion)
        pairs = zip(rows.tolist(), markers.tolist(), strict=True)
        return tuple([_new_obstacle((*row, marker)) for row, marker in pairs])
