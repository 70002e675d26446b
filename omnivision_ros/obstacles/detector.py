"""Obstacles: features in, the things that could be robots out."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array, compiled
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.clustering import cluster_obstacles
from omnivision_ros.obstacles.marker import markers_of, patches_of
from omnivision_ros.settings import Settings, setting
from omnivision_ros.vision.features import Features


@dataclass
class ObstacleSettings(Settings):
    robot_diameter: float = setting(0.5, "Width of the other robots, in m.", (0.1, 1.5))
    cluster_gap: float = setting(0.2, "Points farther apart than this belong to different obstacles, in m.", (0.02, 1))
    obstacle_min_width: float = setting(0.2, "Narrower things are not reported, in m.", (0, 1.5))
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
def _select(
    clusters: Array, patches: Array, rays: int, limits: tuple[float, float, float], pitch: tuple[float, float, float],
    own_x: float, own_y: float, yaw: float,
) -> tuple[Array, Array]:  # fmt: skip
    """The clusters that could be robots, as the first five fields of an `Obstacle`, and their markers."""
    (narrowest, widest, farthest), (half_length, half_width, margin) = limits, pitch
    kept, count, cos, sin = np.empty((len(clusters), 5)), 0, math.cos(yaw), math.sin(yaw)
    for i in range(len(clusters)):
        x, y, width, _, _, row_width, covered, stands_out = clusters[i]
        reach = math.sqrt(x * x + y * y)
        beyond = max(abs(own_x + cos * x - sin * y) - half_length, abs(own_y + sin * x + cos * y) - half_width)
        if (
            row_width <= widest
            and width >= narrowest * (0.6 if covered else 1.0)
            and reach <= farthest
            and width > 1.5 * math.tau / rays * reach  # a lone ray has only grazed a nearer robot's side
            and not beyond > margin * stands_out
        ):
            for column in range(5):
                kept[count, column] = clusters[i, column]
            count += 1
    return kept[:count], markers_of(kept[:count], patches)


class ObstacleDetector:
    def __init__(self, field: Field, settings: ObstacleSettings | None = None) -> None:
        self.field = field
        self.settings = settings or ObstacleSettings()
        self.process(Features.of_lines(0.0, np.empty((0, 4))))  # compiles, so that no real frame waits

    def process(self, features: Features, pose: Pose | None = None) -> tuple[Obstacle, ...]:
        settings = self.settings
        clusters = cluster_obstacles(
            features.obstacle_points, features.clear_ranges,
            settings.cluster_gap, settings.robot_diameter, settings.obstacle_range,
        )  # fmt: skip
        limits = settings.obstacle_min_width, settings.obstacle_max_width, settings.obstacle_range
        pitch = self.field.length / 2, self.field.width / 2, settings.obstacle_margin
        rays, patches = len(features.clear_ranges), patches_of(features.blobs)
        rows, markers = _select(clusters, patches, rays, limits, pitch, *map(float, pose or _NO_POSE))
        return tuple([_make((*row, worn)) for row, worn in zip(rows.tolist(), markers.tolist(), strict=True)])
