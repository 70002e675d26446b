"""Nine bumpers that feel at a distance."""

import functools
import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, lean_stretch
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.vision.features import Features

COUNT = 9
_NUDGE = 1e-9  # rad, so that rounding does not decide where a ray on the border of two sectors counts


class Bumper(NamedTuple):
    bearing: float  # of its middle
    distance: float  # from the robot's centre to the nearest obstacle or barrier in its sector; infinite if none
    pressed: bool


_make = functools.partial(tuple.__new__, Bumper)  # several times as fast as calling the class


@typed_once
@compiled
def _nearest_by_sector(obstacle_points: Array, wall_points: Array, arc: float, motion: EgoMotion) -> Array:
    # The second nearest point of each sector counts, so that one stray point presses nothing.
    nearest, second = np.full(COUNT, np.inf), np.full(COUNT, np.inf)
    least_cosine = math.cos(arc / 2) - _NUDGE
    for points in (obstacle_points, wall_points):
        for i in range(len(points)):
            distance = math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2)
            if points[i, 0] >= least_cosine * distance:
                bearing = math.atan2(points[i, 1], points[i, 0]) - _NUDGE
                sector = min(max(int((0.5 - bearing / arc) * COUNT), 0), COUNT - 1)
                distance *= lean_stretch(motion, points[i, 0], points[i, 1])
                second[sector] = min(second[sector], max(distance, nearest[sector]))
                nearest[sector] = min(nearest[sector], distance)
    return second


def read_bumpers(features: Features, arc: float, reach: float, motion: EgoMotion = AT_REST) -> tuple[Bumper, ...]:
    """From left to right; the fifth looks straight ahead."""
    distances = _nearest_by_sector(features.obstacle_points, features.wall_points, arc, motion).tolist()
    return tuple([_make(((COUNT // 2 - i) * arc / COUNT, d, d <= reach)) for i, d in enumerate(distances)])
