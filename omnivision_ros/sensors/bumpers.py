"""Nine virtual bumpers: the range to the nearest obstacle or wall in each sector round the robot's front."""

import functools
import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, lean_stretch
from omnivision_ros.localization.points import X, Y
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.vision.features import Features

COUNT = 9
_TIE_BREAK = 1e-9  # rad, so that rounding does not decide where a ray on the border of two sectors counts


class Bumper(NamedTuple):
    bearing: float  # of its middle
    distance: float  # from the robot's centre to the nearest obstacle or barrier in its sector; infinite if none
    pressed: bool


_make_bumper = functools.partial(tuple.__new__, Bumper)  # several times as fast as calling the class


@typed_once
@compiled
def _ranges_by_sector(obstacle_points: Array, wall_points: Array, arc: float, motion: EgoMotion) -> Array:
    """The range of each sector's second nearest point, so that one stray point presses nothing."""
    nearest, second = np.full(COUNT, np.inf), np.full(COUNT, np.inf)
    min_cosine = math.cos(arc / 2) - _TIE_BREAK
    for points in (obstacle_points, wall_points):
        for i in range(len(points)):
            x, y = points[i, X], points[i, Y]
            distance = math.sqrt(x**2 + y**2)
            if x >= min_cosine * distance:
                bearing = math.atan2(y, x) - _TIE_BREAK
                sector = min(max(int((0.5 - bearing / arc) * COUNT), 0), COUNT - 1)
                distance *= lean_stretch(motion, x, y)
                second[sector] = min(second[sector], max(distance, nearest[sector]))
                nearest[sector] = min(nearest[sector], distance)
    return second


def read_bumpers(features: Features, arc: float, max_range: float, motion: EgoMotion = AT_REST) -> tuple[Bumper, ...]:
    """From left to right, sharing `arc` radians; the fifth looks straight ahead. One is pressed within `max_range`."""
    distances = _ranges_by_sector(features.obstacle_points, features.wall_points, arc, motion).tolist()
    bumpers = [
        _make_bumper(((COUNT // 2 - sector) * arc / COUNT, distance, distance <= max_range))
        for sector, distance in enumerate(distances)
    ]
    return tuple(bumpers)
